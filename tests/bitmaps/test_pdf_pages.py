"""What is on a PDF's page reaches its plates, and whatever does not is said."""

import io
import json
import logging
import subprocess

import numpy as np
import pikepdf
import pytest
import tifffile
from PIL import Image

import preview
from helpers import CMYK, drops, slow
from pdf_files import (
    FILL,
    LAB,
    OVERPRINT,
    flate,
    intent,
    needs_ghostscript,
    newsprint_profile,
    page,
    pdf_bytes,
    spot,
    spot_page,
    stream,
    write_pdf,
)
from preview.bitmaps.screening import pdf_pages
from preview.inks import Swatch
from preview.pdf import page_contents

BLANK = dict.fromkeys(CMYK, 0)
TEXT = "/Font << /F << /Type /Font /Subtype /Type1 /BaseFont /{} >> >>"


@pytest.fixture
def opened(tmp_path, caplog):
    """Writes a PDF and opens it: the job, and the notes but for the one that every PDF gets."""

    def open_pdf(*pages, dpi=600, **options):
        caplog.clear()
        with caplog.at_level(logging.WARNING):
            job = preview.open(write_pdf(tmp_path / "page.pdf", *pages, **options), dpi=dpi)
        assert all(note.startswith(f"{tmp_path / 'page.pdf'}: ") for note in caplog.messages)
        return job, "\n".join(caplog.messages[1:]).replace(str(tmp_path), "")

    return open_pdf


def covers(job, **coverages):
    return job.coverages() == pytest.approx(BLANK | coverages, abs=0.006)


def test_a_spot_survives_transparency(opened):
    resources = f"/ExtGState << /G << /ca 0.5 >> >> /ColorSpace << /S {spot('Logo')} >>"
    job, notes = opened(page(f"/S cs .4 scn {FILL} /G gs 0 g 0 0 1 1 re f", resources))
    assert (covers(job, Logo=0.4), notes) == (True, "")


def many_spots(count):
    spaces = " ".join(f"/C{i} {spot(f'S{i}')}" for i in range(count))
    content = " ".join(f"/C{i} cs 1 scn {3 * i} 0 3 36 re f" for i in range(count))
    return page(content, f"/ColorSpace << {spaces} >>", size=(3 * count, 36))


def test_twelve_spots_get_twelve_plates(opened):
    job, _ = opened(many_spots(12))
    assert covers(job, **{f"S{i}": 1 / 12 for i in range(12)})


@pytest.mark.slow
def test_twelve_spots_can_be_probed_since_the_process_plates_are_unused(tmp_path, run):
    pdf = write_pdf(tmp_path / "a.pdf", many_spots(12))
    coverages = json.loads(run("probe", pdf, "--input-dpi", 600, "--json")[1])["coverages"]
    assert [coverages[f"S{i}"] for i in range(12)] == pytest.approx([1 / 12] * 12, abs=0.005)


def test_more_spots_than_ghostscript_holds_are_refused(opened):
    with pytest.raises(preview.PreviewError, match=r"page\.pdf: page 1 defines 61 spot inks"):
        opened(many_spots(61))


def test_a_spot_in_shared_resources_is_no_ink_of_a_page_that_does_not_use_it(opened):
    spaces = (
        f"/ColorSpace << /A {spot('Alpha')} /B {spot('Beta')} /C {spot('Gamma')} /R /DeviceRGB >>"
    )
    job, notes = opened(page(f"/B cs 1 scn {FILL}", spaces))
    assert (covers(job, Beta=1), notes) == (True, "")


FORM = f"/Subtype /Form /BBox [0 0 99 99] /Resources << /ColorSpace << /S {spot('Logo')} >> >>"
PAINT = f"/S cs 1 scn {FILL}"
SHADING = (
    f"<< /ShadingType 2 /ColorSpace {spot('Logo')} /Coords [0 0 1 0] /Extend [true true] "
    "/Function << /FunctionType 2 /Domain [0 1] /C0 [1] /C1 [1] /N 1 >> >>"
)
IMAGE = "/Subtype /Image /Width 1 /Height 1 /BitsPerComponent 8 /ColorSpace "
PATTERN = FORM.replace("/Subtype /Form", "/PatternType 1 /PaintType 1 /TilingType 1")
STAMP = "/Annots [<< /Type /Annot /Subtype /Stamp /Rect [0 0 36 36] /F {} /AP << /N 3 0 R >> >>]"
PLACES = {
    "a form": (page("/X Do", "/XObject << /X 3 0 R >>"), stream(PAINT, FORM)),
    "a shading": (page("/G sh", "/Shading << /G 3 0 R >>"), SHADING),
    "an indexed image": (
        page("36 0 0 36 0 0 cm /X#201 Do", "/XObject << /X#201 3 0 R >>"),
        stream("\0", f"{IMAGE} [/Indexed {spot('Logo')} 0 <ff>]"),
    ),
    "a pattern": (
        page(f"/Pattern cs /P scn {FILL}", "/Pattern << /P 3 0 R >>"),
        stream(PAINT, PATTERN + " /XStep 99 /YStep 99"),
    ),
    "an annotation": (page("", keys=STAMP.format(4)), stream(PAINT, FORM)),
    "a DeviceN space": (
        page(
            f"/S cs 0 1 scn {FILL}",
            "/ColorSpace << /S [/DeviceN [/Cyan /Logo] /DeviceCMYK 3 0 R] >>",
        ),
        stream("{dup 0}", "/FunctionType 4 /Domain [0 1 0 1] /Range [0 1 0 1 0 1 0 1]"),
    ),
}


