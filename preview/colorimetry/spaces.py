"""Colour spaces other than sRGB that a proof can be written in: a monitor's own, and Lab."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from preview import files
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview_kernels.contract import Array

ICC_WHITE = np.array([0.9642, 1.0, 0.8249])
_PROFILE_BYTES = 64 << 20


def to_connection_space(viewing: cie.Viewing, to_srgb: Array) -> Array:
    """The matrix from the proof's XYZ to ICC's: the intent that `to_srgb` has in it, and then the
    light's white adapted to D50. Nothing is clipped on the way."""
    adapt = cie.colour_science().adaptation.matrix_chromatic_adaptation_VonKries
    return adapt(viewing.white, ICC_WHITE, transform="Bradford") @ np.linalg.solve(
        viewing.to_srgb, to_srgb
    )


@dataclass(frozen=True, eq=False)
class Lab:
    """TIFF's CIELab, in which a* and b* are signed."""

    matrix: Array
    bits: int

    def __call__(self, xyz: Array) -> Array:
        lab, top = cie.lab_of_xyz(xyz @ self.matrix.T, ICC_WHITE), 2**self.bits - 1
        scaled = np.rint(lab * (top / 100, *[2 ** (self.bits - 8)] * 2))
        half = top // 2
        return (
            scaled.clip((0, -half - 1, -half - 1), (top, half, half))
            .astype(int)
            .astype(f"uint{self.bits}")
        )


@dataclass(frozen=True, eq=False)
class Monitor:
    """RGB for an ICC profile, by LittleCMS in floating point."""

    matrix: Array
    bits: int
    profile: bytes
    warning: Array | None

    def __call__(self, xyz: Array) -> Array:
        rgb = _converted((xyz @ self.matrix.T).astype(np.float32), self.profile)
        if self.warning is not None:  # what does not come back as it went was out of gamut
            back = _converted(rgb.clip(0, 1), self.profile, back=True)
            rgb[np.abs(np.cbrt(back) - np.cbrt(xyz @ self.matrix.T)).max(axis=-1) > 0.004] = (
                self.warning
            )
        return np.rint(rgb.clip(0, 1) * (2**self.bits - 1)).astype(f"uint{self.bits}")


def _converted(values: Array, profile: bytes, back: bool = False) -> Array:
    import imagecodecs

    ends = [(imagecodecs.cms_profile("xyz"), "xyz"), (profile, "rgb")]
    (source, given), (target, wanted) = ends[::-1] if back else ends
    return imagecodecs.cms_transform(
        np.ascontiguousarray(values),
        source,
        target,
        colorspace=given,
        outcolorspace=wanted,
        outdtype="float32",
        intent=1,
    )


def read_profile(path: Path) -> bytes:
    profile = files.read_whole(path, _PROFILE_BYTES)
    if profile[36:40] != b"acsp" or profile[16:20] != b"RGB ":
        raise PreviewError(
            f"{path}: not an ICC profile of an RGB space; give the monitor's profile"
        )
    try:
        _converted(np.zeros((1, 1, 3), np.float32), profile)
    except RuntimeError:
        raise PreviewError(
            f"{path}: LittleCMS cannot use this profile; it may be damaged"
        ) from None
    return profile
