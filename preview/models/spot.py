"""A spot ink with no chart: one Kubelka-Munk layer on top of whatever is printed."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from preview.colorimetry import cie, estimation
from preview.errors import PreviewError
from preview.models.spreading import parabola
from preview_kernels.contract import Array

_SURFACE = 0.01  # of the light, this much is reflected before it meets any ink
_FARTHEST = 3.0  # dE00 between a given colour and the nearest that an ink can have


@dataclass(frozen=True, eq=False)
class Spot:
    solid: Array  # (wavelengths,), on the paper
    opacity: float  # the solid's reflectance over black, as a share of that over the paper
    at_half: float  # effective coverage at 50%

    def over(self, under: Array, paper: Array, coverage: Array) -> Array:
        """A tint of this ink on a background, by Yule-Nielsen with n = 2."""
        surface = np.minimum(_SURFACE, 0.8 * self.solid)
        body, backing = self.solid - surface, np.maximum(paper - surface, 1e-4)
        own = self.opacity * body
        # Light goes back and forth between the layer and the background, but never gains.
        bounce = np.minimum(own, 0.9 / np.maximum(1, backing))
        through = (body - own) * (1 - bounce * backing) / backing
        seen = np.maximum(under - surface, 0)
        layered = (
            np.minimum(surface, under) + own + through * seen / np.maximum(1 - bounce * seen, 0.05)
        )
        area = parabola(coverage, np.array(self.at_half)).clip(0, 1)[:, None]
        return ((1 - area) * np.sqrt(under) + area * np.sqrt(layered)) ** 2


def beneath(spectra: Array, before: Array, after: Array) -> Array:
    """`spectra` under more process ink, which takes a plain print from `before` to `after`."""
    surface = np.minimum(_SURFACE, 0.8 * np.minimum(before, after))
    through = (after - surface) / (before - surface)
    return np.minimum(spectra, surface) + np.maximum(spectra - surface, 0) * through


def solid_of(
    name: str, colour: str | ArrayLike, paper: Array, wavelengths: Array
) -> tuple[Array, bool]:
    """The spectrum of a solid given as '#rrggbb', Lab or reflectances, and if it is an estimate."""
    viewing = cie.viewing(wavelengths)
    if isinstance(colour, str):
        if not (digits := re.fullmatch(r"#?([0-9a-fA-F]{6}|[0-9a-fA-F]{3})", colour.strip())):
            raise PreviewError(f"the colour {colour!r} of {name} is not like #e4002b")
        text = digits[1] if len(digits[1]) == 6 else "".join(2 * digit for digit in digits[1])
        linear = cie.linear_of_srgb(np.array(list(bytes.fromhex(text))) / 255)
        # As it should look on a display that shows the paper as white.
        xyz = np.linalg.solve(viewing.to_srgb, linear) * viewing.xyz(paper) / viewing.white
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
    guess = paper * min(1.0, max(xyz[1], 1e-3) / viewing.xyz(paper)[1])
    for ceiling in (1.02 * paper, 1.1 * np.maximum(paper, 1)):  # an ink seldom outshines its paper
        solid = estimation.matching(xyz[None], guess[None], wavelengths, viewing, ceiling)[0]
        error = cie.delta_e_2000(viewing.lab_of_xyz(xyz), viewing.lab(solid))
        if error < 0.1:
            break
    if error > _FARTHEST:
        raise PreviewError(f"no ink can have the colour given for {name}; check its L, a and b")
    return np.maximum(solid, 1e-5), True