@pytest.mark.parametrize("place", PLACES)
def test_a_spot_and_its_colour_are_found_in(opened, place):
    content, target = PLACES[place]
    job, notes = opened(content, objects=[target])
    assert (covers(job, Logo=1), bool(notes)) == (True, place == "an annotation")
    assert job.plate_set.plates[-1].swatch == Swatch("cmyk", (0, 1, 1, 0))


def test_an_annotation_that_does_not_print_adds_no_ink(opened):
    assert covers(opened(page("", keys=STAMP.format(0)), objects=[stream(PAINT, FORM)])[0])


def test_a_spot_takes_the_lab_in_the_file(opened):
    job, _ = opened(spot_page("Brand#20Orange", solid="61 66 85", alternate=LAB, paper="100 0 0"))
    assert preview.Proof(job).probe().lab == pytest.approx([61, 66, 85], abs=0.5)


@pytest.mark.parametrize(
    ("colorant", "ink"),
    [("Gelb", "Gelb"), ("Noir", "Noir"), ("cyan", "cyan (spot)"), ("K", "K (spot)")],
)
def test_a_spot_that_is_named_like_a_process_ink_keeps_its_own_plate(opened, colorant, ink):
    job, _ = opened(spot_page(colorant, solid="0 1 0 0"))
    assert covers(job, **{ink: 1})
    magenta = preview.Proof(preview.Job.from_arrays({"M": np.ones((8, 8))})).probe().lab
    assert preview.Proof(job).probe().lab == pytest.approx(magenta, abs=0.5)
    assert preview.Proof(job, hide=[ink]).inks == CMYK


def test_a_colour_for_a_spot_named_gelb_leaves_process_yellow_alone(tmp_path, run):
    pdf = write_pdf(tmp_path / "a.pdf", spot_page("Gelb"), page(f"0 0 1 0 k {FILL}"))
    report, notes = probed(run, pdf, "--page", 1, "--ink", "Gelb=60,-30,20")
    assert (report["lab"], "not used" in notes) == (pytest.approx([60, -30, 20], abs=0.2), False)
    report, notes = probed(run, pdf, "--page", 2, "--ink", "Gelb=60,-30,20")
    assert (report["lab"][2] > 85, "--ink Gelb is not used" in notes) == (True, True)


def test_long_names_that_start_alike_get_a_plate_each(opened):
    names = ["x" * 60 + "a", "x" * 60 + "b", "#FCber/#23".replace("/", "#2F")]
    spaces = " ".join(f"/C{i} {spot(name)}" for i, name in enumerate(names))
    content = " ".join(f"/C{i} cs .{i + 2} scn {FILL}" for i in range(3))
    job, _ = opened(page(f"/Over gs {content}", f"{OVERPRINT} /ColorSpace << {spaces} >>"))
    assert covers(job, **{names[0]: 0.2, names[1]: 0.3, "über/#": 0.4})


def test_a_vendors_white_is_an_opaque_white(opened):
    job, _ = opened(spot_page("RDG_WHITE", solid=".25 .25 .25 .25"))
    assert preview.Proof(job).probe().lab[0] > 90


@pytest.mark.parametrize(
    ("under", "angle"),
    [("0 0 .5 0", 45), ("0 0 0 .5", 15), (".5 0 0 .5", 75), (".5 .5 0 .5", None)],
)
def test_a_spot_tint_does_not_clash_with_the_tints_that_it_overprints(opened, under, angle):
    resources = f"{OVERPRINT} /ColorSpace << /S {spot('Logo')} >>"
    content = f"{under} k {FILL} /Over gs /S cs .4 scn {FILL}"
    job, notes = opened(page(content, resources), dpi=2400)
    screen = preview.measure_screens(preview.Proof(job))[-1]
    assert ("stochastic" in notes, screen.kind == "FM") == (angle is None,) * 2
    assert angle is None or screen.angle == pytest.approx(angle, abs=0.5)


