"""`check` covers every page of a PDF or a folder, with one verdict and one report."""

import hashlib
import html
import json
import logging
import re
import threading

import numpy as np
import pytest
import tifffile

import preview
from helpers import random_dots, save_plate
from pdf_files import page, spot, stream, write_pdf
from preview import PreviewError, notes
from preview.bitmaps.screening.clustered_dot import screened
from preview.inspection.report_pictures import close_ups
from preview.inspection.verdict_words import pages_in_words

LOW = "--input-dpi", 600
PATCH = "8 8 18 18 re f"
GOOD, HEAVY = page(f"0 0 0 1 k {PATCH}"), page(f"1 .9 .8 .7 k {PATCH}")
WITH_LOGO = page(f"/S cs 1 scn {PATCH}", f"/ColorSpace << /S {spot('Logo')} >>")
BAD_PAGES = {
    "too large": page("", size=(1e7, 9)),
    "refused by Ghostscript": page("/Absent Do"),
}


def square(left):
    """A plate of 600 x 400 pixels with a solid square at `left`."""
    dots = np.zeros((400, 600), bool)
    dots[96:192, left : left + 96] = True
    dots[300:340] = True
    return dots


def save_pages(folder, *plates):
    """Save each plate as the black of one page."""
    folder.mkdir()
    for number, dots in enumerate(plates, 1):
        save_plate(folder / f"book_p{number}(Black).tif", dots)
    return folder


def places(verdict):
    return [(f["page"], f["check"], f.get("kind")) for f in verdict["findings"]]


def words_of(report):
    """The text of a report, as its reader sees it."""
    body = report.read_text(encoding="utf-8").split("</style>")[1]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


@pytest.fixture
def checked(run):
    """Runs `check`, and gives its status and its verdict."""

    def check(*arguments):
        status, out, error = run("check", *arguments, "--json")
        assert out, error
        return status, json.loads(out)

    return check


def test_a_fault_on_any_page_of_a_pdf_fails_the_job(tmp_path, checked, run):
    book = write_pdf(tmp_path / "book.pdf", GOOD, HEAVY, WITH_LOGO)
    status, verdict = checked(book, *LOW)
    assert (status, {(f["page"], f["check"]) for f in verdict["findings"]}) == (3, {(2, "ink")})
    assert [p["status"] for p in verdict["pages"]] == ["passed", "failed", "passed"]
    assert [(p["page"], p["name"]) for p in verdict["plates"]][-2:] == [(3, "Black"), (3, "Logo")]
    assert checked(book, *LOW, "--page", 2)[1]["findings"] == verdict["findings"]
    assert checked(book, *LOW, "--page", 3)[0] == 0
    assert "there is no page 4" in run("check", book, "--page", 4)[2]
    out = run("check", book, *LOW)[1]
    assert re.search(r"\n1 +2 +ink ", out)
    assert "\nFAILED: 1 finding on page 2" in out


def test_folders_are_compared_page_against_page(tmp_path, checked):
    speck = square(200)
    speck[10, 20] = True
    old = save_pages(tmp_path / "old", square(0), square(200), square(400))
    new = save_pages(tmp_path / "new", square(0), speck, square(400))
    status, verdict = checked(new, "--against", old)
    assert (status, places(verdict)) == (3, [(2, "changed", "content")])
    assert preview.check(new, old) == verdict
    assert preview.check(preview.open(new, page=2), old)["findings"] == verdict["findings"]
    assert checked(old, "--against", old)[0] == 0
    with pytest.raises(PreviewError, match="3 pages, and the earlier version is one opened page"):
        preview.check(new, preview.open(old, page=2))


def save_inks(folder, inks_by_page):
    """Save pages, by their numbers, with a square of each ink in another place."""
    for number, letters in inks_by_page.items():
        for letter in letters:
            dots = np.zeros((200, 600), bool)
            left = 20 + 140 * "CMYK".index(letter)
            dots[50:150, left : left + 100] = True
            save_plate(folder / f"book_p{number}({letter}).tif", dots)
    return folder


@pytest.mark.parametrize(
    ("last_page", "findings", "advice"),
    [
        ("CMYK", [], []),
        ("CMY", [["Black"]], []),
        ("CM", [["Yellow", "Black"]], []),
        ("C", [["Magenta", "Yellow", "Black"]], []),
        ("K", [], [["Cyan", "Magenta", "Yellow"]]),
    ],
)
def test_a_page_that_lacks_the_plates_of_the_others_is_named(
    tmp_path, checked, last_page, findings, advice
):
    book = save_inks(tmp_path, {1: "CMYK", 2: last_page})
    for options in ([], ["--page", 2]):
        status, verdict = checked(book, *options)
        assert status == (3 if findings else 0)
        assert [f["inks"] for f in verdict["findings"]] == findings
        assert [f["inks"] for f in verdict["advice"]] == advice
    assert checked(book, "--skip", "plates")[0] == 0
    assert checked(book, "--expect", ",".join(last_page))[0] == 0


