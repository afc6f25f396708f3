"""Plates with an alpha channel. What is transparent is paper."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from preview.bitmaps.formats.stored import Channel, NotScreenedError
from preview_kernels.contract import Array, Bytes, Integers

# The combined values are amounts of ink from 0 to 255, but that 1 stands for a transparent pixel.
_CLEAR = 1
_AMOUNTS = (0, 0, *range(2, 256))


def samples(channel: Channel, chunk: int, width: int) -> Bytes:
    """Return a chunk of a channel's stored values, (rows, width), a byte for each pixel."""
    rows: Array = channel.rows.read(chunk)
    if channel.bits < 8:
        shifts = np.arange(8 - channel.bits, -1, -channel.bits, dtype=np.uint8)
        rows = (rows[..., None] >> shifts & (1 << channel.bits) - 1).reshape(len(rows), -1)
    step = max(1, channel.step_bits // channel.bits)
    return rows[:, channel.first_bit // channel.bits :: step][:, :width]


@dataclass(frozen=True)
class _CompositedRows:
    """The Rows of an ink seen through an alpha channel, a byte for each pixel."""

    path: Path
    colours: Sequence[Channel]  # one, or red, green and blue
    alpha: Channel
    width: int
    table: Bytes  # [stored alpha, stored colour] -> combined value

    @property
    def cuts(self) -> Integers:
        return self.alpha.rows.cuts

    def read(self, chunk: int) -> Bytes:
        first, *others = (samples(colour, chunk, self.width) for colour in self.colours)
        alpha = samples(self.alpha, chunk, self.width)
        if any(((other != first) & (alpha > 0)).any() for other in others):
            raise NotScreenedError(self.path, "a picture in colour")
        return self.table[alpha, first]


def with_alpha(
    path: Path, colours: Sequence[Channel], alpha: Channel, width: int, darkened: bool = False
) -> Channel:
    """Return the channel of the ink that shows through `alpha`, whose amounts are opacities.

    With both from 0 to 1, that is opacity * ink. `darkened` says that the opacity has been
    multiplied into values of light, as TIFF's associated alpha is in a grey picture. The light over
    white paper is then (1 - ink) + (1 - opacity), which leaves ink + opacity - 1.
    """
    ink, opacity = (
        np.clip(channel.amounts, 0, None) / max(1, *channel.amounts)
        for channel in (colours[0], alpha)
    )
    visible_ink = opacity[:, None] + ink - 1 if darkened else opacity[:, None] * ink
    table = np.rint(255 * visible_ink.clip(0, 1)).astype(np.uint8)
    table[table == _CLEAR] = 0
    table[opacity == 0] = _CLEAR
    rows = _CompositedRows(path, colours, alpha, width, table)
    byte_layout = {"rows": rows, "bits": 8, "first_bit": 0, "step_bits": 0}
    return replace(colours[0], amounts=_AMOUNTS, clear=(_CLEAR,), **byte_layout)  # type: ignore[arg-type]
