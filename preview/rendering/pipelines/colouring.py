"""What both modes need to colour a picture, and the last step of both: XYZ to display values."""

from dataclasses import dataclass
from typing import Protocol

from preview.rendering.pipelines.screen_compensation import ScreenCompensation
from preview.rendering.planning.samplers import PlateSampler
from preview.rendering.planning.tables import RenderTables
from preview_kernels.contract import Array, Backend, Floats


class Watch(Protocol):
    """Looks at a proof's tiles as they are rendered, for a halftone that its model lacks."""

    def sample_tile(self, columns: range, rows: range) -> None:
        """Look at some of a tile. Its sides are in halftone pixels."""

    def give_note(self) -> None:
        """Tell the user once, if the tiles so far call for it."""


@dataclass(frozen=True, eq=False)
class DisplayEncoding:
    """The way from absolute XYZ to the code values of a display."""

    matrix: Floats  # (3, 3): XYZ to linear RGB
    curve: Array  # the code values, uint8 or uint16, of evenly spaced linear values from 0 to 1
    gamut_warning: Array | None  # (3,): the code values for colours that the display cannot show

    def apply(self, kernels: Backend, xyz: Floats) -> Array:
        """Return the code values (rows, columns, 3) of `xyz` (rows, columns, 4)."""
        return kernels.encode_display(xyz, self.matrix, self.curve, self.gamut_warning)


@dataclass(frozen=True, eq=False)
class Colouring:
    """The parts that colour one picture. `BoxColours` and `OpticalColours` add the equations."""

    sampler: PlateSampler
    tables: RenderTables
    compensation: ScreenCompensation | None  # if the proof follows the screen
    watch: Watch | None
    encoding: DisplayEncoding | None  # None leaves the picture as XYZ, in four channels

    @property
    def channels(self) -> int:
        """The number of values that are averaged for each cell or pixel."""
        return self.tables.channels

    def finish(self, xyz: Floats) -> Array:
        """Return output pixels in the form that was asked for, from their XYZ."""
        return self.encoding.apply(self.sampler.kernels.deferred(), xyz) if self.encoding else xyz
