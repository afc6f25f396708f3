"""How fast a back end takes bits to display pixels, on a made-up tile of four inks."""

import time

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

_SIDES = (64, 256, 1024)  # cells; a GPU shows its speed only on a large tile
_LONG_ENOUGH = 0.02  # seconds
_PITCH, _BLUR, _DISPLAY = 8, 7, 4  # halftone pixels a cell, and the taps of the two filters


def cells_a_second(backend: Backend) -> float:
    """On one thread. A cell is what one pixel costs when 2400 dpi are shown at 300."""
    for side in _SIDES:
        if (seconds := _seconds(backend, side)) > _LONG_ENOUGH:
            break
    return side**2 / seconds


def _seconds(backend: Backend, side: int) -> float:
    random, kernels, pixels = np.random.default_rng(0), backend.deferred(), range(side * _PITCH)
    bits = backend.upload(random.integers(0, 256, (4, len(pixels), side), np.uint8))
    rows, weights = (padded(random.random(shape)) for shape in ((16, 32), (3, 16)))
    curves, grid = (padded(random.random(shape)) for shape in ((4, 33, 16), (625, 16)))
    spectral_tables = SpectralTables(
        12, padded(np.full(12, 2), 2), curves, grid, (0, 1, 2, 3), (5,) * 4
    )
    cells = Taps(
        2 * np.arange(side) - 1, np.tile(np.array(BINOMIAL_TAPS, "f4") / 32, (side, 1)), _PITCH // 2
    )
    blur, display = (
        Taps(np.arange(side) - n // 2, np.full((side, n), 1 / n, "f4")) for n in (_BLUR, _DISPLAY)
    )
    matrix, curve, times = np.eye(3, dtype="f4"), np.arange(256, dtype=np.uint8), []
    for _ in range(3):  # the first may compile
        start = time.perf_counter()
        with backend.task():
            window = kernels.cut_window(bits.shape, [WindowPiece(bits, 0, 4, pixels, pixels, 0, 0)])
            means = kernels.average_lut(BitPlanes(window, (1, 2, 4, 8)), rows, cells, cells)
            around = kernels.resample_image(means, blur, blur)
            light = kernels.predict_spectra(around, spectral_tables, around, 16)
            xyz = kernels.integrate_xyz(light, weights, means, (0, 0, 16))
            shown = kernels.encode_display(
                kernels.resample_image(xyz, display, display), matrix, curve, None
            )
            kernels.download(shown)
        times.append(time.perf_counter() - start)
    return min(times)
