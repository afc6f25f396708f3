"""What a viewer is handed: levels, lazy arrays, and plates that are decoded only once."""

import pickle

import numpy as np
import openslide
import pytest
import pyvips

import fidelity
import preview
from helpers import CMYK, D50, model_of, simulated_primaries
from preview.bitmaps.rasters.raster import FileRaster
from preview.bitmaps.screening.clustered_dot import screened
from preview.colorimetry import cie
from preview.models.yule_nielsen import YuleNielsen
from preview.rendering.output import draft_cache
from preview.rendering.planning.geometry import viewport


@pytest.mark.parametrize("mode", ["optical", "box"])
@pytest.mark.slow
def test_openslide_and_libvips_open_every_level_of_a_pyramid(run, plates, proof, tmp_path, mode):
    path, proof = tmp_path / "a.tif", proof.changed(mode=mode)
    assert run("render", *plates, "-o", path, "--zoom", "1/2", "--pyramid", "--mode", mode)[0] == 0
    with openslide.OpenSlide(path) as slide:
        assert slide.level_dimensions == tuple(proof.size(0.5**k) for k in range(1, 7))
        for level, size in enumerate(slide.level_dimensions):
            slide_pixels = np.asarray(slide.read_region((0, 0), level, size))[..., :3]
            np.testing.assert_array_equal(
                pyvips.Image.new_from_file(str(path), page=level).numpy(), slide_pixels
            )
            assert (
                np.abs(slide_pixels.astype(int) - proof.render(0.5 ** (level + 1)))[
                    1:-1, 1:-1
                ].max()
                <= 1
            )


def test_small_levels_stay_within_the_limit_of_a_direct_render():
    proof = preview.Proof(fidelity.tint([0.5, 0.5], 150, 4100, angles={"Cyan": 15, "Magenta": 18}))
    pyramid = preview.Pyramid(proof)
    for zoom in (1 / 32, 1 / 41, 1 / 100, 1 / 512):
        overview_xyz, rendered_xyz = (
            pyramid.tiler.overview.at(*viewport(proof.job, zoom, None))[..., :3],
            proof.xyz(zoom),
        )
        errors = cie.delta_e_2000(D50.lab_of_xyz(overview_xyz), D50.lab_of_xyz(rendered_xyz))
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
    proof, region = preview.Proof(preview.open(plates)), (0, 7900, 500, 100)
    proof.render(1, region)
    assert decoded == [15] * 4
    proof.changed(hide="Cyan", model="newsprint", illuminant="A", shift={"Black": (9, 9)}).render(
        0.5, region
    )
    assert len(decoded) == 4


def test_the_cache_is_bounded(plates):
    job = preview.open(plates, cache_mb=3)
    preview.Proof(job).render(1 / 16)
    assert 2 << 20 < job.plate_set.chunks.cache.held_bytes <= 3 << 20


def picture_job(inks=CMYK, levels=2):
    """Smooth tones with a solid bar. Cyan and magenta share a screen, so they print dot on dot."""
    y, x = np.ogrid[0:1:1500j, 0:1:2100j]
    tones = [
        x + 0 * y,
        (x + y) / 2,
        y * (1 - x),
        0.5 * x * y + (abs(y - 0.5) < 0.1),
        0.4 * y + 0 * x,
        0.3 * x * (1 - y),
    ]
    angles = (15, 15, 0, 45, 75, 30)
    plates = {
        ink: screened(tone, tone.shape, 2400, 150, angle) * (levels - 1)
        for ink, tone, angle in zip(inks, tones, angles, strict=False)
    }
    return preview.Job.from_arrays(plates, levels=levels)


def mean_error(one, other):
    def lab(picture):
        return D50.lab_of_xyz(cie.linear_of_srgb(picture / 255) @ np.linalg.inv(D50.to_srgb).T)

    assert (one.shape, one.dtype) == (other.shape, other.dtype)
    return cie.delta_e_2000(lab(one), lab(other)).mean()


