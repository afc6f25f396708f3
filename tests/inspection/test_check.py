"""`check` finds what would spoil the print, and passes a sound job."""

import hashlib
import json

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

import fidelity
import preview
from helpers import CMYK, random_dots, save_job, save_plate
from preview import PreviewError
from preview.bitmaps.screening.clustered_dot import ANGLES, screened

SHAPE = 2000, 2600


def picture(seed=0):
    y, x = np.mgrid[: SHAPE[0], : SHAPE[1]]
    tone = 0.45 + 0.2 * np.sin(x / 310 + seed) * np.cos(y / 230)
    return np.pad(tone[300:-300, 300:-300], 300)


def job_of(dpi=2400, **plates):
    return preview.Job.from_arrays(plates, dpi)


def dots(tone, angle=45, lpi=150, top=0):
    return screened(tone, SHAPE, 2400, lpi, angle, top)


def findings_of(check, *jobs, **limits):
    """Return the findings of one check, for a job and perhaps its earlier version."""
    return [f for f in preview.check(*jobs, limits=limits)["findings"] if f["check"] == check]


@pytest.fixture(scope="module")
def plates():
    return {ink: dots(picture(i), ANGLES[ink]) for i, ink in enumerate(CMYK)}


def test_a_sound_job_passes_and_says_what_did_not_run(plates):
    result = preview.check(job_of(**plates), limits={"skip": ["ink"]})
    assert result["findings"] == []
    statuses = {name: check["status"] for name, check in result["checks"].items()}
    assert statuses == {"plates": "passed", "moire": "passed", "dots": "passed"} | dict.fromkeys(
        ("changed", "ink"), "not run"
    )
    assert (
        preview.check(job_of(**plates), job_of(**plates))["checks"]["changed"]["status"] == "passed"
    )


@pytest.mark.parametrize("dpi", [2400, (1200, 600), 5080])
def test_single_pixels_are_found_exactly(dpi):
    old = random_dots(0, (1500, 1333), 4)
    new, places = old.copy(), [(0, 0), (1332, 1499), (640, 511)]
    for x, y in places:
        new[y, x] ^= 2
    jobs = (preview.Job.from_arrays({"Varnish": drops}, dpi, 4) for drops in (new, old))
    assert sorted(f["region"] for f in findings_of("changed", *jobs)) == sorted(
        [x, y, 1, 1] for x, y in places
    )


def test_missing_and_added_plates_and_another_size(plates):
    new, old = (
        job_of(K=plates["Black"], Gold=plates["Cyan"]),
        job_of(K=plates["Black"], C=plates["Cyan"]),
    )
    kinds = {(f["kind"], *f["inks"]) for f in findings_of("changed", new, old)}
    assert kinds == {("added", "Gold"), ("missing", "Cyan")}
    (size,) = findings_of("changed", job_of(K=plates["Black"][:-9]), job_of(K=plates["Black"]))
    assert size["kind"] == "size"


@pytest.mark.parametrize("shift", [(1, 0), (-37, 5), (0, 190)])
def test_a_shifted_plate_is_one_finding_and_hides_no_other(plates, shift):
    moved = np.roll(plates["Cyan"], shift, (1, 0))
    moved[100:104, 2400:2404] = True
    whole, speck = findings_of("changed", job_of(C=moved), job_of(C=plates["Cyan"]))
    assert (whole["shift"], speck["region"]) == (list(shift), [2400, 100, 4, 4])
    assert ("to the left" in whole["message"], "-" in whole["message"]) == (shift[0] < 0, False)


def test_content_that_moved_under_its_screen_is_shifted_too(plates):
    (whole,) = findings_of(
        "changed", job_of(K=dots(np.roll(picture(3), 150, 1))), job_of(K=plates["Black"])
    )
    assert whole["shift"] == pytest.approx([150, 0], abs=8)


def test_a_shift_does_not_hide_another_ruling(plates):
    new = job_of(K=dots(np.roll(picture(3), 150, 1), lpi=120))
    kinds = [finding["kind"] for finding in findings_of("changed", new, job_of(K=plates["Black"]))]
    assert (kinds[0], kinds[-1]) == ("shifted", "rescreened")


def test_a_skipped_check_does_not_mind_its_limit():
    job = job_of(9600, K=np.eye(64))
    with pytest.raises(PreviewError, match="too large to seek"):
        preview.check(job, limits={"smallest": 200})
    assert (
        preview.check(job, limits={"smallest": 200, "skip": ["dots"]})["checks"]["dots"]["status"]
        == "not run"
    )


@pytest.mark.parametrize("screen", [{"top": 5}, {"angle": 15}, {"lpi": 120}])
def test_a_page_that_was_screened_again(plates, screen):
    old, tone = job_of(K=plates["Black"]), picture(3)
    assert [f["kind"] for f in findings_of("changed", job_of(K=dots(tone, **screen)), old)] == [
        "rescreened"
    ]
    tone[900:1000, 700:720], tone[1200:1600, 1600:2000] = 1, tone[1200:1600, 1600:2000] + 0.06
    tone[30, 30] = 1
    *changes, again = findings_of("changed", job_of(K=dots(tone, **screen)), old)
    middles = sorted((x + w / 2, y + h / 2) for x, y, w, h in (f["region"] for f in changes))
    np.testing.assert_allclose(middles, [(30, 30), (710, 950), (1800, 1400)], atol=64)
    assert again["kind"] == "rescreened"


