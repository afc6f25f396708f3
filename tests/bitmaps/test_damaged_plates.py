"""A damaged plate is an error that names its row, and never a picture."""

import re
import subprocess
import sys

import numpy as np
import pytest
import tifffile

import preview
from helpers import TESTS, retag, save_plate
from preview import PreviewError


@pytest.mark.parametrize(
    "compression", ["group4", "group3", "tiff_lzw", "packbits", "tiff_adobe_deflate", "raw"]
)
@pytest.mark.parametrize("rows", [50, 2000])
def test_a_short_strip_names_the_file_and_the_row(tmp_path, compression, rows):
    path = save_plate(
        tmp_path / "k.tif", np.random.default_rng(0).random((2000, 640)) < 0.5, compression, rows
    )
    with tifffile.TiffFile(path) as tiff:
        counts = list(tiff.pages[0].databytecounts)
    counts[len(counts) // 2] //= 2
    retag(path, {279: counts})
    with pytest.raises(PreviewError, match=r"k\.tif: the data ends too soon at row") as caught:
        preview.Proof(preview.open(path)).render(0.1)
    assert int(re.search(r"row (\d+)", str(caught.value))[1]) == pytest.approx(
        1000 + 25 * (rows == 50), abs=6
    )


@pytest.mark.parametrize("compression", ["group4", "group3", "tiff_lzw", "tiff_adobe_deflate"])
@pytest.mark.parametrize("filler", [0, 255])
def test_overwritten_data_is_never_blank_paper(tmp_path, compression, filler):
    path = save_plate(
        tmp_path / "k.tif", np.random.default_rng(0).random((300, 640)) < 0.5, compression, 50
    )
    data = bytearray(path.read_bytes())
    data[9000:9400] = [filler] * 400
    path.write_bytes(data)
    with pytest.raises(PreviewError, match=r"k\.tif: .* at row \d+"):
        preview.open(path).coverages()


@pytest.mark.slow
def test_fuzzed_files_with_bounds_checks_on():
    done = subprocess.run([sys.executable, TESTS / "fuzz.py", "60"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert all(int(count) > 300 for count in re.search(r"(\d+), .*: (\d+)", done.stdout).groups())
