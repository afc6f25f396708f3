"""The pictures: their colour, at every zoom, under every light."""

import numpy as np
import pytest

import fidelity
import preview
from helpers import CMYK, D50, WAVELENGTHS, de00, model_of, random_dots, simulated_primaries, slow
from preview.bitmaps.screening.clustered_dot import screened
from preview.colorimetry import cie
from preview.models.coverage import lattice
from preview.models.spreading import Spreading
from preview.models.yule_nielsen import YuleNielsen

colour = cie.colour_science()


def solid(**inks):
    return preview.Job.from_arrays({ink: np.full((40, 40), value) for ink, value in inks.items()})


@pytest.mark.slow
def test_rendered_patches_match_measurements_that_the_model_never_saw(fogra51):
    model = preview.calibrate(fogra51 / "train.txt")
    errors = fidelity.rendered_chart_errors(model, fogra51 / "test.txt")
    assert errors.mean() <= 0.8
    assert errors.max() <= 2.5
    assert preview.evaluate(model, fogra51 / "test.txt")["dE00"]["mean"] < 0.20  # ArgyllCMS's


@pytest.mark.parametrize("lpi", [85, 150])
def test_tone_holds_across_zooms(lpi):
    assert fidelity.zoom_drift(lpi) <= 1.0


@pytest.mark.parametrize(("lpi", "coverage"), [(150, 0.5), (175, 0.25), (200, 0.25)])
def test_no_false_moire(lpi, coverage):
    assert fidelity.false_moire(lpi, coverage) <= 0.5


def test_real_moire_shows():
    assert fidelity.real_moire() > 2


def test_paper_between_dots_is_tinted_and_far_from_them_is_not():
    dots = screened(0.4, (400, 400), 2400, 150, 15)
    dots[:, 200:] = 0
    picture = preview.Proof(preview.Job.from_arrays({"Cyan": dots})).render(1).astype(int)
    red, _, blue = np.median(picture[:, :150][~dots[:, :150]], axis=0)
    assert blue - red > 25
    assert (picture[:, 260:] == 255).all()


