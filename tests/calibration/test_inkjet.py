"""One chart, any halftone. All readings here are simulated."""

import importlib
import shutil
from dataclasses import replace

import numpy as np
import pytest
import tifffile

import preview
from helpers import CMYK, drops, save_plate
from inkjet_accuracy import (
    HALFTONINGS,
    errors,
    halftoned,
    measured_target,
    page_of,
    picture_errors,
    probed_labs,
    sample_tints,
    summary,
)
from preview import PreviewError
from preview.bitmaps.screening.pdf_settings import ScreeningSettings
from preview.calibration.fitting.drop_fit import mean_products
from preview.calibration.preparing import counting
from preview.calibration.targets.tint_patches import tint_patches
from preview.charts.fields import PLACE_FIELDS
from preview.charts.writing import write_chart
from preview.colorimetry import cie
from preview.models.chart_range import ChartRange
from preview_kernels import patterns
from simulated_inkjet import INKS, WAVELENGTHS, Inkjet

VIEWING = cie.viewing(WAVELENGTHS)
TINTS = sample_tints(6, 2)


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    """The folder of a small target of two inks, with its readings."""
    measured_target(folder := tmp_path_factory.mktemp("target"), 2, 3, 120)
    return folder


@pytest.fixture(scope="module")
def chart(target):
    return preview.read_chart(target / "readings.txt", reference=target / "reference.txt")


@pytest.fixture(scope="module")
def model(chart):
    return preview.calibrate(chart)


def printed(tiles, levels=3):
    return np.array([*map(Inkjet(levels).reflectance, tiles)])


@pytest.mark.parametrize(
    ("inks", "levels", "dpi"), [(4, 4, (600, 300)), (6, 3, (360, 720)), (2, 2, (600, 600))]
)
def test_each_patch_of_a_target_lies_where_its_reference_says(tmp_path, caplog, inks, levels, dpi):
    options = {"patches": 70, "patch_mm": 5, "sheet_mm": (70, 60), "ink_limit": 160}
    preview.write_target(tmp_path, "npac", INKS[:inks], dpi, levels=levels, **options)
    reference = preview.read_chart(tmp_path / "reference.txt")
    assert set(reference.places[:, 0]) == {1, 2}
    sheets = {number: preview.open(tmp_path, page=number) for number in (1, 2)}
    assert (sheets[2].levels, sheets[2].dpi) == ((levels,) * inks, dpi)
    assert "MaxSampleValue" not in caplog.text
    plates = {n: np.array([drops(job, ink) for ink in range(inks)]) for n, job in sheets.items()}
    for npac, (number, x, y, width, height) in zip(reference.npacs, reference.places, strict=True):
        patch = plates[number][:, y : y + height, x : x + width]
        primaries = np.tensordot(levels ** np.arange(inks), patch, 1).ravel()
        assert np.bincount(primaries, None, len(npac)) / primaries.size == pytest.approx(
            npac, abs=1e-6
        )
        assert patch.mean(axis=(1, 2)).sum() / (levels - 1) <= 1.6 + 1e-9


def test_a_target_spans_drop_mixes_overlaps_and_clustering(model):
    mix, overlap, clustering = vars(model.chart_range).values()
    assert (mix[0], mix[1]) == pytest.approx((0, 1), abs=0.02)
    assert max(overlap[0], clustering[0]) < -0.5 < 0.7 < min(overlap[1], clustering[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inks": INKS[:5], "levels": 4}, "four of 4"),
        ({"levels": 3, "patches": 10}, "at least 37 patches"),
        ({"levels": 3, "ink_limit": 2.4}, "in percent"),
        ({"levels": 3, "kind": "tints"}, "of the kind npac"),
    ],
)
def test_impossible_targets_are_refused(tmp_path, options, message):
    with pytest.raises(PreviewError, match=message):
        preview.write_target(tmp_path, **{"kind": "npac", "dpi": 600} | options)
    assert not list(tmp_path.iterdir())


def test_a_target_is_not_mixed_with_the_plates_of_another(target):
    with pytest.raises(PreviewError, match=r"Magenta.*another target"):
        preview.write_target(target, "npac", ["Cyan"], 600, levels=3)


