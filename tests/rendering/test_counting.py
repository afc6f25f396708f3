"""NPacs and patterns against brute force, and tiles against the whole."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import preview
from helpers import CMYK, model_of, random_dots, simulated_primaries
from preview.models.yule_nielsen import YuleNielsen

ZOOMS = st.sampled_from([1, 2, 1.5, 1 / 2, 1 / 3, 1 / 8, 1 / 16, 1 / 24, 1 / 500]) | st.floats(
    0.02, 3
)


@st.composite
def views(draw):
    width, height = draw(st.integers(1, 70)), draw(st.integers(1, 50))
    x, y = draw(st.integers(0, width - 1)), draw(st.integers(0, height - 1))
    region = (x, y, draw(st.integers(1, width - x)), draw(st.integers(1, height - y)))
    return (height, width), draw(ZOOMS), region, draw(st.sampled_from([1200, 600, 1800]))


def brute_force(classes, count, zoom, region, tall):
    """The area of each class under each output pixel whose corner is in the region."""

    def overlaps(size, start, length, scale):
        first, stop = (math.ceil(round(edge * scale, 7)) for edge in (start, start + length))
        pixels = range(min(first, stop - 1), stop)
        lengths = np.array(
            [
                [max(0, min(p + 1, (i + 1) / scale) - max(p, i / scale)) for p in range(size)]
                for i in pixels
            ]
        )
        return lengths / lengths.sum(axis=1, keepdims=True)

    down = overlaps(classes.shape[0], region[1], region[3], zoom * tall)
    across = overlaps(classes.shape[1], region[0], region[2], zoom)
    areas = np.zeros((len(down), len(across), count))
    for value in np.unique(classes):
        areas[..., value] = down @ (classes == value) @ across.T
    return areas


def moved(dots, dx, dy):
    padded = np.pad(dots, 20)
    return padded[20 - dy : 20 - dy + dots.shape[0], 20 - dx : 20 - dx + dots.shape[1]]


@given(
    views(),
    st.sampled_from([(2,), (2, 2, 2, 2), (3, 3, 3, 3), (4, 2, 3), (2,) * 6]),
    st.tuples(*[st.integers(-20, 20)] * 2),
)
def test_npacs_equal_a_brute_force_count(view, levels, shift):
    shape, zoom, region, dpi_y = view
    model = model_of(YuleNielsen(simulated_primaries(levels), 2), levels)
    plates = [np.random.default_rng(i).integers(0, count, shape) for i, count in enumerate(levels)]
    job = preview.Job.from_arrays(
        dict(zip(model.inks, plates, strict=True)),
        (1200, dpi_y),
        dict(zip(model.inks, levels, strict=True)),
    )
    primary = np.tensordot(
        np.cumprod([1, *levels[:-1]]), [moved(plates[0], *shift), *plates[1:]], axes=1
    )
    npacs = preview.Proof(job, model, shift={"Cyan": shift}).npac(zoom, region)
    np.testing.assert_allclose(
        npacs, brute_force(primary, math.prod(levels), zoom, region, 1200 / dpi_y), atol=1e-5
    )


@given(views(), st.integers(1, 4))
def test_patterns_equal_a_brute_force_count(view, inks):
    shape, zoom, region, dpi_y = view
    zoom = min(zoom, 0.2) if inks > 2 else zoom
    plates = np.random.default_rng(inks).integers(0, 2, (inks, *shape))
    primary = np.pad(np.tensordot(2 ** np.arange(inks), plates, axes=1), (0, 1), mode="edge")
    names = {
        tuple(pattern): i
        for i, pattern in enumerate(preview.pattern_classes(inks).reshape(-1, 4).tolist())
    }
    classes = np.zeros(shape, int)
    for y, x in np.ndindex(shape):
        a, b, c, d = primary[y : y + 2, x : x + 2].ravel().tolist()
        (classes[y, x],) = {
            names[p] for p in ((a, b, c, d), (b, a, d, c), (c, d, a, b), (d, c, b, a)) if p in names
        }
    job = preview.Job.from_arrays(dict(zip(CMYK, plates, strict=False)), (1200, dpi_y))
    expected = brute_force(classes, len(names), zoom, region, 1200 / dpi_y)
    np.testing.assert_allclose(preview.Proof(job).patterns(zoom, region), expected, atol=1e-5)


def test_the_number_of_pattern_classes():
    assert [len(preview.pattern_classes(inks)) for inks in (1, 3, 4)] == [7, 1072, 16576]


def test_one_pixel_may_cover_many_blocks():
    dots = random_dots(0, (2500, 9000))
    proof = preview.Proof(preview.Job.from_arrays({"K": dots}))
    for zoom in (1e-4, 1 / 9001.5, 1e-30):
        assert proof.npac(zoom)[0, 0, 1] == pytest.approx(dots.mean(), abs=1e-5)
        assert proof.render(zoom).shape == (1, 1, 3)
    assert proof.probe((3, 5, 8000, 2400)).coverages["Black"] == pytest.approx(
        dots[5:2405, 3:8003].mean(), abs=1e-5
    )


@pytest.fixture(scope="module")
def page():
    """Several tiles each way, with blank and solid stretches."""
    plates = {ink: random_dots(i, (3300, 6400)) for i, ink in enumerate(CMYK)}
    for ink, dots in plates.items():
        dots[900:, 1800:4300], dots[900:, 4300:] = 0, ink != "Yellow"
    return plates


@pytest.mark.parametrize("mode", ["box", "optical"])
@pytest.mark.parametrize(
    ("model", "zoom", "dpi"),
    [
        *(("coated", zoom, 2400) for zoom in (3.3, 1, 0.37, 1 / 8, 0.097, 1 / 24, 1 / 300)),
        ("coated", 1 / 8, (2400, 1200)),
        ("coated", 0.3, (600, 1200)),
        *(("coated-dots", zoom, 2400) for zoom in (2.5, 0.6, 1 / 8)),
    ],
)
def test_a_render_in_tiles_equals_the_render_in_one_piece(page, mode, model, zoom, dpi):
    job = preview.Job.from_arrays(page, dpi)
    proof = preview.Proof(job, model, mode, shift={"Magenta": (3, -5)})
    width, height = min(job.width, int(700 / zoom)), min(job.height, int(420 / zoom))
    xs, ys = ([0, int(0.23 * side) + 1, int(0.71 * side), side] for side in (width, height))
    tiles = [
        [proof.xyz(zoom, (x, y, right - x, bottom - y)) for x, right in itertools.pairwise(xs)]
        for y, bottom in itertools.pairwise(ys)
    ]
    whole = proof.changed(threads=1).xyz(zoom, (0, 0, width, height))
    np.testing.assert_array_equal(
        np.concatenate([np.concatenate(row, axis=1) for row in tiles]), whole
    )
