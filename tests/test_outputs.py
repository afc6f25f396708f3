"""What is written, and what viewers and clusters are handed."""

import io
import json
import os
import pickle
import subprocess
import sys

import imagecodecs
import numpy as np
import openslide
import pytest
import pyvips
import tifffile
from distributed import Client, LocalCluster
from PIL import Image, ImageCms

import fidelity
import preview
from helpers import CMYK, D50, random_dots, save_job, save_plate
from preview.bitmaps.raster import FileRaster
from preview.colorimetry import cie
from preview.rendering import writers
from preview.rendering.geometry import viewport


@pytest.fixture(scope="module")
def plates(tmp_path_factory):
    return save_job(
        tmp_path_factory.mktemp("plates"), shape=(9000, 1500), dpi=(2400, 2400), rows=9000
    )


@pytest.fixture(scope="module")
def proof(plates):
    return preview.Proof(preview.open(plates))


@pytest.mark.parametrize(
    ("name", "bits"), [("a.tif", 8), ("a.TIFF", 16), ("a.png", 8), ("a.jpg", 8)]
)
def test_files_hold_the_render_its_profile_and_its_resolution(
    run, plates, proof, tmp_path, name, bits
):
    assert run("render", *plates, "-o", tmp_path / name, "--dpi", 233, "--bits", bits)[0] == 0
    wanted = proof.render(233 / 2400, bits=bits)
    with Image.open(tmp_path / name) as image:
        assert image.info["dpi"] == pytest.approx((233, 233), abs=0.02)
        assert "sRGB" in ImageCms.getProfileDescription(io.BytesIO(image.info["icc_profile"]))
        found = tifffile.imread(tmp_path / name) if bits == 16 else np.asarray(image)
    assert np.abs(found.astype(int) - wanted).mean() <= (3 if "jpg" in name else 0)


def test_bigtiff_when_needed(proof, tmp_path, monkeypatch):
    monkeypatch.setattr(writers, "BIGTIFF_BYTES", 100_000)
    for zoom, big in ((1 / 32, False), (1 / 8, True)):
        proof.save(tmp_path / "a.tif", zoom)
        with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
            assert tiff.is_bigtiff == big


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ([], (334, 1000)),
        (["--width", 777], (777, 2331)),
        (["--zoom", "1:8"], (75, 225)),
        (["--region", "7,3,100,50", "--width", 333], (333, 333)),
    ],
)
def test_sizes_keep_pixels_square_on_the_paper(run, tmp_path, options, size):
    plate = save_plate(tmp_path / "k.tif", random_dots(0, (900, 600)), dpi=(1200, 600))
    run("render", plate, "-o", tmp_path / "a.png", *options)
    assert Image.open(tmp_path / "a.png").size == size


def test_options_reach_the_proof(run, tmp_path, coated):
    paths = save_job(tmp_path, inks=("Cyan", "Black", "PANTONE 185 C", "Varnish", "White"))
    (tmp_path / "white.csv").write_text("L*,a*,b*\n94,0,-2\n")
    options = (
        "--mode box --hide varnish --shift K=0.127mm,-31.75um --illuminant D65 --observer 10 "
        "--intent absolute --gamut-warning"
    )
    spots = [
        "--ink",
        "pantone 185 c=49,74,42",
        "--ink",
        f"White={tmp_path / 'white.csv'},opacity=60%",
    ]
    assert (
        run("render", *paths, "-o", tmp_path / "a.tif", "--zoom", 1, *options.split(), *spots)[0]
        == 0
    )
    model = coated.with_ink("PANTONE 185 C", (49, 74, 42)).with_ink("White", (94, 0, -2), 0.6)
    seen = {"illuminant": "D65", "observer": 10, "intent": "absolute", "gamut_warning": True}
    wanted = preview.Proof(
        preview.open(paths), model, "box", shift={"Black": (12, -3)}, hide="Varnish", **seen
    )
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), wanted.render(1))


def test_info(run, tmp_path):
    inks = [
        {"name": ink, "levels": 2, "coverage": pytest.approx(random_dots(i).mean())}
        for i, ink in enumerate(CMYK)
    ]
    assert json.loads(run("info", *save_job(tmp_path), "--json")[1]) == {
        "width": 90,
        "height": 70,
        "dpi": [2400, 2400],
        "inks": inks,
    }
    assert "\x1b" not in run("info", tmp_path, "--inks", "a\x1b[2J,b,c,d")[1]


