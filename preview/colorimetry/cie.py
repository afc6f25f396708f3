"""CIE colorimetry, from colour-science. That is slow to import, so weights are kept on disk."""

import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from preview import cache
from preview.errors import PreviewError
from preview_kernels.contract import Array

_OBSERVERS = {2: "CIE 1931 2 Degree Standard Observer", 10: "CIE 1964 10 Degree Standard Observer"}
_FORMULAS = {"dE00": "CIE 2000", "dE94": "CIE 1994", "dE76": "CIE 1976"}


@functools.cache
def colour_science() -> Any:
    # It warns of optional packages that we do not use, and changes how NumPy prints.
    with warnings.catch_warnings(), np.printoptions():
        warnings.simplefilter("ignore")
        import colour
    return colour


@dataclass(frozen=True, eq=False)
class Viewing:
    """A light and an observer, for spectra at given wavelengths."""

    weights: Array  # (wavelengths, 3); the perfect white has Y = 1
    to_srgb: Array  # (3, 3), to linear sRGB, with the light's white adapted by Bradford

    @property
    def white(self) -> Array:
        return self.weights.sum(axis=0)

    def xyz(self, spectra: Array) -> Array:
        return spectra @ self.weights

    def lab(self, spectra: Array) -> Array:
        return self.lab_of_xyz(self.xyz(spectra))

    def lab_of_xyz(self, xyz: Array) -> Array:
        return lab_of_xyz(xyz, self.white)

    def xyz_of_lab(self, lab: Array) -> Array:
        return xyz_of_lab(lab, self.white)


# A host program may have set colour-science to scales of its own. The setting is shared by all
# threads, so it is left alone, and values are converted on their way in and out.
def _scales() -> tuple[float, float]:
    """What a white's Y of 1, and its L* of 100, are multiplied by."""
    return {"1": (1, 0.01), "100": (100, 1)}.get(colour_science().get_domain_range_scale(), (1, 1))


def lab_of_xyz(xyz: Array, white: Array) -> Array:
    for_xyz, for_lab = _scales()
    xyy = np.append(white[:2] / white.sum(), 1)
    return colour_science().XYZ_to_Lab(np.multiply(xyz, for_xyz), xyy) / for_lab


def xyz_of_lab(lab: Array, white: Array) -> Array:
    for_xyz, for_lab = _scales()
    xyy = np.append(white[:2] / white.sum(), 1)
    return colour_science().Lab_to_XYZ(np.multiply(lab, for_lab), xyy) / for_xyz


def linear_of_srgb(encoded: Array) -> Array:
    """Both are from 0 to 1."""
    scale = _scales()[0]
    return colour_science().cctf_decoding(encoded * scale) / scale


def delta_e_2000(reference: Array, sample: Array) -> Array:
    """The CIEDE2000 colour difference between two arrays of Lab."""
    return delta_e(reference, sample, "dE00")


def delta_e(reference: Array, sample: Array, formula: str) -> Array:
    """The colour difference between two arrays of Lab, by "dE00", "dE94" or "dE76"."""
    pair = (np.multiply(lab, _scales()[1]) for lab in (reference, sample))
    return colour_science().delta_E(*pair, method=_FORMULAS[formula])


def viewing(
    wavelengths: Sequence[float] | Array, illuminant: str = "D50", observer: int = 2
) -> Viewing:
    if observer not in _OBSERVERS:
        raise PreviewError(f"there is no {observer} degree observer; choose 2 or 10")
    return _viewing(tuple(map(float, wavelengths)), str(illuminant).strip().upper(), observer)


@functools.lru_cache(maxsize=64)
def _viewing(wavelengths: tuple[float, ...], illuminant: str, observer: int) -> Viewing:
    def derive() -> dict[str, Array]:
        colour = colour_science()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            weights = _weights(np.array(wavelengths), _light(illuminant), observer)
        to_xyz = colour.RGB_COLOURSPACES["sRGB"].matrix_RGB_to_XYZ
        adapt = colour.adaptation.matrix_chromatic_adaptation_VonKries(
            weights.sum(axis=0), to_xyz.sum(axis=1), transform="Bradford"
        )
        return {"weights": weights, "to_srgb": np.linalg.solve(to_xyz, adapt)}

    return Viewing(**cache.load_or_compute((wavelengths, illuminant, observer), derive))


def illuminants() -> list[str]:
    return [name for name in colour_science().SDS_ILLUMINANTS if not name.startswith("ISO")]


def _light(name: str) -> Any:
    colour = colour_science()
    lights = {known.upper(): light for known, light in colour.SDS_ILLUMINANTS.items()}
    for spelling in (name, "FL" + name.removeprefix("F")):
        if spelling in lights:
            return lights[spelling]
    if name[:1] == "D" and name[1:].isdigit() and 40 <= int(name[1:]) <= 250:
        # The nominal temperature predates a change to Planck's second constant.
        kelvin = int(name[1:]) * 100 * 1.4388 / 1.4380
        return colour.sd_CIE_illuminant_D_series(colour.temperature.CCT_to_xy_CIE_D(kelvin))
    raise PreviewError(
        f"there is no illuminant {name!r}; choose from D40 to D250, {', '.join(illuminants())}"
    )


def _weights(wavelengths: Array, light: Any, observer: int) -> Array:
    """ASTM E308 at 10 nm. Spectra on any other grid are interpolated to 10 or 5 nm first."""
    colour = colour_science()
    step = 10 if np.diff(wavelengths).min() >= 10 else 5
    low, high = max(360, wavelengths[0]), min(780, wavelengths[-1])
    grid = np.arange(np.ceil(low / step) * step, high + 1e-6, step)
    matching = colour.MSDS_CMFS[_OBSERVERS[observer]]
    units = (colour.SpectralDistribution(unit, grid) for unit in np.eye(len(grid)))
    weights = np.array([colour.sd_to_XYZ(unit, matching, light) for unit in units])
    weights = interpolation(wavelengths, grid) @ weights
    return weights / weights[:, 1].sum()


def interpolation(wavelengths: Array, wanted: Array) -> Array:
    """The matrix that takes spectra to other wavelengths, holding the end values beyond the
    ends."""
    if np.isin(wanted, wavelengths).all():
        return np.equal.outer(wavelengths, wanted).astype(float)
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(wavelengths, np.eye(len(wavelengths)), bc_type="natural")
    return spline(np.clip(wanted, wavelengths[0], wavelengths[-1])).T
