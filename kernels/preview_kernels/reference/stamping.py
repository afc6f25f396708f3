"""From halftone pixels to printed dots, on a grid that is SUPERSAMPLING times as fine."""

import numpy as np

from preview_kernels.contract import BLUR_SUM, SUPERSAMPLING, Array, Bytes, DotStamps


def _blurred(image: Array, weights: Array) -> Array:
    """Return an image (rows, columns) blurred down its columns, with zeros beyond the ends."""
    with_margins = np.pad(image, ((len(weights) // 2,) * 2, (0, 0)))
    return np.sum(
        [weight * with_margins[k : k + len(image)] for k, weight in enumerate(weights)], axis=0
    )


def stamp_dots(bits: Bytes, stamps: DotStamps) -> Bytes:
    """Return the dot grid's planes: the union of all dots, blurred and rounded to thicknesses."""
    side = stamps.words.shape[2]
    margin = side // 2 * SUPERSAMPLING
    planes = []
    for dots, words in zip(np.unpackbits(bits, axis=2), stamps.words, strict=True):
        # The whole dot as samples, for an even and for an odd row.
        blocks = np.unpackbits(words.astype("<u8")[..., None].view(np.uint8)[..., None], axis=-1)
        discs = blocks.transpose(0, 1, 3, 2, 4).reshape(
            2, side * SUPERSAMPLING, side * SUPERSAMPLING
        )
        inked = np.zeros(np.array(dots.shape) * SUPERSAMPLING + 2 * margin, np.int64)
        for y, x in np.argwhere(dots):
            inked[
                y * SUPERSAMPLING : (y + side) * SUPERSAMPLING,
                x * SUPERSAMPLING : (x + side) * SUPERSAMPLING,
            ] |= discs[y % 2]
        level = inked[margin : len(inked) - margin, margin : inked.shape[1] - margin]
        if stamps.levels > 2:
            thickness = _blurred(_blurred(level, stamps.blur_y).T, stamps.blur_x).T
            level = (thickness * (stamps.levels - 1) + BLUR_SUM**2 // 2) // BLUR_SUM**2
        planes += [
            np.packbits(level >> bit & 1, axis=1) for bit in range((stamps.levels - 1).bit_length())
        ]
    return np.stack(planes)
