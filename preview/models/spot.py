"""A spot ink of which only the solid is known: one Kubelka-Munk layer on whatever is printed."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from preview.colorimetry import cie, estimation
from preview.errors import PreviewError
from preview.models.spreading import parabola
from preview_kernels.contract import Array
from preview_kernels.reference.colour import layer_tint

# The share of the light that the surface reflects before it meets any ink. It is a round figure,
# somewhat under what the darkest overprints on coated paper reflect.
_SURFACE_REFLECTANCE = 0.01
_MAX_DE00 = 3.0  # between a given colour and the nearest that an ink can have


@dataclass(frozen=True, eq=False)
class Spot:
    """An ink with the colour of its solid, an opacity, and a parabola for its dot gain."""

    solid: Array  # (wavelengths,), on the paper
    opacity: float  # the solid's reflectance over black, as a share of that over the paper
    at_half: float  # the effective coverage of a 50% tint

    def optics(self, paper: Array) -> Array:
        """Return the four spectra of `contract.SpotLayers`, (4, wavelengths).

        Below the surface, a layer with its own reflectance R0 and its transmittance T, on a
        background Rg, reflects R = R0 + T^2 Rg / (1 - R0 Rg). R0 is `opacity` times the solid,
        and T^2 is what gives the solid on `paper`.
        """
        surface = np.minimum(_SURFACE_REFLECTANCE, 0.8 * self.solid)
        solid_body, paper_body = self.solid - surface, np.maximum(paper - surface, 1e-4)
        r0 = self.opacity * solid_body
        # Light goes back and forth between the layer and the background, but never gains.
        r0_inner = np.minimum(r0, 0.9 / np.maximum(1, paper_body))
        t_squared = (solid_body - r0) * (1 - r0_inner * paper_body) / paper_body
        return np.array([surface, r0, t_squared, r0_inner])

    def area(self, coverage: Array) -> Array:
        """Return the effective coverages of tints, which follow Yule-Nielsen with n = 2."""
        return parabola(coverage, np.array(self.at_half)).clip(0, 1)

    def over(self, under: Array, paper: Array, coverage: Array) -> Array:
        """Return tints of this ink, (patches,), printed on backgrounds, (patches, wavelengths)."""
        return layer_tint(under, self.optics(paper), self.area(coverage)[:, None])


def under_process_inks(spectra: Array, before: Array, after: Array) -> Array:
    """Return `spectra` with more process ink printed on top, which acts as a filter.

    The filter is the one that takes a print of process inks alone from `before` to `after`. All
    three are (patches, wavelengths).
    """
    surface = np.minimum(_SURFACE_REFLECTANCE, 0.8 * np.minimum(before, after))
    transmittance = (after - surface) / (before - surface)
    return np.minimum(spectra, surface) + np.maximum(spectra - surface, 0) * transmittance


def xyz_of_hex(name: str, colour: str, paper: Array, wavelengths: Array) -> Array:
    """Return the XYZ of a solid that looks like '#rrggbb' where the paper is shown as white."""
    if not (digits := re.fullmatch(r"#?([0-9a-fA-F]{6}|[0-9a-fA-F]{3})", colour.strip())):
        raise PreviewError(f"the colour {colour!r} of {name} is not like #e4002b")
    six_digits = digits[1] if len(digits[1]) == 6 else "".join(2 * digit for digit in digits[1])
    linear = cie.linear_of_srgb(np.array(list(bytes.fromhex(six_digits))) / 255)
    viewing = cie.viewing(wavelengths)
    return np.linalg.solve(viewing.to_srgb, linear) * viewing.xyz(paper) / viewing.white


def solid_of(
    name: str, colour: str | ArrayLike, paper: Array, wavelengths: Array, like: Array | None = None
) -> tuple[Array, bool]:
    """Return the spectrum of a solid, and whether it is an estimate.

    `colour` is '#rrggbb', Lab, or reflectances at `wavelengths`. An estimate is shaped like the
    spectrum `like`, or else like the paper, as far as its colour allows.
    """
    viewing = cie.viewing(wavelengths)
    if isinstance(colour, str):
        xyz = xyz_of_hex(name, colour, paper, wavelengths)
    else:
        values = np.asarray(colour, float)
        if values.shape == wavelengths.shape and ((values >= 0) & (values <= 3)).all():
            return np.maximum(values, 1e-4), False
        if values.shape != (3,) or not np.isfinite(values).all() or not 0 <= values[0] <= 110:
            raise PreviewError(
                f"the colour of {name} must be L, a and b, a hex colour, or {len(wavelengths)} "
                "reflectances from 0 to 1 at the model's wavelengths"
            )
        xyz = viewing.xyz_of_lab(values)
    grey = paper * min(1.0, max(xyz[1], 1e-3) / viewing.xyz(paper)[1])
    solid, error = nearest_spectrum(xyz, grey if like is None else like, paper, wavelengths)
    if error > _MAX_DE00:
        raise PreviewError(f"no ink can have the colour given for {name}; check its L, a and b")
    return solid, True


def nearest_spectrum(
    xyz: Array, guess: Array, paper: Array, wavelengths: Array, neon: bool = False
) -> tuple[Array, float]:
    """Return a smooth change of `guess` that has the colour `xyz`, and the dE00 that it misses by.

    An ink seldom outshines its paper, so higher ceilings on reflectance are tried only as needed.
    With `neon`, the last lets an ink reflect more at some wavelengths than falls on it there.
    """
    viewing = cie.viewing(wavelengths)
    ceilings = [
        1.02 * np.maximum(paper, guess),
        1.1 * np.maximum(paper, 1),
        *[np.full_like(paper, 2.5)] * neon,
    ]
    for ceiling in ceilings:
        solid = estimation.matching(xyz[None], guess[None], wavelengths, viewing, ceiling)[0]
        error = float(cie.delta_e_2000(viewing.lab_of_xyz(xyz), viewing.lab(solid)))
        if error < 0.1:
            break
    return np.maximum(solid, 1e-5), error
