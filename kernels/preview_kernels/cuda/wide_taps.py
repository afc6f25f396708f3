"""Cuts a wide filter into short ones, so that many threads share the work of one output."""

import math
from typing import NamedTuple

import numpy as np

from preview_kernels.contract import Taps


class CutTaps(NamedTuple):
    """A filter as two that are applied in turn."""

    to_parts: Taps  # from the input to several parts for each output
    to_outputs: Taps | None  # the mean of each output's parts; None if the filter was not cut


def cut(taps: Taps, max_px: int, input_px: int) -> CutTaps:
    """Cut a filter over `input_px` pixels into parts that each read up to `max_px`, or one bin.

    The parts' weights are multiplied by their number, and the output is their mean. Unlike a sum,
    that also holds for LUT means, where each part counts its spare weight as paper.
    """
    outputs, tap_count = taps.weights.shape
    max_taps = max(1, max_px // taps.bin_px)
    if tap_count <= max_taps:
        return CutTaps(taps, None)
    all_parts = math.ceil(tap_count / max_taps)
    part_taps = math.ceil(tap_count / all_parts)
    weights = np.pad(taps.weights, ((0, 0), (0, all_parts * part_taps - tap_count)))
    # A filter may be far longer than a tile, so only the parts that can reach the input are kept.
    parts = min(all_parts, math.ceil(input_px / (taps.bin_px * part_taps)) + 1)
    kept = (-taps.first // part_taps).clip(0, all_parts - parts)[:, None] + np.arange(parts)
    weights = weights.reshape(outputs, all_parts, part_taps)[np.arange(outputs)[:, None], kept]
    first = taps.first[:, None] + kept * part_taps
    return CutTaps(
        Taps(first.ravel(), weights.reshape(-1, part_taps) * np.float32(parts), taps.bin_px),
        Taps(np.arange(outputs) * parts, np.full((outputs, parts), 1 / parts, np.float32)),
    )
