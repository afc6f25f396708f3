"""Fits recover simulated printers, beat the ICC figures on real ones, and render as they
predict."""

import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import fidelity
import preview
from accuracy import split
from helpers import CHARTS, D50, chart_of, de00, model_of, simulated_primaries, slow
from preview import PreviewError
from preview.calibration.fitting import recipes
from preview.calibration.preparing.options import DOT_KINDS, KINDS, Options
from preview.calibration.preparing.patches import prepared
from preview.calibration.targets.tint_patches import tint_patches
from preview.charts.writing import write_chart
from preview.colorimetry import cie
from preview.models.cellular import Cellular
from preview.models.clapper_yule import ClapperYule
from preview.models.coverage import demichel, lattice
from preview.models.ron import Ron
from preview.models.spreading import Spreading
from preview.models.yule_nielsen import YuleNielsen
from preview.models.zuffi import Zuffi

CMY = (2, 2, 2)
PATCHES = tint_patches(3, 160)
UNSEEN = np.random.default_rng(1).random((100, 3))
GAIN = Spreading(np.array([0.5]), np.array([0.62, 0.58, 0.55]).reshape(3, 1, 1), True)


def fitted(chart, kind, **options):
    """One fit, without the five of cross-validation."""
    return recipes.fit(kind, Options.for_kind(kind, **options), prepared(chart, None).distinct())


@pytest.fixture(scope="module")
def printer():
    return model_of(YuleNielsen(simulated_primaries(CMY), 2.5, GAIN), CMY)


@pytest.mark.parametrize("error", ["spectral", "log", "de94"])
@pytest.mark.parametrize("n", [1.4, 12, -5])
def test_n_and_dot_gain_are_recovered(n, error):
    true = model_of(YuleNielsen(simulated_primaries(CMY), n, GAIN), CMY)
    recovered = fitted(
        chart_of(true, PATCHES), "yule-nielsen", spreading="basic", curves="parabolic", error=error
    ).equation
    assert 1 / recovered.n == pytest.approx(1 / n, abs=0.005)
    assert recovered.spreading.effective == pytest.approx(GAIN.effective, abs=0.003)


def test_superposition_dependent_curves_and_b_are_recovered():
    spreading = Spreading(
        np.array([0.5]), np.random.default_rng(0).uniform(0.52, 0.66, (3, 4, 1)), True
    )
    true = model_of(ClapperYule(simulated_primaries(CMY) + 0.04, "di:8", 0.35, spreading), CMY)
    recovered = fitted(
        chart_of(true, PATCHES), "low-scattering-clapper-yule", geometry="di:8", curves="parabolic"
    ).equation
    assert recovered.b == pytest.approx(0.35, abs=0.03)
    assert recovered.spreading.effective == pytest.approx(spreading.effective, abs=0.01)


def test_opacities_are_recovered():
    solids = simulated_primaries(CMY)
    true = model_of(Ron(solids[0], solids[[1, 2, 4]], np.array([0.1, 0.3, 0.6]), 2.2), CMY)
    recovered = fitted(
        chart_of(true, PATCHES), "ron", spreading="none", opacity={"cyan": 0.1}
    ).equation
    assert (recovered.opacity, recovered.n) == (
        pytest.approx([0.1, 0.3, 0.6], abs=0.01),
        pytest.approx(2.2, abs=0.02),
    )


def test_cells_are_recovered(printer):
    at_half = np.random.default_rng(0).uniform(0.45, 0.58, (8, 3))
    true = model_of(Cellular(printer.reflectance(lattice([3] * 3)), 2.5, at_half), CMY)
    recovered = fitted(chart_of(true, PATCHES), "cellular", n=2.5)
    assert recovered.equation.at_half == pytest.approx(at_half, abs=0.02)


