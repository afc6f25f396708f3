"""One chart, any halftone: the figures in docs/inkjet.md. All of them are simulated.

    python benchmarks/inkjet_accuracy.py [--primaries 81 256 729]

For each printer of `simulated_inkjet.py`, this writes a target, reads it, calibrates three kinds of
model, and scores them on tints in halftonings that it makes here. Nothing is timed.
"""

import argparse
import logging
import tempfile
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage

import preview
from preview.bitmaps.screening.error_diffusion import Diffuser
from preview.bitmaps.screening.thresholds import blue_noise
from preview.colorimetry import cie
from preview_kernels.contract import Array
from simulated_inkjet import INKS, WAVELENGTHS, Inkjet, measure_target

SIDE = 48  # pixels, of a tile that repeats
# The inks and the levels of the printers in Morovic's paper, by their numbers of primaries.
PRINTERS = {81: (4, 3), 256: (4, 4), 729: (6, 3)}
_VIEWING = cie.viewing(WAVELENGTHS)


@cache
def _mask(kind: str, ink: int) -> Array:
    """Return thresholds from 0 to 1 that no target uses."""
    if kind == "blue":
        return blue_noise(100 + ink, SIDE)
    noise = np.random.default_rng(ink).random((SIDE, SIDE))
    if kind == "green":
        noise = np.subtract(*(ndimage.gaussian_filter(noise, s, mode="wrap") for s in (1, 2)))
    return (noise.argsort(axis=None).argsort().reshape(SIDE, SIDE) + 0.5) / noise.size


def _diffused(tint: float, ink: int, levels: int) -> Array:
    lightness = np.full((2 * SIDE, 2 * SIDE), round(255 * (1 - tint)), np.uint8)
    return Diffuser(levels, ink).drops(lightness, 0)[SIDE // 2 :, SIDE // 2 :][:SIDE, :SIDE]


def _nearest_sizes(tint: float, mask: Array, levels: int) -> Array:
    return np.floor(tint * (levels - 1) + 1 - mask)


# From an ink's tint, its number and its levels, to a tile of drops.
HALFTONINGS: dict[str, Callable[[float, int, int], Array]] = {
    "blue noise": lambda t, ink, levels: _nearest_sizes(t, _mask("blue", ink), levels),
    "white noise": lambda t, ink, levels: _nearest_sizes(t, _mask("white", ink), levels),
    "clustered": lambda t, ink, levels: _nearest_sizes(t, _mask("green", ink), levels),
    "dot on dot": lambda t, ink, levels: _nearest_sizes(t, _mask("blue", 0), levels),
    "dot off dot": lambda t, ink, levels: _nearest_sizes(
        t, (_mask("blue", 0) + 0.382 * ink) % 1, levels
    ),
    "error diffusion": _diffused,
    "large drops": lambda t, ink, levels: (levels - 1) * (_mask("blue", ink) < t),
}


def halftoned(name: str, tints: Array, levels: int) -> Array:
    """Return tiles, (patches, inks, SIDE, SIDE), for tints, (patches, inks)."""
    halftone = HALFTONINGS[name]
    return np.array(
        [[halftone(t, i, levels) for i, t in enumerate(row)] for row in tints], np.uint8
    )


def sample_tints(count: int, inks: int) -> Array:
    """Return seeded tints, (count, inks), of up to 300% ink."""
    random = np.random.default_rng(7)
    tints = random.random((count, inks)) ** 1.5 * (random.random((count, inks)) < 0.75)
    return tints / np.maximum(1, tints.sum(axis=1, keepdims=True) / 3)


def page_of(tiles: Array, levels: int, repeats: int = 2) -> preview.Job:
    """Return a row of patches, each of which is a tile so many times across and down."""
    plates = np.concatenate([np.tile(tile, (1, repeats, repeats)) for tile in tiles], axis=2)
    return preview.Job.from_arrays(dict(zip(INKS, plates, strict=False)), 600, levels)


def probed_labs(proof: preview.Proof) -> Array:
    """Return the Lab of a tile in the middle of each patch of a `page_of`."""
    side, corner = proof.job.height, (proof.job.height - SIDE) // 2
    lefts = range(corner, proof.job.width, side)
    return np.array([proof.probe((left, corner, SIDE, SIDE)).lab for left in lefts])


def errors(model: preview.Model, tiles: Array, spectra: Array) -> Array:
    """Return the dE00 between a model's probe of each tile, and the spectra that it prints as."""
    proof = preview.Proof(page_of(tiles, max(model.levels)), model)
    return cie.delta_e_2000(_VIEWING.lab(spectra), probed_labs(proof))


def picture_errors(proof: preview.Proof, zoom: float) -> Array:
    """Return the dE00 between the probe and the picture's mean, for each patch of a `page_of`."""
    xyz, tile = proof.xyz(zoom), round(SIDE * zoom)
    middle = slice((len(xyz) - tile) // 2, (len(xyz) + tile) // 2)
    means = xyz.reshape(len(xyz), -1, len(xyz), 3)[middle, :, middle].mean((0, 2), dtype=float)
    return cie.delta_e_2000(probed_labs(proof), _VIEWING.lab_of_xyz(means))


def summary(by_halftoning: Mapping[str, Array]) -> tuple[float, float, float]:
    """Return the mean and the 95th percentile of all errors, and the worst halftoning's mean."""
    pooled = np.concatenate(list(by_halftoning.values()))
    worst = max(float(part.mean()) for part in by_halftoning.values())
    return float(pooled.mean()), float(np.quantile(pooled, 0.95)), worst


def measured_target(folder: Path, inks: int, levels: int, patches: int | None) -> preview.Chart:
    """Write a target into a new folder, and return its simulated readings."""
    preview.write_target(folder, "npac", INKS[:inks], 600, levels=levels, patches=patches)
    measure_target(folder, folder / "readings.txt")
    return preview.read_chart(folder / "readings.txt", reference=folder / "reference.txt")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--primaries", type=int, nargs="+", choices=PRINTERS, default=PRINTERS)
    logging.disable(logging.WARNING)
    for primaries in parser.parse_args().primaries:
        inks, levels = PRINTERS[primaries]
        with tempfile.TemporaryDirectory() as scratch:
            chart = measured_target(Path(scratch), inks, levels, None)
            models = {kind: preview.calibrate(chart, kind) for kind in ("auto", "ront", "ron")}
        tiles = {name: halftoned(name, sample_tints(40, inks), levels) for name in HALFTONINGS}
        spectra = {
            name: np.array([*map(Inkjet(levels).reflectance, tiles[name])]) for name in tiles
        }
        for kind, model in models.items():
            figures = summary({name: errors(model, tiles[name], spectra[name]) for name in tiles})
            print(
                f"{primaries} primaries, {len(chart.ids)} patches, {kind}:",
                "mean {:.2f}, 95% {:.2f}, worst halftoning {:.2f}".format(*figures),
            )
        some_of_each = np.concatenate([part[:10] for part in tiles.values()])
        proof = preview.Proof(page_of(some_of_each, levels), models["auto"])
        for zoom in (1 / 8, 1):
            print(
                f"  picture from probe at 1:{1 / zoom:g}: {picture_errors(proof, zoom).max():.2f}"
            )


if __name__ == "__main__":
    main()
