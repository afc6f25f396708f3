"""The patches of a chart for a printer with several drop sizes, as the drops themselves.

A halftoner chooses more than the amount of each ink: which drop sizes make it up, whether the inks
land on or beside each other, and whether drops scatter or cluster. The patches vary all four, by
seeded chance. The shares below are this project's choices.

Each patch repeats one small tile, so an instrument reads the same mix wherever it is put down.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from preview.bitmaps.screening.thresholds import blue_noise
from preview.errors import PreviewError
from preview_kernels.contract import Array, Bytes

TILE_PX = 48  # 2 mm at 600 dpi, which is less than the aperture of an instrument
_SINGLE_INK_SHARE = 0.2  # of the patches are tints of one ink
_MIN_TINTS_OF_AN_INK = 4
_MIN_MIXES_AN_INK = 4  # beyond the first, so that each ink has the overprints that a fit needs
_BLUE_NOISE_SEEDS = 4  # each takes a while to make, so they are used again at other offsets


def usual_count(inks: int, levels: int) -> int:
    """Return the default number of patches: 620 for four inks of two drop sizes."""
    return 20 + 75 * inks * (levels - 1)


def npac_patches(
    inks: int, levels: int, count: int, ink_limit: float, size_px: tuple[int, int]
) -> Bytes:
    """Return each patch's tile of drop numbers, (patches, inks, TILE_PX, TILE_PX).

    Repeated over `size_px`, across and down, no patch has more ink in all than `ink_limit`, where
    the largest drop on every pixel of one plate is 1.
    """
    random = np.random.default_rng(0)
    solids = [solid for solid in _solids(inks, levels) if solid.sum() <= ink_limit * (levels - 1)]
    min_count = 1 + inks * (levels - 1 + _MIN_TINTS_OF_AN_INK) + (inks - 1) * _MIN_MIXES_AN_INK
    if count < min_count:
        raise PreviewError(
            f"a chart of {inks} inks and {levels} levels needs at least {min_count} patches"
        )
    solids = solids[: max(1 + inks * (levels - 1), count // 15)]
    tiles = [np.broadcast_to(solid[:, None, None], (inks, TILE_PX, TILE_PX)) for solid in solids]
    repeats = _repeats(size_px)
    for amounts in _amounts(inks, count - len(solids), ink_limit, random):
        masks = _masks(inks, random)
        mixes = _level_shares(amounts * (levels - 1), levels, random)
        tiles.append(np.stack([*map(_screened, mixes, masks, itertools.repeat(repeats))]))
    return np.array(tiles, np.uint8)


def npacs_of(tiles: Bytes, levels: int, size_px: tuple[int, int]) -> Array:
    """Return the NPacs, (patches, primaries), of `npac_patches`' tiles repeated over `size_px`."""
    strides, repeats = levels ** np.arange(tiles.shape[1] + 1), _repeats(size_px).ravel()
    primaries = (np.tensordot(strides[:-1], tile, 1).ravel() for tile in tiles)
    return np.array([np.bincount(numbers, repeats, strides[-1]) for numbers in primaries])


def _solids(inks: int, levels: int) -> Iterator[Array]:
    """Yield the drop numbers, (inks,), of the paper, of each drop size alone, and of overprints."""
    alone = np.eye(inks, dtype=int)
    yield np.zeros(inks, int)
    yield from (drop * ink for drop in range(1, levels) for ink in alone)
    for together in range(2, min(inks, 3) + 1):
        for drop in range(levels - 1, 0, -1):
            groups = itertools.combinations(alone, together)
            yield from (drop * np.sum(group, axis=0) for group in groups)


def _amounts(inks: int, count: int, ink_limit: float, random: np.random.Generator) -> Array:
    """Return each ink's amount from 0 to 1, (count, inks): tints of one ink, and then mixes."""
    tints_of_an_ink = max(_MIN_TINTS_OF_AN_INK, int(_SINGLE_INK_SHARE * count / inks))
    ramp = ((np.arange(tints_of_an_ink) + 0.5) / tints_of_an_ink) ** 1.3
    ramps = np.concatenate([ramp[:, None] * ink for ink in np.eye(inks)])
    shape = count - len(ramps), inks
    # Each mix has two inks at least. The power favours light tints, where colour changes fastest.
    is_present = (random.random(shape).argsort(axis=1) < 2) | (random.random(shape) < 0.55)
    mixes = random.random(shape) ** random.uniform(1, 2.4, (len(is_present), 1)) * is_present
    return np.concatenate([ramps, mixes / np.maximum(1, mixes.sum(axis=1) / ink_limit)[:, None]])


