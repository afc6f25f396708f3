"""Libraries of inks, as shops keep them."""

import pickle

import numpy as np
import pytest

import preview
from chart_files import SPECTRA, acb, ase, cxf_x4, spot_cxf
from helpers import D50
from preview import PreviewError
from preview.charts.colours import lab_of
from preview.charts.ramps import InkLibrary, read_ramp
from preview.colorimetry import cie
from preview.inks import Swatch

LAB, RGB, CMYK = (49, 74, 42), (228 / 255, 0, 43 / 255), (0, 0.93, 0.79, 0)
STORED_LAB = (125, 202, 170)  # the same colour in a colour book
SOLID = np.ones((16, 16), bool)


@pytest.fixture
def save(tmp_path):
    def saved(content, name="inks.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return saved


def solid_in(colour):
    """The Lab of a ramp's solid on paper, or a swatch's values."""
    if colour is None or isinstance(colour, Swatch):
        return colour and colour.values
    return lab_of(colour.chart)[(colour.tints == 1) & ~colour.over_black].mean(axis=0)


@pytest.fixture
def find(save):
    return lambda content, name="Logo Red": solid_in(InkLibrary.read([save(content)]).find(name))


COLOURS = {
    "Name,Hex\nLogo Red,#e4002b\nSea,#003296": RGB,
    "Name;Hex code\nSea;003296\nLogo Red;E4002B": RGB,
    "Hex,Name\n#003296,Sea\n#e4002b,Logo Red": RGB,
    "#,Name,HTML\n1,Logo Red,0xE4002B": RGB,
    "Name,Colour\nLogo Red,#e4002b\nSea,Lab(30 10 -50)": RGB,
    "Name,Value\nSea,#003296\nLogo Red,L49 a74 b42": LAB,
    "Brand colours, RGB\n\nName,R,G,B\nReds\nLogo Red,228,0,43": RGB,
    "Name,R,G,B\nLogo Red,0.8941,0,0.1686\nSea,0,0.2,0.6": RGB,
    "Name,R (%),G (%),B (%)\nLogo Red,89.41,0,16.86": RGB,
    "Name,Red,Green,Blue\nLogo Red,228,0,43": RGB,
    "Name\tR (0-255)\tG (0-255)\tB (0-255)\nLogo Red\t228\t0\t43": RGB,
    'Name,RGB\nLogo Red,"228,0,43"': RGB,
    'Name,sRGB\nLogo Red,"rgb(228, 0, 43)"': RGB,
    "Name,C,M,Y,K\nLogo Red,0,0.93,0.79,0\nSea,1,0.8,0,0": CMYK,
    "Name,K,C,M,Y\nLogo Red,0,0,93,79": CMYK,
    "Name;Cyan;Magenta;Gelb;Schwarz\nLogo Red;0;0,93;0,79;0": CMYK,
    "Name,CMYK\nLogo Red,0/93/79/0": CMYK,
    "Name,CMYK\nLogo Red,0-93-79-0": CMYK,
    "Name,CMYK values\nLogo Red,C=0 M=93 Y=79 K=0": CMYK,
    "Name,C,M,Y,K\nLogo Red,0%,1%,0.5%,0%": (0, 0.01, 0.005, 0),
    "Name,C,M,Y,K\nLogo Red,0,1,1,0\nSea,100,80,0,0": (0, 0.01, 0.01, 0),
    'Name,L*a*b*\nLogo Red,"49, 74, 42"\nSea,"30, 10, -50"': LAB,
    'Name;CIELAB\nLogo Red;"49,5; 74; \u221242,25"': (49.5, 74, -42.25),
    "Name;Lab\nLogo Red;49,5 74 42": (49.5, 74, 42),
    "Name;Lab\nLogo Red;49.5,74,-42": (49.5, 74, -42),
    "Name,CIE L*,CIE a*,CIE b*\nLogo Red,49,74,42": LAB,
    'Name,L,a,b,Remark\nLogo Red,49,74,42,"mixed\nin house"\nSea,30,10,-50,x': LAB,
    '"Ink\nname",L,a,b,Remark\nSea,30,10,-50,"a\n\n# b, ""c"""\n"Logo\nRed",49,74,42,': LAB,
    'Name,L,a,b,Remark\nSea,30,10,-50,12" tin\nLogo Red,49,74,42,5" tin': LAB,
    "Name,C,M,Y,K,R,G,B,Hex,L,a,b\nLogo Red,0,93,79,0,228,0,43,#e4002b,49,74,42": LAB,
    "Name,L,a,b,Hex,CMYK\nSea,30,10,-50,,\nLogo Red,,,,#e4002b,0 93 79 0": RGB,
    "Name,Hex\nLogo Red 50%,#f18095\nLogo Red,#e4002b\nLOGO RED,e4002b": RGB,
    "Name,L,a,b\nLogo Red,49,74,42\nLogo Red 50%,68,38,14": LAB,
    "Name,Tint,L,a,b\nSea,100,30,10,-50\nLogo Red,,49,74,42": LAB,
    acb(7, [("", (0, 0, 0)), ("Logo Red", STORED_LAB)]): LAB,
    acb(0, [("Red", (228, 0, 43))], prefix="$$$/acb/Shop/Prefix=Logo "): RGB,
    acb(2, [("Logo", (255, 18, 54, 255))], suffix=" Red\0"): CMYK,
    ase([("Logo Red", b"CMYK", (0, 0.01, 0.005, 0))]): (0, 0.01, 0.005, 0),
    '<CxF><Object Name="Logo Red"><ColorValues><ColorSRGB><R>228</R><G>0</G><B>43</B></ColorSRGB>'
    "</ColorValues></Object></CxF>": RGB,
}


@pytest.mark.parametrize("content", COLOURS, ids=lambda content: repr(content[:40]))
def test_ways_to_write_a_colour(find, save, content):
    wanted = pytest.approx(COLOURS[content], rel=0.003, abs=0.0002)
    assert find(content) == wanted
    assert solid_in(read_ramp(save(content), "Logo Red")) == wanted


@pytest.mark.parametrize(
    ("headings", "cells", "name", "is_guess"),
    [
        ("code,name", "Logo Red,Red", "Logo Red", False),
        ("code,name", "185 C,Logo Red", "PANTONE 185 C", False),
        ("Code,Name", "RAL 3020,Traffic red", "RAL 3020 Traffic Red", False),
        ("Book,Number,Finish", "Pantone,185,C", "PMS 185C", False),
        ("Pantone", "185 C", "PANTONE 185 C", False),
        ("PMS No.,Name", "185 CVC,Logo Red", "PANTONE 185 C", False),
        ("Pantone Uncoated", "185", "PANTONE 185 CVU", False),
        ("HKS", "14 K", "HKS 14 K", False),
        ("RAL", "3020", "RAL 3020", False),
        ("Bezeichnung", "Hausrot", "Hausrot", False),
        ("ID,Väri", "1,Punainen", "Punainen", False),
        ("Name", "PANTONE Reflex Blue C", "PANTONE Reflex Blue CVC", False),
        ("Name", "Reflex Blue CV", "PANTONE Reflex Blue C", False),
        ("Name", "Red/Blue 50%", "Red/Blue 50%", False),
        ("Name", "Gelb", "Gelb (spot)", False),
        ("Name", "\uff24\uff29\uff23 156\0", "DIC 156", False),
        ("Name", "PANTONE Reflex Blue C", "Reflex Blue", True),
        ("Pantone", "185", "PANTONE 185 C", True),
        ("HKS", "14 K", "HKS 14", True),
        ("Name,Customer calls it", "Red 7,Logo Red", "Logo Red", True),
    ],
)
def test_ways_to_name_an_ink(find, caplog, headings, cells, name, is_guess):
    assert find(f"{headings},L,a,b\n{cells},49,74,42", name) == pytest.approx(LAB)
    assert ("is taken as" in caplog.text) == is_guess


@pytest.mark.parametrize(
    ("headings", "cells", "name"),
    [
        ("SAMPLE_ID,SAMPLE_NAME", "100,Sea", "PANTONE 100"),
        ("No.,Name", "1,Sea", "1"),
        ("RAL", "3020", "PANTONE 3020"),
        ("Name", "PANTONE 185 U", "PANTONE 185 CVC"),
        ("Name", "PANTONE 185 U", "PANTONE 185"),
        ("Name", "Yellow", "Gelb (spot)"),
        ("Name", "Yellow", "PANTONE Yellow"),
        ("Name", "Vitamin C", "Vitamin"),
        ("Name,Remark", "Sea,Logo Red", "Logo Red"),
    ],
)
def test_names_that_are_not_the_inks(find, headings, cells, name):
    assert find(f"{headings},L,a,b\n{cells},49,74,42", name) is None


def test_a_books_prefix_and_suffix_are_part_of_its_names(find):
    book = acb(7, [("185", STORED_LAB)], "$$$/acb/Prefix=PANTONE^R ", "$$$/acb/Postfix= U")
    for name in ("PMS 185 U", "185"):
        assert find(book, name) == pytest.approx(LAB, abs=0.1)
    assert find(book, "PANTONE 185 C") is None


def test_the_very_name_in_any_file_comes_before_one_like_it(save, find):
    first = save("Name,L,a,b\nPANTONE 185,60,0,0", "first.csv")
    second = save("Name,L,a,b\nPANTONE 185 CV,70,0,0\nPANTONE 185 C,49,74,42", "second.csv")
    assert solid_in(InkLibrary.read([first, second]).find("Pantone 185 C")) == pytest.approx(LAB)
    assert find("Name,L,a,b\nYellow,89,-4,93\nGelb,49,74,42", "Gelb (spot)") == pytest.approx(LAB)


def test_a_measured_chart_gives_the_inks_that_head_its_columns(find):
    chart = "K,Logo Red,L,a,b\n0,0,95,1,-6\n0,100,49,74,42\n100,0,16,0,0"
    assert find(chart) == pytest.approx(LAB)
    chart = "K,Red,Green,Blue,L,a,b\n0,0,0,0,95,1,-6\n0,100,0,0,49,74,42\n0,0,100,0,60,-70,9"
    assert find(chart, "Red") == pytest.approx(LAB)


def test_one_bad_byte_spoils_no_other_name(find, caplog):
    content = "Name,L,a,b\nGrün,49,74,42\n".encode() + "Café,30,10,-50".encode("cp1252")
    assert (find(content, "Grün")[0], find(content, "Café")[0]) == (49, 30)
    assert "inks.csv: it is read as Windows-1252" in caplog.text


def test_the_light_in_the_heading_of_one_cell(save):
    ramp = read_ramp(save("Name,Lab (D65/10)\nLogo Red,49 74 42"), "Logo Red")
    assert (ramp.chart.illuminant, ramp.chart.observer) == ("D65", 10)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not a file of colours"),
        ("Logo Red,49,74,42\nSea,30,10,-50", "no row of headings"),
        ("Logo Red,#e4002b\nSea,#003296", "no row of headings"),
        ("Name,Price\nLogo Red,12", "no row of headings"),
        ("L,a,b\n49,74,42", r"none of its columns \(L, a, b\) names the inks"),
        ("ID,L,a,b,Remark\n1,49,74,42,new", "names the inks"),
        ("C,M,Y,K\n0,93,79,0", "names the inks"),
        ("Name,L,a,b\n", "holds no colours"),
        (b"PK\3\4", "save the sheet as CSV"),
        (acb(7, [("Logo Red", STORED_LAB)])[:-10], "damaged"),
        (acb(8, [("Logo Red", (0,))]), "not in Lab, RGB or CMYK"),
        ("Name,Hex\nSea,003296\nLogo Red,3296", "line 3 has '3296' for a colour in RGB"),
        ("Name,Hex\nSea,003296\nLogo Red,", "no colour for the solid of Logo Red"),
        ("Name,Lab\nSea,30 10 5\nLogo Red,49-74-42", "line 3 has '49-74-42'"),
        ("Name;Lab\nSea;30 10 5\nLogo Red;49,5 74", "line 3 has '49,5 74'"),
        ("Name,CMYK\nSea,0 0 0 9\nLogo Red,K0 C0 M93 Y79", "line 3 has 'K0"),
        ("Name,C,M,Y,K\nLogo Red,0,0.93,0.79,0\nSea,100,80,0,0", "line 2 may run from 0 to 1, or"),
        ("Name,C,M,Y,K\nLogo Red,0,1,1,0\nSea,1,0.8,0,0\nTotal,1,1.8,1,0", "line 2 may run from 0"),
        ("Name,R,G,B\nLogo Red,58596,0,11051", "line 2 has a value of 58596"),
        ("Name,Hex\nLogo Red,#e4002b\nLogo Red,#c00020", "line 2 and line 3 have different"),
        ("Name,L,a,b\nLogo Red,49,74,42\nLogo Red,40,60,35", "line 2 and line 3 have different"),
        ("Code,Name,L,a,b\nLogo Red,A,49,74,42\nB,Logo Red,30,10,-50", "either could be Logo Red"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_a_library_that_cannot_be_read_is_an_error_that_names_it(find, content, message):
    with pytest.raises(PreviewError, match=rf"inks\.csv: .*{message}"):
        find(content)


def test_a_proof_refuses_such_a_library_even_if_it_needs_no_colour(save):
    with pytest.raises(PreviewError, match=r"inks\.csv: none of its columns"):
        preview.Proof(preview.Job.from_arrays({"K": SOLID}), ink_library=save("L,a,b\n49,74,42"))


@pytest.mark.parametrize(
    ("content", "within"),
    [
        ("Name,Hex\nLogo Red,#e4002b", 3.5),
        ("Name,C,M,Y,K\nLogo Red,0,0.93,0.79,0", 3.5),
        (acb(7, [("Logo Red", STORED_LAB)]), 0.1),
    ],
)
def test_a_proof_shows_the_librarys_red_and_notes_things_once(save, caplog, content, within):
    proof = preview.Proof(preview.Job.from_arrays({"Logo Red": SOLID}), ink_library=save(content))
    assert cie.delta_e_2000(proof.changed(mode="box").probe().lab, np.array(LAB)) < within
    assert caplog.text.count("only rough") == (within > 1)
    assert pickle.loads(pickle.dumps(proof)).probe().lab == pytest.approx(proof.probe().lab)


@pytest.mark.parametrize(
    ("backgrounds", "patches", "left_out"),
    [
        ({"Substrate": [0], "Tint": [50, 100]}, 3, 0),
        ({"Substrate": [0, 100], "Tint": [0, 50]}, 4, 0),
        ({"Substrate": [0, 100], "ProcessBlack": [-100]}, 3, 0),
        ({"Substrate": [0, 100], "Grey": [-50, -100]}, 2, 2),
        ({"Substrate": [0, 100], "Black_50": [-100]}, 2, 1),
        ({"Substrate": [0, 100], "Tint": [-50, -100]}, 2, 2),
        ({"Substrate": [0, 100], "Foil": [-100]}, 2, 1),
    ],
)
def test_cxf_backgrounds(save, caplog, backgrounds, patches, left_out):
    """A negative tint stands for that tint on something dark."""
    colours = {0: (95, 1, -6), 50: (68, 38, 14), 100: LAB, -50: (48, 25, 9), -100: (37, 55, 30)}
    sets = "".join(
        f'<MeasurementSet Background="{background}">'
        + "".join(f'<Measurement TintLevel="{abs(t)}" ObjectRef="t{t}"/>' for t in tints)
        + "</MeasurementSet>"
        for background, tints in backgrounds.items()
    )
    objects = [(f"t{tint}", "Tint", {"": lab}) for tint, lab in colours.items()]
    ink = f'<SpotInkCharacterisation SpotInkName="Logo Red">{sets}</SpotInkCharacterisation>'
    ramp = read_ramp(save(spot_cxf(objects, ink)), "Logo Red")
    assert (len(ramp.tints), ramp.over_black.any()) == (patches, "ProcessBlack" in backgrounds)
    assert solid_in(ramp) == pytest.approx(LAB)
    assert (f"{left_out} patches on neither" in caplog.text) == bool(left_out)


def test_a_cxf_library_may_mix_ramps_and_solids(find):
    ramps = cxf_x4({"Sea": {(0, 0): SPECTRA[0], (100, 0): SPECTRA[1]}})
    solid = spot_cxf([("Logo Red", "Standard", SPECTRA[2])])
    both = ramps.removesuffix("</CxF>") + solid.removeprefix("<CxF>")
    assert find(both) == pytest.approx(D50.lab(SPECTRA[2]))
    assert find(both, "Sea") == pytest.approx(D50.lab(SPECTRA[1]))
