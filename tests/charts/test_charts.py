"""Measurement files in every dialect give the same chart."""

import numpy as np
import pytest

import preview
from chart_files import DIALECTS, FIELDS, INKS, SPECTRA, TEXT, cgats, cxf, profile, rows
from helpers import CMYK, D50, WAVELENGTHS
from preview import PreviewError
from preview.charts.writing import write_chart
from preview.colorimetry import cie


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        (tmp_path / "chart.txt").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return preview.read_chart(tmp_path / "chart.txt", **options)

    return reader


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects(read, caplog, dialect):
    chart = read(DIALECTS[dialect])
    assert (chart.inks, caplog.text) == (CMYK, "")
    np.testing.assert_allclose(chart.coverages, INKS / 100)
    np.testing.assert_allclose(chart.spectra, SPECTRA)
    np.testing.assert_array_equal(chart.wavelengths, WAVELENGTHS)


def test_a_wrong_count_is_noted(read, caplog):
    assert len(read(cgats(sets=9)).ids) == 4
    assert "holds 4 patches, though it declares 9" in caplog.text


@pytest.mark.parametrize(
    "wavelengths",
    [
        np.arange(400, 701, 20),
        np.arange(360, 831, 1),
        np.linspace(380, 730, 106),
        np.arange(383, 724, 5),
    ],
)
def test_any_range_and_step(read, wavelengths):
    spectra = SPECTRA @ cie.interpolation(WAVELENGTHS, wavelengths)
    chart = read(
        cgats([*FIELDS[:5], *(f"SPEC_{w:.0f}" for w in wavelengths)], rows(values=spectra))
    )
    np.testing.assert_allclose(chart.wavelengths, wavelengths)
    assert preview.evaluate("coated", chart)["dE00"]["max"] < (
        0.5 if len(wavelengths) < 20 else 0.1
    )


@pytest.mark.parametrize(
    "head",
    [
        'ILLUMINATION_NAME "D65"\nOBSERVER_ANGLE 10',
        'WEIGHTING_FUNCTION "ILLUMINANT, D65"\nWEIGHTING_FUNCTION "OBSERVER, 10 degree"',
        'MEASUREMENT_SOURCE "Illumination=D65 ObserverAngle=10°"',
        None,
    ],
)
@pytest.mark.parametrize("space", ["LAB", "XYZ"])
def test_colours_stated_for_another_light(read, head, space):
    light = cie.viewing(WAVELENGTHS, "D65", 10)
    values = light.lab(SPECTRA) if space == "LAB" else 100 * light.xyz(SPECTRA)
    text = cgats(
        [*FIELDS[:5], *(f"{space}_{letter}" for letter in space)], rows(values=values), head or ""
    )
    chart = read(text, **({} if head else {"illuminant": "d65", "observer": 10}))
    assert preview.evaluate("coated", chart)["dE00"]["max"] < 0.05


def test_measurement_conditions(read, caplog):
    assert read(cxf(["M0", "M1", "M2"])).spectra == pytest.approx(SPECTRA)
    assert "using M1 of M0, M1, M2" in caplog.text
    assert read(cxf(["M0", "M1", "M2"]), condition="M2").spectra == pytest.approx(SPECTRA / 2)
    with pytest.raises(PreviewError, match="no M2 readings, only M1"):
        read(cxf(), condition="M2")


LAUGHS = (
    '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;&a;">]><CxF>&b;</CxF>'
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not a measurement file"),
        (cgats()[:-40], "no END_DATA"),
        (cgats().replace("12.5", "twelve"), "line 10 has 'twelve' for CMYK_C"),
        (cgats().replace("12.5", "nan"), "line 10 has 'nan'"),
        (cgats().replace("12.5", "125"), "line 10 has an ink value of 125"),
        (cgats().replace("12.5\t", ""), "line 10 has 40 values for 41 fields"),
        (cgats(data=[*rows()[:3], rows(values=SPECTRA * 100)[0]] + rows() * 3), "a reflectance of"),
        (cgats(FIELDS[:15], rows(values=SPECTRA[:, :10])), "do not cover"),
        (cgats().replace("CMYK_M", "CMYK_C"), "must differ"),
        (cxf()[:-30], "cut off"),
        (LAUGHS, "entities"),
        (profile(desc=TEXT), "no measurements"),
        (b"PK\3\4", "save the sheet as CSV"),
    ],
    ids=lambda value: "" if len(value) > 45 else None,
)
def test_faults_name_the_file_the_place_and_the_cause(read, content, message):
    with pytest.raises(PreviewError, match=f"chart.txt: .*{message}"):
        read(content)


