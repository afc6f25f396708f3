"""The files that a proof is written to."""

import io
import subprocess
import sys

import imagecodecs
import numpy as np
import pytest
import pyvips
import tifffile
from PIL import Image, ImageCms

import preview
from helpers import D50
from preview.rendering.output import writers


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
        light, a, b = (np.asarray(channel, float) for channel in Image.open(path).split())
        found = np.dstack([light / 2.55, a - 128, b - 128])
    else:
        found = pyvips.Image.new_from_file(str(path)).colourspace("lab").numpy()
    wanted = D50.lab_of_xyz(proof.xyz(1 / 16))
    np.testing.assert_allclose(found, wanted, atol=0.6 if bits == 8 else 0.06)


def test_a_plain_render_loads_neither_scipy_nor_colour_science(plates, tmp_path):
    arguments = ["render", *map(str, plates), "-o", str(tmp_path / "a.tif"), "--dpi", "300"]
    script = (
        f"import sys, preview.cli; preview.cli.main({arguments}); "
        f"print({{'colour', 'scipy.linalg', 'scipy.optimize'}} & set(sys.modules))"
    )
    for _ in range(2):  # the first fills the caches
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "set()"
    assert ["--follow-screen" in line for line in done.stderr.splitlines()] == [True]
