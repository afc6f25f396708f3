"""Timing: `timed` for any call, and a back end's speed on a made-up tile of four inks."""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from preview_kernels.contract import (
    BINOMIAL_TAPS,
    Backend,
    BitPlanes,
    SpectralTables,
    Taps,
    WindowPiece,
    padded,
)

Returned = TypeVar("Returned")

_TILE_SIDES = (64, 256, 1024)  # in cells; a GPU shows its speed only on a large tile
_ENOUGH_SECONDS = 0.02  # after a tile that takes this long, no larger one is tried
_CELL_PX = 8  # halftone pixels along a cell, as when 2400 dpi are shown at 300
_BLUR_TAPS, _DISPLAY_TAPS = 7, 4  # of the neighbourhood's blur, and of the filter to output pixels


def timed(call: Callable[[], Returned], repeats: int = 1) -> tuple[float, Returned]:
    """Return the shortest wall time of `repeats` calls, in seconds, and the last call's result.

    The shortest is taken because compiling, cold caches and other programs only ever add time.
    """
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        returned = call()
        seconds.append(time.perf_counter() - start)
    return min(seconds), returned


def cells_a_second(backend: Backend) -> float:
    """Return how many cells one thread takes from bits to display pixels in a second."""
    for side in _TILE_SIDES:
        seconds, _ = timed(_tile_render(backend, side), repeats=3)  # the first may compile
        if seconds > _ENOUGH_SECONDS:
            break
    return side**2 / seconds


def _tile_render(backend: Backend, side: int) -> Callable[[], object]:
    """Return a function that runs the optical mode's kernels on `side` x `side` random cells.

    The LUT has 32 channels: 12 wavelengths and 4 coverages, and then 16 for a cell's own detail.
    """
    random, kernels, pixels = np.random.default_rng(0), backend.deferred(), range(side * _CELL_PX)
    bits = backend.upload(random.integers(0, 256, (4, len(pixels), side), np.uint8))
    lut, xyz_weights = (padded(random.random(shape)) for shape in ((16, 32), (3, 16)))
    curves, grid = (padded(random.random(shape)) for shape in ((4, 33, 16), (5**4, 16)))
    tables = SpectralTables(12, padded(np.full(12, 2), 2), curves, grid, (0, 1, 2, 3), (5,) * 4)
    cell_weights = np.tile(np.array(BINOMIAL_TAPS, "f4") / 32, (side, 1))
    cells = Taps(2 * np.arange(side) - 1, cell_weights, _CELL_PX // 2)
    blur, display = (
        Taps(np.arange(side) - taps // 2, np.full((side, taps), 1 / taps, "f4"))
        for taps in (_BLUR_TAPS, _DISPLAY_TAPS)
    )
    matrix, tone_curve = np.eye(3, dtype="f4"), np.arange(256, dtype=np.uint8)

    def render() -> object:
        with backend.task():
            window = kernels.cut_window(bits.shape, [WindowPiece(bits, 0, 4, pixels, pixels, 0, 0)])
            means = kernels.average_lut(BitPlanes(window, (1, 2, 4, 8)), lut, cells, cells)
            neighbourhoods = kernels.resample_image(means, blur, blur)
            spectra = kernels.predict_spectra(neighbourhoods, tables, neighbourhoods, 16)
            xyz = kernels.integrate_xyz(spectra, xyz_weights, means, (0, 0, 16))
            output_xyz = kernels.resample_image(xyz, display, display)
            return kernels.download(kernels.encode_display(output_xyz, matrix, tone_curve, None))

    return render