def forbid_reading(job, monkeypatch):
    monkeypatch.setattr(
        job.plate_set.chunks, "window", lambda *_: pytest.fail("it read the plates")
    )


@pytest.mark.parametrize(
    "change",
    [
        {"hide": ()},
        {"hide": ["Cyan", "Yellow"]},
        {"hide": CMYK},
        {"illuminant": "A", "intent": "absolute"},
        {"model": "newsprint"},
    ],
)
def test_a_draft_after_a_change_reads_no_plate_and_is_close(change, monkeypatch):
    first = preview.Proof(picture_job(), hide=["Black"], shift={"Magenta": (3, 1)})
    preview.Pyramid(first).render(1 / 64)
    proof, views = first.changed(**change), [(1 / 20, None), (1 / 50, (300, 200, 1500, 900))]
    exact = [proof.render(*view) for view in views]
    forbid_reading(proof.job, monkeypatch)
    for view, picture in zip(views, exact, strict=True):
        assert mean_error(preview.Pyramid(proof).draft(*view), picture) <= 1


@pytest.mark.parametrize("levels", [(2,) * 6, (3,) * 4])
def test_a_draft_of_many_primaries(levels, monkeypatch):
    model = model_of(YuleNielsen(simulated_primaries(levels), 2.0), levels)
    proof = preview.Proof(picture_job(model.inks, levels[0]), model)
    exact = proof.changed(hide=["Yellow"]).render(1 / 40)
    preview.Pyramid(proof).render(1 / 64)
    forbid_reading(proof.job, monkeypatch)
    assert mean_error(preview.Pyramid(proof.changed(hide=["Yellow"])).draft(1 / 40), exact) <= 1


def test_where_the_draft_cache_cannot_serve_a_draft_is_a_render():
    proof = preview.Proof(picture_job())
    np.testing.assert_array_equal(preview.Pyramid(proof).draft(1 / 20), proof.render(1 / 20))
    preview.Pyramid(proof).render(1 / 64)
    for other, zoom in (
        (proof, 1 / 4),
        (proof.changed(shift={"Cyan": (8, 0)}), 1 / 20),
        (proof.changed(follow_screen=True), 1 / 20),
    ):
        np.testing.assert_array_equal(preview.Pyramid(other).draft(zoom), other.render(zoom))


def test_the_draft_cache_stays_within_its_memory(monkeypatch):
    monkeypatch.setattr("preview.rendering.output.draft_cache._MAX_BYTES", 50_000)
    proof = preview.Proof(picture_job())
    assert 50_000 / 4 < draft_cache.allocate(proof.renderer).npacs.nbytes <= 50_000
    exact = preview.Pyramid(proof).render(1 / 128)
    assert 0 < mean_error(preview.Pyramid(proof).draft(1 / 128), exact) <= 1


@pytest.mark.parametrize("mode", ["optical", "box"])
def test_a_pyramid_can_be_pickled(mode):
    pyramid = preview.Pyramid(
        preview.Proof(fidelity.tint([0, 0, 0, 0.5], side=200), mode=mode), 1 / 2, 64
    )
    copy = pickle.loads(pickle.dumps(pyramid))
    np.testing.assert_array_equal(copy.tile(7, 1, 0), pyramid.tile(7, 1, 0))


@pytest.mark.parametrize("shape", [(1, 10_000), (10_000, 1), (1, 1)])
def test_a_thin_page_has_its_colour_at_any_low_zoom(shape):
    proof = preview.Proof(preview.Job.from_arrays({"Cyan": np.ones(shape)}))
    pyramid, cyan = preview.Pyramid(proof, 1 / 1000), proof.render(1)[0, 0].astype(int)
    for zoom in (1 / 2000, 1 / 2300, 1 / 4000, 1e-9):
        for picture in (proof.render(zoom), pyramid.render(zoom), pyramid.draft(zoom)):
            assert np.abs(picture - cyan).max() <= 2
