"""Where a job's inks get their colours, and plates that are no ink."""

import json

import numpy as np
import pytest
from PIL import Image

import preview
from chart_files import ase, spot_cxf
from helpers import CMYK, D50, ghostscript, random_dots, save_job
from plate_files import photoshop_tiff
from preview import PreviewError, plate_kinds

SOLID = np.ones((16, 16), bool)
RED = [49, 74, 42]


@pytest.mark.parametrize(
    ("kind", "names"),
    {
        "varnish": "Varnish|Varnish (matt)|Spot UV|UV-Lack|Vernis sélectif|GLOSS_COATING|Primer"
        "|RDG_GLOSS|RDG_PRIMER|CLEAR_INK|SpotColor_Clear",
        "die": "Die line|Dieline|CutContour|Thru-cut|Stanze|Stanzkontur|Découpe|die_cut|抜き型"
        "|Punching|Drilling|PartialCutting|KissCut|Bohrung",
        "crease": "Crease|Rillung|Fold|Perforation",
        "emboss": "Emboss|Blindprägung|Braille",
        "technical": "Dimensions|VarnishFree|Regmark|Stapling",
        "ink": "RDG_WHITE|RDG_MetallicSilver|Black|Diesel"
        "|Clear Blue|PANTONE 877 C|Gold|White|Scarlet|Cutty Sark Green|Lake",
    }.items(),
)
def test_usual_names(kind, names):
    assert {name: plate_kinds.by_name(name) for name in names.split("|")} == dict.fromkeys(
        names.split("|"), kind
    )


def test_names_of_white_ink():
    whites = "White|RDG_WHITE|WHITE_INK|Spot_White|HPI-White|MIMAKI WHITE|SpotColor_White|White 2"
    whites += "|ABC_White|Deckweiß|Weissdruck|White Underprint|Underbase|Blanc de soutien|白版"
    shades = "Off White|OFF_WHITE|Antique White|White Gold|PANTONE Trans. White|RAL 9010 White|Base"
    names = f"{whites}|{shades}".split("|")
    assert list(filter(plate_kinds.is_opaque_white, names)) == whites.split("|")


def test_a_vendors_white_is_white_whatever_colour_its_file_shows(tmp_path):
    blank = np.zeros((16, 16))
    path = photoshop_tiff(
        tmp_path / "a.tif", blank, [("RDG_WHITE", 2, blank)], colour=(7, 6100, 0, 0, 0)
    )
    kraft = preview.load_model("coated").with_substrate("kraft")
    white = preview.Proof(preview.Job.from_arrays({"White": SOLID}), kraft).probe().lab
    assert preview.Proof(preview.open(path), kraft).probe().lab == pytest.approx(white)
    assert white[0] > 80
    for library in ("Name,C,M,Y,K\nRDG_WHITE,0,0,0,50", "Name,L,a,b\nRDG_WHITE,94,-1,-1"):
        (tmp_path / "inks.csv").write_text(library)
        proof = preview.Proof(preview.open(path), kraft, ink_library=tmp_path / "inks.csv")
        assert proof.probe().lab == pytest.approx(white, abs=0.01)


@pytest.mark.parametrize("lab", [(61, 66, 85), (70, 85, -10), (97, -20, 105), (3, 0, 0)])
def test_a_lab_in_a_plates_file_is_taken_exactly(tmp_path, caplog, lab):
    blank, colour = np.zeros((16, 16)), (7, *(100 * value % 65536 for value in lab), 0)
    path = photoshop_tiff(tmp_path / "a.tif", blank, [("Logo", 2, blank)], colour=colour)
    assert preview.Proof(preview.open(path)).probe().lab == pytest.approx(lab, abs=0.1)
    assert "Lab {} {} {};".format(*lab) in caplog.text and "rough" not in caplog.text


def test_a_lab_that_no_ink_can_have_becomes_the_nearest(tmp_path, caplog):
    blank = np.zeros((16, 16))
    path = photoshop_tiff(
        tmp_path / "a.tif", blank, [("Logo", 2, blank)], colour=(7, 2000, 0, 12000, 0)
    )
    assert preview.Proof(preview.open(path)).probe().lab[2] < 60
    assert "Lab 20 0 120 in its file, which no ink can be" in caplog.text


def test_plates_that_are_no_ink_change_nothing_until_they_are_overlaid(backend, caplog, coated):
    inks = {ink: random_dots(i, (300, 700)) for i, ink in enumerate(CMYK)}
    line = np.zeros((300, 700), bool)
    line[100:140] = True
    others = {f"Varnish {i}": ~line for i in range(10)} | {"Die line": line}
    plain = preview.Proof(preview.Job.from_arrays(inks), backend=backend)
    proof = plain.changed(job=preview.Job.from_arrays(inks | others))
    assert (proof.inks, proof.probe().total_ink) == (CMYK, plain.probe().total_ink)
    assert "Die line is taken as no ink" in caplog.text
    for mode in ("optical", "box"):
        wanted = plain.changed(mode=mode).render(0.5)
        np.testing.assert_array_equal(proof.changed(mode=mode).render(0.5), wanted)
        wanted[50:70] = 0, 68, 255
        drawn = proof.changed(mode=mode, overlays="Die line").render(0.5)
        np.testing.assert_allclose(drawn, wanted, atol=1)
    assert (proof.changed(overlays="all").render(0.5)[:50] != drawn[:50]).mean() > 0.5
    assert "Die line" in proof.changed(model=coated.with_ink("Die line", RED)).inks
    assert proof.changed(kinds={"K": "foil"}).inks == CMYK[:3]
    with pytest.raises(PreviewError, match="has no ink Die line"):
        proof.changed(kinds={"die line": "ink"})