def test_a_monitor_profile_keeps_what_srgb_would_clip(tmp_path):
    wide = imagecodecs.cms_profile(
        "rgb",
        whitepoint=[0.3127, 0.329, 1],
        primaries=[0.708, 0.292, 1, 0.17, 0.797, 1, 0.131, 0.046, 1],
        gamma=2.2,
    )
    (tmp_path / "wide.icc").write_bytes(wide)
    proof = preview.Proof(
        preview.Job.from_arrays({"Cyan": np.ones((16, 16))}), intent="absolute", gamut_warning=True
    )
    proof.save(tmp_path / "a.tif", 0.25, bits=16, profile=tmp_path / "wide.icc")
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert tiff.pages[0].iccprofile == wide
        xyz = imagecodecs.cms_transform(
            tiff.asarray(),
            wide,
            imagecodecs.cms_profile("xyz"),
            colorspace="rgb",
            outcolorspace="xyz",
            outdtype="float32",
            intent=1,
        )
    np.testing.assert_allclose(xyz, proof.xyz(0.25), atol=0.001)
    (tmp_path / "narrow.icc").write_bytes(imagecodecs.cms_profile("srgb"))
    proof.save(tmp_path / "b.png", 0.25, profile=tmp_path / "narrow.icc")
    assert Image.open(tmp_path / "b.png").getpixel((1, 1)) == (0, 255, 0)


@pytest.mark.parametrize("bits", [8, 16])
def test_other_programs_read_the_lab_tiff(proof, tmp_path, bits):
    proof.changed(intent="absolute").save(path := tmp_path / "a.tif", 1 / 16, bits=bits, lab=True)
    if bits == 8:
        light, a, b = (np.asarray(band, float) for band in Image.open(path).split())
        found = np.dstack([light / 2.55, a - 128, b - 128])
    else:
        found = pyvips.Image.new_from_file(str(path)).colourspace("lab").numpy()
    wanted = D50.lab_of_xyz(proof.xyz(1 / 16))
    np.testing.assert_allclose(found, wanted, atol=0.6 if bits == 8 else 0.06)


@pytest.mark.parametrize("mode", ["optical", "box"])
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
            pyramid._overview.at(*viewport(proof.job, zoom, None))[..., :3],
            proof.xyz(zoom),
        )
        errors = cie.difference(D50.lab_of_xyz(found), D50.lab_of_xyz(wanted))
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
    assert 2 << 20 < job._chunks.cache._bytes <= 3 << 20


def test_a_dask_array_equals_the_render(proof):
    array = preview.dask_array(proof, 0.3, (5, 7, 900, 8000))
    assert array.numblocks[0] > 3
    np.testing.assert_array_equal(array.compute(), proof.render(0.3, (5, 7, 900, 8000)))


def test_a_job_travels_with_its_options(plates):
    job = preview.open(plates[:2], inks=["K", "Y"], rotate=90, negative=True, dpi=(1200, 600))
    copy = pickle.loads(pickle.dumps(job))
    assert (repr(copy), copy.coverages()) == (repr(job), job.coverages())


def test_a_cluster_gives_the_same_pixels_also_when_a_worker_is_killed(run, plates, proof, tmp_path):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        second = tmp_path / "second"
        second.mkdir()
        save_job(second)
        status = run(
            "render",
            plates[0].parent,
            second,
            "--batch",
            "-o",
            tmp_path / "{}.tif",
            "--dpi",
            300,
            "--scheduler",
            cluster.scheduler_address,
        )[0]
        assert status == 0
        np.testing.assert_array_equal(
            tifffile.imread(tmp_path / f"{plates[0].parent.name}.tif"), proof.render(1 / 8)
        )
        np.testing.assert_array_equal(
            tifffile.imread(tmp_path / "second.tif"),
            preview.Proof(preview.open(second)).render(1 / 8),
        )

        victims = list(client.run(os.getpid).values())[:1]

        def kill(share):
            if victims:
                assert share < 0.5
                os.kill(victims.pop(), 9)

        proof.save(tmp_path / "a.tif", 1, scheduler=client, progress=kill)
        np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), proof.render(1))
        with pytest.raises(preview.PreviewError, match="no such file"):
            job = preview.open(second)
            (second / "job(Cyan).tif").unlink()
            preview.Proof(job).save(tmp_path / "b.tif", 1, scheduler=client)


def test_a_plain_render_loads_neither_scipy_nor_colour_science(run, plates, tmp_path):
    arguments = ["render", *map(str, plates), "-o", str(tmp_path / "a.tif"), "--dpi", "300"]
    run(*arguments)
    script = (
        f"import sys, preview.cli; preview.cli.main({arguments}); "
        f"print({{'colour', 'scipy.linalg', 'scipy.optimize'}} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout.splitlines()[-1], done.stderr) == ("set()", "")


def test_bench(run, tmp_path):
    rows = json.loads(
        run(
            "bench", *save_job(tmp_path), "--dpi", 300, "--threads", 1, "--backend", "cpu", "--json"
        )[1]
    )
    assert [row["mode"] for row in rows] == ["optical", "box"]
    assert all({"decode", "count", "spectra", "encode"} <= set(row["stages"]) for row in rows)