def test_names_stay_plain_text_in_what_is_written(read, tmp_path):
    names = ['Say "red"', "=1+1", "Line\nEND_DATA", "Grün\x1b[2J"]
    chart = read(cgats().replace("A0", '"=cmd()"'), inks=names)
    write_chart(chart, tmp_path / "out.txt", "a\nb")
    text = (tmp_path / "out.txt").read_text(encoding="utf-8")
    assert "\x1b" not in text and '"=' not in text and text.count("\nEND_DATA\n") == 1
    again = preview.read_chart(tmp_path / "out.txt")
    assert again.inks == chart.inks == ('Say "red"', "=1+1", "Line\\nEND_DATA", "Grün\\x1b[2J")
    np.testing.assert_allclose(again.spectra, SPECTRA)


def test_a_reference_file_gives_the_ink_values(read, tmp_path):
    (tmp_path / "reference.txt").write_text(
        cgats(FIELDS[:5], rows(values=SPECTRA[:, :0])), encoding="utf-8"
    )
    chart = read(
        cgats([FIELDS[0], *FIELDS[5:]], rows(inks=INKS[:, :0])[::-1]),
        reference=tmp_path / "reference.txt",
    )
    np.testing.assert_allclose(chart.coverages, INKS[::-1] / 100)
    with pytest.raises(PreviewError, match="are not the 4 of"):
        read(cgats(data=rows(inks=INKS[::-1])), reference=tmp_path / "reference.txt")


SAMPLES = {
    "Age_64a_wb.csv": (1485, None),
    "FOGRA53.txt": (1617, None),
    "IFRA26S.txt": (928, None),
    "argyll_chemical_proof_source_cmyk.icm": (2376, None),
    "barbieri_lfp_70patch_M0.txt": (70, None),
    "basiccolor_ISOcoated_v2_from_icc.txt": (1617, None),
    "i1profiler_CRPC7_cmyk_lab_from_icc.cxf": (1617, None),
    "colorport_single_patch.txt": (1, "lacks the unprinted paper"),
    "i1profiler_cmyk_spectral_10patch.mxf": (10, "lacks"),
    "i1profiler_rgb_i400_M2.txt": (None, "RGB values"),
    "i1profiler_single_spot_M1.txt": (1, "no ink values"),
    "measuretool_6CLR_spectral_10patch.txt": (10, "lacks a solid of Ink 1"),
    "patchtool_indigo_grey_cmyk_lab_via_excel.txt": (620, "lacks"),
    "profilemaker_ECI2002R_device_only.txt": (1485, "no spectra, Lab or XYZ"),
    "spot_ink_wavelength_value_pairs.txt": (15, "no ink values"),
}


def test_every_sample_loads_or_is_refused_for_its_reason(shared):
    for path in (shared / "measurements/dialects").iterdir():
        patches, reason = SAMPLES[path.name]
        if patches:
            assert len(preview.read_chart(path).ids) == patches, path.name
        if reason:
            with pytest.raises(PreviewError, match=reason):
                preview.calibrate(path)
        else:  # any real press is nearer to coated offset than a misread file would be
            assert preview.evaluate("coated", path)["dE00"]["mean"] < 14, path.name


@pytest.mark.parametrize(
    ("name", "lab"),
    [
        ("i1profiler_single_spot_M1.txt", (58.89, -36.44, -40.53)),
        ("spot_ink_wavelength_value_pairs.txt", (85.46, 1.38, 5.97)),
    ],
)
def test_spectra_give_the_lab_that_the_instrument_stated(shared, name, lab):
    chart = preview.read_chart(shared / "measurements/dialects" / name)
    assert D50.lab(chart.spectra[0]) == pytest.approx(lab, abs=0.1)
