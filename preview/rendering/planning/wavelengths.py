"""Chooses the few wavelengths that a render computes, from which the others follow.

Inks have smooth spectra, so a dozen wavelengths can carry the colour, and with four coverages they
fill one vector of the kernels. The whole spectrum is estimated from them by linear regression on
sample spectra S (samples, wavelengths). With G = S'S and the chosen wavelengths k, the matrix of
that regression is G[k, k]^-1 G[k, :].
"""

from typing import NamedTuple

import numpy as np

from preview import cache
from preview.colorimetry import cie
from preview.models.coverage import demichel
from preview.models.overlap import Overlap
from preview_kernels.contract import LANES, Array

# What any sample may lose to the wavelengths left out: half of the 0.2 that all tables may lose.
_MAX_ERROR_DE94 = 0.1
# The search's other numbers are choices that only steer it, since its result is checked.
_ROUNDS = 25  # of choosing and reweighting, before another vector of wavelengths is allowed
_PAPER_EMPHASIS = 100  # an error in the paper would show all over the page
_MAX_REWEIGHT = 1.6  # the factor by which the worst sample gains weight in a round
_RIDGE = 1e-4  # keeps the regression's weights small enough for float32
# From changes in X, Y and Z over the white's to L*, a* and b*, in roughly CIELAB's proportions.
_TO_OPPONENT = [[0, 2, 0], [1, -2, 1], [0, 0, -1]]
_DRAFT_RANGE_NM = (425, 665)  # where the eye sees most
_DRAFT_PAPER_EMPHASIS = 30


class WavelengthChoice(NamedTuple):
    """The wavelengths that a render computes."""

    indices: Array  # (chosen,): their places among the model's wavelengths, rising
    expansion: Array  # (chosen, wavelengths): from a spectrum at those to the whole spectrum


def sample_tints(ink_count: int, count: int = 600) -> Array:
    """Return seeded coverages (count, inks) like a page's: mostly light, of about three inks."""
    random = np.random.default_rng(0)
    present = random.random((count, ink_count)) < min(0.75, 3 / max(1, ink_count))
    return random.random((count, ink_count)) ** 1.3 * present


def _sample_spectra(overlap: Overlap) -> Array:
    """Return spectra (samples, wavelengths) of each sort that a render meets, the paper first."""
    coverages = sample_tints(len(overlap.levels), 400)
    tint_npacs = demichel(np.concatenate([coverages[:1] * 0, coverages]), overlap.levels)
    # For each tint, one of its primaries is drawn by chance: a single dot within it.
    chance = np.random.default_rng(0).random((len(tint_npacs), 1))
    drawn = np.minimum((tint_npacs.cumsum(axis=1) < chance).sum(axis=1), tint_npacs.shape[1] - 1)
    dot_npacs = np.zeros_like(tint_npacs)
    dot_npacs[np.arange(len(dot_npacs)), drawn] = 1
    tints, solids = overlap.reflectance(tint_npacs), overlap.reflectance(dot_npacs)
    odd_overlaps = overlap.reflectance((dot_npacs + np.roll(dot_npacs, 1, axis=0)) / 2)
    sqrt_primaries = np.sqrt(overlap.primaries)
    dots_in_tints = tints * (dot_npacs @ sqrt_primaries) / (tint_npacs @ sqrt_primaries)
    return np.concatenate([tints, solids, odd_overlaps, dots_in_tints])


def approximate_delta_e_94(reference_xyz: Array, sample_xyz: Array, white: Array) -> Array:
    """Return nearly the CIE94 difference of colours (count, 3), without loading colour-science."""
    reference, sample = (cie.approximate_lab(xyz, white) for xyz in (reference_xyz, sample_xyz))
    chroma = np.hypot(reference[:, 1], reference[:, 2])
    delta_l, delta_a, delta_b = (sample - reference).T
    delta_c = np.hypot(sample[:, 1], sample[:, 2]) - chroma
    hue_term = (delta_a**2 + delta_b**2 - delta_c**2) / (1 + 0.015 * chroma) ** 2
    return np.sqrt(np.abs(delta_l**2 + (delta_c / (1 + 0.045 * chroma)) ** 2 + hue_term))


def _regression(gram: Array, indices: Array | list[int]) -> Array:
    """Return the matrix (chosen, wavelengths) that best gives whole spectra from `indices`."""
    return np.linalg.solve(gram[indices][:, indices], gram[indices])


