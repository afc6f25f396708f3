"""sRGB and Display P3: the matrix for a rendering intent, the tone curve, and the profiles."""

import functools
import struct

import numpy as np
from numpy.typing import ArrayLike

from preview.colorimetry.cie import Viewing
from preview.errors import PreviewError
from preview_kernels.contract import Array, Floats

INTENTS = ("relative", "absolute")
# The RGB of the out-of-gamut warning. No ink on paper comes near this green, so it cannot be
# mistaken for the print.
WARNING = np.array([0, 1, 0])


SPACES = ("srgb", "display-p3")
# The x and y of red, green and blue. Both spaces have D65 for white, and one tone curve.
_PRIMARIES = {
    "srgb": ((0.64, 0.33), (0.3, 0.6), (0.15, 0.06)),
    "display-p3": ((0.68, 0.32), (0.265, 0.69), (0.15, 0.06)),
}
# Bradford's chromatic adaptation of XYZ, from the displays' white to that of ICC profiles.
_D65_TO_D50 = np.array(
    [[1.04788, 0.02292, -0.05022], [0.02959, 0.99048, -0.01707], [-0.00925, 0.01507, 0.75168]]
)


def _rgb_to_xyz(space: str) -> Array:
    """Return the matrix, (3, 3), from a display's linear RGB to XYZ.

    Its columns are the primaries' XYZ, scaled so that they add up to D65, (x, y) = (0.3127, 0.329).
    """
    x, y = np.transpose([*_PRIMARIES[space], (0.3127, 0.329)])
    *primaries, white = np.transpose([x / y, np.ones(4), (1 - x - y) / y])
    return np.transpose(primaries) * np.linalg.solve(np.transpose(primaries), white)


def in_space(to_srgb: Floats, space: str) -> Floats:
    """Return `to_srgb`, a (3, 3) matrix into linear sRGB, changed to give the RGB of `space`."""
    if space not in SPACES:
        raise PreviewError(f"there is no display {space!r}; choose srgb or display-p3")
    change = np.linalg.solve(_rgb_to_xyz(space), _rgb_to_xyz("srgb"))
    return to_srgb if space == "srgb" else (change @ to_srgb).astype(np.float32)


def matrix(viewing: Viewing, paper_xyz: Array, intent: str) -> Floats:
    """Return the matrix, (3, 3), from XYZ to linear sRGB for a rendering intent.

    As in ICC profiles, `relative` scales X, Y and Z to make the paper white.
    """
    if intent not in INTENTS:
        raise PreviewError(f"there is no intent {intent!r}; choose relative or absolute")
    scale = viewing.white / paper_xyz if intent == "relative" else 1
    return (viewing.to_srgb * scale).astype(np.float32)


@functools.cache
def curve(bits: int) -> Array:
    """Return sRGB's tone curve (IEC 61966-2-1) as a table of code values of `bits` bits.

    The entries are evenly spaced in linear light from 0 to 1, and close enough to reach every code
    value near black, where the slope is 12.92.
    """
    if bits not in (8, 16):
        raise PreviewError(f"a proof has 8 or 16 bits a sample, not {bits}")
    linear = np.linspace(0, 1, 1 << (15 if bits == 8 else 20))
    encoded = np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return np.rint(encoded * (2**bits - 1)).astype(f"uint{bits}")


def profile(space: str) -> bytes:
    """Return the ICC profile of a display space, to embed in a picture."""
    return srgb_profile() if space == "srgb" else _p3_profile()


@functools.cache
def _p3_profile() -> bytes:
    """Build an ICC version 4 matrix profile of Display P3.

    A profile is a header of 128 bytes, a count of tags, 12 bytes for each tag, and the tags' data.
    """

    def fixed_point(prefix: bytes, values: ArrayLike) -> bytes:
        """Return `prefix`, followed by the values in ICC's s15Fixed16 format."""
        return prefix + np.rint(np.multiply(values, 65536)).astype(">i4").tobytes()

    def text(words: str) -> bytes:
        """Return a tag of type multiLocalizedUnicode with one English text."""
        return (
            b"mluc"
            + struct.pack(">3I4s2I", 0, 1, 12, b"enUS", 2 * len(words), 28)
            + words.encode("utf-16-be")
        )

    xyz_type, d50 = b"XYZ \0\0\0\0", (0.9642, 1, 0.8249)
    tone_curve = fixed_point(
        b"para\0\0\0\0\0\3\0\0", (2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)
    )
    tags = {
        b"desc": text("Display P3"),
        b"cprt": text("No copyright"),
        b"wtpt": fixed_point(xyz_type, d50),
    }
    tags[b"chad"] = fixed_point(b"sf32\0\0\0\0", _D65_TO_D50)
    for letter, column in zip(b"rgb", (_D65_TO_D50 @ _rgb_to_xyz("display-p3")).T, strict=True):
        tags |= {b"%cXYZ" % letter: fixed_point(xyz_type, column), b"%cTRC" % letter: tone_curve}
    entries = bodies = b""
    for name, body in tags.items():
        entries += struct.pack(">4s2I", name, 132 + 12 * len(tags) + len(bodies), len(body))
        bodies += body
    # The size, version, class, colour spaces, a fixed date and the signature.
    header = struct.pack(
        ">I4x4s12s6H4s",
        132 + len(entries + bodies),
        b"\4",
        b"mntrRGB XYZ ",
        2026,
        1,
        1,
        0,
        0,
        0,
        b"acsp",
    )
    header = fixed_point(header.ljust(68, b"\0"), d50).ljust(128, b"\0")
    return header + struct.pack(">I", len(tags)) + entries + bodies


def srgb_profile() -> bytes:
    """Return LittleCMS's ICC profile of sRGB."""
    from PIL import ImageCms

    return ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
