"""ICC output profiles of a model, for the tests and the fuzzer."""

import struct

import numpy as np

from helpers import D50
from preview.colorimetry import cie
from preview.colorimetry.spaces import ICC_WHITE

BEND = 0.8  # the grid is even in coverage to this power, so the input curves matter


def _fixed(values):
    return np.rint(np.multiply(values, 65536)).astype(">i4").tobytes()


def _words(values, size=2):
    return np.rint(np.clip(values, 0, 1) * (256**size - 1)).astype(f">u{size}").tobytes()


def _table(kind, inks, nodes, lab):
    encoded = (lab + np.array([0, 128, 128])) / (100, 255, 255)
    head = kind + bytes(4) + bytes([inks, 3])
    if kind == b"mAB ":
        straight = (b"curv" + bytes(8)) * 3
        bent = (b"para" + bytes(8) + _fixed([BEND])) * inks
        grid = bytes([nodes] * inks).ljust(16, b"\0") + b"\2\0\0\0" + _words(encoded)
        places = 32, 0, 0, 32 + len(straight + bent), 32 + len(straight)
        return head + bytes(2) + struct.pack(">5I", *places) + straight + bent + grid
    size, even = int(kind[3:]), np.linspace(0, 1, 256)
    head += (
        bytes([nodes, 0]) + _fixed(np.eye(3).ravel()) + struct.pack(">2H", 256, 256) * (size - 1)
    )
    encoded = encoded * (65280 / 65535 if size == 2 else 1)
    return head + _words(even**BEND, size) * inks + _words(encoded, size) + _words(even, size) * 3


def output_profile(model, kind=b"mft2", nodes=7, named=False, device=b"prtr", space=None, targ=""):
    """`targ` is the text of the measurements to put inside it."""
    inks = len(model.inks)
    axis = np.linspace(0, 1, nodes) ** (1 / BEND)
    tints = np.stack(np.meshgrid(*[axis] * inks, indexing="ij"), axis=-1).reshape(-1, inks)
    xyz = cie.xyz_of_lab(D50.lab(model.reflectance(tints)), ICC_WHITE)
    tags = {
        b"wtpt": b"XYZ " + bytes(4) + _fixed(xyz[0]),
        b"A2B1": _table(kind, inks, nodes, _relative(xyz)),
    }
    tags[b"A2B0"] = tags[b"A2B1"]
    if targ:
        tags[b"targ"] = b"text" + bytes(4) + targ.encode() + b"\0"
    if named:
        names = b"".join(name.encode().ljust(38, b"\0") for name in model.inks)
        tags[b"clrt"] = b"clrt" + struct.pack(">2I", 0, inks) + names
    entries, bodies = b"", b""
    for name, body in tags.items():
        entries += struct.pack(">4s2I", name, 132 + 12 * len(tags) + len(bodies), len(body))
        bodies += body + bytes(-len(body) % 4)
    space = space or (b"CMYK" if inks == 4 else b"%XCLR" % inks)
    version = b"\4\x20\0\0" if kind == b"mAB " else b"\2\x40\0\0"
    head = struct.pack(">I4x", 132 + len(entries + bodies)) + version + device + space + b"Lab "
    head = (head + bytes(12) + b"acsp").ljust(68, b"\0") + _fixed(ICC_WHITE)
    return head.ljust(128, b"\0") + struct.pack(">I", len(tags)) + entries + bodies


def _relative(xyz):
    return cie.lab_of_xyz(xyz / xyz[0] * ICC_WHITE, ICC_WHITE)