def test_one_message_lists_every_missing_colour(tmp_path, run):
    save_job(tmp_path, inks=["Black", "Logo Red", "PANTONE 286 C", "Varnish"])
    status, _, message = run("render", tmp_path, "-o", tmp_path / "a.png")
    assert status == 1
    assert '--ink "Logo Red=L,a,b" --ink "PANTONE 286 C=L,a,b" ' in message
    assert '--hide "Logo Red" --hide "PANTONE 286 C"\n' in message


LIBRARIES = {
    "csv": b"Name,L*,a*,b*\nPANTONE 185 U,55,60,25\nPANTONE 185 C,49,74,42\nGold,70,5,50",
    "cgats": b"BEGIN_DATA_FORMAT\nSAMPLE_ID SAMPLE_NAME LAB_L LAB_A LAB_B\nEND_DATA_FORMAT\n"
    b'BEGIN_DATA\n1 "Gold" 70 5 50\n2 "PMS 185C" 49 74 42\nEND_DATA',
    "cxf": spot_cxf(
        [("Gold", "Standard", {"": (70, 5, 50)}), ("PANTONE® 185 C", "Standard", {"": RED})]
    ).encode(),
    "ase": ase([("Gold", b"RGB ", (0.8, 0.6, 0.2)), ("pantone 185 c", b"LAB ", (0.49, 74, 42))]),
}


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("name", ["PANTONE 185 C", "pms_185c", "185 C", "Pantone 185"])
def test_a_library_gives_inks_by_name(tmp_path, library, name):
    (tmp_path / "inks").write_bytes(LIBRARIES[library])
    proof = preview.Proof(preview.Job.from_arrays({name: SOLID}), ink_library=tmp_path / "inks")
    assert proof.probe().lab == pytest.approx(RED, abs=0.1)
    with pytest.raises(PreviewError, match="has no ink PANTONE 186 C"):
        proof.changed(job=preview.Job.from_arrays({"PANTONE 186 C": SOLID}))


def test_swatches_in_rgb_and_cmyk_are_rough(tmp_path, coated, caplog):
    (tmp_path / "a.ase").write_bytes(
        ase([("A", b"CMYK", (0, 1, 1, 0)), ("B", b"RGB ", (0.8, 0.6, 0.2))])
    )
    proof = preview.Proof(
        preview.Job.from_arrays({"A": SOLID, "B": SOLID}), ink_library=[tmp_path / "a.ase"]
    )
    assert proof.changed(hide="B").probe().lab == pytest.approx(
        D50.lab(coated.reflectance([0, 1, 1, 0]))
    )
    assert proof.changed(hide="A").render(1)[8, 8] == pytest.approx([204, 153, 51], abs=1)
    assert "A is given in CMYK, which is only rough" in caplog.text


def test_the_colour_that_a_plates_file_carries(tmp_path, caplog):
    blank = np.zeros((16, 16))
    path = photoshop_tiff(
        tmp_path / "a.tif", blank, [("Logo", 2, blank)], colour=(7, 4900, 7400, 4200, 0)
    )
    assert preview.Proof(preview.open(path)).probe().lab == pytest.approx(RED, abs=0.1)
    assert "Logo has the colour in which its file shows it" in caplog.text
    image = Image.fromarray(np.ones((16, 16), np.uint8))
    image.putpalette([255, 255, 255, 42, 127, 98])
    image.save(tmp_path / "job(Logo).png")
    shown = preview.Proof(preview.open(tmp_path / "job(Logo).png")).render(1)
    assert shown[8, 8] == pytest.approx([42, 127, 98], abs=1)


def test_white_on_kraft_from_the_command_line(tmp_path, run):
    save_job(tmp_path, inks=["Black", "Opaque White"])

    def lightness(*options):
        status, out, notes = run("probe", tmp_path, "--json", "--substrate", "kraft", *options)
        assert (status, "typical opaque white" in notes) == (0, True)
        return json.loads(out)["lab"][0]

    assert (
        lightness("--hide", "Opaque White") + 4 < lightness() < lightness("--print-order", "K") - 4
    )


@pytest.mark.slow
def test_the_carton_renders_with_one_ink(shared, tmp_path, run):
    for part in ("art", "var", "die"):
        ghostscript(tmp_path / f"{part}.tif", shared / "pages/carton.ps", L=part, V="a", dpi=600)
    for path in [*tmp_path.glob("var(*"), *tmp_path.glob("die(*")]:
        if path.stem[4:-1] in CMYK:
            path.unlink()
        else:
            path.rename(tmp_path / f"art{path.name[3:]}")
    ink = ("--ink", "PANTONE 185 C=49,74,42", "--intent", "relative")
    assert run("render", tmp_path, *ink, "--dpi", 72, "-o", tmp_path / "a.png")[0] == 0
    red, green, _ = np.asarray(Image.open(tmp_path / "a.png"))[35, 45]
    assert red > 220 > 60 > green
