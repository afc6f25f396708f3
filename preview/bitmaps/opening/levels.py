"""What the stored values of a plate mean: no ink, or a drop of some size."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preview import limits
from preview.bitmaps.formats.stored import Channel, NotScreenedError, Page
from preview.errors import PreviewError
from preview_kernels.contract import Array

_FLAT_RUN = 16  # pixels; a screen breaks up a level between paper and solid sooner than this


@dataclass(frozen=True)
class LevelMap:
    drops: tuple[int, ...]  # by stored value; -1 where a value stands for none
    levels: int
    assumed: bool = False  # from the bit depth alone; the printer may have fewer

    def negative(self) -> "LevelMap":
        drops = tuple(self.levels - 1 - drop if drop >= 0 else drop for drop in self.drops)
        return LevelMap(drops, self.levels, self.assumed)


def meanings(
    channels: Sequence[tuple[Page, Channel]], drops: Sequence[int] | None
) -> list[LevelMap]:
    """One for each channel. Plates of one job come from one printer, so they are read together."""
    if drops is not None:
        return [_listed(page, channel, drops) for page, channel in channels]
    used = {
        i: _values_used(page, channel)
        for i, (page, channel) in enumerate(channels)
        if max(channel.amounts) >= limits.LEVELS or (channel.bits < 8 and -1 in channel.amounts)
    }
    shares = {
        channels[i][1].amounts[value] / max(channels[i][1].amounts)
        for i, values in used.items()
        for value in values
    }
    levels = next((n for n in range(2, limits.LEVELS + 1) if _evenly_spaced(shares, n)), None)
    found = []
    for i, (page, channel) in enumerate(channels):
        top = max(1, *channel.amounts)
        if i not in used:
            found.append(LevelMap(channel.amounts, top + 1, assumed=top > 1))
        elif levels is None:
            values = sorted(set().union(*used.values()), key=channel.amounts.__getitem__)
            raise PreviewError(
                f"{page.path}: the stored values {', '.join(map(str, values))} are not evenly "
                "spaced from paper to solid; list them with --drops, from no ink to the largest "
                "drop"
            )
        else:
            steps = (round(a / top * (levels - 1)) if a >= 0 else -1 for a in channel.amounts)
            found.append(LevelMap(tuple(steps), levels))
    return found


def _evenly_spaced(shares: set[float], levels: int) -> bool:
    inner = np.array([share for share in shares if 0 < share < 1])
    steps = np.rint(inner * (levels - 1))
    near = np.abs(inner - steps / (levels - 1)) < 1.1 / 255
    return bool((near & (steps > 0) & (steps < levels - 1)).all())


def _listed(page: Page, channel: Channel, values: Sequence[int]) -> LevelMap:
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
    """Eight bits may hold a halftone or a picture, and only the pixels can tell which."""
    amounts = np.array(channel.amounts)
    if amounts.max() < 1:
        raise NotScreenedError(page.path, "a picture in colour")
    between = (amounts > 0) & (amounts < amounts.max())
    counts, runs = np.zeros(len(amounts), np.int64), 0
    for chunk in range(len(channel.rows.cuts) - 1):
        rows: Array = channel.rows.read(chunk)
        if channel.bits < 8:
            shifts = np.arange(8 - channel.bits, -1, -channel.bits, dtype=np.uint8)
            rows = (rows[..., None] >> shifts & len(amounts) - 1).reshape(len(rows), -1)
        step = max(1, channel.step_bits // channel.bits)
        values = rows[:, channel.first_bit // channel.bits :: step][:, : page.width]
        solid = values == amounts.argmax()
        paper = values == np.flatnonzero(amounts >= 0)[amounts[amounts >= 0].argmin()]
        if (solid | paper).all():  # the common case, at a fraction of the cost
            counts[values[0, 0]] += 1
            counts[amounts.argmax()] += solid.any()
            continue
        counts += np.bincount(values.ravel(), minlength=len(amounts))
        runs += int((between[values[:, 1:]] & (values[:, 1:] != values[:, :-1])).sum())
        if np.count_nonzero(counts) > limits.LEVELS or counts[amounts < 0].any():
            raise NotScreenedError(page.path, "a continuous-tone picture")
    if counts[between].sum() > _FLAT_RUN * runs:
        raise NotScreenedError(page.path, "a continuous-tone picture with flat tints")
    return set(np.flatnonzero(counts).tolist())