def test_one_chart_predicts_every_halftoning(model):
    tiles = {name: halftoned(name, TINTS, 3) for name in HALFTONINGS}
    mean, p95, worst = summary({name: errors(model, t, printed(t)) for name, t in tiles.items()})
    assert (mean <= 0.8, p95 <= 2, worst <= 1.2) == (True, True, True)


def test_clustered_drops_are_lighter_than_scattered_ones_with_the_same_npac(model):
    tiles = [halftoned(name, [[0.25, 0]], 3)[0] for name in ("blue noise", "clustered")]
    predicted = np.diff(probed_labs(preview.Proof(page_of(tiles, 3), model))[:, 0])
    assert predicted == pytest.approx(np.diff(VIEWING.lab(printed(tiles))[:, 0]), abs=0.3)
    assert predicted > 0.5


def test_tints_and_npacs_without_plates_are_taken_as_scattered(model):
    for name in ("large drops", "blue noise"):
        proof = preview.Proof(page_of(tiles := halftoned(name, TINTS, 3), 3), model)
        npacs = [np.bincount((tile[0] + 3 * tile[1]).ravel(), None, 9) / 48**2 for tile in tiles]
        labs = VIEWING.lab(model.npac_reflectance(npacs))
        assert cie.delta_e_2000(probed_labs(proof), labs).max() < 1
    assert cie.delta_e_2000(labs, VIEWING.lab(model.reflectance(TINTS))).max() < 0.3


def test_a_pictures_mean_is_the_probes_colour(model, backend):
    tiles = np.concatenate([halftoned(name, TINTS[:1], 3) for name in HALFTONINGS])
    proof = preview.Proof(page_of(tiles, 3), model, backend=backend)
    for mode, zoom in (("optical", 1 / 8), ("optical", 1 / 3), ("optical", 1), ("box", 1 / 8)):
        assert picture_errors(proof.changed(mode=mode), zoom).max() <= 0.3


@pytest.mark.parametrize(("mode", "zoom"), [("optical", 0.2), ("optical", 1.5), ("box", 0.3)])
def test_a_pixel_is_the_same_in_any_region(model, mode, zoom):
    proof = preview.Proof(page_of(halftoned("clustered", TINTS, 3), 3), model, mode=mode)
    whole, part = proof.xyz(zoom), proof.xyz(zoom, (200, 40, 300, 40))
    top, left = round(40 * zoom), round(200 * zoom)
    np.testing.assert_array_equal(part, whole[top:, left:][: len(part), : part.shape[1]])


def test_a_tint_keeps_its_colour_at_the_pages_edge_and_when_mirrored(model):
    (tile,) = halftoned("large drops", [[0.4, 0.3]], 3)
    pages = [page_of([turned], 3, 1) for turned in (tile, tile[:, ::-1], tile[..., ::-1])]
    labs = np.array([preview.Proof(page, model).probe().lab for page in pages])
    assert np.ptp(labs, axis=0).max() < 1e-3
    assert cie.delta_e_2000(labs[0], probed_labs(preview.Proof(page_of([tile], 3), model))[0]) < 0.1


def test_a_model_of_drops_takes_spots_and_hidden_inks_and_survives_its_file(model, tmp_path):
    tiles = halftoned("large drops", [[0.3, 0.2, 0]], 3)
    preview.save_model(model.with_ink("Yellow", (88, -5, 90)), tmp_path / "inkjet.json")
    with_spot = preview.Proof(page_of(tiles, 3), tmp_path / "inkjet.json")
    plain = preview.Proof(page_of(tiles[:, :2], 3), model)
    assert probed_labs(with_spot) == pytest.approx(probed_labs(plain), abs=0.01)
    assert picture_errors(with_spot, 1 / 8).max() <= 0.3
    tiles[:, 0] = 0
    without_cyan = probed_labs(preview.Proof(page_of(tiles[:, :2], 3), model))
    assert probed_labs(plain.changed(hide=["Cyan"])) == pytest.approx(without_cyan, abs=0.01)


