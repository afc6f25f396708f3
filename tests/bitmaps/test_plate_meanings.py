"""Tags, chunks and header fields that change what the pixels mean are applied or refused."""

import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import preview
from helpers import CMYK, cups_raster, drops, random_dots, retag, save_plate, save_tiff
from plate_files import bmp, old_lzw, photoshop_tiff, png, raw_tiff
from preview import PreviewError

DOTS = random_dots(0, (40, 50))
STEPS = np.random.default_rng(0).integers(0, 4, (40, 50))


def short(code, *values):
    return code, "H", len(values), values, False


def same(path, wanted, ink=0, **options):
    job = preview.open(path, **options)
    np.testing.assert_array_equal(drops(job, ink), wanted)
    return job


@pytest.mark.parametrize("planar", ["contig", "separate"])
@pytest.mark.parametrize("display", [1007, 1077])
def test_photoshop_spots_are_inverted_and_masks_left_out(tmp_path, caplog, planar, display):
    extras = [("Auswahl", 0, DOTS * 255), ("Grün", 2, 255 - DOTS * 255), ("金", 2, 255 + 0 * DOTS)]
    path = photoshop_tiff(tmp_path / "a.tif", DOTS * 255, extras, display, planarconfig=planar)
    job = same(path, DOTS, 4)
    assert job.inks == (*CMYK, "Grün", "金")
    assert job.coverages()["金"] == 0
    assert "Auswahl is left out" in caplog.text


def test_photoshop_names_without_unicode_or_kinds(tmp_path, caplog):
    extras = [("Alpha 1", 0, DOTS * 255), ("Grün", 2, 255 - DOTS * 255)]
    path = photoshop_tiff(tmp_path / "a.tif", DOTS * 255, extras, display=None, unicode=False)
    assert same(path, DOTS, 4).inks == (*CMYK, "Grün")
    assert "Grün is taken as a spot" in caplog.text


@pytest.mark.parametrize("colour", [(0, 0, 0), (255, 255, 0), (128, 128, 128)])
@pytest.mark.parametrize("hidden", [(0, 0, 0), (255, 255, 255)])
def test_a_transparent_palette_entry_is_paper(tmp_path, colour, hidden):
    (tmp_path / "k.png").write_bytes(png(DOTS, 1, 3, PLTE=bytes(hidden + colour), tRNS=b"\0"))
    same(tmp_path / "k.png", DOTS)


def test_a_transparent_grey_is_paper(tmp_path):
    (tmp_path / "k.png").write_bytes(png(100 - DOTS * 100, 8, 0, tRNS=b"\0\x64"))
    same(tmp_path / "k.png", DOTS)


@pytest.mark.parametrize("kind", range(5))
@pytest.mark.parametrize("colours", [1, 3])
def test_ink_in_the_alpha_channel(tmp_path, kind, colours):
    pixels = np.dstack([0 * STEPS] * colours + [STEPS * 85]).astype(np.uint8)
    (tmp_path / "k.png").write_bytes(imagecodecs.png_encode(pixels, filter=8 << kind))
    assert same(tmp_path / "k.png", STEPS).levels == (4,)


@pytest.mark.parametrize("alpha", ["assocalpha", "unassalpha"])
@pytest.mark.parametrize("photometric", ["minisblack", "miniswhite", "separated"])
def test_tiff_alpha(tmp_path, alpha, photometric):
    ink, shown = DOTS * 255, random_dots(1, DOTS.shape)
    value = 255 - ink if photometric == "minisblack" else ink
    value = value * shown if alpha == "assocalpha" else value
    pixels = np.dstack([value] * (4 if photometric == "separated" else 1) + [shown * 255])
    tifffile.imwrite(tmp_path / "k.tif", pixels, photometric=photometric, extrasamples=[alpha])
    same(tmp_path / "k.tif", DOTS * shown)


