"""What a viewer is handed: levels, lazy arrays, and plates that are decoded only once."""

import numpy as np
import openslide
import pytest
import pyvips

import fidelity
import preview
from helpers import D50
from preview.bitmaps.rasters.raster import FileRaster
from preview.colorimetry import cie
from preview.rendering.planning.geometry import viewport


@pytest.mark.parametrize("mode", ["optical", "box"])
@pytest.mark.slow
def test_openslide_and_libvips_open_every_level_of_a_pyramid(run, plates, proof, tmp_path, mode):
    path, proof = tmp_path / "a.tif", proof.changed(mode=mode)
    assert run("render", *plates, "-o", path, "--zoom", "1/2", "--pyramid", "--mode", mode)[0] == 0
    with openslide.OpenSlide(path) as slide:
        assert slide.level_dimensions == tuple(proof.size(0.5**k) for k in range(1, 7))
        for level, size in enumerate(slide.level_dimensions):
            found = np.asarray(slide.read_region((0, 0), level, size))[..., :3]
            np.testing.assert_array_equal(
                pyvips.Image.new_from_file(str(path), page=level).numpy(), found
            )
            assert (
                np.abs(found.astype(int) - proof.render(0.5 ** (level + 1)))[1:-1, 1:-1].max() <= 1
            )


def test_small_levels_stay_within_the_limit_of_the_engines_own():
    proof = preview.Proof(fidelity.tint([0.5, 0.5], 150, 4100, angles={"Cyan": 15, "Magenta": 18}))
    pyramid = preview.Pyramid(proof)
    for zoom in (1 / 32, 1 / 41, 1 / 100, 1 / 512):
        found, wanted = (
            pyramid.tiler.overview.at(*viewport(proof.job, zoom, None))[..., :3],
            proof.xyz(zoom),
        )
        errors = cie.delta_e_2000(D50.lab_of_xyz(found), D50.lab_of_xyz(wanted))
        assert errors[2:-2, 2:-2].max() < 0.2
        assert errors.max() < 0.5  # the page's edge cuts the two Gaussians short differently
        assert np.abs(pyramid.render(zoom).astype(int) - proof.render(zoom)).max() <= 2


def test_lazy_arrays_index_as_numpy_does(proof):
    arrays = preview.Pyramid(proof).arrays()
    assert [array.shape for array in arrays[::3]] == [(9000, 1500, 3), (1125, 188, 3), (141, 24, 3)]
    whole = np.asarray(arrays[3])
    np.testing.assert_array_equal(whole, proof.render(1 / 8))
    for key in (
        np.s_[5],
        np.s_[-1, 3:9],
        np.s_[900:10:-7, ::5, 1],
        np.s_[..., 0],
        np.s_[4:4],
        np.s_[1000:9999, -2, :],
    ):
        np.testing.assert_array_equal(arrays[3][key], whole[key])


def test_a_view_decodes_only_what_it_needs_and_only_once(plates, monkeypatch):
    decoded, real = [], FileRaster.decode
    monkeypatch.setattr(
        FileRaster, "decode", lambda self, chunk: decoded.append(chunk) or real(self, chunk)
    )
    proof, region = preview.Proof(preview.open(plates)), (0, 8000, 500, 100)
    proof.render(1, region)
    assert decoded == [31] * 4
    proof.changed(hide="Cyan", model="newsprint", illuminant="A", shift={"Black": (9, 9)}).render(
        0.5, region
    )
    assert len(decoded) == 4


def test_the_cache_is_bounded(plates):
    job = preview.open(plates, cache_mb=3)
    preview.Proof(job).render(1 / 16)
    assert 2 << 20 < job.plate_set.chunks.cache.held_bytes <= 3 << 20
