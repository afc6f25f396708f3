"""Every page of a PDF or a folder is proofed, and no page is screened twice."""

import json
import os
import pickle

import numpy as np
import pytest
import tifffile
from PIL import Image

import preview
from helpers import save_job
from pdf_files import FILL, page, spot_page, write_pdf
from preview.bitmaps.screening.ghostscript import Ghostscript

LOW = "--input-dpi", 600, "--dpi", 50
PAGES = page(f"1 0 0 0 k {FILL}"), spot_page("Logo"), page(f"0 .5 0 0 k {FILL}", size=(72, 36))


@pytest.fixture
def book(tmp_path):
    return write_pdf(tmp_path / "book.pdf", *PAGES)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """A cache of pages for this test alone."""
    (root := tmp_path / "cache").mkdir()
    monkeypatch.setattr("preview.bitmaps.screening.page_cache._root", lambda: root)
    return root


@pytest.fixture
def drawn(cache, monkeypatch):
    """The numbers of the pages that Ghostscript has drawn."""
    numbers, separate = set(), Ghostscript.separate

    def recorded(self, band):
        numbers.add(band.page_number)
        return separate(self, band)

    monkeypatch.setattr(Ghostscript, "separate", recorded)
    return numbers


def pages_in(path):
    with tifffile.TiffFile(path) as tiff:
        return [image.asarray() for image in tiff.pages]


def test_every_page_goes_into_one_tiff_or_a_file_each(book, tmp_path, run):
    status, out, notes = run("render", book, "-o", tmp_path / "all.tif", *LOW)
    assert (status, len(out.splitlines()), notes.count("your RIP")) == (0, 3, 1)
    assert run("render", book, "-o", tmp_path / "p{}.png", *LOW)[0] == 0
    together = pages_in(tmp_path / "all.tif")
    assert [picture.shape for picture in together] == [(25, 25, 3), (25, 25, 3), (25, 50, 3)]
    for number, picture in enumerate(together, 1):
        alone = preview.Proof(preview.open(book, page=number, dpi=600)).render(1 / 12)
        assert np.array_equal(picture, alone)
        assert np.array_equal(Image.open(tmp_path / f"p{number}.png"), alone)


def test_every_page_of_a_folder_is_proofed(tmp_path, run):
    (folder := tmp_path / "plates").mkdir()
    for number in (1, 2):
        (tmp_path / "one").mkdir(exist_ok=True)
        save_job(tmp_path / "one", seed=number)
        for path in (tmp_path / "one").iterdir():
            path.rename(folder / path.name.replace("(", f"_p{number}("))
    status, _, notes = run("render", folder, "-o", tmp_path / "all.tif", "--zoom", 1)
    assert (status, "2 pages" in notes, "left out" in notes) == (0, True, False)
    expected = [preview.Proof(preview.open(folder, page=n)).render(1) for n in (1, 2)]
    assert np.array_equal(pages_in(tmp_path / "all.tif"), expected)


@pytest.mark.parametrize("output", [["a.png"], ["a.tif", "--pyramid"]])
def test_a_file_of_one_page_is_refused_before_any_work(book, tmp_path, run, drawn, output):
    status, _, error = run("render", book, "-o", tmp_path / output[0], *output[1:])
    assert (status, "3 pages" in error, "{}" in error, drawn) == (1, True, True, set())


def test_an_option_for_a_plate_holds_for_the_pages_that_have_it(book, tmp_path, run):
    assert run("render", book, "-o", tmp_path / "a.tif", "--hide", "Logo", *LOW)[0] == 0
    assert [picture.min() > 250 for picture in pages_in(tmp_path / "a.tif")] == [False, True, False]
    status, out, error = run("render", book, "-o", tmp_path / "b.tif", "--hide", "Lego", *LOW)
    assert (status, out, "no page has a plate 'Lego'" in error) == (1, "", True)
    error = run("render", book, "-o", tmp_path / "b.tif", "--plate-kind", "Lego=varnish", *LOW)[2]
    assert "no page has a plate 'Lego'" in error
    assert not (tmp_path / "b.tif").exists()


def test_a_bad_page_leaves_no_proof_and_no_scratch_files(tmp_path, run, cache):
    bad = write_pdf(tmp_path / "bad.pdf", PAGES[0], page("", size=(1e7, 9)), PAGES[0])
    status, _, error = run("render", bad, "-o", tmp_path / "a.tif", *LOW)
    assert (status, "bad.pdf: page 2" in error) == (1, True)
    assert not [*tmp_path.glob("*.tif"), *cache.glob(".*")]


