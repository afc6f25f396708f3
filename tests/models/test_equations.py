"""Each model's equation against values worked by hand, and against its limits."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import preview
from helpers import D50, WAVELENGTHS, de00, simulated_primaries
from preview.models.cellular import Cellular
from preview.models.clapper_yule import GEOMETRIES, ClapperYule
from preview.models.coverage import demichel, lattice
from preview.models.ron import Ron
from preview.models.spreading import Spreading
from preview.models.yule_nielsen import YuleNielsen
from preview.models.zuffi import Zuffi, spline
from preview_kernels.contract import Polynomial
from preview_kernels.reference.colour import corrected

ENDS = np.array([[0.81], [0.09]])
CMY = (2, 2, 2)
TINTS = np.random.default_rng(0).random((50, 3))
HALF = np.array([0.5])


def one(equation, *coverages):
    return equation.reflectance(np.array([coverages], float), (2,) * len(coverages)).item()


def zuffi(primaries, n, height):
    inks, shape = len(height), np.shape(height)
    straight = np.tile(np.linspace(0, 1, 11), (inks, 1))
    return Zuffi(
        primaries,
        np.full(primaries.shape[1], n),
        straight,
        np.array(height),
        np.full(shape, 0.5),
        np.full(shape, 0.1),
    )


def test_demichel():
    assert demichel(np.array([0.2, 0.5]), (2, 2)) == pytest.approx([0.4, 0.1, 0.4, 0.1])
    assert demichel(np.array([0.75]), (3,)) == pytest.approx([0, 0.5, 0.5])


@pytest.mark.parametrize(("n", "wanted"), [(1, 0.45), (2, 0.36), (-1, 0.162), (1e5, 0.27)])
def test_yule_nielsen_is_the_arithmetic_root_harmonic_or_geometric_mean(n, wanted):
    assert one(YuleNielsen(ENDS, n), 0.5) == pytest.approx(wanted, rel=1e-4)


def test_basic_spreading_curves():
    quarter = np.array([[0.25]])
    assert Spreading(HALF, np.array([[[0.7]]]))(quarter, (2,)).item() == pytest.approx(0.35)
    assert Spreading(HALF, np.array([[[0.7]]]), True)(quarter, (2,)).item() == pytest.approx(0.4)
    assert Spreading(HALF, np.array([[[0.7]]]))(quarter, (3,)).item() == pytest.approx(0.35)


def test_superposition_dependent_spreading_solves_equation_17():
    spreading = Spreading(HALF, np.array([[[0.6], [0.7]], [[0.5], [0.8]]]))
    # c = 0.6 + 0.1 m and m = 0.5 + 0.3 c
    found = spreading(np.array([[0.5, 0.5], [0.5, 1]]), (2, 2))
    assert found == pytest.approx(np.array([[0.65 / 0.97, 0.68 / 0.97], [0.7, 1]]))


def test_inks_do_not_spread_differently_on_black_but_black_does_on_them():
    spreading = Spreading(HALF, np.array([[[0.6], [0.9]], [[0.5], [0.8]]]), black=1)
    assert spreading(np.array([[0.5, 1], [1, 0.5]]), (2, 2)) == pytest.approx(
        np.array([[0.6, 1], [1, 0.8]])
    )


def test_cellular():
    nodes = np.array([[0.81], [0.25], [0.09]])
    assert one(Cellular(nodes, 2, np.array([[0.5], [0.75]])), 0.25) == pytest.approx(0.49)
    assert one(Cellular(nodes, 2, np.array([[0.5], [0.75]])), 0.75) == pytest.approx(0.35**2)
    plain = YuleNielsen(simulated_primaries(CMY), 2)
    cells = Cellular(plain.reflectance(lattice([3] * 3), CMY), 2, np.full((8, 3), 0.5))
    assert cells.reflectance(TINTS, CMY) == pytest.approx(plain.reflectance(TINTS, CMY))


@pytest.mark.parametrize(
    ("geometry", "specular", "through"),
    [("45:0", 0, 0.4085), ("di:8", 0.04, 0.3913), ("de:8", 0, 0.3913)],
)
def test_clapper_yule(geometry, specular, through):
    # Paper of 0.9 under an ink that lets 0.5 through; half covered, t = 0.75 and t squared = 0.625.
    ends = specular + through * np.array([[0.9 / 0.46], [0.225 / 0.865]])
    wanted = specular + through * 0.50625 / 0.6625
    assert one(ClapperYule(ends, geometry), 0.5) == pytest.approx(wanted)
    assert one(ClapperYule(ends, geometry, 0.25), 0.5) == pytest.approx(
        0.75 * wanted + 0.25 * ends.mean()
    )


def test_n_of_1_and_b_of_1_are_neugebauer():
    primaries = simulated_primaries(CMY) + 0.04
    wanted = demichel(TINTS, CMY) @ primaries
    same = [YuleNielsen(primaries, 1), zuffi(primaries, 1.0, np.zeros((3, 4)))]
    for equation in same + [ClapperYule(primaries, geometry, 1) for geometry in GEOMETRIES]:
        assert equation.reflectance(TINTS, CMY) == pytest.approx(wanted)


def test_solids_reproduce():
    primaries = simulated_primaries(CMY) + 0.04
    spreading = Spreading(HALF, np.random.default_rng(0).uniform(0.5, 0.7, (3, 4, 1)), True)
    for equation in (
        YuleNielsen(primaries, -3, spreading),
        ClapperYule(primaries, "di:8", 0.3, spreading),
        zuffi(primaries, 3.0, np.full((3, 4), 0.4)),
    ):
        assert equation.reflectance(lattice(CMY), CMY) == pytest.approx(primaries)
    ron = Ron(primaries[0], primaries[[1, 2, 4]], np.array([0, 0.3, 0.9]), 2)
    assert ron.reflectance(lattice(CMY), CMY)[[0, 1, 2, 4]] == pytest.approx(
        primaries[[0, 1, 2, 4]]
    )


def test_zuffi_areas_follow_table_2():
    # On the other ink, the first grows to 0.6 and the second to 0.7.
    areas = zuffi(np.ones((4, 1)), 2.0, [[0, 0.4], [0, 0.8]]).areas(np.array([[0.5, 0.5]]))
    assert areas[0] == pytest.approx([0.23, 0.5 * 0.3, 0.4 * 0.5, 0.6 * 0.7])
    knots, at = np.random.default_rng(0).random(11), np.linspace(0, 1, 37)
    assert spline(knots, at) == pytest.approx(
        CubicSpline(np.linspace(0, 1, 11), knots, bc_type="natural")(at)
    )


def test_kubelka_munk_overprints():
    # K/S is 0 for this paper, and 0.25 for each solid. Clear, they make 0.5; half opaque, 1/3.
    solids = np.full((2, 1), 0.5)
    assert one(Ron(np.ones(1), solids, np.zeros(2), 2), 1, 1) == pytest.approx(1.5 - 1.25**0.5)
    assert one(Ron(np.ones(1), solids, np.full(2, 0.5), 2), 1, 1) == pytest.approx((4 - 7**0.5) / 3)


def test_the_ront_polynomial_and_its_guards():
    polynomial = Polynomial(
        np.ones((1, 1)),
        np.array([0.2]),
        np.array([-0.1]),
        np.array([0.3]),
        np.array([[0.01], [0.1], [-1.0]]),
        0.25,
    )
    found = corrected(np.array([[0.4], [0.9], [0.012]]), polynomial).ravel()
    assert found == pytest.approx([0.4 + 0.01 + 0.02 - 0.04, 0.9 + 0.01 + 0.03 - 0.09, 0.003])


@pytest.mark.parametrize("opacity", [0, 0.4, 1])
def test_a_spot_ink_has_its_colour_and_leaves_the_rest_alone(coated, opacity):
    model = coated.with_ink("PANTONE 185 C", (49, 74, 42), opacity)
    assert D50.lab(model.reflectance([0, 0, 0, 0, 1])) == pytest.approx([49, 74, 42], abs=0.05)
    assert model.reflectance([0.3, 0.2, 0.7, 0.1, 0]) == pytest.approx(
        coated.reflectance([0.3, 0.2, 0.7, 0.1])
    )
    on_black = D50.lab(model.reflectance([0, 0, 0, 1, 1]))[0]
    assert {
        0: 8 < on_black < 16,
        0.4: 28 < on_black < 40,
        1: on_black == pytest.approx(49, abs=0.1),
    }[opacity]


def test_a_spot_copy_of_magenta_overprints_much_as_magenta_does(coated):
    model = coated.with_ink("Copy", coated.reflectance([0, 1, 0, 0]))
    assert not model.spectra_estimated
    for c, m, y in ((0, 0.5, 0), (0, 1, 1), (0.5, 0.5, 0)):
        assert de00(model.reflectance([c, 0, y, 0, m]), coated.reflectance([c, m, y, 0])) < 4


def test_a_hex_colour_shows_as_itself(coated):
    job = preview.Job.from_arrays({"Logo": np.ones((9, 9))})
    picture = preview.Proof(job, coated.with_ink("logo", "#2a7f62")).render(1)
    assert np.abs(picture.astype(int) - [0x2A, 0x7F, 0x62]).max() <= 1


@pytest.mark.parametrize(
    ("name", "colour", "opacity"),
    [
        (" ", "#000", 0),
        ("A", "#12", 0),
        ("A", (50, 0), 0),
        ("A", (95, 120, -120), 0),
        ("A", "#123", 2),
        ("A", WAVELENGTHS, 0),
    ],
)
def test_bad_spot_inks(coated, name, colour, opacity):
    with pytest.raises(preview.PreviewError, match=name):
        coated.with_ink(name, colour, opacity)
