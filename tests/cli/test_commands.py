"""The commands pass their options on, and print what they find."""

import json

import numpy as np
import pytest
import tifffile
from PIL import Image

import preview
from helpers import CMYK, random_dots, save_job, save_plate


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ([], (334, 1000)),
        (["--width", 777], (777, 2331)),
        (["--zoom", "1:8"], (75, 225)),
        (["--region", "7,3,100,50", "--width", 333], (333, 333)),
    ],
)
def test_sizes_keep_pixels_square_on_the_paper(run, tmp_path, options, size):
    plate = save_plate(tmp_path / "k.tif", random_dots(0, (900, 600)), dpi=(1200, 600))
    run("render", plate, "-o", tmp_path / "a.png", *options)
    assert Image.open(tmp_path / "a.png").size == size


@pytest.mark.slow
def test_options_reach_the_proof(run, tmp_path, coated):
    paths = save_job(tmp_path, inks=("Cyan", "Black", "PANTONE 185 C", "Varnish", "White"))
    (tmp_path / "white.csv").write_text("L*,a*,b*\n94,0,-2\n")
    options = (
        "--mode box --hide varnish --shift K=0.127mm,-31.75um --illuminant D65 --observer 10 "
        "--intent absolute --gamut-warning"
    )
    spots = [
        "--ink",
        "pantone 185 c=49,74,42",
        "--ink",
        f"White={tmp_path / 'white.csv'},opacity=60%",
    ]
    assert (
        run("render", *paths, "-o", tmp_path / "a.tif", "--zoom", 1, *options.split(), *spots)[0]
        == 0
    )
    model = coated.with_ink("PANTONE 185 C", (49, 74, 42)).with_ink("White", (94, 0, -2), 0.6)
    seen = {"illuminant": "D65", "observer": 10, "intent": "absolute", "gamut_warning": True}
    wanted = preview.Proof(
        preview.open(paths), model, "box", shift={"Black": (12, -3)}, hide="Varnish", **seen
    )
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), wanted.render(1))


def test_info(run, tmp_path):
    inks = [
        {"name": ink, "levels": 2, "coverage": pytest.approx(random_dots(i).mean())}
        for i, ink in enumerate(CMYK)
    ]
    assert json.loads(run("info", *save_job(tmp_path), "--json")[1]) == {
        "width": 90,
        "height": 70,
        "dpi": [2400, 2400],
        "inks": inks,
    }
    assert "\x1b" not in run("info", tmp_path, "--inks", "a\x1b[2J,b,c,d")[1]


@pytest.mark.slow
def test_bench(run, tmp_path):
    rows = json.loads(
        run(
            "bench", *save_job(tmp_path), "--dpi", 300, "--threads", 1, "--backend", "cpu", "--json"
        )[1]
    )
    assert [row["mode"] for row in rows] == ["optical", "box"]
    assert all({"decode", "count", "spectra", "encode"} <= set(row["stages"]) for row in rows)