def test_pam_alpha(tmp_path):
    head = b"P7\nWIDTH 50\nHEIGHT 40\nDEPTH 2\nMAXVAL 1\nTUPLTYPE BLACKANDWHITE_ALPHA\nENDHDR\n"
    (tmp_path / "k.pam").write_bytes(head + np.dstack([0 * DOTS, DOTS]).tobytes())
    same(tmp_path / "k.pam", DOTS)


def test_white_on_clear_is_refused_and_plain_white_is_blank(tmp_path):
    (tmp_path / "k.png").write_bytes(png(DOTS, 1, 3, PLTE=bytes(3) + b"\xff" * 3, tRNS=b"\0"))
    with pytest.raises(PreviewError, match="either blank or its white is the ink"):
        preview.open(tmp_path / "k.png")
    (tmp_path / "k.png").write_bytes(png(0 * DOTS, 1, 3, PLTE=b"\xff" * 3))
    same(tmp_path / "k.png", 0 * DOTS)


@pytest.mark.parametrize(("bits", "levels"), [(1, 2), (2, 4), (4, 8), (4, 16), (8, 2), (8, 4)])
@pytest.mark.parametrize("layout", [{}, {"top_down": True}, {"header": 12}, {"header": 124}])
@pytest.mark.parametrize("white_first", [False, True])
def test_bmp(tmp_path, bits, levels, layout, white_first):
    dots = np.random.default_rng(0).integers(0, levels, (300, 45))
    greys = np.linspace(0, 255, levels).round()[:: -1 if white_first else 1]
    values = dots if white_first else levels - 1 - dots
    (tmp_path / "k.bmp").write_bytes(bmp(values, bits, greys, **layout))
    job = same(tmp_path, dots)
    assert (job.levels, job.dpi[0]) == ((levels,), 2400 if layout.get("header") == 12 else 600)


def test_a_bmp_from_pillow_joins_the_tiffs_beside_it(tmp_path):
    save_plate(tmp_path / "job_K.tif", DOTS, dpi=(600, 600))
    Image.fromarray(DOTS == 0).save(tmp_path / "job_Varnish.bmp", dpi=(600, 600))
    assert same(tmp_path, DOTS, 1).inks == ("Black", "Varnish")


@pytest.mark.parametrize(
    ("values", "bits", "photometric", "tag", "levels"),
    [
        (STEPS, 4, 0, short(281, 3), 4),
        (3 - STEPS, 8, 1, short(281, 3), 4),
        (STEPS * 33, 8, 0, short(341, 99), 4),
        (255 - STEPS * 85, 8, 5, short(336, 255, 0), 4),
        (8 + STEPS * 80, 8, 5, short(336, 8, 248), 4),
        (3 - STEPS, 2, 5, short(34027, 3, 0), 4),
    ],
)
def test_stated_ranges(tmp_path, values, bits, photometric, tag, levels):
    path = save_tiff(tmp_path / "k.tif", values, bits, photometric=photometric, tags=[tag])
    assert same(path, STEPS).levels == (levels,)


def test_levels_that_are_used_unevenly_get_a_note(tmp_path, caplog):
    assert same(save_tiff(tmp_path / "a_k.tif", STEPS * 64, 8), STEPS).levels == (4,)
    assert "0, 64, 128, 192 are taken as 4 levels" in caplog.text
    preview.open(save_tiff(tmp_path / "b_k.tif", np.array([0, 17, 17, 255])[STEPS], 8))
    assert "0, 17, 255 are taken as some of" in caplog.text
    preview.open(save_tiff(tmp_path / "c_k.tif", np.array([0, 1, 1, 3])[STEPS], 2)).coverages()
    assert "of its 3 drop sizes, 2 is never used" in caplog.text


def raster(tmp_path, values, bits, fields, pwg=True):
    page = bytearray(cups_raster(values, bits, 0, 2, 6, big_endian=True))
    page[:9] = b"PwgRaster" if pwg else bytes(9)
    for at, value in fields.items():
        page[at : at + 4] = struct.pack(">i", value)
    (tmp_path / "a.pwg").write_bytes(b"RaS2" + page)
    return tmp_path / "a.pwg"


