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

Step = Callable[[Array], Array]  # one stage of a table, on (patches, channels) from 0 to 1
# From XYZ to cone responses, for Bradford's chromatic adaptation.
_BRADFORD = np.array(
    [[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]]
)


def fixed_point(data: bytes, count: int, at: int = 8) -> Array:
    """Return `count` s15Fixed16 numbers from byte `at` on. A tag's own header takes 8 bytes."""
    return np.frombuffer(data, ">i4", count, at) / 65536


def _unsigned(data: bytes, size: int, count: int, at: int) -> Array:
    """Return `count` integers of `size` bytes from byte `at` on, scaled to run from 0 to 1."""
    if not 0 < count <= len(data) or size not in (1, 2):
        raise ValueError("a table has an impossible size")
    return np.frombuffer(data, f">u{size}", count, at) / (256**size - 1)


def _sampled_curve(table: Array, values: Array) -> Array:
    """Return `values` through a curve that is given at evenly spaced inputs."""
    return np.interp(values, np.linspace(0, 1, len(table)), table)


def _parametric_curve(kind: int, numbers: Array, x: Array) -> Array:
    """Return `x` through a parametricCurveType of kind 0 to 4, in the standard's own symbols."""
    g, a, b, c, d, e, f = np.pad(numbers, (0, 7 - len(numbers)))
    power = (a * x + b if kind else x).clip(1e-12) ** g
    return power + c * (kind == 2) if kind < 3 else np.where(x >= d, power + e, c * x + f)


def _apply_curves(curves: list[Step], values: Array) -> Array:
    pairs = zip(curves, values.clip(0, 1).T, strict=True)
    return np.transpose([curve(column) for curve, column in pairs])


def _read_curves(tag: bytes, at: int, count: int) -> Step:
    """Return the step of `count` curves, one for each channel, that start at byte `at`."""
    curves: list[Step] = []
    for _ in range(count):
        kind, size = struct.unpack_from(">4s4xI", tag, at)
        if kind == b"para":
            length = (1, 3, 4, 5, 7)[size >> 16]
            curves.append(partial(_parametric_curve, size >> 16, fixed_point(tag, length, at + 12)))
            at += 12 + 4 * length
            continue
        if kind != b"curv":
            raise ValueError("a curve has an unknown type")
        if size > 1:
            curves.append(partial(_sampled_curve, _unsigned(tag, 2, size, at + 12)))
        else:
            gamma = struct.unpack_from(">H", tag, at + 12)[0] / 256 if size else 1.0
            curves.append(partial(_parametric_curve, 0, np.array([gamma])))
        at += 12 + -(-2 * size // 4) * 4  # padded to a multiple of four bytes
    return partial(_apply_curves, curves)


def _interpolate_grid(grid: Array, values: Array) -> Array:
    from scipy.interpolate import RegularGridInterpolator

    axes = [np.linspace(0, 1, nodes) for nodes in grid.shape[:-1]]
    return RegularGridInterpolator(axes, grid)(values.clip(0, 1))


def _read_grid(tag: bytes, size: int, shape: tuple[int, ...], at: int) -> Step:
    """Return the step of a grid of colours, with `shape` nodes and `size` bytes a number."""
    if min(shape) < 2:
        raise ValueError("its grid has an impossible size")
    return partial(
        _interpolate_grid, _unsigned(tag, size, 3 * math.prod(shape), at).reshape(*shape, 3)
    )


def _version_2_steps(tag: bytes, inks: int) -> list[Step]:
    """Return the steps of a lut8Type or a lut16Type: input curves, a grid, and output curves."""
    size = int(tag[3:4])
    input_length, output_length = struct.unpack_from(">2H", tag, 48) if size == 2 else (256, 256)
    start, shape = 44 + 4 * size, (tag[10],) * inks
    middle = start + size * inks * input_length
    end = middle + size * 3 * math.prod(shape)

    def curves(count: int, length: int, at: int) -> Step:
        tables = _unsigned(tag, size, count * length, at).reshape(count, length)
        return partial(_apply_curves, [partial(_sampled_curve, table) for table in tables])

    return [
        curves(inks, input_length, start),
        _read_grid(tag, size, shape, middle),
        curves(3, output_length, end),
    ]


def _version_4_steps(tag: bytes, inks: int) -> list[Step]:
    """Return the steps of a lutAToBType. Its header has each one's offset, or 0 if it is absent."""
    b_curves, matrix, m_curves, grid, a_curves = struct.unpack_from(">5I", tag, 12)
    steps = [_read_curves(tag, a_curves, inks)] if a_curves else []
    if grid:
        steps.append(_read_grid(tag, tag[grid + 16], tuple(tag[grid : grid + inks]), grid + 20))
    if m_curves:
        steps.append(_read_curves(tag, m_curves, 3))
    if matrix:
        numbers = fixed_point(tag, 12, matrix)
        steps.append(lambda values: values @ numbers[:9].reshape(3, 3).T + numbers[9:])
    return [*steps, _read_curves(tag, b_curves, 3)]


def relative_xyz(tag: bytes, in_lab: bool, coverages: Array) -> Array:
    """Return the XYZ, relative to the paper, that an A2B tag gives for (patches, inks) coverages.

    `in_lab` is whether the tag holds Lab, and not XYZ. Damage shows as a ValueError, an IndexError
    or a struct.error.
    """
    kind, inks = tag[:4], coverages.shape[1]
    if kind not in (b"mft1", b"mft2", b"mAB ") or tuple(tag[8:10]) != (inks, 3):
        raise ValueError("its table does not take its inks to a colour")
    values = coverages
    for step in (_version_4_steps if kind == b"mAB " else _version_2_steps)(tag, inks):
        values = step(values)
    if not in_lab:
        return values * (65535 / 32768)  # XYZ is stored with 1 as 0x8000
    values = values * (65535 / 65280 if kind == b"mft2" else 1)  # there, L* 100 is 0xFF00
    return cie.xyz_of_lab(values * (100, 255, 255) - (0, 128, 128), ICC_WHITE)


def absolute_lab(xyz: Array, paper: Array, cones: Array | None, by_argyll: bool) -> Array:
    """Return absolute Lab for XYZ that is relative to a paper, whose own XYZ is `paper`.

    ICC scales X, Y and Z by the paper's. ArgyllCMS scales cone responses instead, and gives the
    matrix `cones`, (3, 3), in its tag `arts`. Where that tag is missing, it is Bradford's.
    """
    if cones is None:
        cones = _BRADFORD if by_argyll else np.eye(3)
    scaled = xyz @ cones.T * (cones @ paper / (cones @ ICC_WHITE))
    return cie.lab_of_xyz(np.linalg.solve(cones, scaled.T).T, ICC_WHITE)
