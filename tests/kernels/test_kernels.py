"""Every fast kernel against its plain NumPy twin."""

import math
from dataclasses import replace

import numpy as np
import pytest

from preview.rendering.planning.filters import CellGrid, rebased
from preview.rendering.planning.geometry import Axis
from preview.rendering.planning.sharp_filter import taps_from_cells
from preview_kernels import backends, cpu, reference
from preview_kernels.contract import (
    BINOMIAL_TAPS,
    BLUR_SUM,
    BitPlanes,
    DotGainTables,
    DotStamps,
    NeighbourFactors,
    PatternLayout,
    PerimeterWeights,
    PlacedTile,
    Polynomial,
    SpectralTables,
    SpotLayers,
    Taps,
    WindowPiece,
    cell_coefficients,
    padded,
)
from preview_kernels.cpu import mixing, popcounts
from preview_kernels.reference.counting import mix


class Table:
    """Marks an array of three axes that stays on the host."""

    def __init__(self, array):
        self.array = array


class OnHost:
    """A back end's kernels with NumPy arrays going in and coming out."""

    def __init__(self, kernels):
        self._kernels = kernels

    def _sent(self, value):
        if isinstance(value, Table):
            return value.array
        if isinstance(value, PlacedTile):
            return replace(value, image=self._kernels.upload(value.image))
        if isinstance(value, BitPlanes | WindowPiece):
            return replace(value, bits=self._kernels.upload(value.bits))
        if isinstance(value, list | tuple):
            return type(value)(map(self._sent, value))
        return self._kernels.upload(value) if getattr(value, "ndim", 0) == 3 else value

    def __getattr__(self, name):
        def call(*arguments):
            with self._kernels.task():
                actual = getattr(self._kernels, name)(*map(self._sent, arguments))
                if isinstance(actual, tuple | list):
                    return tuple(map(self._kernels.download, actual))
                return self._kernels.download(actual)

        return call


@pytest.fixture
def fast(backend):
    return OnHost(backends.choose(backend))


