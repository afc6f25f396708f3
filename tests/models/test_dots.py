"""The dot models against their papers, and against what a press does."""

import numpy as np
import pytest

import fidelity
import preview
from helpers import D50, STORED_MODELS, chart_of, drops, model_of, simulated_primaries
from preview import PreviewError
from preview.bitmaps.screening.clustered_dot import screened
from preview.calibration.fitting import recipes
from preview.calibration.preparing.options import Options
from preview.calibration.preparing.patches import prepared
from preview.calibration.targets.tint_patches import tint_patches
from preview.colorimetry import cie
from preview.models.emmel import ink_and_surround, mixed
from preview.models.yule_nielsen import YuleNielsen

PIXEL = 25400 / 600


def one_ink(**dots):
    return preview.dot_model(model_of(YuleNielsen(simulated_primaries((2,)), 2), (2,)), 600, **dots)


def two_inks(**dots):
    return preview.dot_model(
        model_of(YuleNielsen(simulated_primaries((2, 2)), 2), (2, 2)), 600, **dots
    )


def test_emmels_table_1_follows_from_its_own_figures():
    cyan, _, magenta_on_its_own_white = fidelity.emmel_table_errors()
    assert max(cyan, magenta_on_its_own_white) < 0.005


def test_emmels_equations_by_hand():
    ink, surround = ink_and_surround(
        np.array([0.6, 0.7, 1]), 0.6, np.ones(3), np.array([0.1, 0.2, 0.5]), np.eye(3)
    )
    assert (ink, surround) == (pytest.approx([0.2, 0.4, 1]), pytest.approx([1.2, 1.15, 1]))
    colours = np.array([[[0], [0.2], [0.4]]])
    assert mixed(np.array([[0.6, 0.3, 0.1]]), colours, colours + 0.5).item() == pytest.approx(
        0.06 + 0.04 + 0.6 * 0.75
    )


def test_the_blur_papers_findings():
    analyses = [preview.analyse_blur("coated", "Cyan", sigma) for sigma in (0, 0.05, 0.1, 0.2)]
    sharp, _, paper, _ = analyses
    assert sharp.n == pytest.approx(3.5, abs=0.01)
    assert (paper.blurred <= paper.sharp * 1.0001).all()
    assert (np.diff([analysis.dot_gain for analysis in analyses], axis=0) > 0).all()
    assert paper.n == pytest.approx(7.5, abs=0.5)
    assert paper.n_errors.max() < min(0.5, paper.dot_gain_errors.max())
    assert (
        preview.analyse_blur("coated", "Cyan", 0.1, geometry="45:0").dot_gain.max()
        > paper.dot_gain.max()
    )


@pytest.mark.parametrize("geometry", [None, "45:0"])
@pytest.mark.slow
def test_any_bitmap_goes_through_the_continuous_equations(geometry):
    """A one-pixel grid of discs against the paper's own construction, sigma 0.1 of 8 pixels."""
    dots = np.zeros((64, 64), bool)
    dots[::8, ::8] = True
    model = one_ink(
        radius_um=8 * PIXEL * (0.5 / np.pi) ** 0.5, blur_um=0.8 * PIXEL, n=3.5, geometry=geometry
    )
    found = preview.Proof(preview.Job.from_arrays({"Cyan": dots}, 600), model).probe(
        (16, 16, 32, 32)
    )
    paper = preview.analyse_blur(model, "Cyan", 0.1, geometry=geometry)
    assert cie.delta_e_2000(found.lab, D50.lab(paper.blurred[9])) < 0.3
    assert cie.delta_e_2000(found.lab, D50.lab(paper.sharp[9])) > 1.5


@pytest.mark.parametrize("radius", [0.5, 0.75, 0.98, 2.3])
def test_a_pixel_prints_as_a_disc(radius):
    dots = np.zeros((9, 9), bool)
    dots[4, 4] = True
    proof = preview.Proof(
        preview.Job.from_arrays({"Cyan": dots}, 600), one_ink(radius_um=radius * PIXEL)
    )
    assert proof.npac(1 / 9, printed=True)[0, 0, 1] * 81 == pytest.approx(
        np.pi * radius**2, rel=0.05
    )
    red = proof.changed(mode="box").render(16)[..., 0]
    distance = np.hypot(*(np.mgrid[:144, :144] - 71.5)) / 16
    assert (red[distance < radius - 0.15] < 50).all()
    assert (red[distance > radius + 0.15] == 255).all()


@pytest.mark.parametrize(("hexagonal", "covered"), [(False, False), (True, True)])
def test_a_hexagonal_grid_closes_with_smaller_dots(hexagonal, covered):
    model = one_ink(radius_um=0.63 * PIXEL, hexagonal=hexagonal)
    job = preview.Job.from_arrays({"Cyan": np.ones((12, 12))}, 600)
    assert (preview.Proof(job, model).npac(1 / 4, printed=True)[1, 1, 1] == 1) == covered


