"""An ICC output profile serves as a model."""

import logging
import shutil
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import pytest

import preview
import shop_colour
from chart_files import cgats
from helpers import CMYK, D50, needs, save_job
from preview import PreviewError
from preview.charts.icc import Profile, sample_tints
from preview.charts.ink_recognition import names_by_colour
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
    assert "poorly" not in notes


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
def test_measurements_in_a_profile_are_used(shared, caplog):
    model = preview.load_model(
        shared / "measurements/dialects/argyll_chemical_proof_source_cmyk.icm"
    )
    assert (model.spectra_estimated, "samples" in model.method) == (False, False)
    assert "poorly" not in caplog.text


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


def readings(model, conditions, tints):
    """A CGATS table for each condition. Its Lab is the model's, plus that condition's offset."""
    fields = ["SAMPLE_ID", *(f"CMYK_{c}" for c in "CMYK"), "LAB_L", "LAB_A", "LAB_B"]
    tables = []
    for condition, offset in conditions.items():
        values = np.hstack([100 * tints, D50.lab(model.reflectance(tints)) + offset]).round(2)
        data = [" ".join(map(str, [i, *row])) for i, row in enumerate(values)]
        tables.append(cgats(fields, data, f"MEASUREMENT_CONDITION {condition}", len(data)))
    return "".join(tables)


@pytest.mark.parametrize("wanted", ["M0", "M1", "M2", "M3"])
def test_the_condition_that_the_table_was_made_from_is_taken(tmp_path, coated, caplog, wanted):
    tints = sample_tints(4, 20)[:80]
    darkening = np.outer(tints.max(axis=1), (-3, 0, 0))
    offsets = {"M0": (0, 1, -4), "M1": (0, 2, -7), "M2": (0, 0, 0), "M3": darkening}
    offsets = {name: np.subtract(offset, offsets[wanted]) for name, offset in offsets.items()}
    (tmp_path / "a.icc").write_bytes(output_profile(coated, targ=readings(coated, offsets, tints)))
    true_lab = pytest.approx(D50.lab(coated.reflectance(tints)), abs=0.01)
    assert preview.read_chart(tmp_path / "a.icc").lab == true_lab
    assert f"using {wanted} of M0, M1, M2, M3, the readings that the profile's table" in caplog.text
    other = "M1" if wanted == "M0" else "M0"
    assert preview.read_chart(tmp_path / "a.icc", condition=other).lab != true_lab


@pytest.mark.parametrize(
    "solids",
    [
        {
            **{"Cyan": (34, -4, -55), "Magenta": (37, 71, 20), "Yellow": (84, -10, 77)},
            **{"Black": (15, 2, -3), "Orange": (53, 55, 60), "Violet": (19, 32, -52)},
        },
        {
            **{"Light Cyan": (76, -25, -28), "Black": (9, 0, 0), "Light Magenta": (70, 42, -10)},
            **{"Yellow": (88, 0, 105), "Magenta": (42, 78, 5), "Cyan": (40, -15, -62)},
            **{"Light Black": (55, 0, 1), "Ink 8": (94, 0, -2)},
        },
        {
            **{"Red": (48, 70, 50), "Blue": (30, 10, -62), "Green": (60, -72, 10)},
            **{"Cyan": (55, -37, -50), "Magenta": (48, 74, -3), "Yellow": (89, -5, 93)},
        },
        {"Blue": (30, 5, -60), "Red": (48, 70, 32)},
    ],
)
def test_unnamed_inks_are_recognised_by_their_hues(solids):
    assert names_by_colour(np.array([*solids.values()])) == list(solids)


def test_names_that_only_number_the_inks_are_replaced(coated):
    press = coated.with_ink("Hausrot", (49, 74, 42))
    numbered = replace(press, inks=(*(f"Channel {i}" for i in range(1, 5)), "Hausrot"))
    profile = Profile(Path("a.icc"), output_profile(numbered, nodes=2, named=True))
    assert tuple(profile.ink_names()) == press.inks


@pytest.mark.slow
def test_notes_about_a_profile_are_given_on_every_use(tmp_path, coated, caplog):
    """Even if the first use, which fitted the model, logged nothing."""
    offsets = {"M0": (-3, 2, -9), "M2": (-3, 0, -2)}
    targ = readings(coated, offsets, sample_tints(4, 40)[:110])
    (tmp_path / "edited.icc").write_bytes(output_profile(coated, targ=targ))
    with caplog.at_level(logging.ERROR, "preview"):
        preview.load_model(tmp_path / "edited.icc")
    preview.load_model(shutil.copy(tmp_path / "edited.icc", tmp_path / "copy.icc"))
    assert "fitting" not in caplog.text
    assert "copy.icc: using M2 of M0, M2" in caplog.text
    assert (
        "copy.icc: the model of the measurements in the profile fits its table poorly"
        in caplog.text
    )


@pytest.mark.slow
def test_a_table_that_no_model_follows_gets_a_note(tmp_path, coated, caplog):
    class Erratic:
        inks = CMYK

        def reflectance(self, tints):
            noise = np.random.default_rng(0).uniform(0.5, 1, (len(tints), 1))
            return coated.reflectance(tints) * noise ** tints.any(axis=1, keepdims=True)

    (tmp_path / "a.icc").write_bytes(output_profile(Erratic(), nodes=11))
    for _ in range(2):
        caplog.clear()
        preview.load_model(tmp_path / "a.icc")
        assert "fits the profile's table poorly" in caplog.text
