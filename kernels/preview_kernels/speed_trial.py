"""Timing: `timed` for any call, a back end's speed on a made-up tile, and a GPU's decoding."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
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
from preview_kernels.device import CompressedChunk, DecodingSpeeds, DeviceBackend

Returned = TypeVar("Returned")

_TILE_SIDES = (64, 256, 1024)  # in cells; a GPU shows its speed only on a large tile
_ENOUGH_SECONDS = 0.02  # after a tile that takes this long, no larger one is tried
_CELL_PX = 8  # halftone pixels along a cell, as when 2400 dpi are shown at 300
_BLUR_TAPS = 6  # of a neighbourhood's Gaussian
_CHUNK_COPIES = (4, 32, 256)  # that are decoded at once, to find how many strips fill a GPU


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


def decoding_speeds(
    device: DeviceBackend, chunk: CompressedChunk, decode_on_host: Callable[[], object]
) -> DecodingSpeeds:
    """Return how fast a GPU and a core decode a chunk, which should have a warp of equal strips.

    The GPU's times include the upload and the launches. It gets ever more copies of the strips,
    until they take twice as long as one, which shows that it is full.
    """
    lone_seconds, _ = timed(partial(device.decode_chunks, [chunk]), repeats=3)
    for copies in _CHUNK_COPIES:
        seconds, _ = timed(partial(device.decode_chunks, [_repeated(chunk, copies)]), repeats=2)
        if seconds > 2 * lone_seconds:
            break
    return DecodingSpeeds(
        thread=chunk.stored_bytes / len(chunk.rows) / lone_seconds,
        device=copies * chunk.stored_bytes / seconds,
        core=chunk.stored_bytes / timed(decode_on_host, repeats=3)[0],
    )


def _repeated(chunk: CompressedChunk, copies: int) -> CompressedChunk:
    """Return a chunk that holds so many copies of another, each below the last."""
    offsets = np.arange(copies)[:, None] * len(chunk.data)
    return replace(
        chunk,
        data=np.tile(chunk.data, copies),
        starts=(offsets + chunk.starts).ravel(),
        stops=(offsets + chunk.stops).ravel(),
        rows=np.tile(chunk.rows, copies),
        closed=np.tile(chunk.closed, copies),
    )


def _tile_render(backend: Backend, side: int) -> Callable[[], object]:
    """Return a function that runs the optical mode's kernels on `side` x `side` random cells.

    The model's LUT has 12 wavelengths and 4 coverages, and the other has t and |t|^2.
    """
    random, kernels, pixels = np.random.default_rng(0), backend.deferred(), range(side * _CELL_PX)
    bits = backend.upload(random.integers(0, 256, (4, len(pixels), side), np.uint8))
    lut, xyz_weights = (padded(random.random(shape)) for shape in ((16, 16), (3, 16)))
    transmittance_lut = padded(random.random((16, 4)) + np.array([0, 0, 0, 3]), lanes=4)
    curves, grid = (padded(random.random(shape)) for shape in ((4, 33, 16), (5**4, 16)))
    tables = SpectralTables(12, padded(np.full(12, 2), 2), curves, grid, (0, 1, 2, 3), (5,) * 4)
    cell_weights = np.tile(np.array(BINOMIAL_TAPS, "f4") / 32, (side, 1))
    cells = Taps(2 * np.arange(side) - 1, cell_weights, _CELL_PX // 2)
    blur_weights = np.full((side, _BLUR_TAPS), 1 / _BLUR_TAPS, "f4")
    blur = Taps(np.arange(side) - _BLUR_TAPS // 2, blur_weights)
    matrix, tone_curve = np.eye(3, dtype="f4"), np.arange(256, dtype=np.uint8)

    def render() -> object:
        with backend.task():
            window = kernels.cut_window(bits.shape, [WindowPiece(bits, 0, 4, pixels, pixels, 0, 0)])
            planes = BitPlanes(window, (1, 2, 4, 8))
            tone_cells, spread = kernels.average_luts(
                planes, (lut, transmittance_lut), cells, cells
            )
            means = kernels.resample_image(tone_cells, blur, blur)
            tone = kernels.integrate_xyz(kernels.predict_spectra(means, tables), xyz_weights)
            sharp, darkest = kernels.sharpen_cells(spread, 0.1, 0.1)
            local = kernels.resample_images(
                [spread, *kernels.scatter_light(sharp, spread, darkest)], blur, blur
            )
            gains = kernels.solve_edge_gain(tone, local[0], local[1], local[2], 0.4, 0.4)
            gain, edge_gain = kernels.resample_images(gains, blur, blur)
            backlight, spread_ink = kernels.apply_edge_gain(
                spread, darkest, gain, edge_gain, (0, 0)
            )
            xyz = kernels.multiply_add(backlight, sharp, (0, 0), spread_ink)
            return kernels.download(kernels.encode_display(xyz, matrix, tone_curve, None))

    return render