def test_plates_of_another_resolution_are_refused(model):
    with pytest.raises(PreviewError, match="printed at 600 x 600"):
        preview.Proof(preview.Job.from_arrays({"Cyan": np.eye(9)}, 1200, 3), model)


def test_ron_and_ront_read_only_the_npac(chart):
    tiles = [halftoned(name, [[0.25, 0]], 3)[0] for name in ("blue noise", "clustered")]
    labs = probed_labs(preview.Proof(page_of(tiles, 3), preview.calibrate(chart, "ron")))
    assert labs[0] == pytest.approx(labs[1], abs=1e-3)


def own_chart(folder, tiles):
    """An engineer's chart: 8-bit plates, and a reference that only places the patches."""
    folder.mkdir(exist_ok=True)
    for ink, plate in zip(INKS, np.concatenate(tiles, axis=2), strict=False):
        options = {"photometric": "miniswhite", "resolution": (600, 600)}
        tifffile.imwrite(folder / f"mine_{ink}.tif", np.pad(plate * 127 + plate // 2, 5), **options)
    rows = [f"P{i},1,{5 + 48 * i},5,48,48" for i in range(len(tiles))]
    (folder / "places.csv").write_text("\n".join([",".join(["SAMPLE_ID", *PLACE_FIELDS]), *rows]))
    ids = tuple(f"P{i}" for i in range(len(tiles)))[::-1]
    readings = preview.Chart(folder, ids, (), None, WAVELENGTHS, printed(tiles)[::-1], None)
    write_chart(readings, folder / "readings.txt", "simulated")
    return folder / "readings.txt", "--reference", folder / "places.csv"


def test_an_engineers_own_chart_is_counted_on_its_plates(model, tmp_path):
    tiles = np.concatenate([halftoned(name, TINTS, 3) for name in ("clustered", "large drops")])
    readings, _, reference = own_chart(tmp_path, tiles)
    scores = preview.evaluate(model, preview.read_chart(readings, reference=reference))
    assert scores["dE00"]["mean"] == pytest.approx(
        errors(model, tiles, printed(tiles)).mean(), abs=0.1
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: [path.unlink() for path in folder.glob("*.tif")], "none beside it"),
        (
            lambda folder: save_plate(folder / "mine_Black.tif", np.eye(9)),
            "cannot count its sheet 1",
        ),
        (("P1,1,53,", "P1,1,99953,"), "patch P1 lies beyond"),
        (("P1,1,", "P1,2,"), "no page 2"),
        (("P1,1,53,", "P1,1,53.5,"), "whole numbers"),
        (("P1,1,", "P1,0,"), "PATCH_PAGE of 0"),
        (("PATCH_HEIGHT", "H"), "lacks PATCH_HEIGHT"),
    ],
)
def test_a_reference_that_does_not_suit_its_plates_is_refused(run, tmp_path, spoil, message):
    chart_options = own_chart(tmp_path, halftoned("blue noise", TINTS[:3], 3))
    if callable(spoil):
        spoil(tmp_path)
    else:
        chart_options[2].write_text(chart_options[2].read_text().replace(*spoil))
    status, _, err = run("calibrate", *chart_options, "-o", tmp_path / "model.json")
    assert (status, "places.csv" in err, message in err) == (1, True, True), err


def test_a_reference_without_its_plates_or_with_other_plates_says_so(
    model, target, tmp_path, caplog
):
    shutil.copy(target / "reference.txt", tmp_path)
    moved = preview.read_chart(target / "readings.txt", reference=tmp_path / "reference.txt")
    preview.evaluate(model, moved)
    assert ("no plates beside it" in caplog.text, "as scattered" in caplog.text) == (True, True)
    for plate in target.glob("*.tif"):
        shutil.copy(plate, tmp_path)
    preview.evaluate(model, moved)
    assert "other amounts of ink" not in caplog.text
    preview.evaluate(model, replace(moved, places=moved.places + np.array([0, 100, 0, 0, 0])))
    assert "other amounts of ink" in caplog.text


