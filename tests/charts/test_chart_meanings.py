"""Columns and tables that change what a chart's numbers mean are applied, or named."""

import numpy as np
import pytest

import preview
from chart_files import FIELDS, INKS, SPECTRA, calibration, cgats, cxf_x4, spot_cxf
from helpers import CMYK, D50, WAVELENGTHS
from preview import PreviewError
from preview.charts.curves import read_curves
from preview.charts.ramps import read_ramp
from preview.colorimetry import cie

PAPER, CYAN, BLACK, RED = "95,1,-6", "56,-35,-52", "16,0,0", "49,74,42"


@pytest.fixture
def save(tmp_path):
    def saved(content, name="chart.txt"):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return tmp_path / name

    return saved


@pytest.fixture
def solid(save, coated):
    def lab(content, name="Logo Red"):
        return D50.lab(coated.with_ink(name, save(content)).reflectance([0, 0, 0, 0, 1]))

    return lab


@pytest.mark.parametrize("process", ["C,M,Y,K", "CMYK_C,CMYK_M,CMYK_Y,CMYK_K"])
@pytest.mark.parametrize(
    ("heading", "ink"),
    {
        "O": "Orange",
        "Violet": "Violet",
        "SPOT_1": "SPOT 1",
        "PANTONE 185 C": "PANTONE 185 C",
        "Hausfarbe (%)": "Hausfarbe",
    }.items(),
)
def test_extra_ink_columns(save, process, heading, ink):
    text = f"ID,{process},{heading},L*,a*,b*\n1,0,0,0,0,0,{PAPER}\n2,0,0,0,0,100,{RED}\n"
    chart = preview.read_chart(save(text + f"3,100,0,0,0,0,{CYAN}"))
    assert (chart.inks, chart.coverages[1].tolist()) == ((*CMYK, ink), [0, 0, 0, 0, 1])


def test_other_columns_and_tables_are_named(save, caplog):
    lines = [f"{i},{row},{60 + i},x" for i, row in enumerate([f"0,{PAPER}", f"100,{BLACK}"] * 3)]
    chart = preview.read_chart(save("\n".join(["Run,K,L*,a*,b*,Gloss,Operator", *lines])))
    assert chart.inks == ("Black",)
    assert "not used: Run, Gloss, Operator" in caplog.text
    extra = cgats(["INDEX", *FIELDS[1:]], head='DENSITY_EXTREME_VALUES "8"')
    assert len(preview.read_chart(save(cgats() + extra)).ids) == 4
    assert "table 2 (INDEX" in caplog.text


def test_the_ink_names_of_argyll_and_i1profiler(save):
    fields = [f"CMYKcmk1k_{ink}" for ink in [*"CMYKcmk", "1k"]]
    chart = preview.read_chart(save(cgats(fields, ["0 0 0 0 0 0 0 100"], sets=1)))
    light = ("Light Cyan", "Light Magenta", "Light Black", "Light Light Black")
    assert (chart.inks, chart.coverages.argmax()) == ((*CMYK, *light), 7)
    head, fields = "PLUS_1_COLOR Orange|68|43|68", [f"5CLR_{i}" for i in range(1, 6)]
    assert preview.read_chart(save(cgats(fields, ["0 0 0 0 100"], head, 1))).inks == (
        *CMYK,
        "Orange",
    )


@pytest.mark.parametrize(
    "measured",
    [
        f"L*,a*,b*\n{PAPER}\n{CYAN}\n{BLACK}",
        f"SAMPLE_ID,SAMPLE_NAME,L*,a*,b*\n1,A1,{PAPER}\n2,A2,{CYAN}\n3,A3,{BLACK}",
        f"Name,L*,a*,b*\nA03,{BLACK}\nA01,{PAPER}\nA02,{CYAN}",
        f"ID,L*,a*,b*\n1,{CYAN}\n2,{BLACK}\n3,{PAPER}",
    ],
)
def test_joining_a_reference(save, measured):
    reference = "SAMPLE_ID,SAMPLE_NAME,C,M,Y,K\n3,A1,0,0,0,0\n1,A2,100,0,0,0\n2,A3,0,0,0,100"
    chart = preview.read_chart(save(measured), reference=save(reference, "reference.csv"))
    lightest_first = chart.coverages[np.argsort(-chart.lab[:, 0])]
    assert lightest_first.tolist() == [[0, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1]]


