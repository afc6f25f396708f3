"""The optical mode's tiles: the grids that each one works on, and the weights between them.

Tone comes from neighbourhoods, which are centred on the cells of the tone grid. Close up, light
spreads on a finer grid, and the dots are drawn on working cells that may be finer still. From
afar, all three grids are one.
"""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from preview.rendering.planning.geometry import (
    DISPLAY_SIGMA,
    Axis,
    Cells,
    split_evenly,
    split_range,
)
from preview.rendering.planning.samplers import signature
from preview_kernels.contract import Array, Taps

# The paper's line spread is an exponential that falls to 1/e in this many micrometres.
LIGHT_SPREAD_UM = 20.0
_SLACK = 4 / 3  # cells may be this much larger than pixels: a little softer, and far fewer
_NARROW = 1.3  # cells, for the sigma of an output pixel
_SHORT_REACH = 2.8  # sigmas, where means are only compared with each other
_LONE_EDGE = 0.8  # times the sigma of the light over that of the tone; see `Close.lone`


@dataclass(frozen=True)
class Close:
    """The grid on which light spreads. Its cells reach as far as any neighbourhood needs."""

    cells: Taps  # halftone pixels to them
    spread: Taps  # among them
    gather: Taps  # to the cells of the tone grid that have a colour from afar
    mean: Taps  # those to neighbourhoods
    share: Taps  # among them, so that each gives its gain to all the cells that it took in
    back: Taps  # from these to the cells that the working cells need
    start: int  # where these start among them all
    finer: Taps  # these to the working cells
    is_coarser: bool  # than the working cells
    edge_variance_ratio: (
        float  # the share of a neighbourhood's variance that the light sees at a solid's edge
    )


@dataclass(frozen=True, eq=False)
class TileAxisPlan:
    """What one row or one column of tiles needs along its axis."""

    tone: Taps  # halftone pixels to the cells of the tone grid
    blur: Taps  # those to the neighbourhoods
    centres: Array  # of the neighbourhoods, in halftone pixels
    start: int  # where the neighbourhoods start among the tone grid's
    close: Close | None
    cells: Taps  # halftone pixels to working cells
    display: Taps  # working cells to `outputs`
    outputs: range  # counted from the first pixel of the render

    @cached_property
    def outermost(self) -> Taps:
        """Taps that reach every halftone pixel that matters."""
        if not self.close:
            return self.tone
        spans = self.tone.span, self.close.cells.span
        start, stop = min(span.start for span in spans), max(span.stop for span in spans)
        return Taps(np.array([start]), np.zeros((1, stop - start), np.float32))

    @cached_property
    def shape(self) -> Hashable:
        """Equal for spans that give the same result on plates that are blank or solid."""
        taps, close = [self.tone, self.blur, self.cells], self.close
        if close:
            taps += [
                close.cells,
                close.spread,
                close.gather,
                close.mean,
                close.share,
                close.back,
                close.finer,
            ]
        offsets = self.start, close and close.start, *(int(t.first[0]) for t in taps[4:])
        return offsets, int(self.blur.first[0]), signature(*taps)

    @cached_property
    def output_cache_key(self) -> Hashable:
        """The same, for their shares of the output."""
        return (
            self.shape,
            int(self.display.first[0]) if self.outputs else 0,
            signature(self.display),
        )


