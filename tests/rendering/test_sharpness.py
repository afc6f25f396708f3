"""The picture is sharp, has no rings, and changes smoothly with the zoom."""

import numpy as np
import plain_optics
import pytest
from PIL import Image, ImageDraw, ImageFont

import fidelity
import preview
import sharpness
from helpers import CMYK, D50, slow
from preview.bitmaps.screening.clustered_dot import ANGLES, screened
from preview.colorimetry import cie
from sharpness import sweep

SHAPE = 288, 768


def lettering(points, shape=SHAPE):
    page, size = Image.new("1", shape[::-1]), points * 2400 / 72
    for top in np.arange(0, shape[0], 1.1 * size):
        ImageDraw.Draw(page).text((9, top), "Hamburgefonstiv" * 3, 1, ImageFont.load_default(size))
    return np.array(page)


@pytest.fixture(scope="module")
def page(coated):
    """A rosette, reversed type in red, and black type: as a proof, and as the plain reference."""
    x, letters = np.arange(SHAPE[1]), lettering(4)
    plates = [
        screened(tone, SHAPE, 2400, 150, angle) & (x < 256)
        for tone, angle in zip((0.5, 0.4, 0.3, 0.1), ANGLES.values(), strict=True)
    ]
    for ink in (1, 2):
        plates[ink] |= ~letters & (x >= 256) & (x < 512)
    plates[3] |= letters & (x >= 512)
    proof = preview.Proof(preview.Job.from_arrays(dict(zip(CMYK, plates, strict=True))))
    return proof, plain_optics.printed_xyz(plates, coated, 2400)


@pytest.mark.slow
@pytest.mark.parametrize("pitch", [1, 1.4, 1.98, 2, 2.9, 3.95, 4, 5.9, 6.1, 7.9, 8, 11, 16, 25, 33])
def test_every_zoom_is_the_plain_reference_sampled(page, pitch):
    proof, printed = page
    expected = plain_optics.filtered(printed, pitch)
    actual = proof.xyz(1 / pitch)[: expected.shape[0], : expected.shape[1]]
    # Cells draw the rims of a rosette's dots less exactly than they draw type. For scale: at 1:1,
    # the pixels of the three parts lie a mean of 27, 15 and 21 dE00 from their own average.
    for third, pixel_limit in enumerate((5, 2.5, 2.5)):
        pair = [np.array_split(xyz, 3, axis=1)[third] for xyz in (expected, actual)]
        assert cie.delta_e_2000(*map(D50.lab_of_xyz, pair)).mean() < pixel_limit
        assert cie.delta_e_2000(*(D50.lab_of_xyz(xyz.mean(axis=(0, 1))) for xyz in pair)) < 1.2


def test_fine_lines_keep_their_contrast():
    assert min(map(sharpness.line_contrast, [*sweep(8, 50), 8.03, 8])) >= 0.8
    assert min(map(sharpness.line_contrast, [*sweep(4, 8), 4.02, 4])) >= 0.65


def test_that_contrast_has_no_step():
    # The second sweep meets the zooms at which the cells change their size.
    for pitches in (sweep(2, 10), [8.32, 8, 7.7], [4.16, 4, 3.85], [2.08, 2]):
        assert np.abs(np.diff([*map(sharpness.line_contrast, pitches)])).max() <= 0.1


@pytest.mark.parametrize("inks", [("Black",), ("Cyan",), ("Magenta", "Yellow")])
def test_a_solid_has_no_rings(inks):
    assert max(sharpness.overshoot(pitch, inks) for pitch in sweep(0.5, 50)[::4]) <= 3


@pytest.mark.parametrize("lpi", [133, 150])
@pytest.mark.parametrize("angle", [slow(0), slow(15), 45])
def test_a_tints_grain_has_no_step(lpi, angle):
    deviations = sharpness.tint_deviations(lpi, angle, sweep(0.9, 7.5))
    assert sharpness.largest_factor(deviations) <= 1.25


