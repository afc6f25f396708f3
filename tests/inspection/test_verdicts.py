"""`check` fails what would stop a job, gives the rest as advice, and says what it cannot judge."""

import json

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

import made_pages
import pdf_files
import preview
from helpers import CMYK, save_plate, slow
from made_pages import line_screened
from preview import PreviewError
from preview.bitmaps.screening.clustered_dot import ANGLES, screened
from preview.inspection.survey import grid

SHAPE = 1200, 1600  # 25 x 34 mm at 1200 dpi


def job_of(dpi=1200, **plates):
    return preview.Job.from_arrays(plates, dpi)


def tinted(tones, dpi=1200, lpi=100, shape=SHAPE, angles=ANGLES):
    """CMYK plates of four tones, each a number or an array."""
    pairs = zip(CMYK, tones, strict=True)
    return {ink: screened(tone, shape, dpi, lpi, angles[ink]) for ink, tone in pairs}


def lettering(words, points, dpi=1200, shape=SHAPE, at_mm=(2, 2)):
    image, font = Image.new("1", shape[::-1]), ImageFont.load_default(points / 72 * dpi)
    ImageDraw.Draw(image).text(np.multiply(at_mm, dpi / 25.4).tolist(), words, 1, font)
    return np.asarray(image) > 0


def kinds(job, against=None, region=None, **limits):
    """The kinds of the findings, and those of the advice. A check without kinds gives its name."""
    verdict = preview.check(job, against, limits=limits, region=region)
    return tuple(
        [f.get("kind", f["check"]) for f in verdict[key]] for key in ("findings", "advice")
    )


# The set of plates


@pytest.mark.parametrize("absent", CMYK)
def test_three_process_inks_of_four_fail_unless_they_are_expected(absent):
    plates = tinted([0.3] * 4, shape=(300, 300))
    del plates[absent]
    (finding,) = preview.check(job := job_of(**plates))["findings"]
    assert (finding["check"], finding["kind"], finding["inks"]) == ("plates", "missing", [absent])
    assert kinds(job, expect=list(plates)) == ([], [])


def test_blank_colour_plates_are_advice_only_on_a_page_in_black():
    blank = dict.fromkeys(CMYK, np.zeros(SHAPE, bool))
    assert kinds(job_of(**blank | {"Black": lettering("Preface", 18)})) == ([], ["blank"] * 3)
    assert kinds(job_of(**blank | {"Cyan": lettering("Preface", 18)})) == (["blank"] * 3, [])


def test_a_verdict_says_so_if_no_check_ran(tmp_path, run):
    save_plate(tmp_path / "job(Black).tif", lettering("Preface", 18))
    skips = [word for name in ("plates", "ink", "moire", "dots") for word in ("--skip", name)]
    assert "no check ran" in run("check", tmp_path, *skips)[1].splitlines()[-1]
    assert run("check", tmp_path, *skips[2:])[1].splitlines()[-1] == "PASSED: no findings"


def test_a_hot_folder_that_fires_early_cannot_pass(tmp_path, run):
    for ink, plate in list(tinted([0.3] * 4, 2400, 150, (300, 300)).items())[:2]:
        save_plate(tmp_path / f"job({ink}).tif", plate)
    assert run("check", tmp_path)[0] == 0
    status, out, _ = run("check", tmp_path, "--expect", "C,M,schwarz,PMS 185C", "--json")
    assert (status, len(json.loads(out)["findings"])) == (3, 2)
    spot = job_of(K=np.eye(99), **{"PANTONE 185 C": np.eye(99)[::-1], "Gold": np.tri(99) > 0})
    assert kinds(spot, expect="K, PMS 185C") == ([], ["unexpected"])
    with pytest.raises(PreviewError, match="expect lists inks"):
        kinds(spot, expect=["K", 5])


def test_identical_plates_fail_unless_the_artwork_explains_them():
    marks, logo, words = np.zeros((3, *SHAPE), bool)
    marks[20:24, :200] = logo[500:900, 500:900] = True
    words = lettering("Sale", 12)
    assert kinds(job_of(C=marks, M=marks, Y=marks, K=marks | words))[0] == []
    assert kinds(job_of(M=logo, Y=logo)) == ([], ["identical"])
    assert kinds(job_of(K=words, Varnish=words)) == ([], ["identical"])
    assert kinds(job_of(C=words, K=words))[0] == ["identical"]
    tint = screened(0.4 * logo, SHAPE, 1200, 100, 0)
    assert kinds(job_of(M=tint, Y=tint))[0] == ["identical"]


