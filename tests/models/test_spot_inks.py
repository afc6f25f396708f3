"""Spot inks from ramps, the print order, and substrates."""

import numpy as np
import pytest

import preview
from chart_files import cxf_x4
from helpers import CHARTS, D50, de00
from preview import PreviewError
from preview.colorimetry import cie
from shop_colour import spot_errors

STEPS = np.arange(0, 101, 20)


def ramp_of(model, ink):
    """Simulated readings of one of a model's own inks, as if it were a spot."""
    own, black = np.eye(len(model.inks))[[ink, 3]]
    return {(t, k): model.reflectance(own * t / 100 + black * k) for t in STEPS for k in (0, 1)}


def as_csv(readings):
    rows = (
        f"{t},{('paper', 'black')[k]}," + ",".join(map(str, D50.lab(s)))
        for (t, k), s in readings.items()
    )
    return "\n".join(["Tint,Backing,L*,a*,b*", *rows])


@pytest.mark.parametrize("form", [as_csv, lambda readings: cxf_x4({"Logo": readings})])
def test_a_ramp_is_reproduced_and_predicts_better_than_its_solid(tmp_path, coated, form):
    readings = ramp_of(coated, 1)
    (tmp_path / "ramp").write_text(form(readings))
    model = coated.with_ink("Logo", tmp_path / "ramp")
    for (tint, black), spectrum in readings.items():
        limit = 2 if black and 0 < tint < 100 else 0.1
        assert de00(model.reflectance([0, 0, 0, black, tint / 100]), spectrum) < limit
    tints = np.random.default_rng(0).random((200, 4))
    as_spot = np.column_stack([tints * (1, 0, 1, 1), tints[:, 1]])
    alone = coated.with_ink("Logo", (D50.lab if form is as_csv else np.array)(readings[100, 0]))
    errors = [
        de00(m.reflectance(as_spot), coated.reflectance(tints)).mean() for m in (model, alone)
    ]
    # With spectra, the ramp takes the mean dE00 from 1.36 to 1.02. With Lab alone the ink's
    # spectrum is an estimate either way, and the ramp takes it only from 1.72 to 1.58.
    share, limit = (0.93, 1.65) if form is as_csv else (0.75, 1.1)
    assert errors[0] < min(share * errors[1], limit)
    preview.save_model(model, tmp_path / "a.json")
    again = preview.load_model(tmp_path / "a.json")
    np.testing.assert_array_equal(again.reflectance(as_spot), model.reflectance(as_spot))


@pytest.mark.slow
def test_the_overprints_of_fogra55(shared):
    assert spot_errors(CHARTS["FOGRA55"])["ramps"].mean() <= 2.1


def lightness(model, *coverages):
    return D50.lab(model.reflectance(coverages))[0]


def test_white_under_or_over_on_kraft(coated):
    over = coated.with_substrate("kraft").with_ink("White", (94, 0, -2), opacity=0.95)
    under = over.with_order(["White"])
    assert D50.lab(under.reflectance(np.zeros(5))) == pytest.approx([60, 9, 24], abs=0.1)
    assert lightness(under, 0, 0, 0, 0, 1) == pytest.approx(lightness(over, 0, 0, 0, 0, 1))
    assert 87 < lightness(under, 0, 0, 0, 0, 1) < 94
    assert lightness(under, 0, 0, 0, 1, 1) < 20 < 80 < lightness(over, 0, 0, 0, 1, 1)
    cyan = coated.reflectance([1, 0, 0, 0])
    errors = [de00(under.reflectance([1, 0, 0, 0, white]), cyan) for white in (1, 0)]
    assert errors[0] < 4 < 15 < errors[1]


def test_a_white_that_was_measured_on_kraft(tmp_path, coated):
    rows = "0,paper,60,9,24\n50,paper,76,4,10\n100,paper,88,0,1\n100,black,82,-1,-3"
    (tmp_path / "white.csv").write_text("Tint,Backing,L*,a*,b*\n" + rows)
    model = coated.with_substrate((60, 9, 24)).with_ink("White", tmp_path / "white.csv")
    found = D50.lab(model.reflectance([[0, 0, 0, 0, 0.5], [0, 0, 0, 0, 1]]))
    assert cie.delta_e_2000(found, np.array([[76, 4, 10], [88, 0, 1]])).max() < 0.5
    assert 88 < lightness(coated.with_ink("White", tmp_path / "white.csv"), 0, 0, 0, 0, 1) < 101


def test_an_order_leaves_the_process_inks_as_measured(coated):
    model = coated.with_ink("Logo", (49, 74, 42), 0.5).with_order(["K", "Logo", "Y"])
    tints = np.random.default_rng(0).random((20, 4))
    assert (
        de00(model.reflectance(np.pad(tints, ((0, 0), (0, 1)))), coated.reflectance(tints)).max()
        < 0.01
    )
    assert (
        lightness(model, 0, 0, 0, 1, 1) > lightness(model.with_order(["Logo"]), 0, 0, 0, 1, 1) + 10
    )
    with pytest.raises(PreviewError, match="must name inks of"):
        model.with_order(["Gold"])