def test_shifts_by_fractions_of_a_pixel(caplog):
    dots = np.zeros((9, 9), bool)
    dots[4, 4] = True
    job = preview.Job.from_arrays({"Cyan": dots, "Magenta": dots}, 600)
    for dx, dy in ((0.3, 0), (0.5, -0.5), (-1.25, 0.1)):
        proof = preview.Proof(job, two_inks(radius_um=PIXEL), shift={"Magenta": (dx, dy)})
        half = np.hypot(dx, dy) / 2
        lens = 2 * (np.arccos(half) - half * np.sqrt(1 - half**2))
        assert proof.npac(1 / 9, printed=True)[0, 0, 3] * 81 == pytest.approx(lens, abs=0.08)
    assert not caplog.text
    preview.Proof(job, shift={"Magenta": (0.3, 0)})
    assert "rounded" in caplog.text


def test_patterns_of_small_dots_equal_the_dot_grid():
    rng = np.random.default_rng(0)
    job = preview.Job.from_arrays(
        {ink: rng.random((128, 128)) < 0.3 for ink in ("Cyan", "Magenta")}, 600
    )
    proof = preview.Proof(job, two_inks(radius_um=0.8 * PIXEL, blur_um=0.07 * PIXEL))
    assert type(proof.renderer.sampler_at(1)).__name__ == "PatternSampler"
    assert type(proof.renderer.sampler_at(2)).__name__ == "DotGridSampler"
    assert cie.delta_e_2000(fidelity.mean_lab(proof, 1, 8), fidelity.mean_lab(proof, 2, 8)) < 0.4


@pytest.mark.slow
def test_radius_and_blur_are_recovered():
    true = two_inks(radius_um=(0.8 * PIXEL, 1.1 * PIXEL), blur_um=0.3 * PIXEL, lpi=75)
    options = Options(dpi=(600, 600), lpi=75, n=2, error="log")
    dots = recipes.fit(
        "dot-grid", options, prepared(chart_of(true, tint_patches(2, 60)), None)
    ).equation.dots
    assert dots.radius_um / PIXEL == pytest.approx([0.8, 1.1], abs=0.05)
    assert dots.blur_um / PIXEL == pytest.approx(0.3, abs=0.06)


def test_coated_dots_agrees_on_its_own_screen_and_darkens_fm():
    for residual in (True, False):
        from_coated, darker = fidelity.screens_compared(residual)
        assert from_coated <= 1.5
        assert darker >= 3


@pytest.mark.parametrize("dpi", [600, 4000, (2400, 1200)])
def test_coated_dots_keeps_solids_solid_at_other_resolutions(coated, dpi):
    proof = preview.Proof(preview.Job.from_arrays({"K": np.ones((200, 200))}, dpi), "coated-dots")
    assert (
        cie.delta_e_2000(fidelity.mean_lab(proof, 0.5), D50.lab(coated.reflectance([0, 0, 0, 1])))
        < 0.3
    )


@pytest.mark.parametrize("model", ["coated", "coated-dots"])
def test_misregistration_shows_dot_on_dot_and_not_on_rotated_screens(model):
    assert fidelity.half_cell_shift(0, model) > 3
    assert fidelity.half_cell_shift(30, model) < 0.5


@pytest.mark.slow
def test_a_tenth_of_the_patterns_predicts_other_screens_on_a_simulated_printer(tmp_path):
    count, clustered, diffused = fidelity.simulated_loop(tmp_path)
    assert count == 108
    assert max(clustered.mean(), diffused.mean()) <= 1


def test_a_target_of_tints_prints_what_its_reference_says(run, tmp_path):
    options = [
        "--inks",
        "Cyan,Gold/Red",
        "--dpi",
        600,
        "--lpi",
        75,
        "--sheet",
        "80x70",
        "--patches",
        40,
    ]
    assert run("target", tmp_path, *options)[0] == 0
    chart = preview.read_chart(tmp_path / "reference.txt")
    assert (chart.inks, len(chart.ids), chart.dpi, chart.lpi) == (
        ("Cyan", "Gold/Red"),
        40,
        (600, 600),
        75,
    )
    sheets = [preview.open(tmp_path / f"sheet{number}*") for number in (1, 2)]
    plates = [[drops(sheet, ink) for ink in (0, 1)] for sheet in sheets]
    assert sheets[0].inks == chart.inks
    for i, wanted in enumerate(chart.coverages):
        x, y = (round((13 + 8.8 * k) * 600 / 25.4) for k in (i % 6, i // 6 % 5))
        assert [
            plate[y : y + 144, x : x + 144].mean() for plate in plates[i // 30]
        ] == pytest.approx(wanted, abs=0.03)


def test_dot_models_refuse_what_they_cannot_predict():
    dots = screened(0.5, (32, 32), 2400, 150, 0)
    with pytest.raises(PreviewError, match="one drop size"):
        preview.Proof(preview.Job.from_arrays({"K": dots}, levels=3), "coated-dots")
    with pytest.raises(PreviewError, match="no spot ink"):
        preview.load_model("coated-dots").with_ink("Gold", "#ca4")
    with pytest.raises(PreviewError, match="printed at 600"):
        preview.Proof(
            preview.Job.from_arrays({"C": dots}),
            STORED_MODELS / "version1/two-by-two.json",
        )
    with pytest.raises(PreviewError, match="radius"):
        one_ink(radius_um=9 * PIXEL)