def test_a_solid_background_is_no_negative():
    words, everywhere = lettering("Sale", 30), np.ones(SHAPE, bool)
    assert kinds(job_of(K=~words))[0] == ["negative"]
    assert kinds(job_of(K=~words, C=lettering("Now", 30, at_mm=(2, 14))))[0] == ["negative"]
    assert kinds(job_of(K=~words, M=words))[0] == []
    assert (
        kinds(job_of(K=~words, C=screened(0.4 * everywhere, SHAPE, 1200, 100, 15) & ~words))[0]
        == []
    )


# Marks


def test_marks_are_not_judged_but_are_compared():
    tones = np.pad(np.full((4, 600, 1000), 0.3), ((0, 0), (300, 300), (300, 300)))
    plain = job_of(**tinted(tones))
    tones[:, 30:250, 300:700] = 1
    marked = job_of(**tinted(tones))
    assert kinds(marked) == (["ink"], [])
    assert kinds(marked, margin=6) == kinds(marked, region=(300, 300, 1000, 600)) == ([], [])
    assert kinds(marked, plain, margin=6)[0] == ["content"]
    with pytest.raises(PreviewError, match="leaves nothing"):
        kinds(marked, margin=13)


@pytest.mark.parametrize(
    ("keys", "turn", "region"),
    [
        ("/BleedBox [10 20 100 70] /TrimBox [15 25 95 65]", {}, [10, 2, 90, 50]),
        slow("/TrimBox [100 70 10 20] /Rotate 90", {}, [20, 10, 50, 90]),
        slow("/BleedBox [10 20 100 70]", {"mirror": True, "rotate": 270}, [2, 10, 50, 90]),
        slow(
            "/BleedBox [10 20 (a)] /TrimBox [500 0 600 9] /CropBox [10 20 100 70]",
            {},
            [10, 2, 90, 50],
        ),
    ],
)
def test_the_bleed_box_of_a_pdf_is_the_job(tmp_path, keys, turn, region):
    content = "1 1 1 1 k 10 2 60 15 re f 0 0 0 1 k 20 30 30 30 re f"
    pdf = pdf_files.write_pdf(
        tmp_path / "a.pdf", pdf_files.page(content, keys=keys, size=(108, 72))
    )
    job = preview.open(pdf, dpi=720, **turn)
    verdict = preview.check(job)
    assert (verdict["findings"], verdict["region"]) == ([], [10 * side for side in region])
    if "CropBox" not in keys:  # outside which nothing is drawn
        assert kinds(job, margin=0)[0] == ["ink"]


# Total ink