def test_fine_lines_add_as_light_does():
    lines = np.tile(np.arange(2048) // 128 % 2, (2048, 1))
    y = preview.Proof(preview.Job.from_arrays({"K": lines})).xyz(1 / 512)[1:3, 1:3, 1].mean()
    ends = D50.xyz(preview.load_model("coated").reflectance([[0, 0, 0, 0], [0, 0, 0, 1]]))[:, 1]
    assert y == pytest.approx(ends.mean(), rel=0.1)


@pytest.mark.parametrize("n", [1, 2, 5, -4])
@pytest.mark.parametrize("levels", [(2, 2, 2, 2), (3, 3, 3, 3), (4, 4, 4, 4), (3,) * 6])
def test_box_mode_is_the_yule_nielsen_equation_on_the_npac(n, levels):
    primaries = simulated_primaries(levels)
    model = model_of(YuleNielsen(primaries, n), levels)
    job = preview.Job.from_arrays(
        {ink: random_dots(i, levels=levels[0]) for i, ink in enumerate(model.inks)}, 1200, levels[0]
    )
    proof = preview.Proof(job, model, "box")
    expected_lab = D50.lab((proof.npac(0.23) @ primaries ** (1 / n)) ** n)
    assert cie.delta_e_2000(expected_lab, D50.lab_of_xyz(proof.xyz(0.23))).max() < 0.2


@pytest.mark.parametrize("name", ["coated", slow("uncoated"), "newsprint"])
def test_the_kernels_tables_stay_close_to_the_model(name):
    assert fidelity.table_errors(preview.load_model(name)).max() < 0.2


@pytest.mark.parametrize("levels", [(2,) * 6, slow((2,) * 8), slow((3,) * 5)])
def test_many_inks_with_strong_dot_gain_stay_as_close_as_four(levels):
    gain = Spreading(np.array([0.5]), np.full((len(levels), 1, 1), 0.72), True)
    model = model_of(YuleNielsen(simulated_primaries(levels), 2.0, gain), levels)
    assert fidelity.table_errors(model).max() < 0.2


SPOTS = [(67, 55, 82), (62, -72, 2), (25, 44, -55), (50, 70, 40), (80, 0, 60), (40, -30, -30)]


@pytest.mark.parametrize(
    ("name", "count", "opacity"),
    [
        slow("coated", 1, 0),
        ("coated", 2, 0),
        slow("coated", 3, 0.7),
        slow("coated", 4, 0),
        slow("uncoated", 3, 0),
        slow("coated", 6, 0.1),
    ],
)
def test_spots_on_the_process_inks_stay_as_close_as_they_do(name, count, opacity):
    model = preview.load_model(name)
    for number, lab in enumerate(SPOTS[:count]):
        model = model.with_ink(f"Spot {number}", lab, opacity)
    assert fidelity.table_errors(model).max() < 0.2


@pytest.mark.parametrize("inks", [["Black"], ["Yellow", "Cyan"], ["Magenta", "Yellow", "Black"]])
def test_any_subset_of_inks_is_the_job_with_blank_plates(inks):
    plates = {ink: random_dots(i) * (ink in inks) for i, ink in enumerate(CMYK)}
    full = preview.Proof(preview.Job.from_arrays(plates))
    subset = preview.Proof(preview.Job.from_arrays({ink: plates[ink] for ink in inks}))
    hidden = full.changed(hide=set(CMYK) - set(inks))
    assert cie.delta_e_2000(*(D50.lab_of_xyz(p.xyz(0.3)) for p in (full, subset))).max() < 0.3
    np.testing.assert_array_equal(subset.render(0.3), hidden.render(0.3))


@pytest.mark.parametrize("model", ["coated", "coated-dots"])
@pytest.mark.parametrize("mode", ["box", "optical"])
def test_with_every_plate_hidden_there_is_paper(model, mode):
    assert (preview.Proof(solid(K=1), model, mode, hide="Black").render(0.3) == 255).all()


def test_a_model_of_one_drop_size_takes_small_drops_for_tints(coated):
    job = preview.Job.from_arrays(
        {"Cyan": np.full((20, 20), 1), "Black": np.full((20, 20), 2)}, 600, levels=4
    )
    expected_lab = D50.lab(coated.reflectance([1 / 3, 0, 0, 2 / 3]))
    assert cie.delta_e_2000(expected_lab, D50.lab_of_xyz(preview.Proof(job).xyz(0.5))).max() < 0.2


@pytest.mark.parametrize(
    ("illuminant", "observer"), [("D50", 2), ("D65", 10), ("A", 2), ("F11", 2), ("led-b3", 2)]
)
def test_lights_and_observers_against_colour_science(coated, illuminant, observer):
    light = colour.SDS_ILLUMINANTS[illuminant.replace("F", "FL").upper()]
    matching = colour.MSDS_CMFS[f"cie_{observer}_{1931 if observer == 2 else 1964}"]
    spectra = (coated.reflectance([0, 1, 1, 0]), np.ones(36))
    with colour.utilities.suppress_warnings(colour_runtime_warnings=True):
        red, white = (
            colour.sd_to_XYZ(colour.SpectralDistribution(s, WAVELENGTHS), matching, light) / 100
            for s in spectra
        )
    proof = preview.Proof(
        solid(M=1, Y=1), illuminant=illuminant, observer=observer, intent="absolute"
    )
    np.testing.assert_allclose(proof.xyz(0.1)[1, 1], red, atol=1e-3)
    srgb = colour.XYZ_to_sRGB(red, colour.XYZ_to_xy(white), "Bradford").clip(0, 1)
    np.testing.assert_allclose(proof.render(0.1, bits=16)[1, 1] / 65535, srgb, atol=0.006)


def test_intents_show_the_paper_white_or_in_its_own_colour():
    proof = preview.Proof(solid(K=0), "newsprint")
    assert (proof.render(1) == 255).all()
    red, green, blue = proof.changed(intent="absolute").render(1)[0, 0]
    assert 215 > red >= green > blue > 170


def test_the_gamut_warning_marks_cyan_and_not_black():
    assert preview.Proof(solid(C=1), gamut_warning=True).render(0.1)[0, 0].tolist() == [0, 255, 0]
    for job in (solid(K=1), solid(K=0)):
        np.testing.assert_array_equal(
            preview.Proof(job, gamut_warning=True).render(1), preview.Proof(job).render(1)
        )


def test_estimated_spectra_are_owned_up_to_under_another_light(caplog):
    preview.Proof(solid(K=1), "uncoated")
    preview.Proof(solid(K=1), "coated", illuminant="A")
    assert not caplog.text
    preview.Proof(solid(K=1), "uncoated", illuminant="A")
    assert "estimated" in caplog.text


def test_a_probe_gives_the_models_colour_for_the_dots(coated):
    probe = preview.Proof(fidelity.tint([0.3, 0, 0.6, 0.2], side=600)).probe((10, 20, 500, 500))
    assert list(probe.coverages.values()) == pytest.approx([0.3, 0, 0.6, 0.2], abs=0.005)
    assert probe.npac @ lattice([2] * 4) == pytest.approx(list(probe.coverages.values()))
    assert de00(probe.reflectance, coated.reflectance([0.3, 0, 0.6, 0.2])) < 0.4
    assert probe.lab == pytest.approx(D50.lab(probe.reflectance))