@pytest.mark.parametrize("is_reversed", [False, True])
def test_small_type_has_one_weight_at_every_zoom(is_reversed):
    proof = preview.Proof(preview.Job.from_arrays({"K": lettering(4, (768, 768)) ^ is_reversed}))
    zooms = 1 / np.array([1, 2, 3.95, 4, 5.9, 6.1, 7.9, 8, 16, 32])
    assert np.ptp([fidelity.mean_lab(proof, zoom, 0)[0] for zoom in zooms]) < 1.5


@pytest.mark.parametrize(("model", "lpi"), [("coated", 133), slow("newsprint", 100)])
def test_a_dark_tint_keeps_its_tone_between_the_powers_of_two(model, lpi):
    """There the filter undershoots at every dot, and a plain clamp would add 2 L*."""
    proof = preview.Proof(fidelity.tint([0.75], lpi, 768, angles={"Black": 45}), model)
    pitches = 1.4, 3, 4.2, 5.5, 6.9, 7.87, 8, 8.14, 9.6, 12
    lightness = [fidelity.mean_lab(proof, 1 / pitch)[0] for pitch in pitches]
    assert lightness == pytest.approx([proof.probe().lab[0]] * len(pitches), abs=0.6)


@pytest.mark.parametrize("dpi", [300, 600])
def test_a_coarse_plate_keeps_the_models_tone(dpi):
    proof = preview.Proof(preview.Job.from_arrays({"K": fidelity.diffused(0.85, 200)}, dpi))
    for zoom in (1, 0.1):
        assert fidelity.mean_lab(proof, zoom, 20)[0] == pytest.approx(proof.probe().lab[0], abs=0.5)


def test_an_inkjets_long_cells_keep_lines_sharp_and_solids_without_rings():
    pitches = 3.9, 4, 5, 8, 13, 30
    assert min(sharpness.line_contrast(pitch, is_inkjet=True) for pitch in pitches) >= 0.8
    assert max(sharpness.overshoot(pitch, is_inkjet=True) for pitch in pitches) <= 3


@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize("points", [6, 8, 12])
def test_an_inkjets_small_type_keeps_its_weight_on_long_cells(points, is_reversed):
    letters = lettering(points * 600 / 2400, (512, 512)) ^ is_reversed
    proof = preview.Proof(sharpness.job_of({"K": letters}, is_inkjet=True))
    close_up, *far_out = (fidelity.mean_lab(proof, 1 / pitch, 0)[0] for pitch in (1, 4, 6, 8, 16))
    assert far_out == pytest.approx([close_up] * 4, abs=1)


@pytest.mark.parametrize("coverage", [0.03, 0.5, 0.9])
def test_an_inkjets_tint_keeps_its_colour_on_long_cells(coverage):
    drops = {"K": fidelity.diffused(coverage, 256), "M": fidelity.diffused(0.3, 256, 1)}
    proof = preview.Proof(sharpness.job_of(drops, is_inkjet=True))
    for pitch in (4, 5.5, 8, 16):
        assert cie.delta_e_2000(fidelity.mean_lab(proof, 1 / pitch, 0), proof.probe().lab) < 0.2


def test_small_levels_and_drafts_are_as_sharp_as_a_render():
    lines = np.tile(np.arange(8192) // 96 % 2, (256, 1))  # four pixels apart at 1:48
    proof = preview.Proof(preview.Job.from_arrays({"K": lines}))
    pyramid = preview.Pyramid(proof)
    pictures = [source(1 / 48) for source in (proof.render, pyramid.render, pyramid.draft)]
    direct, *others = (cie.linear_of_srgb(picture[2, 8:-8, 1] / 255).std() for picture in pictures)
    assert others == pytest.approx([direct] * 2, rel=0.1)
    assert not np.array_equal(pictures[1], pictures[2])  # so the draft was one
