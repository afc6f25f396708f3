"""What the kernels of the plate checks compute. `bits` is one plane, (rows, bytes)."""

import numpy as np

from preview_kernels.contract import Array, Bytes, Integers


def block_sums(bits: Bytes, starts: Integers, side: int, across: int, down: int) -> Array:
    """Return the set pixels in each block of several squares, (len(starts), side, side).

    A block is `across` x `down` pixels. Each square starts in row 0, at a byte in `starts`.
    """
    pixels = np.unpackbits(bits[: side * down], axis=1)
    squares = [pixels[:, 8 * start : 8 * start + side * across] for start in starts]
    return np.reshape(squares, (-1, side, down, side, across)).sum(axis=(2, 4)).astype(np.float32)


def block_counts(bits: Bytes, across: int, down: int) -> Array:
    """Return the set pixels in each block of `across` x `down`, as (block rows, block columns).

    `across` is a power of two, and the blocks fill the plane exactly.
    """
    pixels = np.unpackbits(bits, axis=1)
    return pixels.reshape(len(bits) // down, down, -1, across).sum(axis=(1, 3))


def specks(
    bits: Bytes, max_area_px: int, cell_rows: Integers, cell_columns: Integers, out: Array
) -> None:
    """Count into `out` the dots, and the holes, of at most `max_area_px` pixels that share sides.

    `cell_rows` and `cell_columns` give the cell of each row and column of pixels, or -1 in the
    margin, which is at least `max_area_px` pixels and two rows or a byte wide. A speck belongs to
    the cell of its first pixel, and adds 1 and its area to `out[0 for a dot or 1 for a hole, 0 or
    1, row, column]`.
    """
    from scipy import ndimage

    inked = np.unpackbits(bits, axis=1) > 0
    for kind, pixels in enumerate((inked, ~inked)):
        labels = ndimage.label(pixels)[0].ravel()
        numbers, firsts, sizes = np.unique(labels, return_index=True, return_counts=True)
        row = cell_rows[firsts // len(cell_columns)]
        column = cell_columns[firsts % len(cell_columns)]
        small = (numbers > 0) & (sizes <= max_area_px) & (row >= 0) & (column >= 0)
        np.add.at(out[kind, 0], (row[small], column[small]), 1)
        np.add.at(out[kind, 1], (row[small], column[small]), sizes[small])


def count_differences(new: Bytes, old: Bytes, cell: tuple[int, int], columns: int) -> Array:
    """Return how two plates' planes differ in each cell of `cell` = (across, down) pixels.

    The result is (6, rows, columns): the pixels that differ; the drops of `new` less those of
    `old`; and the left, top, right and bottom of those pixels, or of the cell if there are none.
    """
    (across, down), plane_weights = cell, 1 << np.arange(len(new))
    drops = (np.tensordot(plane_weights, np.unpackbits(plate, axis=2), 1) for plate in (new, old))
    gained = np.subtract(*drops)[:, : columns * across].reshape(-1, down, columns, across)
    unlike = (gained != 0).transpose(0, 2, 1, 3)
    hits = unlike.any(axis=2), unlike.any(axis=3)
    starts = [hit.argmax(axis=2) for hit in hits]
    stops = [hit.shape[2] - hit[..., ::-1].argmax(axis=2) for hit in hits]
    return np.array([unlike.sum(axis=(2, 3)), gained.sum(axis=(1, 3)), *starts, *stops], np.int32)