def test_a_gap_in_the_numbers_of_the_files_is_advice(tmp_path, checked):
    book = save_inks(tmp_path, dict.fromkeys((8, 9, 10, 12), "CM"))
    status, verdict = checked(book, "-o", tmp_path / "r.html")
    (gap,) = verdict["advice"]
    assert (status, gap["page"], gap["kind"]) == (0, 4, "gap")
    assert "from book_p10 to book_p12" in words_of(tmp_path / "r.html")
    assert places(checked(book, "--strict")[1]) == [(4, "plates", "gap")]


def test_a_page_that_only_one_version_has_is_a_finding(tmp_path, checked):
    long = save_pages(tmp_path / "long", square(0), square(200), square(400))
    short = save_pages(tmp_path / "short", square(0))
    for job, earlier, kind in ((long, short, "page added"), (short, long, "page missing")):
        status, verdict = checked(job, "--against", earlier, "-o", tmp_path / "r.html")
        assert (status, places(verdict)) == (3, [(2, "changed", kind), (3, "changed", kind)])
        assert "Page 3: failed" in words_of(tmp_path / "r.html")
        assert checked(job, "--against", earlier, "--skip", "changed")[0] == 0
        assert checked(job, "--against", earlier, "--page", 1)[0] == 0
    assert places(checked(long, "--against", short, "--page", 3)[1]) == [
        (3, "changed", "page added")
    ]


@pytest.mark.parametrize("bad", BAD_PAGES)
@pytest.mark.parametrize("position", [1, 3])
def test_a_bad_page_is_a_finding_and_the_rest_are_checked(tmp_path, checked, run, bad, position):
    pages = [GOOD, GOOD, HEAVY]
    pages.insert(position - 1, BAD_PAGES[bad])
    book = write_pdf(tmp_path / "book.pdf", *pages)
    status, verdict = checked(book, *LOW, "--skip", "plates")
    unreadable, heavy = verdict["findings"]
    assert (status, unreadable["page"], unreadable["kind"]) == (3, position, "unreadable")
    assert (f"page {position}" in unreadable["message"].split("book.pdf")[1], heavy["page"]) == (
        True,
        4,
    )
    assert f"page {position}: the page could not be checked" in verdict["checks"]["ink"]["reason"]
    assert run("check", book, *LOW, "--page", position)[0] == 1


def test_a_picture_that_is_cut_off_fails_its_page_and_a_harmless_warning_does_not(
    tmp_path, checked
):
    keys = "/Subtype /Image /Width 64 /Height 64 /ColorSpace /DeviceGray /BitsPerComponent 8"
    book = write_pdf(
        tmp_path / "book.pdf",
        page(f"Q Q 0 0 0 1 k {PATCH}"),
        page("18 0 0 18 8 8 cm /I Do", "/XObject << /I 3 0 R >>"),
        objects=[stream(b"\x80" * 2000, keys)],
    )
    assert places(checked(book, *LOW)[1]) == [(2, "plates", "damaged")]


def test_a_bad_page_of_the_earlier_version_is_a_finding_too(tmp_path, checked):
    new = write_pdf(tmp_path / "new.pdf", GOOD, GOOD)
    old = write_pdf(tmp_path / "old.pdf", BAD_PAGES["too large"], GOOD)
    assert places(checked(new, "--against", old, *LOW)[1]) == [(1, "changed", "unreadable")]


def test_a_job_with_no_readable_page_is_an_error(tmp_path, run):
    book = write_pdf(tmp_path / "book.pdf", *[BAD_PAGES["too large"]] * 2)
    status, out, error = run("check", book, "-o", tmp_path / "r.html")
    assert (status, out, "page 1 is" in error, (tmp_path / "r.html").exists()) == (
        1,
        "",
        True,
        False,
    )


def test_damaged_and_unequal_plates_spoil_only_their_page(tmp_path):
    folder = save_pages(tmp_path / "job", square(0), square(0), square(0))
    save_plate(folder / "book_p3(Cyan).tif", square(200)[:-8])
    damaged = folder / "book_p1(Black).tif"
    tifffile.imwrite(damaged, square(0), compression="zlib", resolution=(2400, 2400))
    with tifffile.TiffFile(damaged) as tiff:
        offset = tiff.pages[0].dataoffsets[0]
    with damaged.open("r+b") as file:
        file.seek(offset)
        file.write(bytes(16))
    verdict = preview.check(folder, report=tmp_path / "r.html")
    assert places(verdict) == [(1, "plates", "unreadable"), (3, "plates", "size")]


def test_progress_rises_to_one_and_can_cancel(tmp_path):
    folder, shares = save_pages(tmp_path / "job", square(0), square(200)), []
    preview.check(folder, progress=shares.append)
    assert (shares == sorted(shares), 0.5 in shares, shares[-1]) == (True, True, 1)

    def cancel(share):
        if share > 0.5:
            raise PreviewError("cancelled")

    with pytest.raises(PreviewError, match="cancelled"):
        preview.check(folder, progress=cancel)


def test_an_option_for_a_plate_holds_for_the_pages_that_have_it(tmp_path, checked, run):
    book = write_pdf(tmp_path / "book.pdf", GOOD, WITH_LOGO)
    plates = checked(book, *LOW, "--plate-kind", "Logo=varnish", "--hide", "Logo")[1]["plates"]
    assert plates[-1]["kind"] == "varnish"
    assert "has a plate 'Lego'" in run("check", book, *LOW, "--plate-kind", "Lego=varnish")[2]