@pytest.mark.parametrize(
    ("fields", "wanted"),
    [
        ({456: -1, 460: 1}, DOTS[:, ::-1]),
        ({456: 1, 460: -1}, DOTS[::-1]),
        ({456: -1, 460: -1}, DOTS[::-1, ::-1]),
        ({332: 1}, DOTS[:, ::-1]),
        ({336: 1}, 1 - DOTS),
    ],
)
def test_what_a_raster_header_asks_of_the_printer(tmp_path, fields, wanted):
    inks = np.dstack([DOTS * 255] * 4)
    same(raster(tmp_path, inks, 8, fields), wanted)
    if 456 in fields:
        same(raster(tmp_path, inks, 8, fields, pwg=False), DOTS)


def test_four_bit_pwg_has_its_bytes_swapped(tmp_path, caplog):
    same(raster(tmp_path, np.dstack([0 * DOTS, 0 * DOTS, 15 * DOTS, 0 * DOTS]), 4, {}), 15 * DOTS)
    assert "byte order" in caplog.text


@pytest.mark.parametrize("rows", [16, 3000])
def test_lzw_variants(tmp_path, rows):
    dots = np.random.default_rng(0).integers(0, 2, (3000, 64), np.uint8)
    strips = [np.packbits(dots[y : y + rows], axis=1).tobytes() for y in range(0, 3000, rows)]
    path = raw_tiff(tmp_path / "old_k.tif", dots.shape, rows, list(map(old_lzw, strips)))
    np.testing.assert_array_equal(np.asarray(Image.open(path)), dots == 0)  # libtiff agrees
    same(path, dots)
    unended = [old_lzw(strip, end=False, low_bit_first=False) + bytes(20) for strip in strips]
    same(raw_tiff(tmp_path / "filler_k.tif", dots.shape, rows, unended), dots)


@pytest.mark.parametrize("dpi", [1, 25.4, 72, 96])
def test_a_writers_default_resolution_gets_a_note(tmp_path, caplog, dpi):
    save_tiff(tmp_path / "job_K.tif", DOTS, 1, resolution=(dpi, dpi))
    assert preview.open(tmp_path).dpi == (dpi, dpi)
    assert f"{dpi} dpi is what programs write" in caplog.text
    save_tiff(tmp_path / "job_M.tif", DOTS, 1)
    assert preview.open(tmp_path).dpi == (1200, 1200)


def test_resolutions_without_a_unit_give_the_pixels_shape(tmp_path):
    save_tiff(tmp_path / "k.tif", DOTS, 1, resolution=(1200, 600), resolutionunit=1)
    (tmp_path / "k.png").write_bytes(png(DOTS, 1, 0, pHYs=struct.pack(">IIB", 2, 1, 0)))
    assert [preview.open(tmp_path / name).dpi for name in ("k.tif", "k.png")] == [(2400, 1200)] * 2


def test_positions_are_in_the_files_own_resolution(tmp_path, caplog):
    for ink, left, dots in (("C", 0, DOTS), ("K", 1, DOTS[:, :45])):
        tags = [(286, "2I", 1, (left, 9), False)]
        save_tiff(tmp_path / f"job_{ink}.tif", dots, 1, resolution=(72, 72), tags=tags)
    assert preview.open(tmp_path, dpi=2400).width == 53
    assert "the sizes differ" in caplog.text
    (tmp_path / "job_M.png").write_bytes(png(DOTS, 1, 0, oFFs=struct.pack(">iiB", 20, 0, 0)))
    assert preview.open(tmp_path, dpi=2400).width == 70


