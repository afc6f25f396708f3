"""A proof undoes the curves that its plates were made with."""

import json
import pickle

import numpy as np
import pytest

import preview
from chart_files import calibration, cgats, jdf
from helpers import CMYK, D50, chart_of, de00, save_job
from preview import PreviewError
from preview.bitmaps.screening.clustered_dot import screened
from preview.calibration.targets.tint_patches import tint_patches
from preview.charts.curves import read_curves
from preview.colorimetry import cie

POINTS = np.array(
    [[0, 0, 0, 0, 0], [25, 17, 20, 28, 15], [50, 40, 43, 55, 36], [75, 67, 69, 79, 64]]
)
TABLE = "Input,Cyan,Magenta,Yellow,Black\n" + "\n".join(",".join(map(str, row)) for row in POINTS)
TINTS = np.random.default_rng(0).random((12, 4)).round(2)


def through(tints):
    points = np.vstack([POINTS, np.full(5, 100)]) / 100
    return np.transpose(
        [np.interp(t, points[:, 0], points[:, i + 1]) for i, t in enumerate(tints.T)]
    )


def stochastic(areas):
    noise = np.random.default_rng(0).random((4, 400, 400 * len(areas)))
    return preview.Job.from_arrays(
        dict(zip(CMYK, noise < areas.T.repeat(400, 1)[:, None], strict=True))
    )


def job_of(areas):
    pairs = zip(CMYK, areas.T, (15, 75, 0, 45), strict=True)
    return preview.Job.from_arrays(
        {
            ink: np.hstack([screened(area, (400, 400), 2400, 150, angle) for area in own])
            for ink, own, angle in pairs
        }
    )


@pytest.fixture
def path(tmp_path):
    (tmp_path / "curves.csv").write_text(TABLE)
    return tmp_path / "curves.csv"


@pytest.mark.slow
def test_plates_through_curves_proof_as_plates_without(path, backend):
    def lab(proof):
        return D50.lab_of_xyz(proof.xyz(1 / 400)[0].astype(float))

    plain = preview.Proof(job_of(TINTS), mode="box", backend=backend)
    curved = plain.changed(job=job_of(through(TINTS)), plate_curves=path)
    # In a rosette the overlaps follow the dots' sizes, which no curve undoes.
    assert cie.delta_e_2000(lab(plain), lab(curved)).mean() < 0.25
    pair = plain.changed(job=stochastic(TINTS)), curved.changed(job=stochastic(through(TINTS)))
    assert cie.delta_e_2000(*map(lab, pair)).max() < 0.5
    assert cie.delta_e_2000(lab(plain), lab(curved.changed(plate_curves=None))).mean() > 2
    path.unlink()
    probe = pickle.loads(pickle.dumps(curved)).probe((0, 0, 400, 400))
    assert list(probe.tints.values()) == pytest.approx(TINTS[0], abs=0.004)
    assert list(probe.coverages.values()) == pytest.approx(through(TINTS)[0], abs=0.004)


@pytest.mark.slow
def test_a_chart_through_curves_gives_a_model_of_the_plates(path, coated):
    tints = tint_patches(4, 110)
    printed = chart_of(coated, through(tints))
    chart = preview.Chart(**vars(printed) | {"coverages": tints})
    model = preview.calibrate(chart, "neugebauer", spreading="basic", plate_curves=path)
    direct = preview.calibrate(printed, "neugebauer", spreading="basic")
    assert de00(model.reflectance(TINTS), direct.reflectance(TINTS)).max() < 0.01
    proof = preview.Proof(job_of(TINTS[:1]), model)
    assert proof.changed(plate_curves=path).probe().lab == pytest.approx(proof.probe().lab)


def test_the_probe_command_gives_both_percentages(path, run):
    plates = save_job(path.parent)
    report = json.loads(run("probe", *plates, "--plate-curves", path, "--json")[1])
    assert report["tints"]["Cyan"] > report["coverages"]["Cyan"] + 0.05
    assert run("probe", *plates, "--plate-curves", path)[1].split()[:2] == ["plate", "file"]


@pytest.mark.parametrize(
    "text",
    [
        "Input,Output\n50,42",
        "Press 2\nInput %;Cyan %\n100;100\n50,0;42,0\n0;0",
        "Tint,Magenta,Default\n50,1,42",
        cgats(["SAMPLE_ID", "INPUT", "CMYK_C", "CMYK_M"], ["1 50 42 9"], sets=1),
        calibration(0.42),
        "Input,Press 2 curve\n0.5,0.42",
        "Input,Cyan output,Black output\n50,42,9",
        "Input,CMYK,Default\n50,42,9",
        "Ink,Input,Output\nBlack,50,9\nCyan,10,8\ncyan.,25,20\n,50,42",
        '<TransferCurveSet><TransferCurve Separation="All" Curve=".5 .42"/></TransferCurveSet>',
        jdf(
            ("Plate", {"All": "0.5 0.3", "Cyan": "0 0\n0.5 0.42 1 1"}), ("Press", {"Cyan": ".5 .7"})
        ),
        jdf(("Plate", {"Black": "0.5 0.3"}), ("Plate", {"Cyan": "0.5 0.42"})),
        jdf(("Plate", {"Cyan": "0.3 0.25 0.6 0.42"}), ("Film", {"All": "0.5 0.6"})),
        '<Resource><Part Separation="Cyan"/><TransferCurve Curve="0.5 0.42"/></Resource>',
    ],
)
def test_dialects(path, text):
    path.write_text(text, encoding="utf-8")
    assert read_curves(path).of("Cyan").area(np.array([0, 0.5, 1])) == pytest.approx([0, 0.42, 1])


