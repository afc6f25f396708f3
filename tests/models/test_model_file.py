import json

import numpy as np
import pytest

import preview
from helpers import STORED_MODELS
from preview import PreviewError
from preview.models import storage


@pytest.mark.parametrize(
    "path", sorted(STORED_MODELS.glob("version*/*.json")), ids=lambda path: path.stem
)
def test_stored_files_of_every_version_still_give_their_spectra(path):
    model, wanted = preview.load_model(path), np.loadtxt(path.with_suffix(".txt"))
    assert model.reflectance(wanted[:, : len(model.inks)]) == pytest.approx(
        wanted[:, len(model.inks) :], abs=1e-6
    )


def test_an_old_model_of_percentages_with_drop_sizes_knows_what_its_chart_covered(tmp_path):
    document = json.loads((STORED_MODELS / "version3/levels.json").read_text())
    chart_range = preview.load_model(STORED_MODELS / "version3/levels.json").chart_range
    for key in ("replacements", "chart_range", "ink_growth_um"):
        del document[key]
    (tmp_path / "old.json").write_text(json.dumps(document | {"version": 2}))
    assert preview.load_model(tmp_path / "old.json").chart_range == chart_range
    assert (chart_range.drop_mix, preview.load_model("coated").chart_range) == ((0, 0), None)


def test_the_stored_files_hold_every_part_of_the_format():
    text = "".join(path.read_text() for path in STORED_MODELS.glob("version*/*.json"))
    assert f'"version": {storage.VERSION}' in text
    assert [name for name in storage.PARTS if f'"type": "{name}"' not in text] == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(version=storage.VERSION + 1), "upgrade"),
        (lambda d: d.pop("version"), "damaged"),
        (lambda d: d.pop("format"), "not a model file"),
        (lambda d: d.pop("residual"), "residual is missing"),
        (lambda d: d.update(inks=["Cyan"] * 4), "different inks"),
        (lambda d: d.update(levels=[2, 2, 2, 3]), "damaged"),
        (lambda d: d["wavelengths"].pop(), "damaged"),
        (lambda d: d.update(optical_sigma_um="wide"), "damaged"),
        (lambda d: d["equation"].update(type="os.system"), "unknown type"),
        (lambda d: d["equation"]["parts"][0]["primaries"].pop(), "damaged"),
        (lambda d: d["equation"]["parts"][0].update(n=0), "damaged"),
        (lambda d: d["equation"]["parts"][0]["primaries"][3].__setitem__(2, -0.5), "damaged"),
        (lambda d: d["residual"]["weights"][0].__setitem__(0, float("nan")), "not a number"),
    ],
)
def test_damaged_and_newer_files_are_refused(tmp_path, change, message):
    document = json.loads(storage.locate("newsprint").read_text())
    change(document)
    (tmp_path / "press.json").write_text(json.dumps(document))
    with pytest.raises(PreviewError, match=f"press.json: .*{message}"):
        preview.load_model(tmp_path / "press.json")


@pytest.mark.parametrize(
    "content", [b"", b"[]", b"\x80\x04pickle", b"[" * 100_000, b'{"format": "half']
)
def test_files_that_are_no_model(tmp_path, content):
    (tmp_path / "press.json").write_bytes(content)
    with pytest.raises(PreviewError, match=r"press\.json"):
        preview.load_model(tmp_path / "press.json")


def test_reflectance_takes_any_shape_and_refuses_percentages(coated):
    assert coated.reflectance(np.zeros((2, 0, 3, 4))).shape == (2, 0, 3, 36)
    assert coated.reflectance([0, 0, 0, 0]).shape == coated.wavelengths.shape
    for wrong in ([0, 0, 50, 0], [0, 0, 0], [np.nan] * 4):
        with pytest.raises(PreviewError, match="4 coverages"):
            coated.reflectance(wrong)