def test_a_png_that_exif_turns(tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(DOTS == 0).save(tmp_path / "k.png", exif=exif)
    same(tmp_path / "k.png", np.rot90(DOTS, -1))


def test_ghostscripts_plain_and_rgb_separations(tmp_path):
    plates = [random_dots(i, (9, 20)) for i in range(4)]
    digits = ("".join(map(str, dots.ravel())) for dots in plates)
    text = "".join(f"P1\n# Made by a Program (device=pksm)\n20 9\n{d}\n" for d in digits)
    (tmp_path / "a.pksm").write_text(text)
    for ink, dots in enumerate(plates):
        assert same(tmp_path, dots, ink).inks == CMYK
    rgb = 255 * (1 - np.dstack([plates[0], plates[1], 0 * plates[2]])) * (1 - plates[3][..., None])
    (tmp_path / "a.pkm").write_bytes(b"P6\n# (device=pkmraw)\n20 9\n255\n" + rgb.tobytes())
    same(tmp_path / "a.pkm", plates[0] * (1 - plates[3]))
    same(tmp_path / "a.pkm", plates[3], 3)


@pytest.mark.parametrize("first", [False, True])
def test_a_thumbnail_that_is_not_marked(tmp_path, caplog, first):
    images = [(DOTS > 0, "miniswhite"), (np.zeros((8, 8, 3), np.uint8), "rgb")]
    with tifffile.TiffWriter(tmp_path / "k.tif") as tiff:
        for pixels, photometric in images[:: -1 if first else 1]:
            tiff.write(pixels, photometric=photometric, metadata=None)
    same(tmp_path / "k.tif", DOTS)
    assert "thumbnail" in caplog.text


def test_the_order_of_inks_and_of_pages(tmp_path):
    inks = np.dstack([DOTS, 0 * DOTS, 0 * DOTS, 0 * DOTS])
    sequence = [(34017, "s", 0, "YMCK", False)]
    same(save_tiff(tmp_path / "a.tif", inks, 1, photometric=5, tags=sequence), DOTS, 2)
    with tifffile.TiffWriter(tmp_path / "k.tif") as tiff:
        for number, dots in ((1, DOTS == 0), (0, DOTS > 0)):
            tiff.write(dots, photometric="miniswhite", extratags=[short(297, number, 2)])
    same(tmp_path / "k.tif", DOTS, page=1)


@pytest.mark.parametrize(
    ("tag", "name"),
    [
        (short(343, 1), "ClipPath"),
        (short(346, 1), "Indexed"),
        (short(351, 1), "OPIProxy"),
        (short(433, 1, 0), "Decode"),
        (short(34019, 1), "RasterPadding"),
        (short(34028, 1), "TransparencyIndicator"),
        (short(332, 7), "InkSet"),
        (short(336, 0, 9), "DotRange"),
        (short(291, 2000, 0), "GrayResponseCurve"),
        ((34017, "s", 0, "RGB", False), "ColorSequence"),
    ],
)
def test_tiff_tags_that_are_refused_by_name(tmp_path, tag, name):
    with pytest.raises(PreviewError, match=rf"k\.tif: .*{name}"):
        preview.open(save_tiff(tmp_path / "k.tif", DOTS, 1, tags=[tag]))


def test_other_fields_that_are_refused_by_name(tmp_path):
    tifffile.imwrite(tmp_path / "signed.tif", DOTS.astype(np.int8))
    retag(save_tiff(tmp_path / "mask.tif", DOTS, 1), {262: 4})
    (tmp_path / "moving.png").write_bytes(png(DOTS, 1, 0, acTL=bytes(8)))
    (tmp_path / "apple.png").write_bytes(png(DOTS, 1, 0, CgBI=bytes(4)))
    (tmp_path / "rle.bmp").write_bytes(bmp(DOTS, 8, [0, 255], compression=1))
    raster(tmp_path, np.dstack([DOTS] * 4), 1, {456: 2})
    for file, name in {
        "signed.tif": "SampleFormat",
        "mask.tif": "transparency mask",
        "moving.png": "acTL",
        "apple.png": "CgBI",
        "rle.bmp": "RLE8",
        "a.pwg": "CrossFeedTransform",
    }.items():
        with pytest.raises(PreviewError, match=name):
            preview.open(tmp_path / file)
