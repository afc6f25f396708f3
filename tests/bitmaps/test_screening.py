"""Threshold screens, the angles of spot inks, and what is read from PDFs and from Ghostscript."""

import numpy as np
import pytest

from pdf_files import function
from preview.bitmaps.screening.error_diffusion import Diffuser, diffuse
from preview.bitmaps.screening.ghostscript import read_messages
from preview.bitmaps.screening.spot_angles import choose_angles
from preview.bitmaps.screening.thresholds import InkScreen, screen_rows, threshold_tile
from preview.bitmaps.screening.writing import sample_bits
from preview.pdf.functions import evaluate

SCREENS = [
    *(InkScreen("round", 2400, 150, angle) for angle in (0, 15, 45, 75)),
    InkScreen("elliptical", 1200, 133, 45),
    InkScreen("round", 600, 150, 15),
]


@pytest.mark.parametrize("screen", SCREENS, ids=str)
def test_every_tint_has_its_own_coverage(screen):
    tile = threshold_tile(screen)
    coverages = [(255 - amount < tile).mean() for amount in range(256)]
    assert coverages == pytest.approx(np.arange(256) / 255, abs=1 / tile.size)
    assert (coverages[0], coverages[-1]) == (0, 1)


@pytest.mark.parametrize("screen", SCREENS[:5], ids=str)
@pytest.mark.parametrize("amount", [5, 60, 200, 250])
def test_the_dots_of_a_tint_are_alike_to_one_pixel(screen, amount):
    """Dots that differ in size would show as a moire that the file does not have."""
    from scipy import ndimage

    dots = np.tile(255 - amount < threshold_tile(screen), (2, 2))
    labels, _ = ndimage.label(dots if amount < 128 else ~dots, np.ones((3, 3)))
    cut = {0, *labels[0], *labels[-1], *labels[:, 0], *labels[:, -1]}
    assert np.ptp(np.delete(np.bincount(labels.ravel()), list(cut))) <= 1


@pytest.mark.parametrize(("top", "width"), [(0, 1), (247, 4099), (1000, 9001)])
def test_rows_are_screened_as_by_one_comparison_with_the_tiled_thresholds(top, width):
    lightness = np.random.default_rng(width).integers(0, 256, (70, width), np.uint8)
    tile = threshold_tile(SCREENS[1])
    y, x = np.indices(lightness.shape)
    expected = lightness < tile[(y + top) % len(tile), x % len(tile)]
    assert np.array_equal(screen_rows(lightness, top, SCREENS[1]), np.packbits(expected, axis=1))


def angles(**tints):
    """For inks that each cover a 50 mm square with one tint."""
    tints = dict.fromkeys(("Cyan", "Magenta", "Yellow", "Black"), 0) | tints
    return choose_angles(
        {ink: np.full((200, 200), 255 - 2.55 * t) for ink, t in tints.items()}, 100
    )


def test_a_spot_takes_an_angle_that_no_tint_under_it_has():
    assert angles(A=40) == {"A": 45}
    assert angles(A=40, Black=30, Yellow=50) == {"A": 15}
    assert angles(A=40, Black=30, Cyan=50) == {"A": 75}
    assert angles(A=40, B=40, Black=30) == {"A": 15, "B": 75}
    assert angles(A=40, Black=100, Cyan=50, Magenta=50) == {"A": 45}
    assert angles(A=100, Black=30, Cyan=50, Magenta=50) == {"A": 45}
    assert angles(A=40, Black=30, Cyan=50, Magenta=50) == {"A": None}


RANGE = "/Range [0 100 -128 127 -128 127]"
HALF = "<< /FunctionType 2 /Domain [0 1] /C0 [0 0 0] /C1 [{}] /N 1 >>"


@pytest.mark.parametrize(
    ("keys", "data"),
    [
        ("/FunctionType 2 /C0 [100 0 0] /C1 [60 -28 72] /N 2.2", None),
        (
            f"/FunctionType 3 /Bounds [.5] /Encode [0 1 0 .5] "
            f"/Functions [{HALF.format('1 1 1')} {HALF.format('120 -56 144')}]",
            None,
        ),
        (
            f"/FunctionType 0 /Size [2] /BitsPerSample 8 {RANGE}",
            bytes([255, 128, 128, 153, 100, 200]),
        ),
        (
            f"/FunctionType 0 /Size [2] /BitsPerSample 12 /Encode [1 0] {RANGE} "
            "/Decode [0 4095 -2048 2047 -2048 2047]",
            bytes.fromhex("03c7e4848000000000"),
        ),
        (f"/FunctionType 4 {RANGE}", "{dup -40 mul 100 add % L\r exch dup -28 mul exch 72 mul}"),
        (
            f"/FunctionType 4 {RANGE}",
            "{72 exch 0.5 gt {60}{0} ifelse 1 index pop 2 copy pop pop 56 neg 2 idiv 3 -1 roll}",
        ),
    ],
)
def test_each_type_of_function_gives_the_solid(keys, data):
    tint_transform, _pdf = function(f"/Domain [0 1] {keys}", data)
    assert evaluate(tint_transform, [1.0]) == pytest.approx([60, -28, 72])