def evaluated(model, folder):
    chart = preview.read_chart(folder / "readings.txt", reference=folder / "places.csv")
    return preview.evaluate(model, chart)["dE00"]["mean"]


def test_plates_of_only_large_drops_are_not_counted_as_small_ones(model, tmp_path, caplog):
    own_chart(tmp_path, tiles := halftoned("large drops", [[0.3, 0.2], [0.1, 0.4]], 3))
    assert set(np.unique(tiles)) == {0, 2}
    expected = errors(model, tiles, printed(tiles)).mean()
    assert evaluated(model, tmp_path) == pytest.approx(expected, abs=0.1)
    assert "Cyan, Magenta, which is taken as the largest" in caplog.text


def test_a_sheet_of_only_large_drops_is_counted_in_the_levels_of_the_others(tmp_path):
    for sheet, values in ((1, [0, 128, 255, 0]), (2, [0, 255, 0, 0])):
        plate = np.tile(np.array(values, np.uint8), (32, 8))
        options = {"photometric": "miniswhite", "resolution": (600, 600)}
        tifffile.imwrite(tmp_path / f"mine_p{sheet}(Black).tif", plate, **options)
    (path := tmp_path / "places.csv").write_text(
        ",".join(PLACE_FIELDS) + "\n1,0,0,32,32\n2,0,0,32,32"
    )
    chart, _ = counting.counted(preview.read_chart(path))
    assert chart.npacs.tolist() == [[0.5, 0.25, 0.25], [0.75, 0, 0.25]]
    with pytest.raises(PreviewError, match=r"mine_p1.*has 3 levels.*has 4"):
        counting.counted(preview.read_chart(path), 4)


@pytest.mark.parametrize(
    ("spoil", "note"),
    [
        (lambda folder: (folder / "mine_Magenta.tif").unlink(), "no plate of Magenta"),
        (
            lambda folder: [
                shutil.copy(folder / f"mine_{ink}.tif", folder / f"other_{ink}.tif")
                for ink in INKS[:2]
            ],
            "no patch lies on 1 of the 2 sheets",
        ),
        (
            lambda folder: (path := folder / "places.csv").write_text(
                path.read_text().replace(",48,48", ",8,8")
            ),
            "under 16 pixels",
        ),
    ],
)
def test_a_missing_ink_a_spare_sheet_and_tiny_patches_get_a_note(
    model, tmp_path, caplog, spoil, note
):
    own_chart(tmp_path, halftoned("blue noise", [[0.3, 0.2], [0.6, 0.7]], 3))
    evaluated(model, tmp_path)
    assert not caplog.messages
    spoil(tmp_path)
    evaluated(model, tmp_path)
    assert note in caplog.text


def test_readings_that_are_out_of_step_with_their_patches_make_no_model(chart, model, caplog):
    spectra, tints = chart.spectra.copy(), np.flatnonzero(chart.npacs.max(axis=1) < 0.99)
    spectra[tints] = spectra[np.roll(tints, -1)]
    skipped = replace(chart, spectra=spectra)
    with pytest.raises(PreviewError, match=r"readings\.txt: .*skipped.*reference\.txt"):
        preview.calibrate(skipped)
    preview.calibrate(skipped, "ron", keep_outliers=True)
    assert "do not fit their patches" in caplog.text
    preview.evaluate(model, skipped)
    assert "more than another halftone explains" in caplog.text


def test_the_smallest_target_makes_a_model(tmp_path):
    measured_target(tmp_path, 4, 3, 37)
    chart = preview.read_chart(tmp_path / "readings.txt", reference=tmp_path / "reference.txt")
    assert preview.calibrate(chart).accuracy["dE00"]["mean"] < 3


def test_a_chart_of_another_resolution_is_refused_with_advice_that_applies(model, tmp_path):
    own_chart(tmp_path, halftoned("blue noise", TINTS[:3], 3))
    finer = replace(model, equation=replace(model.equation, dpi=(1200.0, 1200.0)))
    with pytest.raises(PreviewError, match=r"places\.csv: .*600 x 600 dpi.*their true one$"):
        evaluated(finer, tmp_path)


