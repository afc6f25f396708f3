"""The decoders' short cuts give what their plain ways give, on sound data and on damaged."""

import imagecodecs
import numpy as np
import pytest
import tifffile

import preview
from helpers import drops, rows_of_runs, save_plate, save_tiff
from preview.bitmaps.codecs import ccitt
from preview.bitmaps.codecs.base import OPEN, PADDED, PADDING, CompressedStrips, DamageError
from preview.bitmaps.codecs.lzw import Lzw

WIDTH = 2501


@pytest.mark.parametrize("strip_rows", [1, 2])
@pytest.mark.parametrize("compression", ["group4", "tiff_lzw"])
def test_wide_rows_in_short_strips(tmp_path, compression, strip_rows):
    dots = rows_of_runs(400)
    path = save_plate(tmp_path / "job(Black).tif", dots, compression, strip_rows)
    np.testing.assert_array_equal(drops(preview.open(path)), dots)


def test_strips_that_differ_only_at_their_ends_are_not_taken_for_repeats(tmp_path):
    dots = np.zeros((40, 4096), np.uint8)
    dots[np.arange(40), 4088 + np.arange(40) % 8] = 1
    path = save_tiff(tmp_path / "job(Black).tif", dots, 1, 5, rows=1)
    np.testing.assert_array_equal(drops(preview.open(path)), dots)


@pytest.mark.parametrize("orientation", [1, 3, 6])
@pytest.mark.parametrize(
    ("compression", "strip_rows"), [("group4", 1), ("tiff_lzw", 4), ("raw", 2)]
)
def test_chunks_of_one_repeated_row(tmp_path, compression, strip_rows, orientation):
    dots = np.zeros((2600, 301), np.uint8)
    dots[512:1024, 40:200] = dots[1024:1536:2] = dots[1700, 7] = dots[2048:] = 1
    path = save_plate(
        tmp_path / "job(Black).tif", dots, compression, strip_rows, tags={274: orientation}
    )
    job = preview.open(path)
    np.testing.assert_array_equal(drops(job), np.rot90(dots, {1: 0, 3: 2, 6: -1}[orientation]))
    assert job.coverages()["Black"] == pytest.approx(dots.mean())


def outcome(codec, strips, ending):
    sizes = np.array([len(strip) for strip in strips])
    data, stops = np.frombuffer(b"".join(strips) + bytes(PADDING), np.uint8).copy(), sizes.cumsum()
    ones = np.ones(len(strips), np.int64)
    try:
        rows = codec.decode(CompressedStrips(data, stops - sizes, stops, ones, ones * ending))
    except DamageError as damage:
        return damage.status
    return rows[:, : WIDTH // 8].tobytes()


def damaged(rng, strip):
    data = bytearray(strip[: rng.integers(len(strip)) + 1] if rng.random() < 0.2 else strip)
    data[rng.integers(len(data))] ^= 1 << rng.integers(8)
    return bytes(data)


def test_a_lone_g4_row_fails_or_reads_as_one_that_others_follow(tmp_path):
    path, rng = save_plate(tmp_path / "a.tif", rows_of_runs(40), rows=1), np.random.default_rng(0)
    with tifffile.TiffFile(path) as tiff:
        places = zip(tiff.pages[0].dataoffsets, tiff.pages[0].databytecounts, strict=True)
    content, codec, kinds = path.read_bytes(), ccitt.Ccitt(WIDTH, ccitt.GROUP4), set()
    for at, count in places:
        for _ in range(30):
            strips = [damaged(rng, content[at : at + count])]
            decoded = outcome(codec, strips, PADDED)
            assert decoded == outcome(codec, strips, OPEN)
            kinds.add(decoded if isinstance(decoded, int) else "read")
    assert len(kinds) == 4


def test_damaged_lzw_that_reads_gives_what_another_decoder_gives():
    rng, codec, compared = np.random.default_rng(0), Lzw(-(-WIDTH // 8)), 0
    for row in np.packbits(rows_of_runs(40), axis=1):
        for _ in range(10):
            strip = damaged(rng, bytes(imagecodecs.lzw_encode(row.tobytes())))
            if isinstance(decoded := outcome(codec, [strip], PADDED), int):
                continue
            try:
                other = bytes(imagecodecs.lzw_decode(strip))
            except imagecodecs.LzwError:
                continue
            assert decoded == other[: WIDTH // 8]
            compared += 1
    assert compared > 100


@pytest.mark.parametrize("width", [1, 4, 5, 8, 13, 1027])
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 1, 0, 2), (2, 3, 1)])
def test_two_bits_a_pixel_in_any_order(tmp_path, width, order):
    dots = np.random.default_rng(width).integers(0, len(order), (30, width))
    path = save_tiff(tmp_path / "job(Black).tif", np.take(order, dots), 2, 5, rows=4)
    np.testing.assert_array_equal(drops(preview.open(path, drops=order)), dots)
