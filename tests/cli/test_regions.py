"""Every command that takes --region takes it in millimetres too."""

import json

import numpy as np
import pytest
from PIL import Image

from helpers import random_dots, save_plate
from preview.cli import parser

# The plates have 50 pixels a millimetre across, and 25 down.
IN_PIXELS, IN_MM = "100,75,300,150", "2,3,6,6mm"
FURTHER_OPTIONS = {
    "check": [],
    "probe": [],
    "ink": ["--limit", 60],
    "screens": [],
    "dots": ["--smallest", 60],
    "moire": [],
    "grain": [],
    "compare": ["--against-illuminant", "A"],
    "shifts": ["--steps", 1],
}


@pytest.fixture(scope="module")
def plates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plates")
    for seed, ink in enumerate("CK"):
        save_plate(folder / f"job_{ink}.tif", random_dots(seed, (300, 495)), dpi=(1270, 635))
    return folder


def test_no_command_with_a_region_is_left_out():
    (commands,) = (a.choices for a in parser()._actions if isinstance(a.choices, dict))  # noqa: SLF001
    with_region = {
        name for name, command in commands.items() if "--region" in command.format_usage()
    }
    assert with_region == {*FURTHER_OPTIONS, "render", "view"}


@pytest.mark.slow
@pytest.mark.parametrize("command", FURTHER_OPTIONS)
def test_millimetres_give_what_the_same_pixels_give(run, plates, command):
    in_pixels, in_mm = (
        run(command, plates, "--json", "--region", region, *FURTHER_OPTIONS[command])[:2]
        for region in (IN_PIXELS, IN_MM)
    )
    assert in_mm == in_pixels
    assert json.loads(in_mm[1])


@pytest.mark.parametrize(
    ("typed", "pixels"),
    [
        (IN_MM, IN_PIXELS),
        ("2mm,3mm,6mm,6mm", IN_PIXELS),
        ("2, 3, 6x6 MM", IN_PIXELS),
        ("100px,75px,6mm,6000um", IN_PIXELS),
        ("2.004,2.99,6,6mm", IN_PIXELS),
        ("0,0,10,12mm", "0,0,495,300"),  # the page is 9.9 mm wide
    ],
)
def test_spellings(run, plates, tmp_path, typed, pixels):
    for name, region in (("a.png", typed), ("b.png", pixels)):
        assert run("render", plates, "-o", tmp_path / name, "--zoom", 1, "--region", region)[0] == 0
    np.testing.assert_array_equal(*(Image.open(tmp_path / name) for name in ("a.png", "b.png")))


@pytest.mark.parametrize(
    ("typed", "status", "message"),
    [
        ("100,75,6mm,6mm", 2, "after the last, after each, or after none"),
        ("2,3,6mm", 2, "not 4 numbers"),
        ("2,3,6,6cm", 2, "not 4 numbers"),
        ("5,3,6,6mm", 1, "5,3,6,6mm is empty or not on the page, which is 9.9 x 12.0 mm"),
        ("2,3,0,6mm", 1, "is empty"),
        ("1e308,3,6,6mm", 1, "not on the page"),
    ],
)
def test_bad_regions(run, plates, typed, status, message):
    got_status, _, error = run("probe", plates, "--region", typed)
    assert (got_status, message in error) == (status, True)
