"""The ways in which a user can give an ink's colour, and the ink that each makes."""

import os
import re
from pathlib import Path
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from preview import inks
from preview.charts.ramps import SOLID, Ramp, read_ramp
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview.files import PathLike
from preview.inks import Swatch
from preview.models.layer_fit import Press, Readings, fit_layer
from preview.models.replacement import Replacement, with_solid
from preview.models.spot import Spot, nearest_spectrum, solid_of
from preview_kernels.contract import Array

# A file, '#rrggbb', Lab, a spectrum, or what has been read from a file already.
Colour: TypeAlias = PathLike | ArrayLike | Ramp | Swatch
SUBSTRATES = {"kraft": (60, 9, 24), "black": (12, 0, 0), "white": (95, 0, 0)}  # typical, in Lab
# Within this dE00 of the ink that it replaces, a colour is taken for a shade of the same pigment.
_SAME_PIGMENT_DE00 = 15


class SpotInk(Protocol):
    """An ink that is printed as a layer on top of others: a `Spot`, `Layer` or `Replacement`."""

    @property
    def solid(self) -> Array:
        """The spectrum of its solid on paper."""

    @property
    def opacity(self) -> float:
        """The solid's reflectance over black, as a share of that on paper."""

    def over(self, under: Array, paper: Array, coverage: Array) -> Array:
        """Return tints of this ink, (patches,), printed on backgrounds, (patches, wavelengths)."""


def _read_if_file(name: str, colour: Colour) -> Colour:
    if isinstance(colour, os.PathLike):
        return read_ramp(Path(colour), name)
    if isinstance(colour, str) and not re.fullmatch(r"\s*(#\w*|[0-9a-fA-F]{3,6})\s*", colour):
        if not os.path.isfile(colour):  # noqa: PTH113 (Path's raises on a name that is too long)
            raise PreviewError(
                f"the colour {colour!r} of {name} is not like #e4002b, and is no file that exists"
            )
        return read_ramp(Path(colour), name)
    return colour


def _spectrum_of_swatch(name: str, swatch: Swatch, press: Press, like: Array | None) -> Array:
    """Return the solid that a design program's colour stands for.

    Such a program can state a Lab that no ink has. The nearest that one can have is then taken.
    """
    if swatch.space == "lab":
        viewing = cie.viewing(press.wavelengths)
        xyz = viewing.xyz_of_lab(np.array(swatch.values))
        grey = press.paper * min(1.0, max(xyz[1], 1e-3) / viewing.xyz(press.paper)[1])
        guess = grey if like is None else like
        return nearest_spectrum(xyz, guess, press.paper, press.wavelengths, neon=True)[0]
    if swatch.space == "rgb":
        hex_colour = "#" + bytes(round(255 * value) for value in swatch.values).hex()
        return solid_of(name, hex_colour, press.paper, press.wavelengths, like)[0]
    if not set(inks.PROCESS) <= set(press.inks):
        raise PreviewError(f"the colour of {name} is in CMYK, which this model lacks; give its Lab")
    recipe = dict(zip(inks.PROCESS, swatch.values, strict=True))
    solid = press.reflectance(np.array([[recipe.get(ink, 0) for ink in press.inks]]))[0]
    return np.maximum(solid, 1e-4)


def spectrum_of(
    name: str, colour: Colour, press: Press, like: Array | None = None
) -> tuple[Array, bool]:
    """Return the spectrum of a solid, and whether it is an estimate, as `solid_of` does."""
    colour = _read_if_file(name, colour)
    if isinstance(colour, Swatch):
        return _spectrum_of_swatch(name, colour, press, like), True
    if isinstance(colour, Ramp):
        readings, light = Readings(colour, press), (colour.chart.illuminant, colour.chart.observer)
        if not readings.estimated or light != ("D50", 2):
            return readings.solid(), readings.estimated
        colour = readings.lab(np.ones(1), False)[0]
    assert not isinstance(colour, os.PathLike)
    return solid_of(name, colour, press.paper, press.wavelengths, like)


def _has_more_than_solid(ramp: Ramp) -> bool:
    return bool(ramp.over_black.any() or (ramp.tints < SOLID).any())


def spot_ink(name: str, colour: Colour, opacity: float, press: Press) -> tuple[SpotInk, bool]:
    """Return an ink to add to a press, and whether its spectra are estimates."""
    colour = _read_if_file(name, colour)
    if isinstance(colour, Ramp) and _has_more_than_solid(colour):
        return fit_layer(colour, press, opacity), colour.chart.spectra is None
    solid, estimated = spectrum_of(name, colour, press)
    opacity = opacity or (colour.opacity if isinstance(colour, Swatch) else 0.0)
    return Spot(solid, float(opacity), press.at_half), estimated


def replacement_ink(
    name: str, colour: Colour, opacity: float, press: Press
) -> tuple[Replacement, bool]:
    """Return an ink to print in place of the press's ink `name`, and whether it is estimated."""
    colour = _read_if_file(name, colour)
    if isinstance(colour, Ramp) and _has_more_than_solid(colour):
        return Replacement(fit_layer(colour, press, opacity)), colour.chart.spectra is None
    solid, estimated = spectrum_of(name, colour, press)
    old_solid, viewing = press.solid(name), cie.viewing(press.wavelengths)
    if cie.delta_e_2000(viewing.lab(old_solid), viewing.lab(solid)) < _SAME_PIGMENT_DE00:
        # Overprints depend on the shape of the spectrum, which a colour alone does not tell.
        solid, _ = spectrum_of(name, colour, press, like=old_solid)
    return with_solid(name, solid, press, opacity), estimated
