"""A colour of one's own for an ink that the model was fitted to."""

import json

import numpy as np
import pytest

import preview
from helpers import CMYK, D50, de00, random_dots, save_plate
from preview import PreviewError
from preview.colorimetry import cie
from preview.models.transfer import with_extras_of

YELLOW, BROWN = (91, -6, 75), (35, 20, 25)
TINTS = np.random.default_rng(0).random((300, 4))


def lab(model, *coverages):
    return D50.lab(model.reflectance(coverages))


def test_the_solid_is_the_colour_given_and_other_inks_stay(coated):
    model = coated.with_ink("y", YELLOW).with_ink("black", BROWN)
    assert (model.inks, model.spectra_estimated) == (CMYK, True)
    assert lab(model, 0, 0, 1, 0) == pytest.approx(YELLOW, abs=0.05)
    assert lab(model, 0, 0, 0, 1) == pytest.approx(BROWN, abs=0.05)
    others = TINTS * (1, 1, 0, 0)
    assert de00(model.reflectance(others), coated.reflectance(others)).max() < 1e-4
    ramp = D50.lab(model.reflectance(np.outer(np.linspace(0, 1, 21), (0, 0, 0, 1))))
    assert (np.diff(ramp[:, 0]) < 0).all() and (np.diff(ramp[:, 1]) > 0).all()
    # A paler yellow makes a bluer green.
    assert lab(model, 1, 0, 1, 0)[2] < lab(coated, 1, 0, 1, 0)[2] - 10


@pytest.mark.parametrize("name", ["coated", "newsprint"])
@pytest.mark.parametrize("ink", range(4))
def test_an_ink_replaced_by_its_own_lab_keeps_its_tints_and_overprints(name, ink):
    press, solid = preview.load_model(name), np.eye(4)[ink]
    model = press.with_ink(CMYK[ink], lab(press, *solid))
    tints = np.vstack([np.outer(np.linspace(0, 1, 34), solid), TINTS, TINTS.round()])
    assert de00(model.reflectance(tints), press.reflectance(tints)).max() < 0.2


def test_an_opaque_one_covers_what_is_printed_before_it(coated):
    model = coated.with_ink("Yellow", YELLOW, opacity=0.9)
    assert lab(model, 1, 0, 1, 0)[0] > 80 > 30 > lab(model, 0, 0, 1, 1)[0]
    assert lab(model.with_order(["K"]), 0, 0, 1, 1)[0] > 80
    assert lab(model.with_substrate("black"), 0, 0, 1, 0)[0] > 80


def test_a_ramp_gives_its_own_dot_gain(tmp_path, coated):
    (tmp_path / "k.csv").write_text("Tint,L,a,b\n0,95,1.5,-6\n50,50,1,0\n100,28,1,2")
    model = coated.with_ink("Black", tmp_path / "k.csv")
    assert cie.delta_e_2000(lab(model, 0, 0, 0, 0.5), np.array([50, 1, 0])) < 0.3


def test_it_is_saved_and_moves_to_another_model(tmp_path, coated):
    model = coated.with_ink("Yellow", YELLOW).with_ink("Logo", BROWN).with_ink("Logo", "#2a7f62")
    assert model.inks == (*CMYK, "Logo") and lab(model, 0, 0, 0, 0, 1)[1] < -20
    preview.save_model(model, tmp_path / "a.json")
    tints = np.column_stack([TINTS, TINTS[::-1, 0]])
    again = preview.load_model(tmp_path / "a.json")
    np.testing.assert_array_equal(again.reflectance(tints), model.reflectance(tints))
    moved = with_extras_of(preview.load_model("gracol"), model)
    assert cie.delta_e_2000(lab(moved, 0, 0, 1, 0, 0), np.array(YELLOW)) < 1.5


def test_a_model_of_the_dots_refuses_it():
    with pytest.raises(PreviewError, match="takes no other colour for Yellow"):
        preview.load_model("coated-dots").with_ink("Yellow", YELLOW)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["box", "optical"])
def test_a_render_has_the_models_tints_and_overprints(coated, mode):
    model = coated.with_ink("Yellow", YELLOW).with_ink("Black", BROWN)
    tints = np.array([0.7, 0.2, 0.5, 0.3])
    dots = np.random.default_rng(0).random((4, 600, 600)) < tints[:, None, None]
    proof = preview.Proof(preview.Job.from_arrays(dict(zip(CMYK, dots, strict=True))), model, mode)
    rendered = D50.lab_of_xyz(proof.xyz(1 / 200)[1, 1].astype(float))
    assert cie.delta_e_2000(rendered, lab(model, *tints)) < 0.5
    assert cie.delta_e_2000(rendered, lab(coated, *tints)) > 3


def test_a_library_only_offers_its_colour_and_the_option_takes_it(tmp_path, run):
    plate = save_plate(tmp_path / "job(Yellow).tif", np.ones_like(random_dots(0)))
    (library := tmp_path / "inks.csv").write_text("Name,L*,a*,b*\nYellow,91,-6,75\nBlue,48,-8,-45")

    def probe(*options):
        _, out, notes = run("probe", plate, "--json", *options)
        return json.loads(out)["lab"], notes.count("its colour for Yellow is not used")

    assert probe("--ink-library", library) == (probe()[0], 1)
    for colour in ("91,-6,75", library):
        wanted = pytest.approx(YELLOW, abs=0.1), 0
        assert probe("--ink-library", library, "--ink", f"Yellow={colour}") == wanted
