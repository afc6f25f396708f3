"""How a file format describes its pixels to the rest of the package."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from preview import limits
from preview.errors import PreviewError
from preview.inks import Swatch
from preview_kernels.contract import Bytes, Integers

CHUNK_ROWS = 512
# The Software tag of a blank plate that the project made for an ink which a PDF's page lacks.
UNUSED_PLATE_MARK = "halftone-preview: the page does not use this ink"
DROPS_PLATE_MARK = "halftone-preview: a plate of drops"  # likewise, with several drop sizes


class NotScreenedError(PreviewError):
    """A picture in continuous tone or in RGB."""

    def __init__(self, path: Path, what: str) -> None:
        super().__init__(
            f"{path}: this is {what}, so it has not been screened; "
            "give the halftone plates that the RIP makes from it"
        )
        self.path, self.what = path, what

    def __reduce__(self) -> tuple[type, tuple[Path, str]]:
        return NotScreenedError, (self.path, self.what)


def unsupported(path: Path, what: str) -> PreviewError:
    """For a field that changes what the pixels mean, in a way that is not applied."""
    return PreviewError(f"{path}: {what}, which is not supported; save the plate without it")


class Rows(Protocol):
    """Rows as they are stored, in chunks that any thread can read in any order."""

    @property
    def cuts(self) -> Integers:
        """Chunk k is the rows from cuts[k] up to cuts[k + 1]."""

    def read(self, chunk: int) -> Bytes:
        """(rows, bytes); there may be spare bytes at the end of a row.

        If all the rows are alike, this may be a read-only view that repeats one.
        """


@dataclass(frozen=True, eq=False)
class Channel:
    """Where one ink's samples are in the rows, and what they mean."""

    rows: Rows
    bits: int
    amounts: tuple[int, ...]  # of ink, by stored value; -1 where a value is not an amount
    first_bit: int = 0
    step_bits: int = 0  # from one pixel to the next, if that is more than `bits`
    name: str | None = None  # from a tag that is meant for ink names
    hints: tuple[str, ...] = ()  # free text that may be the ink's name
    stated_levels: bool = False  # the file gives the range of its values, and not just their bits
    clear: tuple[int, ...] = ()  # the stored values that are transparent
    swatch: Swatch | None = None  # the colour in which the file shows the ink
    solid: int = 0  # the amount of a solid, if no value has it

    @property
    def top(self) -> int:
        """The amount of a solid."""
        return max(1, self.solid, *self.amounts)


def amounts(bits: int, high_is_ink: bool, top: int | None = None) -> tuple[int, ...]:
    """`Channel.amounts` for values that run from 0 to `top`."""
    top = (1 << bits) - 1 if top is None else top
    return tuple(-1 if v > top else v if high_is_ink else top - v for v in range(1 << bits))


def ranged_amounts(bits: int, none: int, solid: int) -> tuple[int, ...]:
    """`Channel.amounts` for a file that says which values are 0% and 100%."""
    way, top = (1 if solid > none else -1), abs(solid - none)
    return tuple(min(top, max(0, (value - none) * way)) for value in range(1 << bits))


def palette_amounts(bits: int, colours: Bytes, alphas: bytes = b"") -> tuple[int, ...]:
    """`Channel.amounts` for RGB colours: the darker of two is ink, and so is a share of grey.

    A colour that `alphas` makes transparent is paper.
    """
    light = colours[: 1 << bits].astype(int)
    alpha = np.array(list(alphas[: len(light)].ljust(len(light), b"\xff")))
    visible = np.unique(light[alpha > 0], axis=0)
    if alpha.min() < 255 and len(visible) == 1 and visible.min() < 255:
        light[:] = 0  # one ink on a clear ground, whatever colour shows it
    light = 255 - np.rint((255 - light) * alpha[:, None] / 255).astype(int)
    used_entries = np.trim_zeros(light.sum(axis=1), "b")  # a TIFF fills its palette up with black
    if (
        len(np.unique(light[: len(used_entries)], axis=0)) == 2
        and len(light) - len(used_entries) > 1
    ):
        two_colours = light[: len(used_entries)]
        light = two_colours if np.ptp(two_colours, axis=1).max() > 2 else light
    tones = np.unique(light, axis=0)
    if len(tones) == 2 and np.ptp(tones.sum(axis=1)):
        by_index = (light.sum(axis=1) < tones.sum(axis=1).max()).astype(int)
    else:
        by_index = np.where(np.ptp(light, axis=1) <= 2, 255 - light.max(axis=1), -1)
    return (*by_index.tolist(), *[-1] * ((1 << bits) - len(by_index)))


def palette_swatch(colours: Bytes, amounts: tuple[int, ...]) -> Swatch | None:
    """The colour of a palette's solid, unless that is a mere grey."""
    solid = colours[amounts.index(max(amounts))] if max(amounts) > 0 else np.zeros(3)
    return Swatch("rgb", tuple((solid / 255).tolist())) if np.ptp(solid) > 2 else None


@dataclass(frozen=True)
class Page:
    """One image in a file, as its header describes it."""

    path: Path
    width: int
    height: int
    channels: tuple[Channel, ...]
    dpi: tuple[float, float] | None = None
    orientation: int = 1  # as in TIFF
    position: tuple[float, float] | None = None  # of the top left corner, in pixels
    aspect: tuple[float, float] = (1, 1)  # the ratio of the resolutions, where `dpi` is None
    notes: tuple[str, ...] = ()  # what the user should know about how it was read
    unused: bool = False  # it bears UNUSED_PLATE_MARK


def check_size(path: Path, width: int, height: int, pixel_bits: int) -> None:
    if min(width, height) < 1:
        raise PreviewError(f"{path}: the header gives a size of {width} x {height}; it is damaged")
    if max(width, height) > limits.PLATE_SIDE or width * pixel_bits > 8 * limits.ROW_BYTES:
        raise PreviewError(
            f"{path}: the header claims {width} x {height} pixels, beyond the limit of "
            f"{limits.PLATE_SIDE} a side and {limits.ROW_BYTES} bytes a row; it may be damaged"
        )


def damaged(path: Path, row: int, cause: object) -> PreviewError:
    return PreviewError(
        f"{path}: {cause} at row {row}; the file is cut off or damaged, so copy or RIP it again"
    )


def decoded(raw: bytes) -> str:
    """Text that a RIP wrote in UTF-8, or else in Windows' Western code page."""
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