@pytest.mark.parametrize("program", ["{pop pop}", "{0 div}", "{dup", "{(text)}", "{exec}"])
def test_a_damaged_calculator_raises_an_expected_error(program):
    tint_transform, _pdf = function("/Domain [0 1] /Range [0 1] /FunctionType 4", program)
    with pytest.raises((ValueError, LookupError, ArithmeticError)):
        evaluate(tint_transform, [1.0])


# Each is Ghostscript's standard output and then its standard error, as those releases print them.
BANNER = """GPL Ghostscript {} (2026-01-01)
Copyright (C) 2026 Artifex Software, Inc.  All rights reserved.
This software is supplied under the GNU AGPLv3 and comes with NO WARRANTY:
see the file COPYING for details.
Processing pages 1 through 1.
Page 1
"""
TRAILER = """
   **** This file had errors that were repaired or ignored.
   **** The file was produced by: 
   **** >>>> Error Page Maker 2 <<<<
   **** Please notify the author of the software that produced this
   **** file that it does not conform to Adobe's published PDF
   **** specification.
"""  # noqa: W291
WARNED = "The following warnings were encountered at least once while processing this file:\n"


def test_a_quiet_run_says_nothing_in_either_release():
    old = BANNER.format("10.00.0") + "%%SeparationName: Logo CMYK = [ 0 32760 32760 0 ]\n"
    new = BANNER.format("10.07.0") + '%%SeparationColor: "Logo" 100% ink = 0 32760 32760 0 CMYK\n'
    for output in (old, new):
        assert vars(read_messages(output)) == {"failed": False, "faults": (), "missing_fonts": ()}


@pytest.mark.parametrize(
    "output",
    [
        f"\trecoverable image error\n\n{WARNED}{TRAILER}",
        f"\n{WARNED}\trecoverable image error\n{TRAILER}",
    ],
)
def test_a_warning_is_kept_without_its_frame(output):
    messages = read_messages(BANNER.format("10.00.0") + output)
    assert (messages.failed, messages.faults) == (False, ("recoverable image error",))


def test_a_failure_gives_its_cause_and_not_its_heading():
    heading = WARNED.replace("warnings", "errors")
    messages = read_messages(f"{BANNER.format('10.07.0')}\n{heading}\tunknown operator\n{TRAILER}")
    assert (messages.failed, messages.faults) == (True, ("unknown operator",))


def test_missing_fonts_are_named_and_unknown_words_are_kept():
    messages = read_messages(
        "Loading font Fancy Serif (or substitute) from /usr/share/gs/Font/NimbusRoman-Regular\n"
        "Loading CIDFont Mincho substitute from C:\\gs\\DroidSansFallback.ttf\n"
        "Something new is wrong with in.pdf\n"
    )
    assert messages.missing_fonts == (
        "the font Fancy Serif is not embedded, so NimbusRoman-Regular is used in its place",
        "the font Mincho is not embedded, so DroidSansFallback.ttf is used in its place",
    )
    assert messages.faults == ("Something new is wrong with the PDF",)


@pytest.mark.parametrize("amount", [77, 128, 179])
def test_the_process_screens_overlap_as_a_profile_assumes(amount):
    """Another phase of the rosette would move a grey by up to 2 dE00 from the press's profile."""
    tiles = (threshold_tile(screen) for screen in SCREENS[1:4])
    cyan, black, magenta = (255 - amount < tile for tile in tiles)
    assert (cyan & magenta & black).mean() == pytest.approx((amount / 255) ** 3, abs=0.002)


@pytest.mark.parametrize("levels", [2, 3, 4, 6])
def test_several_drop_sizes_give_the_tint_from_the_two_nearest(levels):
    lightness = np.repeat(np.array([255, 250, 200, 127, 60, 0], np.uint8), 127 * 127).reshape(
        -1, 127
    )
    rows = screen_rows(lightness, 0, InkScreen("fm", 600, levels=levels))
    bits = sample_bits(levels)
    masked = np.unpackbits(rows, axis=1).reshape(len(rows), -1, bits) @ 2 ** np.arange(bits)[::-1]
    for drops in (masked[:, :127], Diffuser(levels, 0).drops(lightness, 0)):
        by_tint, wanted = drops.reshape(6, -1), (1 - lightness[::127, 0] / 255) * (levels - 1)
        assert by_tint.mean(axis=1) == pytest.approx(wanted, abs=0.01)
        assert (by_tint.min(axis=1) == np.floor(wanted + 1e-9)).all()
        assert (by_tint.max(axis=1) == np.ceil(wanted - 1e-9)).all()


def test_error_diffusion_is_its_plain_python_and_carries_its_error_between_strips():
    rng = np.random.default_rng(0)
    lightness, noise = rng.integers(0, 256, (8, 30), np.uint8), np.zeros((8, 30), np.float32)
    whole, in_strips = np.empty((2, 8, 30), np.uint8)
    diffuse.py_func(lightness, noise, 3, np.zeros((2, 32), np.float32), whole)
    errors = np.zeros((2, 32), np.float32)
    for rows in (slice(4), slice(4, 8)):
        diffuse(lightness[rows], noise[rows], 3, errors, in_strips[rows])
    assert np.array_equal(whole, in_strips)
