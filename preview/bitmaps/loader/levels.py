"""What the stored values of a plate mean: no ink, or a drop of some size."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preview import limits
from preview.bitmaps.formats import stored
from preview.bitmaps.formats.stored import Channel, NotScreenedError, Page
from preview.bitmaps.formats.transparency import samples
from preview.errors import PreviewError

log = logging.getLogger("preview")
_EIGHT_BIT = {stored.amounts(8, True), stored.amounts(8, False)}
_FLAT_RUN = 16  # pixels; a screen breaks up a level between paper and solid sooner than this


@dataclass(frozen=True)
class LevelMap:
    """Which drop size each stored value of a channel stands for."""

    drops: tuple[int, ...]  # by stored value; -1 where a value stands for none
    levels: int
    assumed: bool = False  # from the bit depth alone; the printer may have fewer

    def negative(self) -> "LevelMap":
        drops = tuple(self.levels - 1 - drop if drop >= 0 else drop for drop in self.drops)
        return LevelMap(drops, self.levels, self.assumed)


class Scanner:
    """Finds the values that a channel uses, and reads no channel twice."""

    def __init__(self) -> None:
        self._scanned: dict[Channel, set[int]] = {}

    def values_used(self, page: Page, channel: Channel) -> set[int] | None:
        """Return the stored values that occur, or None if the header alone tells their meaning."""
        blank_or_white = channel.clear and max(channel.amounts) == 0
        unknown = channel.bits < 8 and -1 in channel.amounts and not channel.stated_levels
        if not (channel.top >= limits.LEVELS or unknown or blank_or_white):
            return None
        if channel not in self._scanned:
            self._scanned[channel] = _values_used(page, channel)
        return self._scanned[channel]


def meanings(
    channels: Sequence[tuple[Page, Channel]], drops: Sequence[int] | None, scanner: Scanner
) -> list[LevelMap]:
    """Return each channel's map from stored values to drops, or that which the user listed.

    The plates of a job come from one printer, so their values are judged together.
    """
    if drops is not None:
        return [_listed(page, channel, drops) for page, channel in channels]
    scans = ((page, c, scanner.values_used(page, c)) for page, c in channels)
    scanned = [(page, channel, used) for page, channel, used in scans if used is not None]
    maps = _from_pixels(scanned) if scanned else {}
    return [
        maps.get(c) or LevelMap(c.amounts, c.top + 1, assumed=c.top > 1 and not c.stated_levels)
        for _, c in channels
    ]


def _from_pixels(scanned: Sequence[tuple[Page, Channel, set[int]]]) -> dict[Channel, LevelMap]:
    """Return the maps with the fewest evenly spaced levels that explain the values in use."""
    shares = {c.amounts[value] / c.top for _, c, used in scanned for value in used}
    page, first, _ = max(scanned, key=lambda scan: len(scan[2]))
    values = sorted(
        set().union(*(used for _, c, used in scanned if c.amounts == first.amounts)),
        key=first.amounts.__getitem__,
    )
    listed, channels = ", ".join(map(str, values)), [channel for _, channel, _ in scanned]
    advice = "list the stored values with --drops, from no ink to the largest drop"
    if (bits := _high_bits(values)) and {c.amounts for c in channels} <= _EIGHT_BIT:
        log.warning(
            "%s: the stored values %s are taken as %d levels in the high bits; if they are not, %s",
            *(page.path, listed, 1 << bits, advice),
        )
        return {c: LevelMap(tuple(a >> 8 - bits for a in c.amounts), 1 << bits) for c in channels}
    levels = next((n for n in range(2, limits.LEVELS + 1) if _evenly_spaced(shares, n)), None)
    if levels is None:
        raise PreviewError(
            f"{page.path}: the stored values {listed} are not evenly spaced from paper to solid; "
            + advice
        )
    if levels > 2 and len({round(share * (levels - 1)) for share in shares} - {0}) < levels - 1:
        log.warning(
            "%s: the stored values %s are taken as some of %d levels; if the printer has fewer, %s",
            *(page.path, listed, levels, advice),
        )
    return {
        c: LevelMap(
            tuple(round(a / c.top * (levels - 1)) if a >= 0 else -1 for a in c.amounts), levels
        )
        for c in channels
    }


def _high_bits(values: Sequence[int]) -> int | None:
    """Return the bits of a drop number that was shifted up to fill a byte, as 0, 64, 128, 192."""
    for bits in (2, 3, 4):
        step = 256 >> bits
        if max(values) == 256 - step and not any(value % step for value in values):
            return bits
    return None


def _evenly_spaced(shares: set[float], levels: int) -> bool:
    """Return whether all shares of a solid lie on so many levels, to one 8-bit step."""
    inner = np.array([share for share in shares if 0 < share < 1])
    steps = np.rint(inner * (levels - 1))
    near = np.abs(inner - steps / (levels - 1)) < 1.1 / 255
    return bool((near & (steps > 0) & (steps < levels - 1)).all())


def _listed(page: Page, channel: Channel, values: Sequence[int]) -> LevelMap:
    """Return the map for the values that the user listed, from no ink to the largest drop."""
    if channel.bits == 1:
        return LevelMap(channel.amounts, 2)
    fits = all(0 <= value < 1 << channel.bits for value in values)
    if not (fits and 2 <= len(set(values)) == len(values) <= limits.LEVELS):
        raise PreviewError(
            f"{page.path}: --drops needs 2 to {limits.LEVELS} different values that fit in "
            f"{channel.bits} bits, from no ink to the largest drop"
        )
    place = {value: drop for drop, value in enumerate(values)}
    return LevelMap(tuple(place.get(value, -1) for value in range(1 << channel.bits)), len(values))


def _values_used(page: Page, channel: Channel) -> set[int]:
    """Return the stored values that occur in a channel, and refuse a picture.

    Eight bits may hold a halftone or continuous tone, and only the pixels can tell which.
    """
    amounts = np.array(channel.amounts)
    between = (amounts > 0) & (amounts < channel.top)
    ends = np.flatnonzero((amounts == 0) | (amounts == channel.top))[:3].astype(np.uint8)
    counts, runs = np.zeros(len(amounts), np.int64), 0
    for chunk in range(len(channel.rows.cuts) - 1):
        values = samples(channel, chunk, page.width)
        at_ends = [np.count_nonzero(values == end) for end in ends]
        if sum(at_ends) == values.size:  # the common case, at a fraction of the cost
            counts[ends] += at_ends
            continue
        counts += np.bincount(values.ravel(), minlength=len(amounts))
        runs += int((between[values[:, 1:]] & (values[:, 1:] != values[:, :-1])).sum())
        if counts[amounts < 0].any():
            raise _no_amount(page, channel, int(np.flatnonzero(counts * (amounts < 0))[0]))
        if len(set(amounts[counts > 0])) > limits.LEVELS:
            raise NotScreenedError(page.path, "a continuous-tone picture")
    if counts[between].sum() > _FLAT_RUN * runs:
        raise NotScreenedError(page.path, "a continuous-tone picture with flat tints")
    used = set(np.flatnonzero(counts).tolist())
    if not counts[amounts > 0].any() and used & set(channel.clear) and used - set(channel.clear):
        raise PreviewError(
            f"{page.path}: its pixels are white or transparent, so it is either blank or its white "
            "is the ink; save it without transparency, with the ink in black"
        )
    return used


def _no_amount(page: Page, channel: Channel, value: int) -> PreviewError:
    if not channel.stated_levels:
        return NotScreenedError(page.path, "a picture in colour")
    return PreviewError(
        f"{page.path}: it holds the value {value}, which is beyond the range that its header "
        "gives; list the stored values with --drops, from no ink to the largest drop"
    )
