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
    """Import and return the colour-science package, which is too slow to load at start-up."""
    # It warns of optional packages that we do not use, and changes how NumPy prints.
    with warnings.catch_warnings(), np.printoptions():
        warnings.simplefilter("ignore")
        import colour
    return colour


@dataclass(frozen=True, eq=False)
class Viewing:
    """An illuminant and an observer, as the weights that turn spectra into colours."""

    weights: Array  # (wavelengths, 3); the perfect white has Y = 1
    to_srgb: Array  # (3, 3), to linear sRGB, with the light's white adapted by Bradford

    @property
    def white(self) -> Array:
        """The XYZ of the perfect white, (3,)."""
        return self.weights.sum(axis=0)

    def xyz(self, spectra: Array) -> Array:
        """Return the XYZ, (..., 3), of reflectance `spectra`, (..., wavelengths)."""
        return spectra @ self.weights

    def lab(self, spectra: Array) -> Array:
        """Return the CIELAB, (..., 3), of reflectance `spectra`, (..., wavelengths)."""
        return self.lab_of_xyz(self.xyz(spectra))

    def lab_of_xyz(self, xyz: Array) -> Array:
        """Convert XYZ, (..., 3), to CIELAB relative to the perfect white."""
        return lab_of_xyz(xyz, self.white)

    def xyz_of_lab(self, lab: Array) -> Array:
        """Convert CIELAB relative to the perfect white, (..., 3), to XYZ."""
        return xyz_of_lab(lab, self.white)


# A host program may have set colour-science to scales of its own. The setting is shared by all
# threads, so it is left alone, and values are converted on their way in and out.
def _scales() -> tuple[float, float]:
    """Return the factors from our XYZ (white Y = 1) and Lab (L* = 100) to colour-science's."""
    return {"1": (1, 0.01), "100": (100, 1)}.get(colour_science().get_domain_range_scale(), (1, 1))


def lab_of_xyz(xyz: Array, white: Array) -> Array:
    """Convert XYZ, (..., 3), to CIELAB. `white` is the XYZ of the reference white, with Y = 1."""
    xyz_scale, lab_scale = _scales()
    xyy = np.append(white[:2] / white.sum(), 1)
    return colour_science().XYZ_to_Lab(np.multiply(xyz, xyz_scale), xyy) / lab_scale


def approximate_lab(xyz: Array, white: Array) -> Array:
    """Return nearly (L* + 16, a*, b*) of XYZ, (..., 3), without loading colour-science.

    It serves for differences. An offset under the cube root stands in for CIELAB's straight part,
    and keeps the slope finite at black.
    """
    return np.cbrt(xyz / white + 0.001) @ np.array([[0, 500, 0], [116, -500, 200], [0, 0, -200]])


def xyz_of_lab(lab: Array, white: Array) -> Array:
    """Convert CIELAB, (..., 3), to XYZ. `white` is the XYZ of the reference white, with Y = 1."""
    xyz_scale, lab_scale = _scales()
    xyy = np.append(white[:2] / white.sum(), 1)
    return colour_science().Lab_to_XYZ(np.multiply(lab, lab_scale), xyy) / xyz_scale


def linear_of_srgb(encoded: Array) -> Array:
    """Decode sRGB values to linear light. Both run from 0 to 1."""
    scale = _scales()[0]
    return colour_science().cctf_decoding(encoded * scale) / scale


def delta_e_2000(reference: Array, sample: Array) -> Array:
    """Return the CIEDE2000 colour difference, (...), between two arrays of Lab, (..., 3)."""
    return delta_e(reference, sample, "dE00")


def delta_e(reference: Array, sample: Array, formula: str) -> Array:
    """Return the "dE00", "dE94" or "dE76" difference between two arrays of Lab, (..., 3)."""
    pair = (np.multiply(lab, _scales()[1]) for lab in (reference, sample))
    return colour_science().delta_E(*pair, method=_FORMULAS[formula])


def viewing(
    wavelengths: Sequence[float] | Array, illuminant: str = "D50", observer: int = 2
) -> Viewing:
    """Return the Viewing for spectra at `wavelengths`, in nm. `observer` is 2 or 10 degrees."""
    if observer not in _OBSERVERS:
        raise PreviewError(f"there is no {observer} degree observer; choose 2 or 10")
    return _viewing(tuple(map(float, wavelengths)), str(illuminant).strip().upper(), observer)


@functools.lru_cache(maxsize=64)
def _viewing(wavelengths: tuple[float, ...], illuminant: str, observer: int) -> Viewing:
    """Return a Viewing from the caches in memory and on disk, or else compute it."""

    def derive() -> dict[str, Array]:
        colour = colour_science()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            weights = _tristimulus_weights(
                np.array(wavelengths), _illuminant_spectrum(illuminant), observer
            )
        to_xyz = colour.RGB_COLOURSPACES["sRGB"].matrix_RGB_to_XYZ
        adapt = colour.adaptation.matrix_chromatic_adaptation_VonKries(
            weights.sum(axis=0), to_xyz.sum(axis=1), transform="Bradford"
        )
        return {"weights": weights, "to_srgb": np.linalg.solve(to_xyz, adapt)}

    return Viewing(**cache.load_or_compute((wavelengths, illuminant, observer), derive))


def illuminants() -> list[str]:
    """Return the names of the tabulated illuminants that `viewing` takes."""
    return [name for name in colour_science().SDS_ILLUMINANTS if not name.startswith("ISO")]


def _illuminant_spectrum(name: str) -> Any:
    """Return the spectral distribution of the illuminant `name`, which is in capitals.

    F2 stands for FL2, and so on. Daylights from D40 to D250 that have no table are computed.
    """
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


def _tristimulus_weights(wavelengths: Array, light: Any, observer: int) -> Array:
    """Return the weights from reflectance to XYZ, (wavelengths, 3), by ASTM E308.

    XYZ is linear in the spectrum, so each band's weights are the XYZ of a spectrum that is 1 there
    and 0 elsewhere. Spectra on any other grid are interpolated to 10 or 5 nm first.
    """
    colour = colour_science()
    step_nm = 10 if np.diff(wavelengths).min() >= 10 else 5
    low, high = max(360, wavelengths[0]), min(780, wavelengths[-1])
    grid = np.arange(np.ceil(low / step_nm) * step_nm, high + 1e-6, step_nm)
    matching_functions = colour.MSDS_CMFS[_OBSERVERS[observer]]
    unit_spectra = (colour.SpectralDistribution(unit, grid) for unit in np.eye(len(grid)))
    weights = np.array([colour.sd_to_XYZ(unit, matching_functions, light) for unit in unit_spectra])
    weights = interpolation(wavelengths, grid) @ weights
    return weights / weights[:, 1].sum()


def interpolation(wavelengths: Array, wanted: Array) -> Array:
    """Return the matrix, (wavelengths, wanted), that resamples spectra to the `wanted` bands.

    It is a natural cubic spline, which holds the end values beyond the ends.
    """
    if np.isin(wanted, wavelengths).all():
        return np.equal.outer(wavelengths, wanted).astype(float)
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(wavelengths, np.eye(len(wavelengths)), bc_type="natural")
    return spline(np.clip(wanted, wavelengths[0], wavelengths[-1])).T
