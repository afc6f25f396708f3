"""Colour that follows the screen, and fine detail."""

import json
from dataclasses import replace

import numpy as np
import pytest

import fidelity
import preview
from helpers import CMYK, D50, chart_of, drops, save_plate
from preview.bitmaps.screening.clustered_dot import screened
from preview.charts.writing import write_chart
from preview.colorimetry import cie
from preview.models.perimeter import perimeter_weights
from preview.models.screen_response import ScreenResponse
from preview.rendering.planning.geometry import Axis
from preview.rendering.planning.tile_plan import AxisGrids
from preview_kernels import reference
from preview_kernels.contract import PerimeterWeights, Taps
from screen_change import (
    change_by_following,
    chart_errors,
    clustered,
    darkening_with_ruling,
    fine_detail,
    patch_labs,
    patches,
    spread_over_resolutions,
    stochastic,
)

RANDOM = np.random.default_rng(0)
TINTS = RANDOM.random((12, 4)) * (RANDOM.random((12, 4)) < 0.7)


def grey(screening, **settings):
    return preview.Proof(patches(np.full((2, 1), 0.4), screening, ("Black",)), **settings)


@pytest.mark.parametrize("dpi", [(2400, 2400), (2400, 1200)])
def test_a_disc_has_its_circumference_for_an_edge(dpi):
    y, x = np.ogrid[-64:64, -64:64]
    disc = np.hypot(x * 25400 / dpi[0], y * 25400 / dpi[1]) < 500
    whole = Taps(np.zeros(1, int), np.ones((1, 16), np.float32), 8)
    edges = PerimeterWeights(*perimeter_weights(dpi), range(128), range(128))
    area_and_perimeter = np.array(
        reference.measure_perimeter(np.packbits(disc, axis=1)[None], edges, whole, whole)
    )[:, 0, 0, 0]
    assert area_and_perimeter * 25400**2 / np.prod(dpi) == pytest.approx(
        [np.pi * 500**2, 2 * np.pi * 500], 0.02
    )


def test_the_stochastic_chart_is_predicted_from_the_clustered_one(shared):
    """The constants were fitted to this pair, so this holds the fit and is no independent test."""
    chart = preview.read_chart(shared / "measurements/charts/FOGRA43L.txt")
    proof = preview.Proof(patches(chart.coverages[::5], stochastic), "fogra39")
    assert chart_errors(proof, chart.lab[::5]).mean() > 5
    assert chart_errors(proof.changed(follow_screen=True), chart.lab[::5]).mean() <= 1.5


@pytest.mark.parametrize(("model", "lpi", "dpi"), [("coated", 150, 2400), ("newsprint", 100, 1200)])
def test_on_the_charts_own_screen_the_colour_stays(model, lpi, dpi):
    job = patches(TINTS, clustered(lpi, dpi), dpi=dpi)
    assert change_by_following(preview.Proof(job, model)).max() <= 0.3


@pytest.mark.parametrize("angle", [0, 15, 45])
def test_the_charts_own_ruling_changes_no_tint_at_any_angle(angle):
    tints = np.linspace(0.05, 0.95, 19)[:, None]
    job = patches(tints, lambda _, tones: screened(tones, tones.shape, 2400, 150, angle), ("K",))
    assert change_by_following(preview.Proof(job)).max() <= 0.3


@pytest.mark.parametrize("model", ["coated", "uncoated"])
def test_a_pattern_is_the_same_at_any_resolution_and_a_small_change_of_ruling_shows(model):
    assert spread_over_resolutions(model, stochastic) <= 0.1
    assert spread_over_resolutions(model, clustered(133)) <= 0.1
    assert min(darkening_with_ruling(model, angle) for angle in (0, 15, 45)) >= 0.5


def test_rougher_papers_gain_more_from_a_finer_screen():
    half, finer = np.array([0.5]), np.array([0.1])
    coated, uncoated, newsprint = (
        ScreenResponse(preview.load_model(name), [3]).equivalent_coverages(half, finer)[0]
        for name in ("coated", "uncoated", "newsprint")
    )
    assert 0.5 < coated < min(uncoated, newsprint)


def test_finer_screens_print_darker_each_where_it_lies():
    screens = [clustered(85), clustered(150), clustered(200), stochastic]
    tones = np.full((256, 256), 0.4)
    job = preview.Job.from_arrays({"Black": np.hstack([s("Black", tones) for s in screens])})
    plain, followed = (patch_labs(preview.Proof(job, follow_screen=on))[:, 0] for on in (0, 1))
    assert (np.diff(followed - plain) < -1.5).all()
    assert followed[1] == pytest.approx(plain[1], abs=0.1)


def test_each_plate_is_followed_by_itself(coated):
    def mixed(ink, tones):
        return (stochastic if ink == "Cyan" else clustered(150))(ink, tones)

    errors = change_by_following(preview.Proof(patches(np.eye(4) * 0.4, mixed), coated))
    assert errors[0] > 4
    assert errors[1:].max() < 0.1