@pytest.mark.slow
def test_the_report_of_a_pdf(tmp_path, run):
    rgb = page(f"0.2 0.5 0.8 rg {PATCH}")
    patch = page("1 .9 .8 .7 k 72 18 36 18 re f", size=(144, 72))
    book, report = write_pdf(tmp_path / "book.pdf", rgb, rgb, patch), tmp_path / "r.html"
    options = "--ink-limit", 320, "--ink", "Gold=60,5,40", "--region", "1,1,11,11mm"
    _, _, terminal = run("check", book, *LOW, "-o", report, *options)
    text = words_of(report)
    assert re.match(r"Check of book.pdf .{20,60} Passed No findings on 3 pages", text)
    assert "Area judged 11.0 x 11.0 mm, at 1.0 mm from the left" in text
    assert "Total ink at most 320%" in text
    assert "book.pdf, pages 1-2: the page has RGB" in text
    given = [line.split(": ", 2)[-1] for line in terminal.splitlines()]
    assert (len(given) >= 4, [note for note in given if note not in text]) == (True, [])
    assert f"book.pdf {hashlib.sha256(book.read_bytes()).hexdigest()}" in text
    assert text.endswith("Name Date Signature")
    assert report.read_text(encoding="utf-8").split("</nav>")[0].count("<img") == 3

    run("check", book, *LOW, "-o", report, "--page", 3)
    text = words_of(report)
    assert re.search(r"Failed 1 finding.* Only page 3 of 3 was checked", text)
    place = re.search(
        r"Page 3: (\S+) x (\S+) mm, at (\S+) mm from the left and (\S+) mm from", text
    )
    assert list(map(float, place.groups())) == pytest.approx([12.7, 6.35, 25.4, 12.7], abs=1.5)


def test_advice_has_its_page_and_stands_apart_from_the_findings(tmp_path, checked):
    faint = screened(0.005, (1500, 1500), 2400, 150, 45)
    faint = np.hstack([faint, np.zeros_like(faint), faint])
    folder, report = save_pages(tmp_path / "job", square(0), faint), tmp_path / "r.html"
    status, verdict = checked(folder, "-o", report)
    assert (status, [(a["page"], a["check"]) for a in verdict["advice"]]) == (0, [(2, "dots")] * 2)
    text = words_of(report)
    assert "Passed No findings on 2 pages, and 2 pieces of advice." in text
    assert ("Advice which does not change the verdict A1" in text, "Findings" in text) == (
        True,
        False,
    )
    assert checked(folder, "--strict")[1]["findings"] == verdict["advice"]


def test_the_close_up_from_before_a_move_shows_the_same_content():
    old = random_dots(0, (900, 1200))
    old[:100] = old[:, :100] = old[-100:] = old[:, -100:] = 0
    new = np.roll(old, (20, 45), (0, 1))
    new[400:408, 600:608] ^= True
    job, earlier = (preview.Job.from_arrays({"K": dots}) for dots in (new, old))
    findings = preview.check(job, earlier, limits={"skip": ["plates", "dots"]})["findings"]
    assert [finding["kind"] for finding in findings] == ["shifted", "content"]
    before, after = close_ups(preview.Proof(job), earlier, findings[1], findings).values()
    assert np.corrcoef(np.ravel(before), np.ravel(after))[0, 1] > 0.5


@pytest.mark.parametrize("magenta_angle", [15, 22])
def test_the_close_up_of_clashing_screens_shows_them_and_not_the_gap_between(magenta_angle):
    tints = np.zeros((900, 3000), np.float32)
    tints[100:800, 100:1440] = tints[100:800, 1560:2900] = 0.5
    plates = {
        "Cyan": screened(tints, tints.shape, 1200, 120, 15),
        "Magenta": screened(0.8 * tints, tints.shape, 1200, 120, magenta_angle),
    }
    proof = preview.Proof(preview.Job.from_arrays(plates, 1200))
    (finding,) = preview.check(proof)["findings"]
    (picture,) = close_ups(proof, None, finding, [finding]).values()
    assert np.asarray(picture)[..., 0].mean(axis=0).max() < 240  # no column is bare paper


def test_a_report_never_replaces_a_plate_of_another_page(tmp_path, run):
    folder = save_pages(tmp_path / "job", square(0), square(200))
    error = run("check", folder, "--page", 1, "-o", folder / "book_p2(Black).tif")[2]
    assert "one of the inputs" in error


def test_notes_of_another_thread_stay_out_of_a_report():
    log = logging.getLogger("preview")
    with notes.recorded() as given:
        (other := threading.Thread(target=log.warning, args=("another job",))).start()
        other.join()
        log.warning("this %s", "job")
    log.warning("a later job")
    assert given == ["this job"]


def test_pages_in_words():
    assert (pages_in_words([2, 2]), pages_in_words([7, 1, 2, 3, 9, 10])) == (
        "page 2",
        "pages 1-3, 7, 9-10",
    )