def test_the_files_own_halftone_is_ignored_with_a_note(opened):
    halftone = "<< /HalftoneType 1 /Frequency 150 /Angle 45 /SpotFunction /Round >>"
    tint = f"/G gs .5 .5 .5 .5 k {FILL}"
    plain, no_notes = opened(page(tint, "/ExtGState << /G << /HT /Default /TR /Identity >> >>"))
    expected = [drops(plain, ink) for ink in range(4)]
    job, notes = opened(page(tint, f"/ExtGState << /G << /HT {halftone} >> >>"))
    assert np.array_equal([drops(job, ink) for ink in range(4)], expected)
    assert ("halftone of its own" in notes, no_notes) == (True, "")


def test_two_names_of_one_pantone_colour_are_two_inks(opened):
    spaces = f"/A {spot('PANTONE#20185#20C')} /B {spot('PANTONE#20185#20CV', '1 0 0 0')}"
    content = "/A cs 1 scn 0 0 18 36 re f /B cs 1 scn 18 0 18 36 re f"
    job, _ = opened(page(content, f"/ColorSpace << {spaces} >>"))
    red, cyan = preview.Proof(job).render(0.1)[15, [5, 25]]
    assert (red[0] > 200, cyan[0] < 100) == (True, True)


@pytest.mark.parametrize(
    ("keys", "word"),
    [
        ("/CropBox [5 5 30 30]", "CropBox"),
        ("/CropBox [0 0 36 35.9]", None),
        ("/Annots [<< /Subtype /Stamp /Rect [0 0 9 9] /F 4 /AP << /N 3 0 R >> >>]", "comments"),
        ("/Annots [<< /Subtype /Link /Rect [0 0 9 9] /F 4 /Border [0 0 0] >>]", None),
    ],
)
def test_a_crop_box_and_a_comment_that_prints_are_told(opened, keys, word):
    stamp = stream(FILL, "/Subtype /Form /BBox [0 0 9 9]")
    _, notes = opened(page(f"0 g {FILL}", keys=keys), objects=[stamp])
    assert word in notes if word else not notes


@pytest.mark.parametrize(("lost_bytes", "is_cut"), [(0, False), (4, False), (40, True)])
def test_a_drawing_that_is_cut_off_is_noticed(lost_bytes, is_cut):
    packed = flate("".join(f"{i} 0 1 1 re f " for i in range(99)))
    content = stream(packed[: len(packed) - lost_bytes], "/Filter /FlateDecode")
    with pikepdf.open(io.BytesIO(pdf_bytes(page(content)))) as pdf:
        assert page_contents.contents_of(pdf.pages[0]).has_cut_stream == is_cut


