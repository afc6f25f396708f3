"""Chooses the few wavelengths that a render computes, from which the others follow.

Inks have smooth spectra, so a dozen wavelengths can carry the colour, and with the coverages they
fill one vector. They are chosen greedily, a vector at a time, until the colours of samples hold.
"""

import numpy as np

from preview import cache
from preview.colorimetry import cie
from preview.models.coverage import demichel
from preview.models.overlap import Overlap
from preview_kernels.contract import LANES, Array

_TOLERANCE = 0.1  # dE94 that any sample may lose to the wavelengths left out
_ROUNDS = 25
_RIDGE = 1e-4  # keeps the weights small enough for float32


def sample_tints(inks: int, count: int = 600) -> Array:
    random = np.random.default_rng(0)
    present = random.random((count, inks)) < min(0.75, 3 / max(1, inks))
    return random.random((count, inks)) ** 1.3 * present


def _samples(overlap: Overlap) -> Array:
    """Spectra of every sort that a render meets, the paper first: tints, odd overlaps, and single
    dots within tints."""
    tints = sample_tints(len(overlap.levels), 400)
    around = demichel(np.concatenate([tints[:1] * 0, tints]), overlap.levels)
    chance = np.random.default_rng(0).random((len(around), 1))
    dots = np.zeros_like(around)
    dots[
        np.arange(len(dots)),
        np.minimum((around.cumsum(axis=1) < chance).sum(axis=1), dots.shape[1] - 1),
    ] = 1
    roots, spectra = np.sqrt(overlap.primaries), overlap.reflectance(around)
    mixed = overlap.reflectance((dots + np.roll(dots, 1, axis=0)) / 2)
    close = spectra * (dots @ roots) / (around @ roots)
    return np.concatenate([spectra, overlap.reflectance(dots), mixed, close])


def approximate_delta_e_94(wanted: Array, found: Array, white: Array) -> Array:
    """Between rows of XYZ: near enough dE94, without the wait for colour-science to load."""
    to_lab = np.array([[0, 500, 0], [116, -500, 200], [0, 0, -200]])
    lab, other = (np.cbrt(xyz / white + 0.001) @ to_lab for xyz in (wanted, found))
    chroma, (light, a, b) = np.hypot(lab[:, 1], lab[:, 2]), (other - lab).T
    along = np.hypot(other[:, 1], other[:, 2]) - chroma
    across = (a**2 + b**2 - along**2) / (1 + 0.015 * chroma) ** 2
    return np.sqrt(np.abs(light**2 + (along / (1 + 0.045 * chroma)) ** 2 + across))


def _best_addition(gram: Array, chosen: list[int], weights: Array) -> int:
    """The wavelength that most lessens the colour error of a regression on the chosen ones."""
    left = gram - gram[:, chosen] @ np.linalg.solve(gram[np.ix_(chosen, chosen)], gram[chosen])
    merit = ((left @ weights) ** 2).sum(axis=1) / (np.abs(np.diag(left)) + 1e-18)
    merit[chosen] = -1
    return int(merit.argmax())


def select_wavelengths(
    overlap: Overlap, wavelengths: Array, weights: Array, key: tuple[object, ...]
) -> tuple[Array, Array]:
    """The places of the wavelengths to keep, and the matrix that gives a whole spectrum from them.

    The choice is made for D50, so that another light can mostly use the same tables. It is then
    checked for the light of `weights`.
    """

    def derive() -> dict[str, Array]:
        samples, daylight = _samples(overlap), cie.viewing(wavelengths).weights
        emphasis = np.maximum((samples @ daylight).min(axis=1), 1e-3) ** (-2 / 3)
        emphasis[0] *= 100
        total, white = len(wavelengths), daylight.sum(axis=0)
        opposed = daylight / white @ [[0, 2, 0], [1, -2, 1], [0, 0, -1]]
        for count in range(LANES - len(overlap.levels), total, LANES):
            chosen: list[int] = []
            for _ in range(_ROUNDS):
                scaled = samples * emphasis[:, None]
                gram = scaled.T @ scaled + _RIDGE**2 * np.eye(total)
                for _ in range(2 * count):  # an early choice may be a poor one by now
                    chosen = chosen[1 - count :]
                    chosen.append(_best_addition(gram, chosen, opposed))
                kept = np.sort(chosen)
                expansion = np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept])
                found = samples[:, kept] @ expansion
                if (
                    approximate_delta_e_94(
                        samples @ weights, found @ weights, weights.sum(axis=0)
                    ).max()
                    < _TOLERANCE
                ):
                    return {"kept": kept, "expansion": expansion}
                # The worst samples count for more next time.
                errors = approximate_delta_e_94(samples @ daylight, found @ daylight, white)
                emphasis = emphasis * np.maximum(1, errors / errors.max() * 1.6)
        return {"kept": np.arange(total), "expansion": np.eye(total)}

    made = cache.load_or_compute((*key, weights), derive)
    return made["kept"], made["expansion"]


def rough_wavelengths(overlap: Overlap, wavelengths: Array) -> tuple[Array, Array]:
    """The same for a draft, without a search: evenly spaced ones, where the eye sees most."""
    inks = len(overlap.levels)
    wanted = np.linspace(425, 665, LANES * (1 + inks // 8) - inks)
    kept = np.array(sorted(set(np.abs(wavelengths - wanted[:, None]).argmin(axis=1).tolist())))
    samples = overlap.tints(np.vstack([np.zeros(inks), np.eye(inks), sample_tints(inks, 100)]))
    scaled = samples / samples.mean(axis=1, keepdims=True) ** (2 / 3)
    scaled[0] *= 30  # the paper
    gram = scaled.T @ scaled + 1e-4 * np.eye(len(wavelengths))
    return kept, np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept])