def _level_shares(mean_drops: Array, levels: int, random: np.random.Generator) -> Array:
    """Return the share of pixels at each level, (inks, levels), for each ink's mean drop number.

    They blend the two nearest levels with two that lie further apart, up to paper and the largest
    drop. Halftoners mostly treat all inks alike, and so do most patches.
    """
    draws = random.random((len(mean_drops), 3))
    if random.random() < 0.6:
        draws[:] = draws[0]
    shares = np.zeros((len(mean_drops), levels))
    for ink_shares, mean, (blend, low, high) in zip(shares, mean_drops, draws, strict=True):
        below = min(int(mean), levels - 2)
        # The far pair is paper and the largest drop. With four levels it may lie nearer, and the
        # squares make that the rarer case. 36% of the draws use only the near pair, 18% the far.
        further_below = int(low**2 * (below + 1)) * (levels > 3)
        further_above = levels - 1 - int(high**2 * (levels - 1 - below)) * (levels > 3)
        far_share = float(np.clip(2.2 * blend - 0.8, 0, 1))
        for lower, upper, weight in (
            (below, below + 1, 1 - far_share),
            (further_below, further_above, far_share),
        ):
            upper_share = (mean - lower) / (upper - lower)
            ink_shares[[lower, upper]] += weight * np.array([1 - upper_share, upper_share])
    return shares


def _masks(inks: int, random: np.random.Generator) -> list[Array]:
    """Return each ink's thresholds from 0 to 1, (TILE_PX, TILE_PX).

    Inks with masks of their own overlap by chance. Inks that share a mask lie dot on dot, or dot
    off dot if each starts at another place in it.
    """
    kind, overlap = random.random(2)
    if overlap < 0.1:
        return [_mask(random.random(), random) for _ in range(inks)]
    if overlap < 0.5:
        return [_mask(kind, random) for _ in range(inks)]
    shared = _mask(kind, random)
    if overlap < 0.7:
        return [shared] * inks
    if overlap < 0.9:
        return [(shared + start) % 1 for start in random.permutation(inks) / inks]
    return [shared if random.random() < 0.6 else _mask(kind, random) for _ in range(inks)]


def _mask(kind: float, random: np.random.Generator) -> Array:
    """Return thresholds for a `kind` from 0 to 1, which runs from scattered to clustered."""
    noise = random.random((TILE_PX, TILE_PX))
    if kind < 0.1:
        order = _ordered_dither() + noise / 256
    elif kind < 0.2:  # nearly a chequerboard, as error diffusion makes in the middle tones
        order = _band_passed(noise, period_px=random.uniform(1.1, 1.5), stretch=0)
    elif kind < 0.46:
        order = blue_noise(int(random.integers(_BLUE_NOISE_SEEDS)), TILE_PX)
    elif kind < 0.58:
        order = noise
    else:
        order = _band_passed(noise, period_px=random.uniform(3, 12), stretch=random.normal(0, 0.3))
    return np.roll(_ranked(order), tuple(random.integers(TILE_PX, size=2)), (0, 1))


@cache
def _ordered_dither() -> Array:
    """Return Bayer's matrix of 16 x 16, tiled, from 0 to 1. No drops keep further apart."""
    order = np.zeros((1, 1))
    while len(order) < 16:
        order = np.block([[4 * order, 4 * order + 2], [4 * order + 3, 4 * order + 1]])
    return np.tile(order, (TILE_PX // 16,) * 2) / order.size


def _band_passed(noise: Array, period_px: float, stretch: float) -> Array:
    """Return noise whose peaks lie about `period_px` apart. Beyond 3, they make clusters.

    They are exp(2 `stretch`) times as far apart down the page as across it.
    """
    down, across = np.fft.fftfreq(TILE_PX)[:, None], np.fft.rfftfreq(TILE_PX)
    frequency = np.hypot(down * math.exp(stretch), across * math.exp(-stretch)) * period_px
    return np.fft.irfft2(np.fft.rfft2(noise) * np.exp(-8 * (frequency - 1) ** 2), noise.shape)


def _ranked(values: Array) -> Array:
    """Return each value's rank among all of them, as a share from 0 up to 1."""
    return values.argsort(axis=None).argsort().reshape(values.shape) / values.size


def _repeats(size_px: tuple[int, int]) -> Array:
    """Return the share of a patch that each pixel of its tile stands for, (TILE_PX, TILE_PX)."""
    across, down = (np.bincount(np.arange(side) % TILE_PX, None, TILE_PX) for side in size_px)
    return np.outer(down, across) / math.prod(size_px)


def _screened(level_shares: Array, mask: Array, repeats: Array) -> Array:
    """Return drop numbers with at most these shares. The lowest thresholds get the largest drop."""
    order, filled = mask.argsort(axis=None), np.empty(mask.size)
    filled[order] = repeats.ravel()[order].cumsum()  # the share of the patch, up to each pixel
    shares_above = level_shares[:0:-1].cumsum()
    return (filled[:, None] <= shares_above + 1e-9).sum(axis=1).reshape(mask.shape)