@pytest.mark.parametrize("inks", ["CMYKOG", "cmyk", "CcMmYK", "CMYK,Orange"])
def test_a_run_of_initials_is_not_taken_for_one_ink(run, tmp_path, inks):
    status, _, err = run("target", tmp_path, "--kind", "npac", "--inks", inks)
    assert (status, "put commas" in err, list(tmp_path.iterdir())) == (1, True, [])


@pytest.mark.parametrize(
    ("options", "dpi"), [(["--levels", 3], 600), (["--levels", 3, "--dpi", 2400], 2400), ([], 2400)]
)
def test_a_target_has_the_resolution_that_plates_would(run, tmp_path, options, dpi):
    small = "--inks", "K", "--patches", 30, "--patch-size", 3, "--sheet", "60x60"
    assert run("target", tmp_path, "--kind", "npac", *small, *options)[0] == 0
    assert preview.open(tmp_path).dpi == (dpi, dpi)


def test_a_chart_of_pale_inks_alone_is_fitted(chart):
    pale = replace(chart, spectra=0.5 + chart.spectra / 2, lab=None)
    assert preview.calibrate(pale).equation.surface <= 0.1


def test_tints_beside_the_plates_of_another_target_get_a_note(tmp_path, caplog):
    for inks in ("CK", "K"):
        preview.write_target(tmp_path, "tints", list(inks), 300, 50, patches=12, sheet_mm=(80, 80))
    assert "sheet1(Cyan).tif: this is a plate of another target" in caplog.text


def test_a_ruling_for_a_screen_that_has_none_gets_a_note(caplog):
    assert ScreeningSettings.checked(600, 100, "round", 3).lpi == 100
    assert not caplog.messages
    assert ScreeningSettings.checked(600, 175, "fm", 3) == ScreeningSettings.checked(
        600, None, "fm", 3
    )
    assert "--lpi is unused" in caplog.text


def chart_notes(caplog, model, tiles, **settings):
    caplog.clear()
    proof = preview.Proof(page_of(tiles, 3), model, **settings)
    proof.render(1 / 4)
    proof.changed(mode="box").render(1 / 8)
    return [message for message in caplog.messages if "chart" in message]


@pytest.fixture(scope="module")
def of_percentages(chart):
    coverages = tint_patches(2, 40)
    spectra = printed(halftoned("blue noise", coverages, 3))
    ids = tuple(map(str, range(40)))
    percentages = preview.Chart(chart.path, ids, CMYK[:2], coverages, WAVELENGTHS, spectra, None)
    return preview.calibrate(percentages, "yule-nielsen", spreading="basic", levels=3)


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("large drops", "drop sizes that are further apart"),
        ("dot on dot", "inks that overlap more"),
        ("dot off dot", "inks that overlap less"),
        ("clustered", "drops that are more clustered"),
    ],
)
def test_a_halftone_beyond_the_chart_gets_one_note_with_its_share(
    of_percentages, model, caplog, backend, name, fault
):
    tints = np.full((4, 2), 0.22)
    tiles = np.concatenate([halftoned(name, tints[:1], 3), halftoned("blue noise", tints[1:], 3)])
    (note,) = chart_notes(caplog, of_percentages, tiles, backend=backend)
    assert f"about 25% of the page has {fault} than on the chart" in note
    assert chart_notes(caplog, model, tiles) == []


def test_the_charts_own_halftoning_type_and_solids_get_no_note(of_percentages, caplog):
    strokes = np.kron(np.random.default_rng(0).random((6, 1, 6, 6)) < 0.3, np.full((2, 8, 8), 2))
    for tiles in (
        *(halftoned(name, TINTS, 3) for name in ("blue noise", "error diffusion")),
        strokes,
    ):
        assert chart_notes(caplog, of_percentages, tiles.astype(np.uint8)) == []


def test_patches_beyond_the_models_chart_get_a_note(of_percentages, tmp_path, caplog):
    tints = np.full((3, 2), 0.22)
    tiles = np.concatenate(
        [halftoned("large drops", tints[:1], 3), halftoned("blue noise", tints, 3)]
    )
    own_chart(tmp_path, tiles)
    evaluated(of_percentages, tmp_path)
    assert "1 of its 4 patches have drop sizes that are further apart" in caplog.text


