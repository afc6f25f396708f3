"""An ICC output profile serves as a model."""

import shutil
from pathlib import Path

import imagecodecs
import numpy as np
import pytest

import preview
import shop_colour
from helpers import CMYK, D50, needs, save_job
from preview import PreviewError
from preview.charts.icc import Profile
from preview.colorimetry import cie
from preview.colorimetry.spaces import ICC_WHITE
from profile_files import output_profile

TINTS = np.random.default_rng(1).random((500, 8))
GHOSTSCRIPT = Path("/usr/share/color/icc/ghostscript/default_cmyk.icc")


def by_argyll(path, tints):
    needs(shutil.which("xicclu"), "ArgyllCMS")
    return shop_colour.by_argyll(path, tints)


def assert_near(lab, wanted, mean, largest):
    errors = cie.delta_e_2000(wanted, lab)
    assert (errors.mean() <= mean, errors.max() <= largest) == (True, True), errors


@pytest.mark.parametrize("kind", [b"mft1", b"mft2", b"mAB "])
def test_tables_give_what_littlecms_gives(coated, kind):
    data = output_profile(coated, kind, 9)
    # On the nodes, two ways of interpolating cannot differ.
    tints = (np.rint(TINTS[:, :4] * 8) / 8) ** 1.25
    xyz = imagecodecs.cms_transform(
        (100 * tints[None]).astype(np.float32),
        data,
        imagecodecs.cms_profile("xyz"),
        colorspace="cmyk",
        outcolorspace="xyz",
        intent=3,
    )
    wanted = cie.lab_of_xyz(xyz[0].astype(float), ICC_WHITE)
    assert_near(Profile(Path("a.icc"), data).lab(tints), wanted, 0.03, 0.1)


def test_a_profile_is_fitted_once_and_renders(tmp_path, coated, run, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("press.icc").write_bytes(output_profile(preview.load_model("swop"), b"mAB ", 9))
    shares = []
    model = preview.load_model("press.icc", progress=shares.append)
    assert (model.name, model.inks, shares[-1]) == ("press", CMYK, 1)
    wanted = D50.lab(preview.load_model("swop").reflectance(TINTS[:, :4]))
    assert_near(D50.lab(model.reflectance(TINTS[:, :4])), wanted, 0.4, 2)
    status, _, notes = run("probe", *save_job(tmp_path), "--model", "press.icc")
    assert (status, "fitting" in notes, "other lights are approximate" in notes) == (0, False, True)


@pytest.mark.slow
def test_calibrate_saves_what_argyll_reads_in_a_real_profile(tmp_path, run, monkeypatch):
    needs(GHOSTSCRIPT.exists(), "Ghostscript's CMYK profile")
    monkeypatch.chdir(tmp_path)
    assert run("calibrate", GHOSTSCRIPT)[0] == 0
    model, tints = preview.load_model("default_cmyk.json"), TINTS[:, :4]
    assert_near(D50.lab(model.reflectance(tints)), by_argyll(GHOSTSCRIPT, tints), 0.4, 2)
    assert "exists" in run("calibrate", GHOSTSCRIPT)[2]


@pytest.mark.slow
def test_six_inks_against_argyll(tmp_path, coated, caplog):
    press = coated.with_ink("Orange", (67, 55, 82)).with_ink("Green", (62, -72, 2))
    (tmp_path / "six.icc").write_bytes(output_profile(press, nodes=6))
    model, tints = preview.load_model(tmp_path / "six.icc"), TINTS[:, :6]
    assert model.inks == press.inks
    assert "by their colours" in caplog.text
    assert_near(D50.lab(model.reflectance(tints)), by_argyll(tmp_path / "six.icc", tints), 0.4, 2)


@pytest.mark.slow
def test_measurements_in_a_profile_are_used(shared):
    model = preview.load_model(
        shared / "measurements/dialects/argyll_chemical_proof_source_cmyk.icm"
    )
    assert (model.spectra_estimated, "samples" in model.method) == (False, False)


def test_the_colorant_table_names_the_inks(coated):
    press = coated.with_ink("Hausrot", (49, 74, 42))
    chart = Profile(Path("a.icc"), output_profile(press, nodes=2, named=True)).sampled()
    assert chart.inks == press.inks


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": b"mntr", "space": b"RGB "}, "a display profile.*CMYK or n-colour.*--profile"),
        ({"device": b"link"}, "a device-link profile.*CMYK or n-colour"),
        ({"space": b"RGB "}, "an RGB or grey printer.*CMYK or n-colour"),
        ({"space": b"5CLR"}, "damaged"),
    ],
)
def test_other_profiles_are_refused_with_what_is_needed(tmp_path, coated, options, message):
    (tmp_path / "a.icc").write_bytes(output_profile(coated, nodes=2, **options))
    with pytest.raises(PreviewError, match=rf"a\.icc: .*{message}"):
        preview.load_model(tmp_path / "a.icc")