def test_every_zoom_both_modes_and_the_probe_agree(backend):
    proof = preview.Proof(patches(TINTS[:3], stochastic), backend=backend, follow_screen=True)
    probed = [proof.probe((256 * i + 32, 32, 192, 192)).lab for i in range(3)]
    box = proof.changed(mode="box")
    for labs in (*(patch_labs(proof, z) for z in (1 / 2, 1 / 4, 1 / 16)), patch_labs(box, 1 / 64)):
        assert cie.delta_e_2000(np.array(probed), labs).max() < 0.5


@pytest.mark.parametrize(("mode", "zoom"), [("optical", 0.11), ("optical", 0.7), ("box", 0.04)])
def test_a_pixel_is_the_same_in_any_region(mode, zoom):
    proof = preview.Proof(patches(TINTS[:4], stochastic), mode=mode, follow_screen=True)
    whole, part = proof.xyz(zoom), proof.xyz(zoom, (400, 100, 500, 100))
    top, left = round(100 * zoom), round(400 * zoom)
    np.testing.assert_array_equal(part, whole[top:, left:][: len(part), : part.shape[1]])


@pytest.mark.slow
def test_eight_inks_with_spots_are_followed(coated, backend):
    model = coated
    for name, lab in {
        "A": (60, 50, 70),
        "B": (60, -60, 10),
        "D": (30, 40, -60),
        "E": (70, 0, 9),
    }.items():
        model = model.with_ink(f"Spot {name}", lab)
    tints = np.array([[0, 0, 0, 0, 0, 0.4, 0, 0], [0.2, 0, 0.3, 0, 0.3, 0.2, 0.1, 0.4]])
    proof = preview.Proof(patches(tints, stochastic, model.inks), model, backend=backend)
    followed = proof.changed(follow_screen=True)
    probed = np.array([followed.probe((256 * i + 32, 32, 192, 192)).lab for i in range(2)])
    # Twice the tolerance below, so that a picture which ignored the screen could not meet that.
    assert (patch_labs(proof)[:, 0] - patch_labs(followed)[:, 0] > 2).all()
    gained = ScreenResponse(model, range(8)).equivalent_coverages(np.full(8, 0.4), np.full(8, 0.6))
    assert gained[4:] == pytest.approx(gained[:4].mean(), abs=0.02)
    assert cie.delta_e_2000(probed, patch_labs(followed)).max() < 1


@pytest.mark.parametrize("mode", ["optical", "box"])
@pytest.mark.parametrize(
    ("screening", "word"), [(stochastic, "darker"), (clustered(85), "lighter")]
)
def test_a_far_screen_is_told_once_with_its_effect(caplog, mode, screening, word):
    proof = grey(screening, mode=mode)
    proof.render(1 / 8)
    proof.changed(illuminant="A").render(1 / 4)
    (line,) = [message for message in caplog.messages if "screen" in message]
    assert all(part in line for part in ("Black", "152 lpi", f" dE {word}", "--follow-screen"))


def test_the_models_own_screen_type_and_a_followed_screen_are_not_told(caplog):
    grey(clustered(150)).render(1 / 8)
    grey(stochastic, follow_screen=True).render(1 / 8)
    grey(stochastic, model="coated-dots").render(1 / 8)
    strokes = np.kron(RANDOM.random((32, 64)) < 0.3, np.ones((20, 20)))
    preview.Proof(preview.Job.from_arrays({"Black": strokes})).render(1 / 8)
    assert "screen" not in caplog.text


@pytest.mark.parametrize(
    "drawing",
    [
        lambda x, y: (x + 0.6 * y) % 40 < 12,
        lambda x, y: (x % 40 < 6) | (y % 40 < 6),
        lambda x, y: np.hypot(x - 500, y - 500) % 36 < 10,
        lambda x, y: (x + 0 * y) % 4 < 2,
        lambda x, y: (x + 0.6 * y) % 7 < 3,
    ],
    ids=["hatching", "crossed lines", "rings", "hairlines", "fine hatching"],
)
def test_line_art_is_no_screen(caplog, drawing):
    preview.Proof(preview.Job.from_arrays({"Black": drawing(*np.ogrid[:1000, :1000])})).render(0.1)
    assert "screen" not in caplog.text


@pytest.mark.parametrize("dpi", [300, 360, 1200])
def test_error_diffusion_is_never_said_to_print_lighter(caplog, dpi):
    preview.Proof(preview.Job.from_arrays({"K": fidelity.diffused(0.2, 300)}, dpi)).render(0.25)
    assert ("lighter" in caplog.text, "darker" in caplog.text) == (False, dpi == 1200)


def test_what_cannot_be_followed_is_refused(coated):
    with pytest.raises(preview.PreviewError, match="--model-lpi"):
        grey(stochastic, model=replace(coated, screen=None), follow_screen=True)
    inkjet = preview.Job.from_arrays({"Cyan": np.full((20, 20), 1)}, 600, levels=4)
    with pytest.raises(preview.PreviewError, match="one drop size"):
        preview.Proof(inkjet, follow_screen=True)
    with pytest.raises(preview.PreviewError, match="2 to 100 pixels"):
        coated.with_screen(2000)