@pytest.mark.parametrize(
    ("measured_ids", "reference_ids", "fault", "is_refused"),
    [
        ("4321", "1224", "no patch '3'", True),
        ("4221", "1224", "more than one patch '2'", True),
        ("4391", "1234", "no patch '9'", True),
        ("12349", "1234", "no patch '9'", True),
        ("1294", "1234", "no patch '9'", False),
        ("0123", "1234", "no patch '0'", False),
        ("1212", "1212", "more than one patch '1'", False),
        ("5678", "1234", "no names", False),
    ],
)
def test_a_wrong_name_is_named_and_never_joins_shuffled_patches_in_order(
    save, caplog, measured_ids, reference_ids, fault, is_refused
):
    readings = [f"{name},{90 - 10 * i},0,0" for i, name in enumerate(measured_ids)]
    tints = [f"{name},0,0,0,{20 * i}" for i, name in enumerate(reference_ids)]
    measured = save("\n".join(["SAMPLE_ID,L*,a*,b*", *readings]))
    reference = save("\n".join(["SAMPLE_ID,C,M,Y,K", *tints]), "reference.csv")
    if is_refused:
        with pytest.raises(PreviewError, match=fault):
            preview.read_chart(measured, reference=reference)
    else:
        chart = preview.read_chart(measured, reference=reference)
        assert chart.coverages[:, 3] == pytest.approx([0, 0.2, 0.4, 0.6])
        assert (fault in caplog.text, "in order" in caplog.text) == (True, True)


def test_columns_that_say_how_each_row_was_measured(save, caplog):
    lines = [f"1,{mode},0,0,0,0,95,1,{b}" for mode, b in (("M0", -4), ("M1", -7), ("UV cut", 1))]
    path = save("\n".join(["ID,Measurement Mode,C,M,Y,K,L*,a*,b*", *lines]))
    for condition, b in (("M1", -7), ("M2", 1), (None, -7)):
        assert preview.read_chart(path, condition=condition).lab.tolist() == [[95, 1, b]]
    assert "using M1 of M0, M1, M2" in caplog.text
    path = save(
        f"Name;Illuminant;Observer;L;a;b\nA;D65;10°;{RED}\nA;D50;2°;{CYAN}".replace(",", ";")
    )
    assert preview.read_chart(path).lab[:, 0].tolist() == [56]
    chart = preview.read_chart(path, illuminant="D65")
    assert (chart.lab[:, 0].tolist(), chart.illuminant, chart.observer) == ([49], "D65", 10)
    chart = preview.read_chart(save(f"L*(D65/10),a*(D65/10),b*(D65/10)\n{RED}"))
    assert (chart.illuminant, chart.observer) == ("D65", 10)


def test_argylls_curves_are_applied(save, caplog):
    chart = preview.read_chart(save(cgats() + calibration(0.42)))
    np.testing.assert_allclose(chart.coverages, np.interp(INKS, [0, 50, 100], [0, 0.42, 1]))
    assert "takes 50% to 42%" in caplog.text


def test_impossible_charts_are_refused_with_their_likely_cause(save):
    with pytest.raises(PreviewError, match=r"paper .* is darker than the solids.*100 may stand"):
        preview.read_chart(save(f"C,K,L*,a*,b*\n100,100,{PAPER}\n0,0,{BLACK}"))
    with pytest.raises(PreviewError, match=r"L\* of 120, which no print has"):
        preview.read_chart(save("L*,a*,b*\n120,0,0"))
    assert preview.read_chart(save(f"White,K,L*,a*,b*\n100,100,{PAPER}\n0,0,{BLACK}")).inks


def test_a_spots_solid_is_the_one_on_paper_with_its_name(solid):
    paper, blue, red, _ = SPECTRA
    ramp = {(0, 0): paper, (100, 0): red, (0, 1): SPECTRA[3], (100, 1): SPECTRA[3] / 2}
    wanted = pytest.approx(D50.lab(red), abs=0.05)
    assert solid(cxf_x4({"Other": {(100, 0): blue}, "logo_red": ramp})) == wanted
    assert solid(cxf_x4({"Its own name": ramp})) == wanted
    two = spot_cxf([("Logo Blue", "Standard", blue), ("Logo Red", "Standard", red)])
    assert solid(two) == wanted
    with pytest.raises(PreviewError, match=r"several colours \(Logo Blue, Logo Red\)"):
        solid(two, "Gold")
    assert solid(spot_cxf([("A", "Target", red)])) == wanted


