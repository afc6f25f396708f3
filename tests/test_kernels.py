"""Every fast kernel against its plain NumPy twin."""

import numpy as np
import pytest

from preview_kernels import cpu, reference
from preview_kernels.contract import BELL, Planes, Polynomial, Shader, Taps, padded
from preview_kernels.cpu import popcounts


def random_taps(rng, size, grain):
    outputs, taps = rng.integers(1, 30), rng.integers(1, 9)
    first = np.sort(rng.integers(-3, size // grain + 2, outputs))
    weights = rng.random((outputs, taps), np.float32) / np.float32(taps * grain)
    return Taps(first, weights, grain)


def bell_taps(rng, size, grain):
    outputs = max(1, size // (2 * grain) + rng.integers(-1, 2))
    scale = rng.uniform(0.9, 1, (outputs, 1)).astype(np.float32) / np.float32(8 * grain)
    first = 2 * (np.arange(outputs) + rng.integers(0, 2)) - 1
    return Taps(first, scale * np.array(BELL, np.float32), grain)


def random_planes(rng, levels):
    shape = (rng.integers(1, 70), 8 * rng.integers(1, 80))
    bits, places, stride = [], [], 1
    for count in levels:
        drops = rng.integers(0, count, shape) if rng.random() < 0.8 else np.full(shape, count - 1)
        for bit in range((count - 1).bit_length()):
            bits.append(np.packbits((drops >> bit) & 1, axis=1))
            places.append(stride << bit)
        stride *= count
    return Planes(np.stack(bits), tuple(places)), stride, shape


LEVELS = [(2,), (2, 2, 2, 2), (2,) * 6, (2,) * 8, (3, 3, 3, 3), (4, 2, 16), (3,) * 6]


@pytest.mark.parametrize("levels", LEVELS)
@pytest.mark.parametrize("grain", [(1, 1), (2, 3), (4, 4), (8, 8), (8, 1), (7, 8)])
def test_count_and_histogram(levels, grain):
    rng = np.random.default_rng([*levels, *grain])
    for _ in range(3):
        planes, primaries, (rows, columns) = random_planes(rng, levels)
        x, y = random_taps(rng, columns, grain[0]), random_taps(rng, rows, grain[1])
        table = padded(rng.random((primaries, rng.choice([5, 20]))))
        expected = reference.count(planes, table, x, y)
        np.testing.assert_allclose(cpu.count(planes, table, x, y), expected, atol=2e-5)
    expected = reference.histogram(planes, primaries, x, y)
    np.testing.assert_allclose(cpu.histogram(planes, primaries, x, y), expected, atol=1e-5)


@pytest.mark.parametrize("inks", [1, 2, 4, 6])
@pytest.mark.parametrize("y_grain", [1, 2, 4])
def test_smooth_cells_by_population_count(inks, y_grain):
    rng = np.random.default_rng([inks, y_grain])
    for _ in range(6):
        planes, primaries, (rows, columns) = random_planes(rng, (2,) * inks)
        x, y = bell_taps(rng, columns, 4), bell_taps(rng, rows, y_grain)
        table = padded(rng.random((primaries, 20)))
        assert popcounts.suits(planes, x, y)
        expected = reference.count(planes, table, x, y)
        np.testing.assert_allclose(cpu.count(planes, table, x, y), expected, atol=2e-5)


@pytest.mark.parametrize("channels", [4, 16, 48])
def test_resample(channels):
    rng = np.random.default_rng(channels)
    for _ in range(20):
        image = rng.random((rng.integers(1, 40), rng.integers(1, 40), channels), np.float32)
        x, y = random_taps(rng, image.shape[1], 1), random_taps(rng, image.shape[0], 1)
        expected = reference.resample(image, x, y)
        np.testing.assert_allclose(cpu.resample(image, x, y), expected, atol=1e-6)


@pytest.mark.parametrize("n", [1, 2, 1.7, 30, -3, "per band"])
@pytest.mark.parametrize(
    ("bands", "inks", "grid_shape", "curves", "polynomial"),
    [
        (12, 4, (5, 3, 4, 2), False, False),
        (36, 7, (3,) * 7, True, False),
        (12, 4, (), False, True),
        (20, 5, (4, 3, 2, 6), True, True),
    ],
)
def test_shade(n, bands, inks, grid_shape, curves, polynomial):
    rng = np.random.default_rng(bands)
    n = rng.uniform(1, 5, bands) if n == "per band" else np.full(bands, float(n))
    roots = rng.uniform(0.003, 1.1, (9, 11, bands)) ** (1 / n)
    # Exact ties, and the ends of the range, are where simplex code goes wrong.
    coverages = rng.choice([0, 0.25, 0.5, 1, -1e-7, 1 + 1e-7, *rng.random(6)], (9, 11, inks))
    means = padded(np.concatenate([roots, coverages], axis=-1))
    correction = Polynomial(
        rng.normal(0, 0.3, (bands, 6)),
        rng.normal(0, 0.1, 6),
        np.full(6, -0.5),
        np.full(6, 0.5),
        rng.normal(0, 0.05, (28, bands)),
        0.25,
    )
    shader = Shader(
        bands,
        padded(n, 2),
        padded(rng.uniform(0.5, 1.5, (inks * curves, 9, bands))),
        padded(rng.uniform(0.5, 1.5, (int(np.prod(grid_shape)), bands))),
        tuple(range(inks - len(grid_shape), inks)),
        grid_shape,
        correction if polynomial else None,
    )
    for over in (None, 0):
        expected = reference.shade(means, shader, over)[..., :bands]
        found = cpu.shade(means, shader, over)
        assert np.isfinite(found).all()
        np.testing.assert_allclose(found[..., :bands], expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("bands", [16, 48])
def test_tristimulus(bands):
    rng = np.random.default_rng(bands)
    spectra, weights = rng.random((7, 9, bands), np.float32), rng.random((3, bands), np.float32)
    window = rng.random((11, 15, bands + 16), np.float32)[2:9, 3:12]
    for times, at in [(None, 0), (window, 0), (window, 16), (window[::-1], 16)]:
        expected = reference.tristimulus(spectra, weights, times, at)
        np.testing.assert_allclose(cpu.tristimulus(spectra, weights, times, at), expected, 1e-5)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("warn", [False, True])
def test_encode(dtype, warn):
    rng = np.random.default_rng(0)
    xyz = rng.uniform(-0.1, 1.1, (30, 31, 4)).astype(np.float32)
    matrix = (np.eye(3) + rng.normal(0, 0.1, (3, 3))).astype(np.float32)
    curve = np.linspace(0, np.iinfo(dtype).max, 1 << 17).astype(dtype)
    warning = np.array([9, 200, 77], dtype) if warn else None
    expected = reference.encode(xyz, matrix, curve, warning)
    found = cpu.encode(xyz, matrix, curve, warning)
    assert found.dtype == dtype
    assert np.abs(found.astype(int) - expected).max() <= 1
    assert (found == [9, 200, 77]).all(axis=-1).any() == warn