def test_calibrate_records_the_screen_and_the_file_keeps_it(coated, tmp_path):
    corners = np.indices((3,) * 4).reshape(4, -1).T / 2
    chart = chart_of(coated, corners)
    model = preview.calibrate(chart, "neugebauer", spreading="basic", lpi=133, dpi=2540)
    preview.save_model(model, tmp_path / "press.json")
    assert vars(preview.load_model(tmp_path / "press.json").screen) == {
        "lpi": 133,
        "dpi": (2540, 2540),
    }
    with pytest.raises(preview.PreviewError, match="--lpi"):
        preview.calibrate(chart, dpi=2400)


def test_the_commands_follow_the_screen(run, tmp_path):
    plate = save_plate(tmp_path / "job(Black).tif", stochastic(CMYK[3], np.full((512, 512), 0.4)))

    def lightness(*options):
        status, out, err = run("probe", plate, "--json", *options)
        assert status == 0
        assert ("--follow-screen" in err) == (not options)
        return json.loads(out)["lab"][0]

    followed = lightness("--follow-screen")
    assert lightness() - 5 > followed > lightness("--follow-screen", "--model-lpi", 85)
    run("check", plate, "--follow-screen", "-o", tmp_path / "report.html")
    assert "follow the screen</td><td>yes" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("zoom", "dpi", "settings"),
    [
        (1, 2400, {}),
        (0.5, 2400, {"ink": "Magenta"}),
        (3, 2400, {"follow_screen": True}),
        (1, 1200, {"model": "newsprint"}),
        (0.5, 4000, {}),
    ],
)
def test_a_thin_line_stays_dark_and_a_solid_has_no_halo(zoom, dpi, settings):
    line, halo = fine_detail(zoom, dpi, **settings)
    assert -4 < line <= 10  # newsprint's heavy gain makes a line a little darker than a solid
    assert -0.5 < halo <= 2


def test_fine_type_keeps_its_tone_at_every_zoom():
    strokes = np.kron(RANDOM.random((40, 40)) < 0.25, np.ones((16, 16)))
    for dots in (strokes, 1 - strokes):
        proof = preview.Proof(preview.Job.from_arrays({"Black": dots}))
        light = [fidelity.mean_lab(proof, zoom)[0] for zoom in (1, 1 / 4, 1 / 8, 1 / 32)]
        assert np.ptp(light) < 1


def test_solids_and_paper_close_up_are_the_models(coated):
    job = preview.Job.from_arrays({"Magenta": np.tile(np.arange(400) < 200, (64, 1))})
    rendered_lab = D50.lab_of_xyz(preview.Proof(job).xyz(1)[32, [0, 170, 230, 399]])
    model_lab = D50.lab(coated.reflectance([[0, m, 0, 0] for m in (1, 1, 0, 0)]))
    assert cie.delta_e_2000(model_lab, rendered_lab).max() < 0.3


@pytest.mark.parametrize("dpi", [600, 1440, 2400, 4000])
def test_cells_are_never_enlarged(coated, dpi):
    for pitch in np.geomspace(0.3, 60, 50):
        grids = AxisGrids(Axis(10_000, pitch, range(1)), dpi / 25400, coated.optical_sigma_um, True)
        assert grids.detail.pitch <= max(1, pitch)


@pytest.mark.parametrize("growth_um", [2.0, 12.0])
@pytest.mark.parametrize("has_plates", [False, True])
def test_a_second_ramp_tells_the_inks_growth(run, tmp_path, growth_um, has_plates):
    """The ramp is simulated by the same equations, so this tests the fit and not the physics."""
    uncoated, tints = preview.load_model("uncoated"), np.linspace(0, 1, 11)[:, None]
    press = replace(uncoated, ink_growth_um=growth_um)
    job = patches(tints, stochastic if has_plates else clustered(225), ("Black",))
    proof = preview.Proof(job, press, follow_screen=True)
    spectra = np.array([proof.probe((256 * i + 32, 32, 192, 192)).reflectance for i in range(11)])
    on_chart = chart_of(uncoated, tints * [0, 0, 0, 1])
    chart = replace(on_chart, inks=("Black",), coverages=tints)
    ramp = replace(chart, path=tmp_path / "ramp.txt", spectra=spectra)
    if has_plates:
        save_plate(tmp_path / "ramp(Black).tif", drops(job))
        places = np.array([[1, 256 * i, 0, 256, 256] for i in range(11)])
        ramp = replace(ramp, places=places, places_file=ramp.path)
    write_chart(ramp, ramp.path, "simulated")
    write_chart(chart, tmp_path / "chart.txt", "simulated")
    command = ["calibrate", tmp_path / "chart.txt", "-o", tmp_path / "m.json", "--lpi", 152]
    command += ["--kind", "yule-nielsen", "--second-ramp", ramp.path]
    if not has_plates:
        assert "--second-lpi" in run(*command)[2]
        assert "differs enough" in run(*command, "--second-lpi", 155)[2]
        command += ["--second-lpi", 225]
    status, out, err = run(*command)
    assert (status, err, "ink growth" in out) == (0, "", True)
    assert preview.load_model(tmp_path / "m.json").ink_growth_um == pytest.approx(
        growth_um, rel=0.35
    )