@pytest.mark.parametrize(
    "text",
    [
        f"Tint,Backing,L*,a*,b*\n0,paper,{PAPER}\n100,paper,{RED}\n100,black,{BLACK}",
        f"Tint,L*,a*,b*\n0,{PAPER}\n100,{RED}\n0,{BLACK}\n100,14,3,7",
        f"Name,L*,a*,b*\nLogo Blue,{BLACK}\nLogo Red 50%,70,35,15\nLogo Red 100%,{RED}",
        f"Name,R,G,B,L*,a*,b*\nLogo Red,228,0,43,{RED}",
        f"C,K,Logo Red,L*,a*,b*\n0,0,0,{PAPER}\n0,0,100,{RED}\n100,0,100,{BLACK}",
        f"ID,L*,a*,b*\n1,{PAPER}\n2,70,35,15\n3,{RED}",
        f"Sort,Name,L*,a*,b*\n1,White,{PAPER}\n2,Light,70,35,15\n3,Full,{RED}",
    ],
)
def test_the_solid_in_a_table(solid, text):
    assert solid(text) == pytest.approx([49, 74, 42], abs=0.05)


def test_unlabelled_patches_that_are_no_ramp_are_refused(solid):
    with pytest.raises(PreviewError, match="not the tints of one ink"):
        solid(f"ID,L*,a*,b*\n1,{PAPER}\n2,{RED}\n3,{BLACK}")


def test_lab_for_two_lights(solid):
    daylight = cie.viewing(WAVELENGTHS, "D65", 10).lab(SPECTRA[1])
    lights = [("a", "D65", 10), ("b", "D50", 2)]
    for order in (1, -1):
        colours = dict([("a", daylight), ("b", D50.lab(SPECTRA[1]))][::order])
        found = solid(spot_cxf([("A", "Standard", colours)], lights=lights))
        assert found == pytest.approx(D50.lab(SPECTRA[1]), abs=0.05)
    converted = solid(spot_cxf([("A", "Standard", {"a": daylight})], lights=lights))
    assert (
        cie.delta_e_2000(converted, D50.lab(SPECTRA[1])) < 1.5 < np.abs(daylight - converted).max()
    )


@pytest.mark.parametrize("level", [0.004, 0.016, 0.024, 0.9])
@pytest.mark.parametrize("scale", [1, 100])
def test_dark_colours_as_percentages_or_fractions(solid, level, scale):
    spectrum, sign = np.full(36, level), "%" * (level * scale == 0.4)
    wanted = pytest.approx(D50.lab(spectrum), abs=0.05)
    assert solid(cgats(FIELDS[5:], [" ".join([f"{level * scale:g}{sign}"] * 36)], sets=1)) == wanted
    xyz = ",".join(f"{value:g}{sign}" for value in scale * D50.xyz(spectrum))
    assert solid(f"XYZ_X,XYZ_Y,XYZ_Z\n{xyz}") == wanted


def test_a_doubtful_scale_is_settled_by_lab_or_noted(solid, caplog):
    fields = [*FIELDS[5:], "LAB_L", "LAB_A", "LAB_B"]
    assert solid(cgats(fields, ["0.9 " * 36 + "8.1 0 0"], sets=1))[0] == pytest.approx(8.1, abs=0.1)
    assert not caplog.text
    assert solid(cgats(FIELDS[5:], ["0.9 " * 36], sets=1))[0] == pytest.approx(96, abs=0.1)
    assert "taken to run from 0 to 1" in caplog.text


def test_readings_over_black_that_do_not_say_so_are_not_averaged(tmp_path):
    path = tmp_path / "ramp.csv"
    path.write_text("Tint,L*,a*,b*\n0,95,0,-2\n50,70,35,18\n100,49,74,42\n100,15,8,4\n")
    with pytest.raises(
        preview.PreviewError, match=r"100% tint has an L\* of both 49 and 15.*Backing"
    ):
        read_ramp(path, "Red")
    path.write_text("Tint,L*,a*,b*\n0,95,0,-2\n50,70,35,18\n100,49,74,42\n100,47,75,44\n")
    assert read_ramp(path, "Red").tints.tolist() == [0, 0.5, 1, 1]


def test_a_column_of_remarks_beside_plate_curves_is_named_and_left_out(tmp_path, caplog):
    path = tmp_path / "curves.csv"
    path.write_text("Input,Cyan,Black,Remarks\n25,20,18,checked\n50,42,40,\n")
    assert read_curves(path).names == ("Cyan", "Black")
    assert "the column Remarks holds no numbers" in caplog.text
    path.write_text("Input,Cyan,Black\n25,20,n/a\n50,42,n/a\n")
    with pytest.raises(preview.PreviewError, match="'n/a' for Black"):
        read_curves(path)
