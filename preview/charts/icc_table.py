"""The colours that an ICC output profile gives for ink values (ICC.1:2022, section 10).

The Python bindings of LittleCMS take no more than four inks, so the three kinds of table are read
here. The tests compare them with LittleCMS and with ArgyllCMS.
"""

import math
import struct
from collections.abc import Callable
from functools import partial

import numpy as np

from preview.colorimetry import cie
from preview.colorimetry.spaces import ICC_WHITE
from preview_kernels.contract import Array

Step = Callable[[Array], Array]  # (patches, channels), from 0 to 1
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)


def fixed_point(data: bytes, count: int, at: int = 8) -> Array:
    return np.frombuffer(data, ">i4", count, at) / 65536


def _unsigned(data: bytes, size: int, count: int, at: int) -> Array:
    if not 0 < count <= len(data) or size not in (1, 2):
        raise ValueError("a table has an impossible size")
    return np.frombuffer(data, f">u{size}", count, at) / (256**size - 1)


def _sampled(table: Array, values: Array) -> Array:
    return np.interp(values, np.linspace(0, 1, len(table)), table)


def _parametric(kind: int, numbers: Array, x: Array) -> Array:
    g, a, b, c, d, e, f = np.pad(numbers, (0, 7 - len(numbers)))
    power = (a * x + b if kind else x).clip(1e-12) ** g
    return power + c * (kind == 2) if kind < 3 else np.where(x >= d, power + e, c * x + f)


def _each(curves: list[Step], values: Array) -> Array:
    pairs = zip(curves, values.clip(0, 1).T, strict=True)
    return np.transpose([curve(column) for curve, column in pairs])


def _curves(tag: bytes, at: int, count: int) -> Step:
    curves: list[Step] = []
    for _ in range(count):
        kind, size = struct.unpack_from(">4s4xI", tag, at)
        if kind == b"para":
            length = (1, 3, 4, 5, 7)[size >> 16]
            curves.append(partial(_parametric, size >> 16, fixed_point(tag, length, at + 12)))
            at += 12 + 4 * length
            continue
        if kind != b"curv":
            raise ValueError("a curve has an unknown type")
        if size > 1:
            curves.append(partial(_sampled, _unsigned(tag, 2, size, at + 12)))
        else:
            gamma = struct.unpack_from(">H", tag, at + 12)[0] / 256 if size else 1.0
            curves.append(partial(_parametric, 0, np.array([gamma])))
        at += 12 + -(-2 * size // 4) * 4
    return partial(_each, curves)


def _looked_up(grid: Array, values: Array) -> Array:
    from scipy.interpolate import RegularGridInterpolator

    axes = [np.linspace(0, 1, nodes) for nodes in grid.shape[:-1]]
    return RegularGridInterpolator(axes, grid)(values.clip(0, 1))


def _grid(tag: bytes, size: int, shape: tuple[int, ...], at: int) -> Step:
    if min(shape) < 2:
        raise ValueError("its grid has an impossible size")
    return partial(_looked_up, _unsigned(tag, size, 3 * math.prod(shape), at).reshape(*shape, 3))


def _version_2(tag: bytes, inks: int) -> list[Step]:
    size = int(tag[3:4])
    before, after = struct.unpack_from(">2H", tag, 48) if size == 2 else (256, 256)
    start, shape = 44 + 4 * size, (tag[10],) * inks
    middle = start + size * inks * before
    end = middle + size * 3 * math.prod(shape)

    def curves(count: int, length: int, at: int) -> Step:
        tables = _unsigned(tag, size, count * length, at).reshape(count, length)
        return partial(_each, [partial(_sampled, table) for table in tables])

    return [curves(inks, before, start), _grid(tag, size, shape, middle), curves(3, after, end)]


def _version_4(tag: bytes, inks: int) -> list[Step]:
    b, matrix, m, grid, a = struct.unpack_from(">5I", tag, 12)
    steps = [_curves(tag, a, inks)] if a else []
    if grid:
        steps.append(_grid(tag, tag[grid + 16], tuple(tag[grid : grid + inks]), grid + 20))
    if m:
        steps.append(_curves(tag, m, 3))
    if matrix:
        numbers = fixed_point(tag, 12, matrix)
        steps.append(lambda values: values @ numbers[:9].reshape(3, 3).T + numbers[9:])
    return [*steps, _curves(tag, b, 3)]


def relative_xyz(tag: bytes, in_lab: bool, coverages: Array) -> Array:
    """Through an A2B tag. Damage shows as a ValueError, an IndexError or a struct.error."""
    kind, inks = tag[:4], coverages.shape[1]
    if kind not in (b"mft1", b"mft2", b"mAB ") or tuple(tag[8:10]) != (inks, 3):
        raise ValueError("its table does not take its inks to a colour")
    values = coverages
    for step in (_version_4 if kind == b"mAB " else _version_2)(tag, inks):
        values = step(values)
    if not in_lab:
        return values * (65535 / 32768)
    values = values * (65535 / 65280 if kind == b"mft2" else 1)
    return cie.xyz_of_lab(values * (100, 255, 255) - (0, 128, 128), ICC_WHITE)


def absolute_lab(xyz: Array, paper: Array, cones: Array | None, by_argyll: bool) -> Array:
    """ICC scales X, Y and Z to the paper. ArgyllCMS scales cone responses, and tags which."""
    if cones is None:
        cones = _BRADFORD if by_argyll else np.eye(3)
    scaled = xyz @ cones.T * (cones @ paper / (cones @ ICC_WHITE))
    return cie.lab_of_xyz(np.linalg.solve(cones, scaled.T).T, ICC_WHITE)