def test_a_tint_that_is_one_percent_darker_is_a_change(plates):
    (change,) = findings_of("changed", job_of(K=dots(picture(3) * 1.02)), job_of(K=plates["Black"]))
    assert change["kind"] == "content"


def test_findings_are_bounded_and_say_so():
    specks = np.zeros((4000, 4000), bool)
    specks[100::300, 100::300] = True
    result = preview.check(job_of(K=specks), job_of(K=0 * specks))
    assert (len(result["findings"]), result["checks"]["changed"]["left_out"]) == (100, 69)


@pytest.mark.parametrize("lpi", [100, 200])
@pytest.mark.parametrize("apart", [3, 12])
def test_close_screens_beat_with_their_period(lpi, apart):
    job = fidelity.tint([0.5, 0.5], lpi, 1200, angles={"Cyan": 15, "Magenta": 15 + apart})
    (beat,) = findings_of("moire", job)
    assert beat["inks"] == ["Cyan", "Magenta"]
    assert beat["period_mm"] == pytest.approx(
        25.4 / (2 * lpi * np.sin(np.radians(apart / 2))), rel=0.02
    )
    assert bool(findings_of("moire", job, distance=20_000)) is False


def test_three_screens_beat_and_a_rosette_does_not():
    tint = [0.5, 0.5, 0.3, 0.3]
    assert not findings_of("moire", fidelity.tint(tint, 85, 1500))
    (beat,) = findings_of("moire", fidelity.tint(tint, 150, 1500, angles=ANGLES | {"Black": 42}))
    assert beat["inks"] == ["Cyan", "Magenta", "Black"]


def test_type_bar_codes_and_noise_are_no_screens():
    random, image = np.random.default_rng(0), Image.new("1", SHAPE[::-1])
    for top in range(0, 1000, 200):
        words = "".join(random.choice(list("ilmnu "), 70))
        ImageDraw.Draw(image).text((0, top), words, 1, ImageFont.load_default(170))
    art = np.asarray(image) > 0
    art[1100:] = (np.arange(60) % 2).repeat(24 * random.integers(1, 5, 60))[: SHAPE[1]]
    verdict = preview.check(job_of(C=art, M=np.roll(art, 9, 1), Gold=random_dots(0, SHAPE)))
    assert [[screen["kind"] for screen in plate["screens"]] for plate in verdict["plates"][:2]] == [
        [],
        [],
    ]
    assert verdict["checks"]["moire"]["status"] == "passed"


def test_ink_counts_over_an_area_that_matters():
    tone = np.full(SHAPE, 0.75)
    tone[256:768, 512:1024] = tone[1500:1600, 1500:1600] = 0.85
    job = job_of(Varnish=tone > 0, **{ink: dots(tone, angle) for ink, angle in ANGLES.items()})
    (area,) = findings_of("ink", job)
    assert area["region"] == pytest.approx([512, 256, 512, 512], abs=128)
    assert (area["total_ink"], area["inks"]) == (pytest.approx(3.4, abs=0.03), list(CMYK))
    assert (len(findings_of("ink", job, ink_area=0.3)), findings_of("ink", job, ink_limit=345)) == (
        2,
        [],
    )


def test_dots_count_as_areas_unless_the_size_is_given():
    ramp = job_of(K=dots(np.linspace(0, 0.3, SHAPE[1])))
    assert not findings_of("dots", ramp)
    assert findings_of("dots", ramp, smallest=20)[0]["region"][0] < 100
    for tone, kind in ((0.005, "dots"), (0.995, "holes")):
        job = job_of(K=dots(np.pad(np.full((1000, 1600), tone), 500, constant_values=0.5)))
        (area,) = preview.check(job)["advice"]
        assert (findings_of("dots", job), findings_of("dots", job, strict=True)) == ([], [area])
        assert findings_of("dots", job, smallest=20)
        assert (area["kind"], area["region"]) == (
            kind,
            pytest.approx([500, 500, 1600, 1000], abs=150),
        )
    assert findings_of("dots", job_of(K=fidelity.diffused(0.15, 900)))
    inkjet = preview.check(preview.Job.from_arrays({"K": random_dots(0, levels=3)}, levels=3))
    assert inkjet["checks"]["dots"]["status"] == "not run"


def test_faults_of_whole_plates(plates):
    faulty = {
        "Yellow": 0 * plates["Cyan"],
        "Black": ~dots(picture() / 2),
        "Magenta": dots(picture(1), 15),
    }
    job = job_of(**plates | faulty, Varnish=plates["Cyan"])
    assert {(f["kind"], *f["inks"]) for f in findings_of("plates", job)} == {
        ("blank", "Yellow"),
        ("negative", "Black"),
        ("identical", "Cyan", "Varnish"),
        ("angle", "Cyan", "Magenta"),
    }
    assert not findings_of("plates", job_of(C=plates["Cyan"], Y=dots(picture(1), 15)))


