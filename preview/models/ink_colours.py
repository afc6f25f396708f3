"""The ways in which a user can give an ink's colour, and the spot ink that each makes."""

import os
import re
from pathlib import Path
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from preview import inks
from preview.charts.ramps import Ramp, read_ramp
from preview.errors import PreviewError
from preview.files import PathLike
from preview.inks import Swatch
from preview.models.layer_fit import Press, Readings, fit_layer
from preview.models.spot import Spot, solid_of
from preview_kernels.contract import Array

Colour: TypeAlias = PathLike | ArrayLike | Ramp | Swatch
SUBSTRATES = {"kraft": (60, 9, 24), "black": (12, 0, 0), "white": (95, 0, 0)}  # typical, in Lab


class SpotInk(Protocol):
    @property
    def solid(self) -> Array: ...

    @property
    def opacity(self) -> float: ...

    def over(self, under: Array, paper: Array, coverage: Array) -> Array:
        """Tints of the ink, (patches,), on backgrounds, (patches, wavelengths)."""


def _read(name: str, colour: Colour) -> Colour:
    if isinstance(colour, os.PathLike):
        return read_ramp(Path(colour), name)
    if isinstance(colour, str) and not re.fullmatch(r"\s*(#\w*|[0-9a-fA-F]{3,6})\s*", colour):
        if not os.path.isfile(colour):  # noqa: PTH113 (Path's raises on a name that is too long)
            raise PreviewError(
                f"the colour {colour!r} of {name} is not like #e4002b, and is no file that exists"
            )
        return read_ramp(Path(colour), name)
    return colour


def _of_swatch(name: str, swatch: Swatch, press: Press) -> str | Array:
    if swatch.space == "rgb":
        return "#" + bytes(round(255 * value) for value in swatch.values).hex()
    if swatch.space == "lab":
        return np.array(swatch.values)
    if not set(inks.PROCESS) <= set(press.inks):
        raise PreviewError(f"the colour of {name} is in CMYK, which this model lacks; give its Lab")
    shares = dict(zip(inks.PROCESS, swatch.values, strict=True))
    return press.reflectance(np.array([[shares.get(ink, 0) for ink in press.inks]]))[0]


def spectrum_of(name: str, colour: Colour, press: Press) -> tuple[Array, bool]:
    """The spectrum of a solid, and whether it is an estimate."""
    colour = _read(name, colour)
    if isinstance(colour, Swatch):
        given = _of_swatch(name, colour, press)
        return solid_of(name, given, press.paper, press.wavelengths)[0], True
    if isinstance(colour, Ramp):
        readings, light = Readings(colour, press), (colour.chart.illuminant, colour.chart.observer)
        if not readings.estimated or light != ("D50", 2):
            return readings.solid(), readings.estimated
        colour = readings.lab(np.ones(1), False)[0]
    assert not isinstance(colour, os.PathLike)
    return solid_of(name, colour, press.paper, press.wavelengths)


def spot_ink(name: str, colour: Colour, opacity: float, press: Press) -> tuple[SpotInk, bool]:
    """The ink, and whether its spectra are estimates."""
    colour = _read(name, colour)
    if isinstance(colour, Ramp) and (colour.over_black.any() or (colour.tints < 0.995).any()):
        return fit_layer(colour, press, opacity), colour.chart.spectra is None
    solid, estimated = spectrum_of(name, colour, press)
    opacity = opacity or (colour.opacity if isinstance(colour, Swatch) else 0.0)
    return Spot(solid, float(opacity), press.at_half), estimated