def _best_addition(gram: Array, chosen: list[int], opponent_weights: Array) -> int:
    """Return the wavelength that most lessens the colour error of a regression on `chosen`."""
    residual_gram = gram - gram[:, chosen] @ _regression(gram, chosen)
    explained = ((residual_gram @ opponent_weights) ** 2).sum(axis=1)
    merit = explained / (np.abs(np.diag(residual_gram)) + 1e-18)
    merit[chosen] = -1
    return int(merit.argmax())


def _errors(spectra: Array, estimates: Array, xyz_weights: Array) -> Array:
    """Return the dE94 between spectra and their estimates, under one light."""
    white = xyz_weights.sum(axis=0)
    return approximate_delta_e_94(spectra @ xyz_weights, estimates @ xyz_weights, white)


def _search(overlap: Overlap, wavelengths: Array, xyz_weights: Array) -> WavelengthChoice:
    """Choose wavelengths greedily, more on each try, until the samples' colours hold."""
    spectra, daylight_weights = _sample_spectra(overlap), cie.viewing(wavelengths).weights
    # Lab follows the cube root of XYZ, whose slope goes as the power -2/3: dark samples weigh more.
    emphasis = np.maximum((spectra @ daylight_weights).min(axis=1), 1e-3) ** (-2 / 3)
    emphasis[0] *= _PAPER_EMPHASIS
    opponent_weights = daylight_weights / daylight_weights.sum(axis=0) @ _TO_OPPONENT
    total = len(wavelengths)
    # The kernels hold the coverages after the wavelengths: in their last vector, or in the next.
    full_vectors = range(LANES, total + LANES, LANES)
    counts = (full - spare for full in full_vectors for spare in (len(overlap.levels), 0))
    for count in sorted({count for count in counts if count < total}):
        chosen: list[int] = []
        for _ in range(_ROUNDS):
            weighted = spectra * emphasis[:, None]
            gram = weighted.T @ weighted + _RIDGE**2 * np.eye(total)
            # Once there are enough, the oldest choice is made again, since it may now be poor.
            for _ in range(2 * count):
                chosen = chosen[1 - count :]
                chosen.append(_best_addition(gram, chosen, opponent_weights))
            indices = np.sort(chosen)
            expansion = _regression(gram, indices)
            estimates = spectra[:, indices] @ expansion
            if _errors(spectra, estimates, xyz_weights).max() < _MAX_ERROR_DE94:
                return WavelengthChoice(indices, expansion)
            errors = _errors(spectra, estimates, daylight_weights)
            emphasis = emphasis * np.maximum(1, errors / errors.max() * _MAX_REWEIGHT)
    return WavelengthChoice(np.arange(total), np.eye(total))


def select_wavelengths(
    overlap: Overlap, wavelengths: Array, xyz_weights: Array, cache_key: tuple[object, ...]
) -> WavelengthChoice:
    """Return the fewest wavelengths that keep a model's colours under the light of `xyz_weights`.

    The search is steered by D50, so that another light can mostly use the same tables. Only the
    check that ends it uses `xyz_weights` (wavelengths, 3). `cache_key` identifies the model.
    """
    arrays = cache.load_or_compute(
        (*cache_key, xyz_weights), lambda: _search(overlap, wavelengths, xyz_weights)._asdict()
    )
    return WavelengthChoice(**arrays)


def rough_wavelengths(overlap: Overlap, wavelengths: Array) -> WavelengthChoice:
    """Return evenly spaced wavelengths for a draft, which has no time for a search."""
    ink_count = len(overlap.levels)
    targets = np.linspace(*_DRAFT_RANGE_NM, LANES * (1 + ink_count // 8) - ink_count)
    indices = np.array(sorted(set(np.abs(wavelengths - targets[:, None]).argmin(axis=1).tolist())))
    paper, solids, tints = np.zeros(ink_count), np.eye(ink_count), sample_tints(ink_count, 100)
    spectra = overlap.tints(np.vstack([paper, solids, tints]))
    weighted = spectra / spectra.mean(axis=1, keepdims=True) ** (2 / 3)  # as in `_search`
    weighted[0] *= _DRAFT_PAPER_EMPHASIS
    gram = weighted.T @ weighted + _RIDGE * np.eye(len(wavelengths))
    return WavelengthChoice(indices, _regression(gram, indices))