def test_zuffis_n_by_wavelength_is_recovered():
    knots, heights = (
        np.linspace(0, 1, 11),
        np.random.default_rng(0).uniform(-0.2, 0.2, (3, 4)) * [0, 1, 1, 1],
    )
    curves = np.tile(knots + 0.3 * knots * (1 - knots), (3, 1))
    true = Zuffi(
        simulated_primaries(CMY),
        np.linspace(1.6, 3, 36),
        curves,
        heights,
        np.full((3, 4), 0.5),
        np.full((3, 4), 0.3),
    )
    recovered = fitted(chart_of(model_of(true, CMY), PATCHES), "zuffi", error="log")
    assert recovered.equation.n[3:30] == pytest.approx(true.n[3:30], rel=0.08)
    assert de00(recovered.reflectance(UNSEEN), true.reflectance(UNSEEN, CMY)).mean() < 0.15


def test_missing_solids_are_estimated(printer):
    recovered = fitted(chart_of(printer, PATCHES[PATCHES.sum(axis=1) < 2.5]), "yule-nielsen")
    assert de00(recovered.reflectance([1, 1, 1]), printer.reflectance([1, 1, 1])) < 1


@pytest.mark.slow
def test_bad_readings_are_reported_and_left_out(printer, caplog):
    chart = chart_of(printer, np.concatenate([PATCHES, PATCHES[:40]]), noise=0.003)
    preview.calibrate(chart, "yule-nielsen", spreading="basic")
    assert not caplog.text
    chart.spectra[[20, 100]] = chart.spectra[[100, 20]]
    model = preview.calibrate(chart, "yule-nielsen", spreading="basic")
    assert re.findall(r"patch (\d+) .* is an outlier", caplog.text) == ["21", "101"]
    assert model.accuracy["dE00"]["max"] < 1
    kept = preview.calibrate(chart, "yule-nielsen", spreading="basic", keep_outliers=True)
    assert kept.accuracy["dE00"]["max"] > 3


@pytest.mark.parametrize("light", [("D50", 2), ("D65", 10)])
def test_a_chart_of_lab_alone(printer, light):
    chart, viewing = chart_of(printer, PATCHES), cie.viewing(printer.wavelengths, *light)
    chart = replace(
        chart,
        spectra=None,
        wavelengths=None,
        lab=viewing.lab(chart.spectra),
        illuminant=light[0],
        observer=light[1],
    )
    model = preview.calibrate(chart, "yule-nielsen", spreading="basic")
    assert model.spectra_estimated
    assert de00(model.reflectance(UNSEEN), printer.reflectance(UNSEEN)).mean() < 0.6


@pytest.mark.parametrize(
    ("keep", "kind", "message"),
    [
        (PATCHES.any(axis=1) & (PATCHES.sum(axis=1) > 0.2), "auto", "unprinted paper"),
        (PATCHES[:, 1] < 0.6, "auto", "a solid of Magenta"),
        (np.isin(PATCHES[:, 2], (0, 1)), "yule-nielsen", "a middle tint of Yellow"),
        (PATCHES[:, 0] == PATCHES[:, 1], "auto", "vary apart"),
        ((PATCHES > 0).sum(axis=1) < 2, "zuffi", "overprints of Cyan, Magenta, Yellow .--kind ron"),
        (np.arange(len(PATCHES)) < 20, "cellular", "7 more different patches"),
        (slice(None), "dot-grid", "--dpi.*--lpi"),
    ],
)
def test_a_chart_that_cannot_determine_the_model_says_what_is_missing(printer, keep, kind, message):
    with pytest.raises(PreviewError, match=f"simulated.txt: .*{message}"):
        preview.calibrate(chart_of(printer, PATCHES[keep]), kind)


def test_ron_needs_only_single_inks(printer):
    model = preview.calibrate(chart_of(printer, PATCHES[(PATCHES > 0).sum(axis=1) < 2]), "ron")
    assert de00(model.reflectance([0, 0.33, 0]), printer.reflectance([0, 0.33, 0])) < 0.2