def test_a_guessed_code_page_gets_a_note(path, caplog):
    path.write_bytes("Input,Grün\n50,42".encode("cp1252"))
    assert read_curves(path).names == ("Grün",)
    assert "curves.csv: it is read as Windows-1252" in caplog.text


def test_flat_parts(path):
    path.write_text("Input,Output\n0,0\n1,0\n2,8\n6,8\n50,40\n96,100\n100,100")
    areas = np.array([0, 0.08, 0.24, 0.4, 1])
    assert read_curves(path).of("K").tint(areas) == pytest.approx(
        [0, 0.04, 0.28, 0.5, 1], abs=0.003
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "Input,Cyan,Black\n0,0,0\n25,20,20\n50,40,19",
            "Black runs backwards at line 4, from 20 to",
        ),
        ("Input,Cyan\n0,0\n50,40\n25,20", "the input runs backwards at line 4"),
        ("Input,Cyan\n50,140", "line 2 has a value of 140"),
        ("Cyan,Magenta\n1,2", "not a file of plate curves"),
        ("Input,Cyan\n50,0.4", "inputs go up to 50, but the outputs of Cyan to 0.4"),
        ("Input,Cyan,C\n50,40,30", "two curves for Cyan"),
        (
            jdf(("Plate", {"Cyan": "0.5 0.4"}), ("Plate", {"Cyan": "0.5 0.3"})),
            "two curves for Cyan",
        ),
        (jdf(("A", {"All": "0.5 0.4"}), ("B", {"All": "0.5 0.3"})), r"any of its sets .*\(A, B\)"),
        (jdf(("Plate", {"Cyan": "0 0 0.5 1 1"})), "curve of Cyan is not pairs"),
        (jdf(("Plate", {"Cyan": "25,20 50,40"})), "curve of Cyan is not pairs"),
        (jdf(("Plate", {"Cyan": "0 1 1 0"})), "Cyan runs backwards at point 2"),
        (jdf(), "no TransferCurve"),
    ],
)
def test_faults(path, text, message):
    path.write_text(text)
    with pytest.raises(PreviewError, match=rf"curves\.csv: .*{message}"):
        preview.Proof(job_of(TINTS[:1]), plate_curves=path)


@pytest.mark.parametrize(
    ("text", "served"),
    [
        ("Input,PANTONE 185 C\n50,40", ["PMS 185C"]),
        ("Input,Gold,Silver\n50,40,40", ["Gold"]),
        ("Input,Black\n50,40", ["Black"]),
        ("Input,New Gold\n50,40", []),
        ("Input,Spots\n50,40", ["PMS 185C", "Gold", "PANTONE Black"]),
        ("Input,C,M,Y,B\n50,40,40,40,40", list(CMYK)),
        ("Separation,Input,Output\nGold,50,40", ["Gold"]),
        (jdf(("Plate", {"Gold": "0.5 0.4"})), ["Gold"]),
    ],
)
def test_a_curve_serves_only_the_inks_that_it_is_named_for(path, text, served):
    path.write_text(text)
    inks = [*CMYK, "PMS 185C", "Gold", "PANTONE Black"]
    assert list(filter(read_curves(path).of, inks)) == served


def test_a_spots_curve_leaves_process_inks_straight_with_a_note(path, caplog):
    path.write_text("Input,PANTONE 185 C\n50,40")
    plain = preview.Proof(job_of(TINTS[:1]))
    probe = plain.changed(plate_curves=path).probe()
    assert (probe.tints, probe.lab) == (probe.coverages, pytest.approx(plain.probe().lab))
    assert "no curve for Cyan, Magenta, Yellow, Black" in caplog.text


def test_a_charts_own_curves_are_applied_only_once(path, caplog):
    (ti3 := path.with_name("chart.ti3")).write_text(cgats() + calibration(0.406), encoding="utf-8")
    path.write_text(calibration(0.406))
    once = preview.read_chart(ti3)
    assert once.coverages[2, 1] == pytest.approx(0.4 * 0.406 / 0.5)
    np.testing.assert_array_equal(
        preview.read_chart(ti3, plate_curves=path).coverages, once.coverages
    )
    assert "so they are applied once" in caplog.text
    path.write_text(calibration(0.45))
    with pytest.raises(PreviewError, match=r"50% Cyan to 40\.6%, while .*curves\.csv .* 45\.0%"):
        preview.calibrate(once, plate_curves=path)
    ti3.write_text(cgats() + calibration(0.5), encoding="utf-8")
    assert preview.read_chart(ti3, plate_curves=path).coverages[2, 1] == pytest.approx(0.36)