def random_taps(rng, size, bin_px):
    outputs, taps = rng.integers(1, 30), rng.integers(1, 9)
    first = np.sort(rng.integers(-3, size // bin_px + 2, outputs))
    weights = rng.random((outputs, taps), np.float32) / np.float32(taps * bin_px)
    return Taps(first, weights, bin_px)


def binomial_taps(rng, size, bin_px):
    outputs = max(1, size // (2 * bin_px) + rng.integers(-1, 2))
    scale = rng.uniform(0.9, 1, (outputs, 1)).astype(np.float32) / np.float32(8 * bin_px)
    first = 2 * (np.arange(outputs) + rng.integers(0, 2)) - 1
    return Taps(first, scale * np.array(BINOMIAL_TAPS, np.float32), bin_px)


def random_planes(rng, levels):
    """Return planes for inks with those levels, their number of primaries, and their size."""
    shape = (rng.integers(1, 70), 8 * rng.integers(1, 80))
    bits, plane_weights, stride = [], [], 1
    for count in levels:
        drops = rng.integers(0, count, shape) if rng.random() < 0.8 else np.full(shape, count - 1)
        for bit in range((count - 1).bit_length()):
            bits.append(np.packbits((drops >> bit) & 1, axis=1))
            plane_weights.append(stride << bit)
        stride *= count
    return BitPlanes(np.stack(bits), tuple(plane_weights)), stride, shape


def random_table(rng, rows, channels):
    return padded(rng.random((rows, channels)), lanes=4)


LEVELS = [(2,), (2, 2, 2, 2), (2,) * 6, (2,) * 8, (3, 3, 3, 3), (4, 2, 16), (3,) * 6]
# The planes are the bits of the primary's number, but not every number is a primary.
LEVELS += [(3,), (4, 2, 3)]


@pytest.mark.parametrize("levels", LEVELS)
@pytest.mark.parametrize("bin_px", [(1, 1), (2, 3), (4, 4), (8, 8), (8, 1), (7, 8), (16, 24)])
def test_average_lut_and_count_primaries(fast, levels, bin_px):
    rng = np.random.default_rng([*levels, *bin_px])
    for _ in range(3):
        planes, primaries, (rows, columns) = random_planes(rng, levels)
        x, y = random_taps(rng, columns, bin_px[0]), random_taps(rng, rows, bin_px[1])
        table = random_table(rng, primaries, rng.choice([4, 16, 32]))
        expected = reference.average_lut(planes, table, x, y)
        np.testing.assert_allclose(fast.average_lut(planes, table, x, y), expected, atol=2e-5)
    expected = reference.count_primaries(planes, primaries, x, y)
    np.testing.assert_allclose(fast.count_primaries(planes, primaries, x, y), expected, atol=1e-5)


@pytest.mark.parametrize(("inks", "pitch"), [(1, 8), (4, 8), (4, 4), (6, 8)])
def test_means_that_are_only_halved_are_mixed_from_halved_counts(inks, pitch):
    rng, kernels = np.random.default_rng([inks, pitch]), cpu.deferred()
    for _ in range(4):
        planes, primaries, (rows, columns) = random_planes(rng, (2,) * inks)
        to_cells, halving = [], []
        for extent in (columns, rows):
            fine, coarse = CellGrid(extent, pitch), CellGrid(extent, 2 * pitch)
            points = range(rng.integers(len(coarse)), len(coarse))
            taps = fine.gaussian_taps(coarse.centres(points), pitch * rng.uniform(0.8, 1.5))
            to_cells.append(fine.cell_taps(cells := fine.reached_by(taps)))
            halving.append(rebased(taps, cells.start))
        table = random_table(rng, primaries, rng.choice([16, 32]))
        means = kernels.average_lut(planes, table, *to_cells)
        expected = reference.average_lut(planes, table, *to_cells)
        x, y = halving
        for across in (x, replace(x, weights=x.weights / 2)):  # the second takes no means
            np.testing.assert_allclose(
                cpu.evaluate(kernels.resample_image(means, across, y)),
                reference.resample_image(expected, across, y),
                atol=2e-5,
            )
        assert means.step.resampled(x, y) or x.weights.shape[1] >= len(CellGrid(columns, pitch))


@pytest.mark.parametrize(
    ("levels", "inks"), [((2,), (0,)), ((3,) * 4, (0, 1, 2, 3)), ((4, 16, 2, 3), (0, 2, 3))]
)
@pytest.mark.parametrize("bin_px", [(1, 1), (2, 2), (2, 3), (16, 24)])
def test_average_with_neighbours(fast, levels, inks, bin_px):
    rng = np.random.default_rng([*levels, *bin_px])
    for trial in range(6):
        planes, primaries, (rows, columns) = random_planes(rng, levels)
        taps = binomial_taps if trial % 2 else random_taps
        x, y = taps(rng, columns, bin_px[0]), taps(rng, rows, bin_px[1])
        # The page lies anywhere on the bits, and is sometimes a single pixel wide or tall.
        starts = [rng.integers(-3, 4), rng.integers(-3, 4)]
        sizes = [
            1 if trial == axis else rng.integers(2, 9 + size)
            for axis, size in enumerate((columns, rows))
        ]
        page = tuple(range(start, start + size) for start, size in zip(starts, sizes, strict=True))
        page = range(page[0].start, min(page[0].stop, columns)), page[1]  # the bits must hold it
        table = random_table(rng, primaries, channels := rng.choice([16, 32]))
        by_ink = [rng.uniform(0.5, 1.2, (levels[ink] ** 5, channels)) for ink in inks]
        for ink_factors in by_ink:
            ink_factors[0] = 1
            ink_factors[:, 16 if trial > 2 else channels :] = 1  # as for coverages
        factors = NeighbourFactors(levels, inks, padded(np.concatenate(by_ink)))
        arguments = replace(planes, page=page), table, factors, x, y
        expected = reference.average_with_neighbours(*arguments)
        np.testing.assert_allclose(fast.average_with_neighbours(*arguments), expected, atol=2e-5)


@pytest.mark.parametrize("inks", [1, 2, 4, 6])
@pytest.mark.parametrize(("x_bin_px", "y_bin_px"), [(4, 1), (4, 2), (4, 4), (2, 1), (2, 2)])
def test_smooth_cells_by_population_count(fast, inks, x_bin_px, y_bin_px):
    rng = np.random.default_rng([inks, y_bin_px])
    for channels in (4, 32) * 3:
        planes, primaries, (rows, columns) = random_planes(rng, (2,) * inks)
        x, y = binomial_taps(rng, columns, x_bin_px), binomial_taps(rng, rows, y_bin_px)
        table = random_table(rng, primaries, channels)
        assert popcounts.supports(planes, x, y)
        expected = reference.average_lut(planes, table, x, y)
        np.testing.assert_allclose(fast.average_lut(planes, table, x, y), expected, atol=2e-5)


@pytest.mark.parametrize("levels", [(3,) * 4, (4, 2, 3), (2,) * 7])
@pytest.mark.parametrize(("x_bin_px", "y_bin_px"), [(1, 1), (2, 2), (2, 1), (4, 4), (8, 8)])
def test_smooth_cells_from_each_pixels_entry(fast, levels, x_bin_px, y_bin_px):
    rng = np.random.default_rng([*levels, x_bin_px])
    for _ in range(3):
        planes, primaries, (rows, columns) = random_planes(rng, levels)
        x, y = binomial_taps(rng, columns, x_bin_px), binomial_taps(rng, rows, y_bin_px)
        tables = [random_table(rng, primaries, channels) for channels in (4, 32)]
        expected = reference.average_luts(planes, tables, x, y)
        for actual, wanted in zip(fast.average_luts(planes, tables, x, y), expected, strict=True):
            np.testing.assert_allclose(actual, wanted, atol=2e-5)


def test_several_images_are_resampled_as_each_alone(fast):
    rng = np.random.default_rng(0)
    for _ in range(8):
        images = list(rng.random((3, 21, 34, 4), np.float32))
        x, y = random_taps(rng, 34, 1), random_taps(rng, 21, 1)
        expected = [reference.resample_image(image, x, y) for image in images]
        np.testing.assert_allclose(fast.resample_images(images, x, y), expected, atol=1e-5)


def test_several_tables_are_averaged_as_each_alone(fast):
    rng = np.random.default_rng(0)
    for taps, bin_px in (
        (binomial_taps, 4),
        (binomial_taps, 2),
        (random_taps, 8),
        (random_taps, 1),
    ):
        planes, primaries, (rows, columns) = random_planes(rng, (2, 2, 2))
        x, y = taps(rng, columns, bin_px), taps(rng, rows, bin_px)
        tables = [random_table(rng, primaries, channels) for channels in (16, 4)]
        for table, means in zip(tables, fast.average_luts(planes, tables, x, y), strict=True):
            np.testing.assert_allclose(means, reference.average_lut(planes, table, x, y), atol=2e-5)


@pytest.mark.parametrize("pitch", [0.3, 0.7, 1, 1.3, 2, 3.9])
def test_the_sharp_filter_and_its_clamp(fast, pitch):
    rng = np.random.default_rng(0)
    for shape in ((1, 1), (9, 5), (23, 70)):
        image = rng.choice([0.02, 0.9, *rng.random(2)], (*shape, 4)).astype(np.float32)
        y, x = (
            taps_from_cells(
                CellGrid(size, 1), Axis(size, pitch, range(math.ceil(size / pitch))), False, True
            )
            for size in shape
        )
        with_range = reference.resample_with_range(image, x, y)
        np.testing.assert_allclose(fast.resample_with_range(image, x, y), with_range, atol=1e-6)
        actual = fast.clamp_keeping_mean(*with_range)
        np.testing.assert_allclose(actual, reference.clamp_keeping_mean(*with_range), atol=1e-5)
        assert image.min() <= actual.min() <= actual.max() <= image.max()


@pytest.mark.parametrize("channels", [4, 8, 16, 24, 48])
def test_resample(fast, channels):
    rng = np.random.default_rng(channels)
    for _ in range(20):
        image = rng.random((rng.integers(1, 40), rng.integers(1, 40), channels), np.float32)
        x, y = random_taps(rng, image.shape[1], 1), random_taps(rng, image.shape[0], 1)
        expected = reference.resample_image(image, x, y)
        np.testing.assert_allclose(fast.resample_image(image, x, y), expected, atol=1e-6)


@pytest.mark.parametrize("channels", [4, 8, 16])
@pytest.mark.parametrize("ratio", [1, 2, 3, 4, 0.5, 1.5])
def test_taps_that_repeat_give_each_pixel_the_bits_that_it_has_alone(fast, channels, ratio):
    rng = np.random.default_rng(channels)
    image, y = rng.random((3, 300, channels), np.float32), random_taps(rng, 3, 1)
    places = np.arange(int(300 / ratio)) * ratio
    weights = rng.random((2, 5), np.float32)[(places % 1 > 0).astype(int)]
    x = Taps(places.astype(np.int64) - 2, weights)
    whole = fast.resample_image(image, x, y)
    np.testing.assert_allclose(whole, reference.resample_image(image, x, y), atol=1e-5)
    for i in range(0, len(x), 25):
        part = fast.resample_image(image, x.part(range(i, i + 25)), y)
        np.testing.assert_array_equal(whole[:, i : i + 25], part)


@pytest.mark.parametrize("n", [1, 2, 1.7, 30, -3, "per wavelength"])
@pytest.mark.parametrize(
    ("wavelengths", "inks", "grid_shape", "curves", "polynomial"),
    [
        (12, 4, (5, 3, 4, 2), False, False),
        (36, 7, (3,) * 7, True, False),
        (12, 4, (), False, True),
        (20, 5, (4, 3, 2, 6), True, True),
    ],
)
def test_predict_spectra(fast, n, wavelengths, inks, grid_shape, curves, polynomial):
    rng = np.random.default_rng(wavelengths)
    n = rng.uniform(1, 5, wavelengths) if n == "per wavelength" else np.full(wavelengths, float(n))
    roots = rng.uniform(0.003, 1.1, (9, 11, wavelengths)) ** (1 / n)
    # Exact ties, and the ends of the range, are where simplex code goes wrong.
    coverages = rng.choice([0, 0.25, 0.5, 1, -1e-7, 1 + 1e-7, *rng.random(6)], (9, 11, inks))
    means = padded(np.concatenate([roots, coverages], axis=-1))
    correction = Polynomial(
        rng.normal(0, 0.3, (wavelengths, 6)),
        rng.normal(0, 0.1, 6),
        np.full(6, -0.5),
        np.full(6, 0.5),
        rng.normal(0, 0.05, (28, wavelengths)),
        0.25,
    )
    spectral_tables = SpectralTables(
        wavelengths,
        padded(n, 2),
        padded(rng.uniform(0.5, 1.5, (inks * curves, 9, wavelengths))),
        padded(rng.uniform(0.5, 1.5, (int(np.prod(grid_shape)), wavelengths))),
        tuple(range(inks - len(grid_shape), inks)),
        grid_shape,
        correction if polynomial else None,
        surface=0.01 * (inks % 2),
    )
    expected = reference.predict_spectra(means, spectral_tables)[..., :wavelengths]
    actual = fast.predict_spectra(means, spectral_tables)
    assert np.isfinite(actual).all()
    np.testing.assert_allclose(actual[..., :wavelengths], expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(("wavelengths", "grid_inks"), [(10, (0, 2, 3)), (27, (3,)), (12, ())])
def test_predict_spectra_under_spot_layers(fast, wavelengths, grid_inks):
    rng = np.random.default_rng(wavelengths)
    coverages = rng.choice([0, 1, *rng.random(6)], (5, 43, 5))
    means = padded(np.concatenate([rng.uniform(0.1, 1, (5, 43, wavelengths)), coverages], axis=-1))
    areas = np.sort(rng.random((2, 7), np.float32))
    areas[0, 0] = 0
    optics = rng.random((2, 4, wavelengths)) * np.array([0.02, 0.3, 1, 1.2])[:, None]
    tables = SpectralTables(
        wavelengths,
        padded(np.full(wavelengths, 2), 2),
        padded(np.ones((0, 2, wavelengths))),
        padded(rng.uniform(0.05, 1.1, (4 ** len(grid_inks), wavelengths))),
        grid_inks,
        (4,) * len(grid_inks),
        layers=SpotLayers((4, 1), areas, padded(optics)),
    )
    expected = reference.predict_spectra(means, tables)[..., :wavelengths]
    actual = fast.predict_spectra(means, tables)
    assert np.isfinite(actual).all()
    np.testing.assert_allclose(actual[..., :wavelengths], expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("wavelengths", [16, 48])
def test_integrate_xyz(fast, wavelengths):
    rng = np.random.default_rng(wavelengths)
    spectra, weights = (
        rng.random((7, 9, wavelengths), np.float32),
        rng.random((3, wavelengths), np.float32),
    )
    expected = reference.integrate_xyz(spectra, weights)
    np.testing.assert_allclose(fast.integrate_xyz(spectra, weights), expected, 1e-5)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("warn", [False, True])
def test_encode_display(fast, dtype, warn):
    rng = np.random.default_rng(0)
    xyz = rng.uniform(-0.1, 1.1, (30, 31, 4)).astype(np.float32)
    matrix = (np.eye(3) + rng.normal(0, 0.1, (3, 3))).astype(np.float32)
    curve = np.linspace(0, np.iinfo(dtype).max, 1 << 17).astype(dtype)
    warning = np.array([9, 200, 77], dtype) if warn else None
    expected = reference.encode_display(xyz, matrix, curve, warning)
    actual = fast.encode_display(xyz, matrix, curve, warning)
    assert actual.dtype == dtype
    assert np.abs(actual.astype(int) - expected).max() <= 1
    assert (actual == [9, 200, 77]).all(axis=-1).any() == warn


@pytest.mark.parametrize("inks", [1, 2, 3, 4])
def test_patterns(fast, inks):
    rng = np.random.default_rng(inks)
    for _ in range(4):
        planes, primaries, (rows, columns) = random_planes(rng, (2,) * inks)
        page = (range(rng.integers(-4, 4), size + rng.integers(-4, 4)) for size in (columns, rows))
        planes = replace(planes, patterns=PatternLayout(primaries, *page))
        x, y = random_taps(rng, columns, 1), random_taps(rng, rows, 2)
        classes = (primaries**4 + 3 * primaries**2) // 4
        table = padded(rng.random((classes, 5)))
        np.testing.assert_allclose(
            fast.average_lut(planes, table, x, y),
            reference.average_lut(planes, table, x, y),
            atol=2e-5,
        )
    np.testing.assert_allclose(
        fast.count_primaries(planes, classes, x, y),
        reference.count_primaries(planes, classes, x, y),
        atol=1e-5,
    )


def test_cut_window(fast):
    rng = np.random.default_rng(0)
    for _ in range(200):
        bits = rng.integers(0, 256, (2, 9, rng.integers(1, 90)), np.uint8)[
            :, :: rng.choice([1, -1])
        ]
        shape, left = (
            (3, 7, 4 * int(rng.integers(1, 25))),
            int(rng.integers(-30, 8 * bits.shape[2])),
        )
        start = max(0, -left) + int(rng.choice([0, 3, 40]))
        columns = range(
            start, min(shape[2] * 8, bits.shape[2] * 8 - left) - int(rng.choice([0, 5]))
        )
        places = [(0, 2, range(7), columns, 1), (2, 1, range(int(rng.integers(2)), 7), columns, 2)]
        pieces = [WindowPiece(bits, *place, left) for place in places if columns]
        np.testing.assert_array_equal(
            fast.cut_window(shape, pieces), reference.cut_window(shape, pieces)
        )


@pytest.mark.parametrize(("side", "levels", "taps"), [(1, 2, 1), (3, 8, 3), (5, 2, 1), (3, 4, 13)])
def test_stamp_dots(fast, side, levels, taps):
    rng = np.random.default_rng(side)
    bits = np.packbits(rng.random((2, 7, 64)) < 0.15, axis=2)
    words = rng.integers(0, 2**64, (2, 2, side, side), np.uint64)
    blurs = (rng.multinomial(BLUR_SUM, np.full(count, 1 / count)) for count in (taps, taps + 2))
    stamps = DotStamps(words, levels, *blurs)
    np.testing.assert_array_equal(fast.stamp_dots(bits, stamps), reference.stamp_dots(bits, stamps))


@pytest.mark.parametrize("inks", [1, 4, 7])
def test_measure_perimeter_and_look_up_dot_gain(fast, inks):
    rng = np.random.default_rng(inks)
    for _ in range(6):
        planes, _, (rows, columns) = random_planes(rng, (2,) * inks)
        x, y = random_taps(rng, columns, 8), random_taps(rng, rows, 8)
        page = (range(rng.integers(-9, 9), size + rng.integers(-9, 9)) for size in (columns, rows))
        edges = PerimeterWeights(
            *rng.random(2), 0.1 * rng.random(), tuple(rng.integers(1, 8, 2).tolist()), *page
        )
        expected = reference.measure_perimeter(planes.bits, edges, x, y)
        np.testing.assert_allclose(
            fast.measure_perimeter(planes.bits, edges, x, y), expected, atol=1e-5
        )
        bounds = np.sort(rng.uniform(0.01, 0.5, (9, 2))).astype(np.float32)
        tables = bounds, rng.uniform(-1, 1, (inks, 5, 7)).astype(np.float32)
        tables[1][:, :, 3] = 0
        actual = fast.look_up_dot_gain(*expected, *map(Table, tables))
        np.testing.assert_allclose(
            actual, reference.look_up_dot_gain(*expected, *tables), atol=1e-4
        )


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize(
    ("levels", "wavelengths"),
    [
        ((2,), 15),
        ((2, 2, 2), 13),
        ((2,) * 4, 12),
        ((3, 2, 4, 2, 3), 27),
        ((2,) * 8, 24),
        ((3,) * 5, 16),
    ],
)
def test_apply_dot_gain(fast, levels, wavelengths, given):
    rng, inks = np.random.default_rng(levels), len(levels)
    coverages = rng.choice([0, 1, 1e-5, -1e-7, *rng.uniform(0.2, 0.8, 6)], (7, 9, inks))
    means = padded(np.concatenate([rng.random((7, 9, wavelengths)), coverages], axis=-1))
    rates = padded(rng.choice([0, 0, -1, 1, *rng.uniform(-1, 1, 4)], (7, 9, inks)), lanes=4)
    rates = rates if given else None
    lut = rng.uniform(0.3, 1, (np.prod(levels), means.shape[2]))
    lut[:, 16 if wavelengths == 16 else means.shape[2] :] = 1  # as for ink spreading
    sets = cell_coefficients(lut, levels)
    curves = rng.uniform(-0.1, 0.1, (inks, 7)).astype(np.float32)
    curves[:, -1] = rng.choice([0, -0.3], inks)  # a solid can only lose
    tables = DotGainTables(wavelengths, levels, sets, curves)
    expected = reference.apply_dot_gain(means, rates, tables)
    assert np.abs(expected - means).max() > 0.02
    np.testing.assert_allclose(fast.apply_dot_gain(means, rates, tables), expected, atol=1e-4)


@pytest.mark.parametrize("shape", [(1, 1), (5, 4), (6, 23)])
def test_light_spread(fast, shape):
    rng = np.random.default_rng(shape)

    def roots(rows, columns):
        values = rng.uniform(0.1, 1, (rows, columns, 4))
        values[..., 3] = (values[..., :3] ** 2).sum(axis=-1) + rng.choice(
            [0.01, 0.3], (rows, columns)
        )
        return values.astype(np.float32)

    counted, spread = roots(*shape), roots(*shape)
    wider, wider_darkest = (roots(shape[0] + 2, shape[1] + 3) for _ in range(2))
    sharp, darkest = reference.sharpen_cells(counted, 0.1, 0.2)
    returned, edge_room = reference.scatter_light(sharp, spread, darkest)
    tone = returned * rng.uniform(0.5, 1.5, returned.shape).astype(np.float32)
    means = tone, counted, returned, edge_room
    gains = reference.solve_edge_gain(*means, 0.8, 0.5)
    for name, arguments in {
        "find_transmittance": (counted - np.float32(0.3),),
        "sharpen_cells": (counted, 0.1, 0.2),
        "scatter_light": (sharp, spread, darkest),
        "solve_edge_gain": (*means, 0.8, 0.5),
        "apply_edge_gain": (wider, wider_darkest, *gains, (1, 2)),
        "multiply_add": (counted, wider, (2, 3), spread),
    }.items():
        actual, expected = (getattr(kernels, name)(*arguments) for kernels in (fast, reference))
        np.testing.assert_allclose(actual, expected, rtol=1e-3, atol=1e-5, err_msg=name)


def test_sum_tiles(fast):
    rng = np.random.default_rng(0)
    places = [(-2, 0, 5, 9), (1, 6, 9, 7), (4, 12, 1, 1), (9, 0, 3, 3)]
    parts = [
        PlacedTile(rng.random((rows, wide, 4), np.float32), top, left)
        for top, left, rows, wide in places
    ]
    np.testing.assert_array_equal(
        fast.sum_tiles((6, 13, 4), parts), reference.sum_tiles((6, 13, 4), parts)
    )


def test_a_chain_that_is_fused_gives_the_bits_of_its_steps_done_one_by_one():
    """One image feeds readers that lag each other, and filters skip and repeat rows."""
    rng, cpu = np.random.default_rng(0), backends.choose("cpu")

    def chain(kernels, planes, table, taps):
        table = table * [0.5, 0.5, 0.5, 0] + [0, 0, 0, 1]  # so that no variance is negative
        counted, addend = kernels.average_luts(planes, [table.astype("f4")] * 2, *taps[0])
        sharp, darkest = kernels.sharpen_cells(counted, 0.1, 0.2)
        spread = kernels.resample_image(counted, *taps[1])
        returned, edge_room = kernels.scatter_light(sharp, spread, darkest)
        refiltered = kernels.resample_image(kernels.resample_image(edge_room, *taps[2]), *taps[3])
        return kernels.evaluate(kernels.multiply_add(refiltered, returned, (0, 0), addend))

    def onto(outputs, size):
        first, count = np.sort(rng.integers(-3, size + 1, outputs)), rng.integers(1, 9)
        first = first if rng.random() < 0.5 else np.arange(outputs) - 2
        return Taps(first, np.tile(rng.random(count, np.float32), (outputs, 1)))

    for _ in range(40):
        planes, primaries, (rows, columns) = random_planes(rng, (2, 2))
        cells = binomial_taps(rng, columns, 2), binomial_taps(rng, rows, 2)
        size_in_cells, other_size = [len(t) for t in cells], rng.integers(1, 40, 2)
        taps = [
            cells,
            *(
                list(map(onto, *sizes))
                for sizes in (
                    (size_in_cells, size_in_cells),
                    (other_size, size_in_cells),
                    (size_in_cells, other_size),
                )
            ),
        ]
        operands = planes, random_table(rng, primaries, 4), taps
        np.testing.assert_array_equal(chain(cpu.deferred(), *operands), chain(cpu, *operands))
        np.testing.assert_allclose(chain(cpu, *operands), chain(reference, *operands), 1e-3, 1e-3)


@pytest.mark.parametrize(("primaries", "width"), [(1, 3), (16, 8), (27, 13)])
def test_mix(primaries, width):
    rng = np.random.default_rng(primaries)
    shares, table = (
        rng.integers(0, 0x10000, (3, width, primaries), np.uint16),
        random_table(rng, primaries, 32),
    )
    actual = backends.choose("cpu").evaluate(mixing.mix(shares, table))
    np.testing.assert_allclose(actual, mix(shares, table), 1e-5)
