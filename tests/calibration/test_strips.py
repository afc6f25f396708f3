"""A control strip is enough to calibrate from."""

import numpy as np
import pytest

import preview
from helpers import CHARTS, D50, chart_of, de00
from preview import PreviewError
from preview.models.coverage import lattice
from shop_colour import strip_errors


def light_patches():
    """Like a media wedge: ramps of one ink and of two, greys, and nothing heavier than 300%."""
    mixes = np.vstack([lattice([2] * 3) @ np.eye(3, 4), np.eye(4)[3]])
    return np.unique(np.vstack([mixes * tint for tint in (0.1, 0.2, 0.4, 0.7, 1)]), axis=0)


@pytest.mark.slow
def test_a_wedge_gives_the_shadows_and_says_how_far_to_trust_it(coated, caplog, tmp_path):
    model = preview.calibrate(chart_of(coated, light_patches()))
    assert D50.lab(model.reflectance([1, 1, 1, 1])) == pytest.approx([12.7, 0.5, 4.9], abs=0.3)
    assert "coated" in caplog.text and "simulated presses" in model.method
    preview.save_model(model, tmp_path / "a.json")


@pytest.mark.parametrize("chart", ["FOGRA51", pytest.param("FOGRA52", marks=pytest.mark.slow)])
def test_the_rest_of_a_chart_that_no_standard_was_fitted_to(shared, chart):
    errors = strip_errors(shared / "faults/charts/12_media_wedge.txt", CHARTS[chart])
    assert (errors.mean() <= 0.65, errors.max() <= 7) == (True, True), (errors.mean(), errors.max())


@pytest.mark.slow
def test_solids_and_a_few_tints():
    """The simulated press is `gracol` with 6% more dot gain."""
    gracol = preview.load_model("gracol")

    class Press:
        inks = gracol.inks

        def reflectance(self, c):
            return gracol.reflectance(c + 0.24 * c * (1 - c))

    tints = np.vstack([np.zeros(4), np.eye(4), 0.5 * np.eye(4)])
    model, others = preview.calibrate(chart_of(Press(), tints)), lattice([4] * 4)
    assert de00(model.reflectance(others), Press().reflectance(others)).mean() < 0.5
    with pytest.raises(PreviewError, match="lacks a solid of Black"):
        preview.calibrate(chart_of(Press(), np.delete(tints, 4, axis=0)))
