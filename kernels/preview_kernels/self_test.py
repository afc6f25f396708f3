"""A small tile through every kernel of a back end, against the NumPy reference."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from preview_kernels import reference
from preview_kernels.contract import (
    BINOMIAL_TAPS,
    BLUR_SUM,
    Array,
    Backend,
    BitPlanes,
    DotGainTables,
    DotStamps,
    NeighbourFactors,
    PatternLayout,
    PerimeterWeights,
    PlacedTile,
    Polynomial,
    SpectralTables,
    Taps,
    WindowPiece,
    cell_coefficients,
    padded,
)

# The largest error that passes: far above float32's rounding, and far below an 8-bit step.
TOLERANCE = 1e-4


def errors(backend: Backend) -> dict[str, float]:
    """Return each case's largest error, as a share of its largest value or of 1 if that is more."""
    by_case = {}
    for name, case in _cases().items():
        with backend.task():
            actual = backend.download(case(backend)).astype(float)
        expected = case(reference).astype(float)
        by_case[name] = float(np.abs(actual - expected).max() / max(1, np.abs(expected).max()))
    return by_case


def _cases() -> dict[str, Callable[[Backend], Array]]:
    """Return, by the name that `doctor` prints, functions that run kernels on a given back end.

    The inputs are random but seeded, and mean nothing physically. Their sizes are no multiples of a
    vector, and their taps reach over the ends, so that the kernels' edge cases run too.
    """
    random = np.random.default_rng(0)
    bits = random.integers(0, 256, (2, 24, 12), np.uint8)
    image, xyz = (padded(random.uniform(0.1, 1, (5, 37, lanes)), lanes=lanes) for lanes in (16, 4))
    table = padded(random.random((76, 16)))  # four primaries make 76 classes of 2x2 pattern
    binomial = Taps(
        np.array([-1, 1, 3]), np.tile(np.array(BINOMIAL_TAPS, np.float32) / 32, (3, 1)), 4
    )
    irregular = Taps(np.array([-1, 2, 3]), random.uniform(0, 0.2, (3, 5)).astype(np.float32))
    lobes = np.tile(np.array([-0.2, 0.7, 0.7, -0.2], "f4"), (5, 1))
    with_lobes = Taps(np.array([-1, -1, 0, 1, 2]), lobes, 1, np.tile([1, 3], (5, 1)))
    page = PatternLayout(4, range(90), range(20))
    factor_table = padded(random.uniform(0.5, 1.5, (2 * 2**5, 16)))
    factor_table[:: 2**5] = 1
    factors = NeighbourFactors((2, 2), (0, 1), factor_table)
    polynomial = Polynomial(
        random.normal(0, 0.3, (12, 2)),
        np.zeros(2),
        -np.ones(2),
        np.ones(2),
        random.normal(0, 0.05, (6, 12)),
        0.25,
    )
    curves, grid = (padded(random.uniform(0.5, 1, shape)) for shape in ((2, 5, 16), (12, 16)))
    spectral_tables = SpectralTables(
        12, padded(np.full(12, 2.5), 2), curves, grid, (0, 1), (3, 4), polynomial, surface=0.01
    )
    without_polynomial = replace(spectral_tables, polynomial=None)
    blur = np.array([1, 2, 1]) * BLUR_SUM // 4
    stamps = DotStamps(
        random.integers(0, 1 << 63, (2, 2, 3, 3), np.uint64) & np.uint64(0x1122448811224488),
        8,
        blur,
        blur,
    )
    tone_curve = np.arange(4, dtype=np.uint8)
    perimeter_weights = PerimeterWeights(0.4, 0.3, 0.1, (2, 3), range(3, 90), range(20))
    blocks = Taps(np.array([-1, 0, 1]), np.full((3, 2), 1 / 16, np.float32), 8)
    bounds = np.sort(random.random((5, 2), np.float32))
    rate_table = random.uniform(-0.1, 0.1, (2, 5, 3)).astype(np.float32)
    rate_table[:, :, 1] = 0
    dot_gain_tables = DotGainTables(
        12, (2, 2), cell_coefficients(table[:4] + 1, (2, 2)), table[:2] * 0.1
    )

    def light_spread(kernels: Backend) -> Array:
        with_squares = xyz * np.array([1, 1, 1, 4], "f4")
        spread, tone = kernels.upload(with_squares), kernels.upload(xyz[1:, 2:] / 3)
        sharp, darkest = kernels.sharpen_cells(spread, 0.1, 0.2)
        inner = [
            Taps(np.arange(start, size), np.ones((size - start, 1), "f4"))
            for start, size in ((2, 37), (1, 5))
        ]
        means = kernels.resample_images(
            [sharp, *kernels.scatter_light(sharp, spread, darkest)], *inner
        )
        gain, edge_gain = kernels.solve_edge_gain(tone, means[0], means[1], means[2], 0.8, 0.5)
        backlight, spread_ink = kernels.apply_edge_gain(spread, darkest, gain, edge_gain, (1, 2))
        return kernels.multiply_add(backlight, sharp, (1, 2), spread_ink)

    def planes(kernels: Backend, patterns: PatternLayout | None = None) -> BitPlanes:
        return BitPlanes(kernels.upload(bits), (1, 2), patterns)

    return {
        "window": lambda k: k.cut_window(
            (2, 9, 8), [WindowPiece(k.upload(bits), 0, 2, range(1, 8), range(3, 60), 2, 5)]
        ),
        "population counts": lambda k: k.average_luts(planes(k), [table[:4]], binomial, binomial)[
            0
        ],
        "table rows": lambda k: k.average_lut(planes(k), table[:4], irregular, irregular),
        "2x2 patterns": lambda k: k.average_lut(planes(k, page), table, irregular, binomial),
        "drops and their neighbours": lambda k: k.average_with_neighbours(
            replace(planes(k), page=(page.columns, page.rows)),
            table[:4],
            factors,
            irregular,
            binomial,
        ),
        "histogram": lambda k: k.count_primaries(planes(k), 4, irregular, binomial),
        "dot grid": lambda k: k.stamp_dots(k.upload(bits[:, :4, :4]), stamps),
        "filters": lambda k: k.resample_image(
            k.resample_images([k.upload(image)], irregular, irregular)[0], irregular, irregular
        ),
        "sharp filter": lambda k: k.clamp_keeping_mean(
            *k.resample_with_range(k.upload(xyz), with_lobes, with_lobes)
        ),
        "sum of tiles": lambda k: k.sum_tiles(
            (6, 40, 4), [PlacedTile(k.upload(xyz), top, left) for top, left in ((-1, 0), (2, 3))]
        ),
        "spectra": lambda k: k.predict_spectra(k.upload(image), spectral_tables)[..., :12],
        "edges": lambda k: k.look_up_dot_gain(
            *k.measure_perimeter(k.upload(bits), perimeter_weights, blocks, blocks),
            bounds,
            rate_table,
        )[0],
        "another screen": lambda k: k.apply_dot_gain(
            k.upload(image), k.upload(xyz - 0.5), dot_gain_tables
        ),
        "ink spreading": lambda k: k.apply_dot_gain(k.upload(image * 0.8), None, dot_gain_tables),
        "transmittance": lambda k: k.find_transmittance(k.upload(xyz - 0.2)),
        "light spread": light_spread,
        "XYZ": lambda k: k.integrate_xyz(k.upload(image), table[:3]),
        "spectra to XYZ": lambda k: k.integrate_xyz(
            k.deferred().predict_spectra(k.upload(image), without_polynomial), table[:3]
        ),
        "display": lambda k: k.encode_display(
            k.upload(xyz), np.eye(3, dtype=np.float32), tone_curve, None
        ),
    }
