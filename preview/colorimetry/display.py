"""sRGB: the matrix for a rendering intent, the tone curve, and the profile."""

import functools

import numpy as np

from preview.colorimetry.cie import Viewing
from preview.errors import PreviewError
from preview_kernels.contract import Array, Floats

INTENTS = ("relative", "absolute")
# No ink on paper comes near this green, so it cannot be mistaken for the print.
WARNING = np.array([0, 1, 0])


def matrix(viewing: Viewing, paper_xyz: Array, intent: str) -> Floats:
    """XYZ to linear sRGB. As in ICC profiles, `relative` scales X, Y and Z to make paper white."""
    if intent not in INTENTS:
        raise PreviewError(f"there is no intent {intent!r}; choose relative or absolute")
    scale = viewing.white / paper_xyz if intent == "relative" else 1
    return (viewing.to_srgb * scale).astype(np.float32)


@functools.cache
def curve(bits: int) -> Array:
    """IEC 61966-2-1's curve as a table, fine enough to reach every code value near black."""
    if bits not in (8, 16):
        raise PreviewError(f"a proof has 8 or 16 bits a sample, not {bits}")
    linear = np.linspace(0, 1, 1 << (15 if bits == 8 else 20))
    encoded = np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return np.rint(encoded * (2**bits - 1)).astype(f"uint{bits}")


def srgb_profile() -> bytes:
    from PIL import ImageCms

    return ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