def test_a_layer_that_is_switched_off_is_told_and_the_report_repeats_it(opened, tmp_path):
    job, notes = opened(
        page(f"/OC /L BDC 0 g {FILL} EMC", "/Properties << /L 3 0 R >>"),
        objects=["<< /Type /OCG /Name (<Draft>) >>"],
        catalogue="/OCProperties << /OCGs [3 0 R] /D << /OFF [3 0 R] >> >>",
    )
    assert (covers(job), "layer <Draft> is left out" in notes) == (True, True)
    preview.check(job, report=tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("layer &lt;Draft&gt; is left out" in report, "at 75 lpi" in report) == (True, True)


def test_a_transfer_function_is_applied_with_a_note(opened):
    squared = "/ExtGState << /G << /TR << /FunctionType 2 /Domain [0 1] /N 2 >> >> >>"
    job, notes = opened(page(f"/G gs 0 0 0 .5 k {FILL}", squared))
    assert (covers(job, Black=0.75), "transfer function, which is applied" in notes) == (True, True)


@pytest.mark.parametrize(("state", "view", "black"), [("OFF", "/ON", 0), ("ON", "/OFF", 1)])
def test_a_layer_prints_as_its_print_state_says(opened, state, view, black):
    layer = f"<< /Type /OCG /Name (Notes) /Usage << /Print << /PrintState /{state} >> >> >>"
    automatic = "/AS [<< /Event /Print /OCGs [3 0 R] /Category [/Print] >>]"
    job, notes = opened(
        page(f"/OC /L BDC 0 g {FILL} EMC", "/Properties << /L 3 0 R >>"),
        objects=[layer],
        catalogue=f"/OCProperties << /OCGs [3 0 R] /D << {view} [3 0 R] {automatic} >> >>",
    )
    assert (covers(job, Black=black), "the layer Notes" in notes) == (True, True)
    assert ("is left out" in notes) == (not black)


def noise_jpeg():
    pixels = np.random.default_rng(0).integers(0, 256, (64, 64), np.uint8)
    Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG")
    return file.getvalue()


def half(data):
    return data[: len(data) // 2]


GREY = "/Subtype /Image /Width 64 /Height 64 /BitsPerComponent 8 /ColorSpace /DeviceGray"
SHOW = page("36 0 0 36 0 0 cm /X Do", "/XObject << /X 3 0 R >>")
BOXES = " ".join(f"{i % 36} {i * i % 35} 1 1 re f" for i in range(999))
CUT = {
    "a Flate image": (SHOW, stream(half(flate(noise_jpeg() * 2)), GREY + " /Filter /FlateDecode")),
    "a JPEG image": (SHOW, stream(half(noise_jpeg()), GREY + " /Filter /DCTDecode")),
    "a wrapped JPEG": (
        SHOW,
        stream(flate(half(noise_jpeg())), GREY + " /Filter [/FlateDecode /DCTDecode]"),
    ),
    "a raw image": (SHOW, stream(bytes(2000), GREY)),
    "a missing image": (page("/X Do"), "null"),
    "the content": (page(stream(half(flate(BOXES)), "/Filter /FlateDecode")), "null"),
}


@pytest.mark.parametrize("what", CUT)
def test_a_stream_that_is_cut_off_is_refused_or_noted(opened, what):
    try:
        said = opened(CUT[what][0], objects=[CUT[what][1]])[1]
    except preview.PreviewError as error:
        said = str(error)
    assert "page.pdf: " in said
    assert "missing or wrong" in said or "damaged or cut off" in said
    assert "The following" not in said


def test_a_whole_jpeg_gets_no_note(opened):
    assert (
        opened(SHOW, objects=[stream(noise_jpeg() + b"\0\0", GREY + " /Filter /DCTDecode")])[1]
        == ""
    )


def test_a_missing_font_is_named(opened):
    _, notes = opened(page("BT /F 20 Tf 5 10 Td (H) Tj ET", TEXT.format("FancySerif")))
    assert "the font FancySerif is not embedded" in notes


def with_intent(path, content):
    objects = [stream(newsprint_profile(), "/N 4")]
    return write_pdf(path, content, objects=objects, catalogue=intent())


def probed(run, *arguments):
    status, out, notes = run("probe", *arguments, "--input-dpi", 300, "--json")
    assert status == 0, notes
    return json.loads(out), notes


@pytest.mark.slow
def test_an_output_intent_is_the_model_unless_another_is_chosen(tmp_path, run):
    pdf = with_intent(tmp_path / "a.pdf", page(f"1 0 0 0 k {FILL}"))
    solid = preview.Job.from_arrays({"Cyan": np.ones((8, 8))})
    newsprint, coated = (preview.Proof(solid, name).probe().lab for name in ("newsprint", "coated"))
    report, notes = probed(run, pdf)
    assert report["lab"] == pytest.approx(newsprint, abs=1)
    assert "a.pdf: the model is its output intent" in notes
    assert all(str(pdf) in line for line in notes.splitlines())
    assert preview.Proof(preview.open(pdf, dpi=300)).probe().lab == pytest.approx(newsprint, abs=1)
    report, notes = probed(run, pdf, "--model", "coated")
    assert (report["lab"], "output intent" in notes) == (pytest.approx(coated, abs=0.1), False)

    notes = run("plates", pdf, "-o", tmp_path / "plates", "--dpi", 300)[2]
    assert "give --model" in notes
    assert probed(run, tmp_path / "plates", "--model", pdf)[0]["lab"] == pytest.approx(
        newsprint, abs=1
    )


@pytest.mark.parametrize(
    ("name", "model"),
    [("FOGRA52", "uncoated"), ("JC200103", "coated"), ("GRACoL2013UNC", "coated")],
)
def test_an_output_intent_without_a_profile_is_a_built_in_model_or_a_note(
    opened, caplog, name, model
):
    job, _ = opened(page(f"1 0 0 0 k {FILL}"), catalogue=intent(name, profile=""))
    assert preview.Proof(job).model.name == model
    assert name in caplog.messages[-1]


@pytest.mark.parametrize(
    ("content", "coverages"),
    [
        (f"/S cs 0 0 0 1 scn {FILL}", {"Black": 1}),
        (f".2 .4 .6 0 k {FILL}", {"Cyan": 0.2, "Magenta": 0.4, "Yellow": 0.6}),
        (f".6 g {FILL}", {"Black": 0.4}),
        (f"0 0 0 rg {FILL}", {"Black": 1}),
    ],
)
def test_colour_is_separated_for_the_output_intent(tmp_path, content, coverages):
    pdf = with_intent(tmp_path / "a.pdf", page(content, "/ColorSpace << /S [/ICCBased 3 0 R] >>"))
    assert covers(preview.open(pdf, dpi=600), **coverages)


@pytest.mark.parametrize("content", [f"0 0 0 rg {FILL}", f"/L cs 0 0 0 scn {FILL}"])
def test_rgb_and_lab_are_separated_through_the_presss_profile_with_a_note(
    tmp_path, opened, run, content
):
    job, notes = opened(page(content, f"/ColorSpace << /L {LAB} >>"))
    assert sum(job.coverages().values()) > 2.5
    assert "RGB or Lab colour" in notes
    assert "Ghostscript's own profile" in notes
    (press := tmp_path / "press.icc").write_bytes(newsprint_profile())
    notes = run(
        "plates", tmp_path / "page.pdf", "-o", tmp_path / "p", "--dpi", 600, "--model", press
    )[2]
    assert covers(preview.open(tmp_path / "p"), Black=1)
    assert "the press's profile" in notes


@pytest.mark.slow
def test_the_model_of_a_command_is_the_target_of_the_separation(tmp_path, run):
    (press := tmp_path / "press.icc").write_bytes(newsprint_profile())
    pdf = write_pdf(tmp_path / "a.pdf", page(f"0 0 0 rg {FILL}"))
    assert probed(run, pdf)[0]["total_ink"] > 2.5
    assert probed(run, pdf, "--model", press)[0]["total_ink"] == pytest.approx(1, abs=0.01)


def test_an_unused_plate_is_no_finding_of_check(tmp_path, run):
    pdf = write_pdf(tmp_path / "a.pdf", page("0 g 9 9 18 18 re f"))
    assert run("check", pdf, "--input-dpi", 1200)[0] == 0
    assert run("plates", pdf, "-o", tmp_path / "plates", "--dpi", 1200)[0] == 0
    assert run("check", tmp_path / "plates")[0] == 0


def tiffsep(pdf, folder, dpi, *options):
    """Ghostscript's own separations, from 0 for no ink to 1, by ink."""
    command = ["gs", "-q", "-sDEVICE=tiffsep", "-sCompression=pack", f"-r{dpi}", *options]
    subprocess.run([*command, "-o", "t.tif", pdf], cwd=folder, check=True, capture_output=True)
    return {path.stem[2:-1]: 1 - tifffile.imread(path) / 255 for path in folder.glob("t(*).tif")}


@pytest.mark.parametrize("keys", ["", "/Rotate 90 /UserUnit 2", slow("/Rotate 180"), "/Rotate -90"])
def test_type_and_lines_keep_every_pixel_whatever_the_bands(tmp_path, opened, monkeypatch, keys):
    monkeypatch.setattr(pdf_pages, "_MAX_BAND_BYTES", 1_000_000)
    lines = "BT /F 9 Tf 8 45 Td 5.13 TL " + "(&gab)' " * 8 + "ET .05 w 10 0 m 50 5 l 30 45 l s"
    content, usual = page(lines, TEXT.format("Times-Roman"), keys)
    job, _ = opened((content, usual.replace("0 0 36 36", "5.3 -2.2 60.1 49")), dpi=700)
    black = tiffsep(tmp_path / "page.pdf", tmp_path, 700)["Black"]
    assert black.mean() > 0.03
    assert np.array_equal(drops(job, 3), black)


@pytest.mark.slow
@pytest.mark.parametrize("start", ["070", "Bug", "GWG020", "GWG080", "GWG168", "text"])
def test_the_coverages_of_real_pages_are_those_of_tiffsep(shared, tmp_path, start):
    needs_ghostscript()
    (pdf,) = (shared / "pages").glob(f"{start}*.pdf")
    expected = tiffsep(pdf, tmp_path, 600, "-dUsePDFX3Profile")
    coverages = preview.open(pdf, dpi=600).coverages()
    assert coverages.keys() == expected.keys()
    for ink, tones in expected.items():
        assert abs(coverages[ink] - tones.mean()) <= min(0.005, tones.mean() / 10), ink