@pytest.mark.parametrize(("dpi", "lpi"), [(2400, 150), (1200, 85), (600, 45)])
def test_a_headline_is_found_at_its_true_peak_and_the_map_agrees(dpi, lpi):
    shape = dpi, 3 * dpi // 2
    tones = np.array([lettering("Hello", 36, dpi, shape)] * 4, np.float32)
    tones[:, dpi * 2 // 3 :] = 0.4
    job = job_of(dpi, **tinted(tones, dpi, lpi, shape))
    (finding,) = preview.check(job)["findings"]
    assert (finding["check"], finding["total_ink"]) == ("ink", pytest.approx(4, abs=0.004))
    assert preview.total_ink(preview.Proof(job)).summary()["max"] == pytest.approx(
        finding["total_ink"]
    )


@pytest.mark.parametrize(("width_px", "is_finding"), [(17, False), (22, False), (40, True)])
def test_a_thin_rule_over_the_limit_is_advice(width_px, is_finding):
    rules = np.zeros(SHAPE, bool)
    for top in range(100, 1100, 203):  # at every phase of the samples
        rules[top : top + width_px, 100:1500] = True
    verdict = preview.check(job_of(**dict.fromkeys(CMYK, rules)), limits={"skip": "plates"})
    heavy, other = ("findings", "advice") if is_finding else ("advice", "findings")
    assert (verdict[heavy][0]["total_ink"], verdict[other]) == (pytest.approx(4, abs=0.01), [])


@pytest.mark.parametrize(("dpi", "lpi"), [(2400, 175), (2400, 133), (1200, 65), (600, 20)])
def test_a_tint_of_just_the_limit_passes_and_one_a_little_over_does_not(dpi, lpi):
    at_limit, over = (job_of(dpi, **tinted([tone] * 4, dpi, lpi)) for tone in (0.75, 0.757))
    assert kinds(at_limit) == ([], [])
    assert not preview.total_ink(preview.Proof(at_limit)).marked.any()
    (finding,) = preview.check(over)["findings"]
    assert finding["total_ink"] == pytest.approx(3.03, abs=0.02)


# Register


@pytest.mark.parametrize(
    ("colour", "ground", "points", "words"),
    [
        ((0.75, 0.68, 0.67, 0.9), (0, 0, 0, 0), 7, "printed in Cyan, Magenta, Yellow and Black"),
        ((1, 1, 0, 0), (0, 0, 0, 0), 9, "printed in Cyan and Magenta"),
        ((0, 0, 0, 0), (0.6, 0, 0, 1), 7, "reversed out of Cyan and Black"),
        ((0, 0, 0, 1), (0, 0, 0, 0), 7, None),
        ((0.5, 0.4, 0, 1), (0.5, 0.4, 0, 0), 7, None),
        ((1, 1, 0, 0), (0, 0, 0, 0), 40, None),
    ],
)
def test_small_type_in_several_inks_is_advice(colour, ground, points, words):
    text = lettering("Take one daily\nwith water", points, 2400)
    tones = [np.where(text, *pair) for pair in zip(colour, ground, strict=True)]
    advice = preview.check(job_of(2400, **tinted(tones, 2400, 150)))["advice"]
    messages = [remark["message"] for remark in advice if remark.get("kind") == "register"]
    assert [words in message for message in messages] == [True] * bool(words)


# Screens


@pytest.mark.parametrize("screen", [screened, line_screened])
@pytest.mark.parametrize(
    ("dpi", "lpi"),
    [(600, 20), (2400, 20), (720, 33), (1200, 50), (1800, 60), (2400, 150), (2400, 480)],
)
def test_screens_from_coarse_to_very_fine_are_measured(screen, dpi, lpi):
    side = min(dpi, max(600, 40 * dpi // lpi))
    tones = {"C": max(0.12, 1.5 * lpi / dpi), "M": 0.5, "K": 0.8}
    job = job_of(dpi, **{ink: screen(t, (side, side), dpi, lpi, 22) for ink, t in tones.items()})
    for measured in preview.measure_screens(preview.Proof(job)):
        (area,) = measured.areas
        assert (measured.lpi, measured.angle) == (
            pytest.approx(lpi, rel=0.01),
            pytest.approx(22, abs=0.5),
        )
        assert area.get("line_angle") == (
            None if screen is screened else pytest.approx(22, abs=0.5)
        )


@pytest.mark.parametrize(
    ("screen", "lpi"), [(line_screened, 100), (line_screened, 25), (screened, 20)]
)
def test_lines_and_coarse_screens_beat_only_when_they_are_close(screen, lpi):
    def job(magenta):
        return job_of(
            900, C=screen(0.5, SHAPE, 900, lpi, 15), M=screen(0.4, SHAPE, 900, lpi, magenta)
        )

    (beat,) = preview.check(job(20))["findings"]
    assert beat["period_mm"] == pytest.approx(25.4 / (2 * lpi * np.sin(np.radians(2.5))), rel=0.03)
    assert kinds(job(75)) == ([], [])
    if screen is line_screened:  # which, unlike dots, may cross at nearly a right angle
        assert kinds(job(107)) == ([], [])


@pytest.mark.parametrize("lpi", [20, 35, 55])
def test_coarse_screens_pass_at_the_usual_angles_and_on_one_angle(lpi):
    tones = [0.5, 0.5, 0.5, 0.3]
    assert kinds(job_of(600, **tinted(tones, 600, lpi))) == ([], [])
    one_angle = tinted([0.6, 0.5, 0.4, 0.3], 600, min(lpi, 45), angles=dict.fromkeys(CMYK, 22.5))
    assert kinds(job_of(600, **one_angle)) == ([], ["angle"] * 3)


@pytest.mark.parametrize("bottom", [1090, 1110, 1130])
@pytest.mark.parametrize(("screen", "lpi"), [(screened, 22), (line_screened, 60)])
def test_the_edge_of_a_coarse_tint_is_no_unmeasured_screen(screen, lpi, bottom):
    shape = 1250, 1833
    tint = np.zeros(shape, np.float32)
    tint[660:bottom, 125:1700] = 0.3
    job = job_of(600, C=screen(tint, shape, 600, lpi, 15), Y=screen(tint, shape, 600, lpi, 90))
    verdict = preview.check(job)
    assert verdict["checks"]["moire"]["reason"] == ""
    assert {area["kind"] for plate in verdict["plates"] for area in plate["screens"]} == {"AM"}


@pytest.mark.parametrize("pattern", ["hexagonal", "coarse hexagonal", "too coarse"])
def test_a_screen_that_cannot_be_measured_is_said_to_be_so(pattern):
    y, x = np.mgrid[: SHAPE[0], : SHAPE[1]] * 2 * np.pi / (12 if pattern == "hexagonal" else 40)
    plate = sum(np.cos(x * np.cos(a) + y * np.sin(a)) for a in np.radians([10, 70, 130])) > 0.3
    if pattern == "too coarse":
        plate = screened(0.4, SHAPE, 1200, 15, 15)
    verdict = preview.check(job := job_of(C=plate, M=screened(0.4, SHAPE, 1200, 100, 75)))
    assert verdict["checks"]["moire"]["status"] == "not run"
    assert "screen of Cyan cannot be measured" in verdict["checks"]["moire"]["reason"]
    assert (verdict["findings"], verdict["advice"][-1]["kind"]) == ([], "unmeasured")
    assert preview.measure_screens(preview.Proof(job))[0].kind == "unmeasured"


@pytest.mark.parametrize("tone", [0.03, 0.1, 0.3, 0.5, 0.7, 0.95])
def test_yellow_on_the_axes_is_no_stochastic_screen(tmp_path, tone):
    pdf = pdf_files.write_pdf(
        tmp_path / "a.pdf", pdf_files.page(f"0 0 {tone} 0 k {pdf_files.FILL}")
    )
    yellow = preview.measure_screens(preview.Proof(job := preview.open(pdf)))[2]
    assert (yellow.kind, yellow.lpi) == ("AM", pytest.approx(150, rel=0.01))
    assert preview.check(job)["plates"][2]["screens"] == yellow.areas


# Versions


def label(dose="60", dpi=1200, offset_mm=(0, 0), angles=ANGLES, lpi=100):
    """Type above a large flat tint."""
    shape, (x, y) = np.multiply(SHAPE, dpi) // 1200, offset_mm
    tones = np.zeros((4, *shape), np.float32)
    left, top, right, bottom = np.rint(np.add([2, 7, 31, 23], offset_mm * 2) * dpi / 25.4).astype(
        int
    )
    tones[:3, top:bottom, left:right] = 0.4
    tones[3] = lettering(f"{dose} mg", 7, dpi, tuple(shape), (3 + x, 2 + y))
    return job_of(dpi, **tinted(tones, dpi, lpi, tuple(shape), angles))


@pytest.mark.parametrize("offset_mm", [(1.03, 0.51), (-0.12, 0.08), (0, -1.7)])
def test_a_moved_page_is_one_finding_and_hides_no_digit(offset_mm):
    (move,) = preview.check(label(offset_mm=offset_mm), label())["findings"]
    assert (move["inks"], "page has moved" in move["message"]) == (list(CMYK), True)
    assert np.divide(move["shift"], 1200 / 25.4) == pytest.approx(offset_mm, abs=0.04)
    _, digit = preview.check(label("80", offset_mm=offset_mm), label())["findings"]
    assert np.divide(digit["region"][:2], 1200 / 25.4) - offset_mm == pytest.approx(
        [3.5, 3.3], abs=0.8
    )


def small_label(dose, left, top):
    """Type above a tint, with its corner at those pixels of a page that is mostly bare."""
    tones = np.zeros((4, *SHAPE), np.float32)
    tones[:3, top + 200 : top + 600, left : left + 800] = 0.4
    tones[3] = lettering(f"{dose} mg", 7, at_mm=np.divide((left, top), 1200 / 25.4))
    return job_of(**tinted(tones))


@pytest.mark.parametrize(("old", "new"), [((100, 80), (403, 391)), ((650, 90), (107, 90))])
def test_a_long_move_over_bare_paper_is_one_finding_and_hides_no_digit(old, new):
    earlier = small_label("60", *old)
    (move,) = preview.check(small_label("60", *new), earlier)["findings"]
    assert move["shift"] == pytest.approx(np.subtract(new, old), abs=2)
    assert "0.00 mm" not in move["message"]
    assert kinds(small_label("80", *new), earlier)[0] == ["shifted", "content"]


def test_a_long_move_of_one_plate_hides_no_change_on_another():
    def job(dose, left):
        logo = np.zeros(SHAPE, bool)
        logo[500:900, left : left + 400] = True
        return job_of(Gold=logo, K=lettering(f"{dose} mg", 7))

    findings = preview.check(job("80", 1000), job("60", 100))["findings"]
    assert [(f["kind"], f["inks"]) for f in findings] == [
        ("shifted", ["Gold"]),
        ("content", ["Black"]),
    ]


@pytest.mark.parametrize("lpi", [40, 100])
def test_plates_that_were_all_screened_again_are_one_finding(lpi):
    turned = {ink: angle + 7.5 for ink, angle in ANGLES.items()}
    assert kinds(label(angles=turned, lpi=lpi), label(lpi=lpi))[0] == ["rescreened"]


@pytest.mark.parametrize(("new_dpi", "old_dpi"), [(1200, 2400), (1270, 1200), (1200, 900)])
def test_a_digit_is_found_between_resolutions(new_dpi, old_dpi):
    old = label(dpi=old_dpi)
    assert kinds(label(dpi=new_dpi), old)[0] == ["size"]
    verdict = preview.check(label("80", new_dpi), old)
    _, digit = verdict["findings"]
    assert np.divide(digit["region"][:2], new_dpi / 25.4) == pytest.approx([3.5, 3.3], abs=0.8)
    assert verdict["checks"]["changed"]["reason"] == ""


# Whole pages


@pytest.mark.parametrize("max_samples", [10**6, 20_000])
def test_the_cells_and_samples_of_a_large_sheet_give_the_same_verdicts(monkeypatch, max_samples):
    monkeypatch.setattr(grid, "_MAX_CELLS", 1000)
    monkeypatch.setattr(grid, "_MAX_SAMPLES", max_samples)
    assert grid.Grid.over(old := label()).cell_samples == (8 if max_samples > 10**5 else 4)
    assert kinds(label(offset_mm=(1.03, 0.51)), old)[0] == ["shifted"]
    headline = job_of(**dict.fromkeys(CMYK, lettering("Hill", 60)))
    (finding,) = preview.check(headline)["findings"]
    assert finding["total_ink"] == pytest.approx(4, abs=0.004)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_every_planted_fault_is_found_and_no_good_page_fails(seed):
    verdicts = dict(made_pages.trials(made_pages.Page.random(seed)))
    assert len(verdicts) > 10
    assert [name for name, is_right in verdicts.items() if not is_right] == []


@pytest.mark.parametrize(
    ("name", "against", "findings", "advice"),
    [
        slow("headline_400.pdf", None, ["ink"], []),
        ("no_black", None, ["missing"], []),
        ("line_screens", None, ["moire"], []),
        ("coarse_screens", None, ["moire"], []),
        ("moved/new", "moved/old", ["shifted"], None),
        ("moved/new-digit", "moved/old", ["shifted", "content"], None),
        ("black_only.pdf", None, [], []),
        ("faint_tint", None, [], ["dots", "dots"]),
    ],
)
def test_the_sample_verdicts(shared, name, against, findings, advice):
    folder = shared / "faults/verdicts"
    if name.endswith(".pdf"):
        pdf_files.needs_ghostscript()
    verdict = preview.check(folder / name, against and folder / against)
    assert [f.get("kind", f["check"]) for f in verdict["findings"]] == findings
    assert advice in (None, [f["check"] for f in verdict["advice"]])
    if name == "headline_400.pdf":
        assert verdict["findings"][0]["total_ink"] == pytest.approx(4, abs=0.004)
    if name == "moved/new-digit":
        assert verdict["findings"][1]["region"] == pytest.approx([1280, 770, 90, 60], abs=50)
    if name == "faint_tint":
        assert max(remark["area_mm2"] for remark in verdict["advice"]) <= 25.4**2 + 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["070*", "Bug6901014*", "GWG020*", "GWG080*", "GWG168*", "text_graph*"]
)
def test_real_good_pages_pass_with_no_options(shared, run, name):
    pdf_files.needs_ghostscript()
    (pdf,) = (shared / "pages").glob(name)
    status, out, _ = run("check", pdf, "--json")
    verdict = json.loads(out)
    assert (status, verdict["findings"], verdict["checks"]["moire"]["status"]) == (0, [], "passed")