@pytest.mark.parametrize(("lpi", "has_note"), [(200, False), (100, True)])
def test_a_second_ramp_that_is_darker_at_a_coarser_ruling_gets_a_note(
    coated, tmp_path, caplog, lpi, has_note
):
    tints = np.linspace(0, 1, 11)[:, None]
    chart, ramp = (
        preview.predict(
            coated,
            preview.Chart(tmp_path, tuple("ABCDEFGHIJK"), ("Black",), areas, None, None, None),
        )
        for areas in (tints, tints + 0.08 * tints * (1 - tints))
    )
    ramp = replace(ramp, coverages=tints)
    preview.calibrate(chart, "yule-nielsen", lpi=150, second_ramp=ramp, second_lpi=lpi)
    assert ("check both rulings" in caplog.text) == has_note


def test_a_model_of_one_drop_size_notes_several(caplog):
    assert len(chart_notes(caplog, "coated", halftoned("large drops", [[0.3, 0.3]], 3))) == 1


def test_a_range_that_is_no_range_is_refused():
    with pytest.raises(ValueError, match="least and a greatest"):
        ChartRange((1, 0), (0, 0), (0, 0))


def test_a_thinned_patch_keeps_its_colour(model):
    ink_drops = np.random.default_rng(0).integers(0, 3, (2, 300, 300))
    patch = counting.count_patch(ink_drops[0] + 3 * ink_drops[1], (3, 3))
    crosses = np.stack([patterns.crosses(plate, 3).ravel() for plate in ink_drops], axis=1)
    every_pixel = (ink_drops[0] + 3 * ink_drops[1]).ravel(), crosses, np.full(300**2, 300.0**-2)
    spectra = [model.equation.of_patch(kinds) for kinds in (patch, type(patch)(*every_pixel))]
    assert len(patch.shares) <= 4096
    assert cie.delta_e_2000(*VIEWING.lab(np.array(spectra))) < 0.1


def test_the_fits_kernel_against_numpy():
    rng = np.random.default_rng(0)
    rows, shares = rng.integers(0, 7, (30, 3), np.uint16), rng.random(30, np.float32)
    table, parts = rng.random((7, 5), np.float32), np.zeros((2, 7, 5), np.float32)
    means = mean_products(rows, shares, np.array([12, 30]), table, parts)
    terms, uses = table[rows].prod(axis=1) * shares[:, None], np.eye(7)[rows].sum(axis=1)
    for patch, kinds in enumerate((slice(12), slice(12, 30))):
        np.testing.assert_allclose(means[patch], terms[kinds].sum(axis=0), rtol=1e-5)
        np.testing.assert_allclose(parts[patch], uses[kinds].T @ terms[kinds], rtol=1e-5)


@pytest.mark.slow
def test_a_printer_that_the_project_did_not_write(shared, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(shared / "tools")
    inkjet = importlib.import_module("inkjet")
    printer, random = inkjet.Printer(), np.random.default_rng(0)
    preview.write_target(tmp_path, "npac", CMYK, 600, levels=3, patches=620)
    target = preview.read_chart(tmp_path / "reference.txt")
    patches = counting.drops_of_patches(target, counting.open_sheets(target, None), CMYK)
    spectra = np.array([printer.reading(patch[:, :48, :48], random) for patch in patches])
    model = preview.calibrate(replace(target, wavelengths=WAVELENGTHS, spectra=spectra))
    by_halftoning = {}
    for name, halftone in inkjet.HALFTONINGS.items():
        tiles = np.array([*map(halftone, inkjet.test_tints(40))])
        by_halftoning[name] = errors(model, tiles, np.array([*map(printer.reflectance, tiles)]))
        proof = preview.Proof(page_of(tiles, 3), model)
        assert max(picture_errors(proof, zoom).max() for zoom in (1 / 8, 1)) <= 0.3
    print(mean_p95_worst := summary(by_halftoning))
    assert (np.array(mean_p95_worst) <= (0.8, 2, 1.2)).all()
