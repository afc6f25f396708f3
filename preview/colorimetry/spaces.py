"""Colour spaces other than sRGB that a proof can be written in: a monitor's own, and Lab."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from preview import files
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview_kernels.contract import Array

# the XYZ of D50, as ICC's profile connection space has it
ICC_WHITE = np.array([0.9642, 1.0, 0.8249])
_MAX_PROFILE_BYTES = 64 << 20  # the largest profile that is read


def to_connection_space(viewing: cie.Viewing, to_srgb: Array) -> Array:
    """Return the matrix, (3, 3), from the proof's XYZ to that of ICC's connection space.

    It applies the intent that `to_srgb` has in it, and then adapts the light's white to D50.
    Nothing is clipped on the way.
    """
    adapt = cie.colour_science().adaptation.matrix_chromatic_adaptation_VonKries
    return adapt(viewing.white, ICC_WHITE, transform="Bradford") @ np.linalg.solve(
        viewing.to_srgb, to_srgb
    )


@dataclass(frozen=True, eq=False)
class Lab:
    """An encoder from XYZ to TIFF's CIELab, in which a* and b* are signed."""

    matrix: Array  # (3, 3), from `to_connection_space`
    bits: int  # of a sample: 8 or 16

    def __call__(self, xyz: Array) -> Array:
        """Encode XYZ, (..., 3), as unsigned samples, with a* and b* in two's complement."""
        lab, max_code = cie.lab_of_xyz(xyz @ self.matrix.T, ICC_WHITE), 2**self.bits - 1
        scaled = np.rint(lab * (max_code / 100, *[2 ** (self.bits - 8)] * 2))
        half = max_code // 2
        return (
            scaled.clip((0, -half - 1, -half - 1), (max_code, half, half))
            .astype(int)
            .astype(f"uint{self.bits}")
        )


@dataclass(frozen=True, eq=False)
class Monitor:
    """An encoder from XYZ to the RGB of an ICC profile, by LittleCMS in floating point."""

    matrix: Array  # (3, 3), from `to_connection_space`
    bits: int  # of a sample: 8 or 16
    profile: bytes
    warning: Array | None  # the RGB, from 0 to 1, that marks colours out of gamut, if any

    def __call__(self, xyz: Array) -> Array:
        """Encode XYZ, (rows, columns, 3), as the monitor's code values."""
        rgb = _apply_profile((xyz @ self.matrix.T).astype(np.float32), self.profile)
        if self.warning is not None:  # what does not come back as it went was out of gamut
            # 0.004 in the cube root of Y is about half a unit of L*.
            round_trip = _apply_profile(rgb.clip(0, 1), self.profile, back=True)
            rgb[np.abs(np.cbrt(round_trip) - np.cbrt(xyz @ self.matrix.T)).max(axis=-1) > 0.004] = (
                self.warning
            )
        return np.rint(rgb.clip(0, 1) * (2**self.bits - 1)).astype(f"uint{self.bits}")


def _apply_profile(values: Array, profile: bytes, back: bool = False) -> Array:
    """Convert XYZ to a profile's RGB, or the reverse with `back`, by the relative intent."""
    import imagecodecs

    ends = [(imagecodecs.cms_profile("xyz"), "xyz"), (profile, "rgb")]
    (source, source_space), (target, target_space) = ends[::-1] if back else ends
    return imagecodecs.cms_transform(
        np.ascontiguousarray(values),
        source,
        target,
        colorspace=source_space,
        outcolorspace=target_space,
        outdtype="float32",
        intent=1,
    )


def read_profile(path: Path) -> bytes:
    """Read a monitor's ICC profile, and refuse one that is not RGB or is unusable."""
    profile = files.read_whole(path, _MAX_PROFILE_BYTES)
    if profile[36:40] != b"acsp" or profile[16:20] != b"RGB ":
        raise PreviewError(
            f"{path}: not an ICC profile of an RGB space; give the monitor's profile"
        )
    try:
        _apply_profile(np.zeros((1, 1, 3), np.float32), profile)
    except RuntimeError:
        raise PreviewError(
            f"{path}: LittleCMS cannot use this profile; it may be damaged"
        ) from None
    return profile
