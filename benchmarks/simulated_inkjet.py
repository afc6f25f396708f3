"""A simulated inkjet printer and instrument, for trying the calibration without a printer.

    python benchmarks/simulated_inkjet.py TARGET_FOLDER READINGS.txt

That "prints" the plates of `halftone-preview target --kind npac`, and writes each patch's spectrum.
It is no model of a real printer, and shares no equation with the models that are fitted to it:

- A drop dries as a disc that is thicker in the middle, and grows as the cube root of its volume.
- Ink that lands on wet ink sinks into the paper, and so loses strength.
- Light spreads in the paper by a Gaussian, and bounces between the paper and the surface.
- Each reading has noise, in its level and at each wavelength.
"""

import argparse
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

import preview
from preview.calibration.preparing.counting import drops_of_patches, open_sheets
from preview.calibration.targets.npac_patches import TILE_PX
from preview.charts.writing import write_chart
from preview_kernels.contract import Array

WAVELENGTHS = np.arange(400.0, 701, 20)
# For each ink: the process ink of the model `coated` that it is made of, and its strength.
_DYES = {
    "Cyan": (0, 1.0),
    "Magenta": (1, 1.0),
    "Yellow": (2, 1.0),
    "Black": (3, 1.0),
    "Light Cyan": (0, 0.3),
    "Light Magenta": (1, 0.3),
}
INKS = tuple(_DYES)
_SAMPLES = 3  # along each side of a pixel
_SURFACE = 0.006  # the share of the light that never enters the print
_INTERNAL_REFLECTION = 0.5  # the share of the light from below that the surface sends back


@dataclass(frozen=True)
class Inkjet:
    """One simulated printer. Its inks are the first so many of INKS."""

    levels: int = 3
    dpi: tuple[float, float] = (600, 600)
    radius_um: float = 38  # of the largest drop
    sinking: float = 0.15  # the strength that an ink loses for each solid layer that is under it
    light_spread_um: float = 25  # the sigma of the Gaussian
    noise: float = 0.002

    @cached_property
    def _paper_and_absorbances(self) -> tuple[Array, Array]:
        """The paper's reflectance under the surface, and each process ink's absorbance."""
        coated = preview.load_model("coated")
        solids = coated.reflectance(np.eye(5, 4, -1))
        measured = np.array([np.interp(WAVELENGTHS, coated.wavelengths, solid) for solid in solids])
        entering = (measured - _SURFACE).clip(0.004, 0.95)
        inner = entering / (1 - _INTERNAL_REFLECTION * (1 - entering))
        return inner[0], -0.5 * np.log(inner[1:] / inner[0]).clip(max=0)

    def reflectance(self, drops: Array) -> Array:
        """Return the spectrum of drop numbers, (inks, rows, columns), that repeat without end."""
        paper, absorbances = self._paper_and_absorbances
        shape = drops.shape[1] * _SAMPLES, drops.shape[2] * _SAMPLES
        step_um = 25400 / np.array(self.dpi[::-1]) / _SAMPLES
        y, x = (fft.fftfreq(size) * size * step for size, step in zip(shape, step_um, strict=True))
        distance_um = np.hypot(y[:, None], x)
        footprints = []  # of each drop size, transformed; a solid of the largest has thickness 1
        for volume in np.arange(1, self.levels) / (self.levels - 1):
            radius_um = self.radius_um * volume ** (1 / 3)
            rim = (0.5 + (radius_um - distance_um) / step_um.mean()).clip(0, 1)
            disc = rim * (1 - 0.5 * np.minimum(1, distance_um / radius_um) ** 2)
            footprints.append(fft.rfft2(disc * volume * _SAMPLES**2 / disc.sum()))
        absorbance, wet = np.zeros((len(WAVELENGTHS), *shape), np.float32), np.zeros(shape)
        for plate, (dye, strength) in zip(drops, _DYES.values(), strict=False):
            if not plate.any():
                continue
            centres = np.zeros((self.levels - 1, *shape))
            centres[:, ::_SAMPLES, ::_SAMPLES] = plate == np.arange(1, self.levels)[:, None, None]
            thickness = fft.irfft2((fft.rfft2(centres) * footprints).sum(axis=0), shape).clip(0)
            on_surface = thickness / (1 + self.sinking * (wet + thickness / 2))
            absorbance += strength * absorbances[dye, :, None, None] * on_surface
            wet += thickness
        spread = np.exp(-0.5 * (distance_um / self.light_spread_um) ** 2)
        spread = fft.rfft2(spread / spread.sum()).astype(np.complex64)
        passed = np.exp(-absorbance)
        once = paper * (passed * fft.irfft2(fft.rfft2(passed) * spread, shape)).mean(axis=(1, 2))
        # Light that the surface sends back has travelled so far that it meets the mean of the ink.
        paths = paper * passed.mean(axis=(1, 2))
        bounce = _INTERNAL_REFLECTION * (passed**2).mean(axis=(1, 2))
        leaving = once + paths**2 * bounce / (1 - paper * bounce)
        return _SURFACE + (1 - _INTERNAL_REFLECTION) * leaving

    def reading(self, drops: Array, random: np.random.Generator) -> Array:
        """Return `reflectance` as the instrument gives it."""
        level, by_wavelength = random.standard_normal(), random.standard_normal(len(WAVELENGTHS))
        return self.reflectance(drops) * (1 + self.noise * level) + self.noise / 20 * by_wavelength


def measure_target(folder: Path, readings: Path, **printer: Any) -> None:
    """Write the spectra of a target's patches as CGATS, with nothing else but their names.

    `printer` has any other fields for `Inkjet`. The instrument sees a tile in each patch's middle.
    """
    chart, random = preview.read_chart(folder / "reference.txt"), np.random.default_rng(0)
    if chart.places is None or not set(chart.inks) <= set(INKS):
        raise SystemExit(
            f"{folder}: give a target of the kind npac, with inks of {', '.join(INKS)}"
        )
    sheets = open_sheets(chart, None)
    inkjet = Inkjet(max(sheets[1].levels), sheets[1].dpi, **printer)
    spectra = []
    for drops in drops_of_patches(chart, sheets, [ink for ink in INKS if ink in chart.inks]):
        top, left = (max(0, side - TILE_PX) // 2 for side in drops.shape[1:])
        seen = np.zeros((len(INKS), *drops[0, :TILE_PX, :TILE_PX].shape), np.uint8)
        seen[np.isin(INKS, chart.inks)] = drops[:, top : top + TILE_PX, left : left + TILE_PX]
        spectra.append(inkjet.reading(seen, random))
    measured = preview.Chart(readings, chart.ids, (), None, WAVELENGTHS, np.array(spectra), None)
    write_chart(measured, readings, "Simulated by benchmarks/simulated_inkjet.py; not measured")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", type=Path, help="the folder of `target --kind npac`")
    parser.add_argument("readings", type=Path, help="the file to write")
    options = parser.parse_args()
    measure_target(options.target, options.readings)


if __name__ == "__main__":
    main()
