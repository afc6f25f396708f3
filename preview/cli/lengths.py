"""Lengths on the page as the user types them: in halftone pixels, millimetres or micrometres."""

import argparse
import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from preview.errors import PreviewError

if TYPE_CHECKING:
    from preview.bitmaps.job import Job

_INCHES_PER_UNIT = {"um": 1 / 25400, "µm": 1 / 25400, "mm": 1 / 25.4}
_LENGTH = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(px|um|µm|mm)?\s*")
_SEPARATOR = re.compile(r",|(?<!p)x")
# A region may pass the page's edge by this much, since people round: A4 is 209.9 mm in many a PDF.
_OVERHANG_MM = 0.5


@dataclass(frozen=True)
class Lengths:
    """Lengths that run across and down by turns, such as a shift or a region."""

    text: str  # as it was typed
    numbers: tuple[float, ...]
    units: tuple[str, ...]  # for each number, "px" or a key of `_INCHES_PER_UNIT`

    @classmethod
    def parse(cls, text: str, count: int) -> "Lengths | None":
        """Return the `count` lengths in a text like "50um,-0.1mm", or None if it is not like that.

        A unit after the first or the last number alone serves them all. Otherwise every number has
        a unit or none has, since "300,300,20mm,20mm" could start at 300 pixels or at 300 mm.
        """
        parts = _SEPARATOR.split(text.lower())
        matches = [match for part in parts if (match := _LENGTH.fullmatch(part))]
        if not len(parts) == len(matches) == count:
            return None
        numbers, units = [float(match[1]) for match in matches], [match[2] for match in matches]
        if not any(units[1:]) or not any(units[:-1]):
            units = [units[0] or units[-1] or "px"] * count
        is_sound = all(units) and all(map(math.isfinite, numbers))
        return cls(text, tuple(numbers), tuple(units)) if is_sound else None

    def in_pixels(self, dpi: tuple[float, float]) -> list[float]:
        """Return the lengths in halftone pixels, at a resolution across and down."""
        return [
            number if unit == "px" else number * (_INCHES_PER_UNIT[unit] * dpi[position % 2])
            for position, (number, unit) in enumerate(zip(self.numbers, self.units, strict=True))
        ]


def add_region(parser: argparse.ArgumentParser, what: str = "a part of the page") -> None:
    """Add --region, whose value `region_on` turns into halftone pixels."""
    parser.add_argument(
        "--region",
        type=_parsed_region,
        metavar="X,Y,W,H",
        help=f"{what}, from its top left corner: in halftone pixels, or like 10,20,50,30mm",
    )


def _parsed_region(text: str) -> Lengths:
    if (region := Lengths.parse(text, 4)) is None:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not 4 numbers with commas between, and a unit such as mm after the last, "
            "after each, or after none"
        )
    return region


def region_on(job: "Job", options: argparse.Namespace) -> list[float] | None:
    """Return the options' --region in the job's halftone pixels, or None if there is none.

    The edges of a region in millimetres go to the nearest pixel's.
    """
    region: Lengths | None = options.region
    if region is None:
        return None
    pixels = region.in_pixels(job.dpi)
    if set(region.units) == {"px"}:
        return pixels
    starts, sides = [], []
    for axis, page_side in enumerate((job.width, job.height)):
        start, stop = pixels[axis], pixels[axis] + pixels[axis + 2]
        is_on_page = 0 <= start < stop <= page_side + _OVERHANG_MM / 25.4 * job.dpi[axis]
        if not is_on_page or round(start) >= page_side:
            raise PreviewError(
                f"{job.plate_set.label}: the region {region.text} is empty or not on the page, "
                f"which is {job.width / job.dpi[0] * 25.4:.1f} x "
                f"{job.height / job.dpi[1] * 25.4:.1f} mm; give x, y, width and height within that"
            )
        starts.append(round(start))
        sides.append(max(1, min(round(stop), page_side) - round(start)))
    return [*starts, *sides]
