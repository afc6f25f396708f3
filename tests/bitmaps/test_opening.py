"""Which files make a job, and which ink each is."""

import struct

import numpy as np
import pytest
import tifffile

import preview
from helpers import CMYK, drops, random_dots, save_job, save_plate, save_tiff
from preview import PreviewError


def test_inks_in_tags(tmp_path):
    resource = b"8BIM" + struct.pack(">HHI", 1006, 0, 5) + b"\x04Gold\0"
    tags = {
        "a": (34377, "B", len(resource), resource),
        "b": (333, "s", 0, "Nero"),
        "c": (285, "s", 0, "Zyan"),
    }
    for name, tag in tags.items():
        save_tiff(tmp_path / f"{name}1.tif", random_dots(0), 1, tags=[(*tag, False)])
    save_tiff(tmp_path / "d1.tif", random_dots(0), 1, description="Colorant: Yellow")
    save_tiff(tmp_path / "e1_M.tif", random_dots(0), 1, description="made by a RIP")
    assert preview.open(tmp_path).inks == (*CMYK, "Gold")


def test_folders_and_patterns_sort_out_what_is_no_plate(tmp_path, caplog):
    folder = tmp_path / "a [1]"
    folder.mkdir()
    paths = save_job(folder)
    preview.Proof(preview.open(paths)).save(folder / "job-proof.tif", 1)
    save_tiff(folder / "job.tif", np.zeros((70, 90, 4), int), 8, photometric=5)
    (folder / "job.pdf").write_bytes(b"%PDF-1.4")
    (folder / "._job(Cyan).tif").write_bytes(b"junk")
    for given in (folder, str(tmp_path / "a*" / "job*"), sorted(folder.glob("job*"))):
        caplog.clear()
        assert preview.open(given).inks == CMYK
        assert "job-proof.tif: left out" in caplog.text and "job.tif: left out" in caplog.text


def test_two_jobs_in_a_folder_are_explained(tmp_path):
    save_job(tmp_path)
    save_plate(tmp_path / "other(Cyan).tif", random_dots(0))
    with pytest.raises(PreviewError, match=r"2 pages or jobs.*job\(Cyan\).*other\(Cyan\)"):
        preview.open(tmp_path)


def test_pages_as_inks_or_as_pages(tmp_path):
    pages = [random_dots(i) for i in range(4)]
    for file, names in (("named.tif", ["Cyan", "Gold", "Cyan", "Gold"]), ("bare.tif", [None] * 4)):
        with tifffile.TiffWriter(tmp_path / file) as tiff:
            for dots, name in zip(pages, names, strict=True):
                tags = [(285, "s", 0, name, False)] if name else []
                tiff.write(dots > 0, photometric="miniswhite", extratags=tags, metadata=None)
        with pytest.raises(PreviewError, match=r"--page.*--inks"):
            preview.open(tmp_path / file)
    second = preview.open(tmp_path / "named.tif", page=2)
    assert second.inks == ("Cyan", "Gold")
    np.testing.assert_array_equal(drops(second, 1), pages[3])
    np.testing.assert_array_equal(
        drops(preview.open(tmp_path / "bare.tif", inks=list("KYMC"))), pages[3]
    )


def test_assumptions_are_stated_and_can_be_overridden(tmp_path, caplog):
    (tmp_path / "page.pbm").write_bytes(b"P4 8 1 \x0f")
    job = preview.open(tmp_path / "page.pbm")
    assert (job.inks, job.dpi) == (("Black",), (2400, 2400))
    assert "--inks" in caplog.text and "--input-dpi" in caplog.text
    caplog.clear()
    job = preview.open(tmp_path / "page.pbm", inks=["cyan"], dpi=(600, 300))
    assert (job.inks, job.dpi, caplog.text) == (("Cyan",), (600, 300), "")


@pytest.mark.parametrize(
    ("plates", "options", "message"),
    [
        ({}, {}, "1 to 32 plates"),
        ({"K": np.zeros(5)}, {}, "two dimensions"),
        ({"K": np.full((2, 2), 0.5)}, {}, "screen it"),
        ({"K": np.full((2, 2), 3)}, {"levels": 3}, "0 to 2"),
        ({"K": np.zeros((2, 2))}, {"dpi": 0}, "0 dpi"),
        ({"K": np.zeros((2, 2))}, {"levels": 1}, "levels"),
        ({"K": np.zeros((2, 2)), "C": np.zeros((2, 3))}, {}, "one size"),
        ({"K": np.zeros((2, 2)), "black": np.zeros((2, 2))}, {}, "both the ink Black"),
    ],
)
def test_bad_arrays(plates, options, message):
    with pytest.raises(PreviewError, match=message):
        preview.Job.from_arrays(plates, **options)


@pytest.mark.parametrize("names", ["a|b", "job_1|job_2", "first|second", "x1_final|y2"])
def test_any_names_will_do_if_the_tags_tell_the_inks(tmp_path, names):
    for name, ink in zip(names.split("|"), ("Black", "Cyan"), strict=True):
        save_plate(tmp_path / f"{name}.tif", random_dots(0), tags={285: ink})
    assert preview.open(tmp_path).inks == ("Cyan", "Black")