@pytest.mark.parametrize("inks", [1, slow(2), slow(8)])
def test_any_number_of_inks(inks):
    levels = (2,) * inks
    true = model_of(
        YuleNielsen(
            simulated_primaries(levels),
            2,
            Spreading(np.array([0.5]), np.full((inks, 1, 1), 0.6), True),
        ),
        levels,
    )
    chart = chart_of(true, tint_patches(inks, 260 if inks == 8 else None))
    model = (
        fitted(chart, "yule-nielsen", spreading="basic") if inks == 8 else preview.calibrate(chart)
    )
    rng = np.random.default_rng(0)
    tones = rng.random(inks) * (0.6 if inks == 8 else 1)
    assert de00(model.reflectance(tones), true.reflectance(tones)) < 0.5
    job = preview.Job.from_arrays(
        {ink: rng.random((512, 512)) < tone for ink, tone in zip(model.inks, tones, strict=True)}
    )
    assert (
        cie.delta_e_2000(
            fidelity.mean_lab(preview.Proof(job, model), 1 / 8), D50.lab(model.reflectance(tones))
        )
        < 0.5
    )


def npac_chart(levels, count, seed):
    """A simulated inkjet: sparse NPacs through Yule-Nielsen, on primaries that RON does not fit."""
    rng, primaries = np.random.default_rng(seed), simulated_primaries(levels)
    likely = np.exp(-2.5 * lattice(levels).sum(axis=1))
    npacs = np.zeros((count, len(primaries)))
    for npac in npacs:
        npac[rng.choice(len(primaries), 4, False, likely / likely.sum())] = rng.dirichlet(
            np.ones(4)
        )
    npacs = np.concatenate([np.eye(len(primaries))[(lattice(levels) > 0).sum(axis=1) <= 1], npacs])
    true = model_of(YuleNielsen(primaries, 3), levels)
    chart = chart_of(true, npacs @ lattice(levels))
    return replace(chart, npacs=npacs, levels=levels, spectra=true.npac_reflectance(npacs))