@pytest.mark.parametrize(("kind", "options"), [("size", {}), ("resolution", {"dpi": (1200, 1200)})])
def test_plates_that_do_not_fit_are_a_finding(tmp_path, run, kind, options):
    save_job(tmp_path)
    save_plate(tmp_path / "job(Black).tif", random_dots(0, (70, 90 + (kind == "size"))), **options)
    status, out, _ = run("check", tmp_path, "--json", "-o", tmp_path / "report.html")
    ((finding,), checks) = (json.loads(out)[key] for key in ("findings", "checks"))
    assert (status, finding["kind"], finding["inks"]) == (3, kind, ["Cyan", "Black"])
    assert checks["ink"]["status"] == "not run"
    assert preview.check(tmp_path)["findings"] == [finding]


def test_the_command_its_limits_and_its_report(tmp_path, run, plates):
    for name in ("new", "old"):
        (tmp_path / name).mkdir()
        spot = dots(picture(), 45)
        spot[100:130, 100:110] = name == "new"
        save_plate(tmp_path / name / "a&b(Cyan).tif", plates["Cyan"])
        save_plate(tmp_path / name / "a&b(Gold).tif", spot)
    new, old, report, limits = (
        tmp_path / name for name in ("new", "old", "report.html", "shop.toml")
    )
    assert run("check", new)[0] == 0
    limits.write_text("ink_limit = 90\nskip = ['dots']\n", encoding="utf-8-sig")
    assert run("check", new, "--limits", limits)[0] == 3
    assert run("check", new, "--limits", limits, "--ink-limit", 200)[0] == 0
    status, out, _ = run("check", new, "--against", old, "--inks", "C,<script>x", "-o", report)
    page = report.read_text(encoding="utf-8")
    assert (status, "100,100,10,30" in out, "<script" in page) == (3, True, False)
    assert all(text in page for text in ("&lt;script&gt;x", "a&amp;b", "Before", "150.2 lpi"))
    assert hashlib.sha256((old / "a&b(Gold).tif").read_bytes()).hexdigest() in page
    summary = json.loads(run("compare", new, "--against", old, "--threshold", 99, "--json")[1])
    assert (len(summary["areas"]), summary["changes"][0]["inks"]) == (1, ["Gold"])
    assert "one of the inputs" in run("check", new, "-o", new / "a&b(Cyan).tif")[2]


@pytest.mark.parametrize(
    ("text", "message"),
    [("ink_limit = 3", "from 50"), ("limit = 300", "no limit 'limit'"), ("a: 1", "not TOML")],
)
def test_bad_limits(tmp_path, text, message):
    (tmp_path / "shop.toml").write_text(text)
    with pytest.raises(PreviewError, match=rf"shop\.toml: .*{message}"):
        preview.check(job_of(K=np.ones((9, 9))), limits=tmp_path / "shop.toml")


def test_grain_ranks_halftoning_methods_and_measures_a_known_wave():
    def measured(plate):
        return preview.grain(preview.Proof(job_of(600, K=plate)))

    noise = measured(np.random.default_rng(0).random((620, 620)) < 0.3)
    diffused = measured(fidelity.diffused(0.3, 620))
    assert all(noise[name] > 5 * diffused[name] for name in ("graininess", "mottle"))
    tone = 0.3 + 0.03 * np.sin(np.arange(1500) * 2 * np.pi * 0.8 * 25.4 / 2400)
    proof = preview.Proof(job_of(K=screened(tone, (1500, 1500), 2400, 200, 45)))
    ends = (
        proof.renderer.viewing.xyz(proof.model.reflectance([0, 0, 0, k]))[1] for k in (0.27, 0.33)
    )
    wave = preview.grain(proof)
    assert (wave["graininess"], wave["mottle"]) == (
        pytest.approx(100 * (next(ends) - next(ends)) / 8**0.5, rel=0.15),
        None,
    )


def test_another_phase_of_an_exact_screen_is_no_shift():
    y, x = np.mgrid[:6000, :6000]
    cell, inside = np.hypot(x[:16, :16] - 7.4, y[:16, :16] - 7.3) < 6, np.minimum(x, y) > 300
    new, old = (job_of(K=cell[(y + phase) % 16, (x + phase) % 16] & inside) for phase in (5, 0))
    assert [f["kind"] for f in findings_of("changed", new, old)] == ["rescreened"]


def test_small_type_that_was_reworded_is_no_new_screen():
    def page(seed):
        image, random = Image.new("1", (2000, 1500)), np.random.default_rng(seed)
        for top in range(0, 1500, 105):
            words = "".join(random.choice(list("aemnorsu "), 45))
            ImageDraw.Draw(image).text((0, top), words, 1, ImageFont.load_default(100))
        return job_of(K=np.asarray(image) > 0)

    assert [f["kind"] for f in findings_of("changed", page(0), page(1))] == ["content"]