@dataclass(frozen=True)
class AxisGrids:
    """The grids along one axis. `sigma` and `spread` are in halftone pixels."""

    axis: Axis
    sigma: float
    spread: float

    @cached_property
    def _tone(self) -> Cells:
        return Cells.up_to(self.axis.extent, 1.1 * self.sigma)

    @cached_property
    def _working(self) -> Cells:
        return Cells.up_to(self.axis.extent, min(self._tone.pitch, _SLACK * self.axis.pitch))

    @cached_property
    def _light(self) -> Cells:
        pitch = min(max(1.2 * self.spread, self._working.pitch), self._tone.pitch)
        return Cells.up_to(self.axis.extent, pitch)

    @property
    def is_close(self) -> bool:
        """Whether output pixels are small enough to show how light spreads."""
        return _SLACK * self.axis.pitch < self._tone.pitch

    @cached_property
    def _display(self) -> Taps:
        centres = (np.arange(self.axis.pixels.start, self.axis.pixels.stop) + 0.5) * self.axis.pitch
        return self._working.gaussian(centres, DISPLAY_SIGMA * self.axis.pitch)

    @property
    def is_narrow(self) -> bool:
        """Whether a pixel takes in so few cells that tiles can afford to overlap by them."""
        return DISPLAY_SIGMA * self.axis.pitch <= _NARROW * self._working.pitch

    @property
    def cells(self) -> int:
        """The working cells under the whole axis."""
        return len(self._working.reached(self._display))

    @property
    def pitches(self) -> Array:
        """Of the working cells, the tone grid, the light's grid and the output."""
        return np.array([self._working.pitch, self._tone.pitch, self._light.pitch, self.axis.pitch])

    def tiles(self, whole: bool, most_cells: int, most_pixels: int) -> list[tuple[range, range]]:
        """The cells of each tile, and the outputs that they reach: `whole` ones, or shares."""
        axis, fine, reach = self.axis, self._working, self._display.weights.shape[1]
        # Close up, few cells make many pixels.
        size = min(int(most_cells * min(1, 2 * axis.pitch)), max(32, most_pixels // fine.pitch))
        if not whole:
            return self._shares(split_range(fine.reached(self._display), max(1, size)))
        parts = split_range(axis.pixels, max(16, int((size - reach) * fine.pitch / axis.pitch)))
        start = axis.pixels.start
        return self._wholes(range(part.start - start, part.stop - start) for part in parts)

    def even_tiles(self, whole: bool, most_cells: int) -> list[tuple[range, range]]:
        """The same, as few as can be, wherever on the page they then lie."""
        if not whole:
            return self._shares(split_evenly(self._working.reached(self._display), most_cells))
        outputs = len(self.axis.pixels)
        return self._wholes(split_evenly(range(outputs), -(-outputs * most_cells // self.cells)))

    def _wholes(self, outputs: Iterable[range]) -> list[tuple[range, range]]:
        return [(self._working.reached(self._display.part(own)), own) for own in outputs]

    def _shares(self, parts: Iterable[range]) -> list[tuple[range, range]]:
        first, reach = self._display.first, self._display.weights.shape[1]
        return [
            (cells, range(*np.searchsorted(first, (cells.start - reach + 1, cells.stop))))
            for cells in parts
        ]

    def spans(self, close: bool, tiles: Iterable[tuple[range, range]]) -> Iterator[TileAxisPlan]:
        coarse, fine, display = self._tone, self._working, self._display
        for cells, outputs in tiles:
            near, nodes = self._close(cells) if close else (None, cells)
            blur = coarse.gaussian(coarse.centres(nodes), self.sigma)
            tone = coarse.reached(blur)
            yield TileAxisPlan(
                coarse.taps(tone),
                blur.part(range(len(blur)), tone.start),
                coarse.centres(nodes),
                nodes.start - tone.start,
                near,
                fine.taps(cells),
                display.part(outputs, cells.start),
                outputs,
            )

    def _close(self, cells: range) -> tuple[Close, range]:
        """And the cells of the tone grid whose colours from afar are needed."""
        light, coarse, fine = self._light, self._tone, self._working
        lit = _nodes(light, fine, cells)
        inner = _nodes(coarse, light, lit)
        share = coarse.gaussian(coarse.centres(inner), self.sigma, _SHORT_REACH)
        nodes = coarse.reached(share)
        mean = coarse.gaussian(coarse.centres(nodes), self.sigma, _SHORT_REACH)
        far = coarse.reached(mean)
        gather = Cells(len(light), coarse.pitch // light.pitch).taps(far).by_pixel()
        wide = light.reached(gather)
        if blur := light.exponential(wide, self.spread):
            wide = light.reached(blur)
        spread = light.exponential(wide, self.spread) or Cells(len(light), 1).taps(wide)
        variance = max(2 * self.spread**2 / light.pitch**2 - light.variance, light.variance)
        close = Close(
            light.taps(wide),
            spread.part(range(len(spread)), wide.start),
            gather.part(range(len(gather)), wide.start),
            mean.part(range(len(mean)), far.start),
            share.part(range(len(share)), nodes.start),
            _between(coarse, inner, light, lit),
            lit.start - wide.start,
            _between(light, lit, fine, cells),
            light != fine,
            _LONE_EDGE * math.sqrt(variance) * light.pitch / self.sigma,
        )
        return close, far


def _nodes(coarse: Cells, fine: Cells, cells: range) -> range:
    """The cells of one grid that some cells of another lie between."""
    return cells if fine == coarse else coarse.reached(coarse.linear(fine.centres(cells)))


def _between(coarse: Cells, nodes: range, fine: Cells, cells: range) -> Taps:
    return coarse.linear(fine.centres(cells)).part(range(len(cells)), nodes.start)