@pytest.mark.parametrize("levels", [(3,) * 4, (4,) * 4, (3,) * 6])
def test_ront_from_npacs_improves_on_ron_and_renders_any_overlap(tmp_path, levels):
    write_chart(npac_chart(levels, 400, 0), tmp_path / "npacs.txt", "simulated")
    ron, ront = (
        fitted(preview.read_chart(tmp_path / "npacs.txt"), kind, spreading="none")
        for kind in ("ron", "ront")
    )
    before, after = (
        preview.evaluate(model, npac_chart(levels, 100, 1))["dE00"]["mean"] for model in (ron, ront)
    )
    assert after < 0.85 * before
    everywhere = ront.npac_reflectance(np.eye(np.prod(levels)))
    assert 0 < everywhere.min() < everywhere.max() < 1.15

    dots = np.random.default_rng(0).integers(0, levels[0], (256, 256))  # dot on dot
    job = preview.Job.from_arrays(
        {"Cyan": dots, "Magenta": dots, "Yellow": dots // 2}, 1200, levels[0]
    )
    proof = preview.Proof(job, ront, "box")
    assert cie.delta_e_2000(D50.lab_of_xyz(proof.xyz(1 / 256)), proof.probe().lab) < 0.2
    assert (
        cie.delta_e_2000(fidelity.mean_lab(proof.changed(mode="optical"), 1 / 4), proof.probe().lab)
        < 0.5
    )


@pytest.mark.slow
def test_auto_on_npacs_and_on_several_drop_sizes():
    model = preview.calibrate(npac_chart((3, 3, 3), 200, 0))
    assert preview.evaluate(model, npac_chart((3, 3, 3), 50, 1))["dE00"]["mean"] < 0.3
    true = model_of(YuleNielsen(simulated_primaries((3, 3, 3)), 2, GAIN), (3, 3, 3))
    model = preview.calibrate(chart_of(true, PATCHES), "yule-nielsen", spreading="basic", levels=3)
    assert de00(model.reflectance(UNSEEN), true.reflectance(UNSEEN)).mean() < 0.1
    assert model.npac_reflectance(demichel(UNSEEN, model.levels)) == pytest.approx(
        model.reflectance(UNSEEN)
    )
    with pytest.raises(PreviewError, match="more drop sizes"):
        preview.Proof(
            preview.Job.from_arrays({"Cyan": np.full((9, 9), 3)}, levels=4), model
        ).render(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chart", "argyll"),
    [("FOGRA51", 0.36), ("chemical proof", 0.85), ("inkjet", 1.12), ("FOGRA52", 0.53)],
)
def test_auto_beats_argyllcms_from_120_patches(shared, tmp_path, chart, argyll):
    parts = split(CHARTS[chart], tmp_path)
    model = preview.calibrate(parts / "small.txt")
    assert preview.evaluate(model, parts / "test.txt")["dE00"]["mean"] < argyll


@pytest.mark.parametrize("kind", [slow(k) if k in DOT_KINDS else k for k in KINDS if k != "auto"])
def test_every_kind_saves_loads_and_renders_its_own_tints(fogra51, tmp_path, kind):
    model = fitted(preview.read_chart(fogra51 / "small.txt"), kind, curves="parabolic")
    preview.save_model(model, tmp_path / "model.json")
    loaded = preview.load_model(tmp_path / "model.json")
    for tones in ([0.45, 0, 0.2, 0.3], [0.15, 0.6, 0.8, 0]):  # no three inks that make a rosette
        assert loaded.reflectance(tones) == pytest.approx(model.reflectance(tones), rel=1e-12)
        wanted, proof = (
            D50.lab(model.reflectance(tones)),
            preview.Proof(fidelity.tint(tones, side=768), loaded),
        )
        assert cie.delta_e_2000(fidelity.mean_lab(proof, 1 / 8), wanted) < 0.5
        assert (
            cie.delta_e_2000(fidelity.mean_lab(proof.changed(mode="box"), 1 / 256, 0), wanted) < 0.5
        )
    assert fidelity.half_cell_shift(0, loaded) > 3


@pytest.mark.slow
def test_the_commands(run, printer, tmp_path):
    chart, model, out = tmp_path / "chart.txt", tmp_path / "press.json", tmp_path / "out.txt"
    write_chart(chart_of(printer, PATCHES, 0.003), chart, "simulated")
    status, text, _ = run(
        "calibrate",
        chart,
        "-o",
        model,
        "--kind",
        "clapper-yule",
        "--spreading",
        "basic",
        "--report",
    )
    assert (status, "cross-validation" in text) == (0, True)
    assert (tmp_path / "press-report.png").read_bytes().startswith(b"\x89PNG")
    assert run("predict", model, chart, "-o", out)[0] == 0
    scores = json.loads(run("evaluate", model, out, "--json")[1])
    assert scores.pop("patches") == len(PATCHES)
    assert list(scores) == ["dE00", "dE94", "dE76", "spectral_rms"]
    assert all(
        list(s) == ["mean", "median", "p95", "max"] and s["max"] < 0.01 for s in scores.values()
    )
    assert "spectral RMS" in run("evaluate", "coated", chart)[1]
    for arguments in (
        ("calibrate", chart, "-o", chart),
        ("predict", model, chart, "-o", model),
        ("calibrate", chart, "-o", out, "--n", 2),
    ):
        assert run(*arguments)[0] == 1
    assert all(word in run("models")[1] for word in ("FOGRA51", "FOGRA52", "TR 002", "assumed"))


@pytest.mark.parametrize("chart", ["chemical proof", "FOGRA52"])
@pytest.mark.slow
def test_the_benchmark_splits_a_chart_as_for_argyllcms_scores(shared, tmp_path, chart):
    tool = shared / "tools/chart_split.py"
    subprocess.run([sys.executable, tool, CHARTS[chart], tmp_path], check=True)
    ours = split(CHARTS[chart], tmp_path)
    for name in ("train.txt", "small.txt", "test.txt"):
        our_chart, their_chart = (preview.read_chart(folder / name) for folder in (ours, tmp_path))
        np.testing.assert_allclose(our_chart.coverages, their_chart.coverages, atol=1e-5)
        colours = "lab" if their_chart.spectra is None else "spectra"
        np.testing.assert_allclose(
            getattr(our_chart, colours), getattr(their_chart, colours), 1e-4, 1e-5
        )