def test_info_lists_the_pages_without_screening_them(book, run, drawn):
    pages = json.loads(run("info", book, "--json")[1])["pages"]
    assert ([len(listed["plates"]) for listed in pages], drawn) == ([4, 5, 4], set())


def test_a_page_is_screened_when_it_is_wanted_and_only_once(book, tmp_path, drawn):
    job = preview.open(book, page=1, dpi=600)
    assert (drawn, job.plate_set.origin.pages) == ({1}, 3)
    assert preview.open(book, page=2, dpi=600).inks[-1] == "Logo"
    assert drawn == {1, 2}
    drawn.clear()
    assert pickle.loads(pickle.dumps(job)).coverages() == job.coverages()
    assert preview.open(book.rename(tmp_path / "renamed.pdf"), page=2, dpi=600).inks[-1] == "Logo"
    assert drawn == set()


def test_another_content_or_setting_is_screened_anew(book, drawn):
    job = preview.open(book, page=1, dpi=600)
    assert preview.open(book, page=1, dpi=300).width == job.width / 2
    status = book.stat()
    book.write_bytes(book.read_bytes().replace(b"1 0 0 0 k", b"0 0 1 0 k"))
    os.utime(book, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert job.plate_set.origin.changes() == [book]
    assert preview.open(book, page=1, dpi=600).coverages()["Yellow"] == 1


def test_notes_are_given_again_for_a_cached_page(tmp_path, run, drawn):
    pdf = write_pdf(tmp_path / "rgb.pdf", page(f"1 0 0 rg {FILL}"))
    first = run("info", pdf, "--input-dpi", 300)
    drawn.clear()
    assert (run("info", pdf, "--input-dpi", 300), drawn, "RGB" in first[2]) == (first, set(), True)


@pytest.mark.parametrize("name", ["page(Magenta).tif", "manifest.json"])
def test_a_damaged_entry_is_screened_again(book, cache, name):
    expected = preview.open(book, page=3, dpi=600).coverages()
    (path,) = cache.glob(f"*/{name}")
    data = bytearray(path.read_bytes())
    data[-9] ^= 1
    path.write_bytes(data)
    assert preview.open(book, page=3, dpi=600).coverages() == expected
    assert path.read_bytes() != data


def test_the_cache_keeps_to_its_size_and_drops_the_page_used_longest_ago(
    tmp_path, cache, drawn, monkeypatch
):
    pdf = write_pdf(tmp_path / "a.pdf", *[PAGES[0]] * 3)
    first = preview.open(pdf, page=1, dpi=300)
    entry_bytes = sum(path.stat().st_size for path in cache.glob("*/*"))
    monkeypatch.setattr(
        "preview.bitmaps.screening.page_cache._max_bytes", lambda: 2.5 * entry_bytes
    )
    second = preview.open(pdf, page=2, dpi=300)
    for number in (1, 3):
        preview.open(pdf, page=number, dpi=300)
    assert len(list(cache.iterdir())) == 2
    assert [job.plate_set.origin.changes() for job in (first, second)] == [[], [pdf]]


def test_a_document_larger_than_the_cache_is_still_proofed(book, tmp_path, run, cache, monkeypatch):
    monkeypatch.setenv("HALFTONE_PREVIEW_PAGE_CACHE_MB", "0")
    preview.open(book, page=3, dpi=600)
    assert run("render", book, "-o", tmp_path / "a.tif", *LOW)[0] == 0
    assert (len(pages_in(tmp_path / "a.tif")), len(list(cache.iterdir()))) == (3, 1)


def test_a_cache_that_cannot_be_written_costs_only_time(book, tmp_path, monkeypatch):
    monkeypatch.setenv("HALFTONE_PREVIEW_CACHE", str(book / "inside a file"))
    assert preview.open(book, page=1, dpi=300).coverages()["Cyan"] == 1


def test_progress_runs_to_the_end_and_can_cancel(book, tmp_path):
    shares = []
    preview.write_plates(book, tmp_path / "a", dpi=300, progress=shares.append)
    assert shares == pytest.approx([1 / 3, 2 / 3, 1])

    def cancel(share):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        preview.write_plates(book, tmp_path / "b", dpi=300, progress=cancel)
    assert {path.name for path in tmp_path.iterdir()} == {"a", "book.pdf"}
