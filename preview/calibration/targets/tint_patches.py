"""The patches of a chart of screened tints, or of 2x2 patterns."""

import itertools
import math

import numpy as np

from preview.errors import PreviewError
from preview.models import two_by_two
from preview.models.coverage import lattice
from preview_kernels import patterns
from preview_kernels.contract import Array


def _farthest_points(chosen: Array, candidates: Array, count: int) -> Array:
    """Return the indices of up to `count` candidates, by farthest-point sampling.

    Each pick is the candidate farthest from all of `chosen` and the earlier picks. `chosen` and
    `candidates` are (points, dimensions).
    """
    squared_distances = np.full(len(candidates), np.inf)
    picks: list[int] = []
    for point in chosen:
        squared_distances = np.minimum(squared_distances, ((candidates - point) ** 2).sum(axis=1))
    while len(picks) < count and squared_distances.max(initial=0) > 0:
        picks.append(pick := int(squared_distances.argmax()))
        squared_distances = np.minimum(
            squared_distances, ((candidates - candidates[pick]) ** 2).sum(axis=1)
        )
    return np.array(picks, int)


def tint_patches(inks: int, count: int | None) -> Array:
    """Return the coverages of a chart of tints, (patches, inks), from 0 to 1.

    The solids and the ramps at 25, 50 and 75% come first, which are the patches that Hebert and
    Hersch (2014, figure 3) print on paper. More ramps and mixes follow as far as `count` allows,
    and farthest-point sampling fills the rest. The default counts are this project's choice.
    """
    solids, single_inks = lattice([2] * inks), np.eye(inks)
    solids = solids[solids.sum(axis=1) <= 4]
    groups = [solids, *(tone * single_inks for tone in (0.5, 0.25, 0.75))]
    min_patches = len(np.concatenate(groups))
    groups += [tone * single_inks for tone in (0.1, 0.9, 0.375, 0.625, 0.05)]
    if inks <= 4:
        groups += [lattice([3] * inks), 0.25 + 0.5 * solids, 0.25 * solids, 0.75 * solids]
    standard_patches = np.array(list(dict.fromkeys(map(tuple, np.concatenate(groups)))))
    count = count or (11, 60, 200, 500, 900, 1300, 1700, 2100)[inks - 1]
    if count < min_patches:
        raise PreviewError(f"a chart of {inks} inks needs at least {min_patches} patches")
    random = np.random.default_rng(0)
    # In steps of 5%. The power favours light tints.
    candidates = (random.random((20_000, inks)) ** 1.3 * 20).round() / 20
    candidates *= random.random(candidates.shape).argsort(axis=1) < 4  # at most four inks at once
    return np.concatenate(
        [
            standard_patches[:count],
            candidates[
                _farthest_points(standard_patches, candidates, count - len(standard_patches))
            ],
        ]
    )


def pattern_patches(inks: int, count: int | None) -> Array:
    """Return the 2x2 patterns of a chart, (patches, inks), as each ink's pattern from 0 to 15.

    The solids and each ink's patterns on paper come first. Farthest-point sampling adds varied
    ones, by default up to a tenth of all the classes.
    """
    classes = two_by_two.by_ink(patterns.classes(2**inks)[1], inks)
    is_essential = np.isin(classes, (0, 15)).all(axis=1) | ((classes > 0).sum(axis=1) == 1)
    count = count or max(math.ceil(len(classes) / 10), is_essential.sum() + 15)
    if count < is_essential.sum():
        raise PreviewError(f"a chart of {inks} inks needs at least {is_essential.sum()} patterns")
    others = classes[~is_essential][np.random.default_rng(0).permutation((~is_essential).sum())]

    def features(ink_patterns: Array) -> Array:
        """Return each ink's pixel count, each pair's overlap, and whether each is a diagonal."""
        pairs = (
            ink_patterns[:, a] & ink_patterns[:, b]
            for a, b in itertools.combinations(range(inks), 2)
        )
        return np.column_stack(
            [
                *np.bitwise_count(ink_patterns).T,
                *map(np.bitwise_count, pairs),
                *np.isin(ink_patterns, (6, 9)).T,
            ]
        ).astype(float)

    picks = _farthest_points(
        features(classes[is_essential]), features(others), count - is_essential.sum()
    )
    unpicked = np.setdiff1d(np.arange(len(others)), picks)
    return np.concatenate([classes[is_essential], others[picks], others[unpicked]])[:count]
