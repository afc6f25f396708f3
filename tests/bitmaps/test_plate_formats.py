"""Every way of storing a plate gives back the same dots."""

import json
import shutil
import subprocess

import numpy as np
import pytest
import tifffile
from PIL import Image

import preview
from helpers import CMYK, cups_raster, drops, random_dots, retag, save_plate, save_tiff, slow
from preview import PreviewError


def test_samples_read_to_their_exact_counts(shared):
    expected = json.loads((shared / "bitmaps/expected.json").read_text())
    assert len(expected) > 60
    for name, wanted in expected.items():
        job = preview.open(shared / "bitmaps" / name)
        dots = drops(job)
        quarter = dots[: job.height // 2, : job.width // 2]
        measured = dict(
            zip(wanted, (job.width, job.height, dots.sum(), quarter.sum()), strict=True)
        )
        assert measured == wanted, name
        assert job.coverages()[job.inks[0]] == pytest.approx(dots.mean()), name


REFUSED = {
    "not been screened": [
        "tiffsep8(B",
        "tiffsep8(M",
        "tiffsep8(Y",
        "tiffsep8.",
        "cmyk-4c",
        "cmyk8",
        "4b-palette",
        "palette-1c-4b",
        "astronaut",
        "chelsea",
        "coffee",
    ],
    "3 pages": ["g4-multi"],
}


def test_every_other_sample_loads_or_is_refused_for_its_reason(shared):
    for path in (shared / "bitmaps").glob("*/*"):
        reasons = [
            why for why, names in REFUSED.items() if any(name in path.name for name in names)
        ]
        if reasons:
            with pytest.raises(PreviewError, match=reasons[0]):
                preview.open(path)
        elif path.suffix.lower().startswith(".tif") and (job := preview.open(path)).levels in [
            (4,),
            (16,),
        ]:
            grey = np.asarray(Image.open(path).convert("L"))
            np.testing.assert_array_equal(drops(job), (255 - grey) // (255 // (job.levels[0] - 1)))
        else:
            assert all(0 <= share <= 1 for share in preview.open(path).coverages().values())


# At 600 dpi and below, Ghostscript's default screens lighten tints to allow for dot gain.
NOMINAL, LIGHTENED = (1, 0.25, 0.5, 0.75), (1, 0.2, 0.425, 0.685)


@pytest.mark.parametrize(
    ("pattern", "wanted"),
    [
        ("ghostscript-made/tiffsep1(*", NOMINAL),
        ("ghostscript-made/tiffsep_1bpc*", NOMINAL),
        ("ghostscript-made/tiffsep_1bpc.tif", NOMINAL),
        ("ghostscript-made/tiffscaled4.tif", NOMINAL),
        ("derived/multipage_cmyk.tif", NOMINAL),
        ("ghostscript-made/tiffsep1_1200x600*", LIGHTENED),
        ("ghostscript-made/bigtiff_lzw*", LIGHTENED),
        ("ghostscript-made/pamcmyk4.pam", LIGHTENED),
        ("ghostscript-made/pksmraw.pbm", LIGHTENED),
        *(
            (f"ghostscript-made/cups_cmyk_{name}.ras", LIGHTENED)
            for name in ("1bit_chunky", "1bit_planar", "2bit_banded", "2bit_chunky")
        ),
        slow("ghostscript-made/cups_cmyk_4bit_chunky.ras", LIGHTENED),
    ],
)
def test_each_rendition_of_the_ghostscript_page(shared, pattern, wanted):
    job = preview.open(shared / "bitmaps" / pattern)
    assert job.inks == CMYK
    side = job.width * 18 / 73
    for i, ink in enumerate(CMYK):
        measured = (
            preview.Proof(job).probe((i * side + 3, 3, side - 6, job.height / 2 - 6)).coverages
        )
        assert measured.pop(ink) == pytest.approx(wanted[i], abs=0.025)
        assert not any(measured.values())


@pytest.mark.parametrize(
    "compression",
    ["group4", "group3", "tiff_ccitt", "tiff_lzw", "packbits", "tiff_adobe_deflate", "raw"],
)
@pytest.mark.parametrize("rows", [1, 7, 300, 1100, 5000])
def test_libtiff_compressions_in_any_strips(tmp_path, compression, rows):
    dots = random_dots(rows, (2500, 701))
    job = preview.open(save_plate(tmp_path / "k.tif", dots, compression, rows))
    raster = job.plate_set.plates[0].raster
    for chunk in np.random.default_rng(0).permutation(len(raster.cuts) - 1):  # as a viewer would
        part = dots[raster.cuts[chunk] : raster.cuts[chunk + 1]]
        np.testing.assert_array_equal(raster.decode(chunk)[0], np.packbits(part, axis=1))
    np.testing.assert_array_equal(drops(job), dots)


@pytest.mark.parametrize("compression", ["group4", "group3"])
def test_every_ccitt_run_length(tmp_path, compression):
    lengths = np.array([*range(2700), 5121, 5900])[:, None]
    runs = np.arange(6000) < lengths
    dots = np.concatenate([runs, ~runs]).astype(np.uint8)
    np.testing.assert_array_equal(
        drops(preview.open(save_plate(tmp_path / "k.tif", dots, compression, 1))), dots
    )


@pytest.mark.skipif(not shutil.which("tiffcp"), reason="needs libtiff's tiffcp")
@pytest.mark.parametrize(
    "options",
    [
        "-c g3:2d",
        "-c g3:2d:fill -r 2000",
        "-c g3:1d:fill -f lsb2msb",
        "-c g4 -t -w 48 -l 32 -B",
        "-c zstd -r 1500",
        "-c zip -8 -f lsb2msb",
        "-c none -f lsb2msb -t",
        "-c packbits -t -B -8",
    ],
)
def test_what_tiffcp_makes(tmp_path, options):
    dots = random_dots(1, (1600, 333))
    subprocess.run(
        ["tiffcp", *options.split(), save_plate(tmp_path / "a.tif", dots), tmp_path / "b.tif"],
        check=True,
    )
    np.testing.assert_array_equal(drops(preview.open(tmp_path / "b.tif")), dots)


@pytest.mark.parametrize("bits", [1, 2, 4, 8])
@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize(
    "layout",
    [
        {"rows": 9, "compression": 5},
        {"tile": (16, 32), "compression": 50000, "byteorder": ">"},
        {"compression": 32773, "bigtiff": True},
    ],
)
def test_separated_files(tmp_path, bits, planar, layout):
    levels = min(2**bits, 4) if bits == 8 else 2**bits
    dots = np.random.default_rng(bits).integers(0, levels, (1100, 45, 5))
    names = [
        (333, "s", 0, "Black\0Grün\0Jaune\0cyan\0Magenta".encode(), False),
        (332, "H", 1, 2, False),
    ]
    stored = dots * ((2**bits - 1) // (levels - 1))
    job = preview.open(
        save_tiff(
            tmp_path / "a.tif", stored, bits, planar=planar, photometric=5, tags=names, **layout
        )
    )
    assert (job.inks, job.levels) == ((*CMYK, "Grün"), (levels,) * 5)
    for plate, sample in enumerate([3, 4, 2, 0, 1]):
        np.testing.assert_array_equal(drops(job, plate), dots[..., sample])


def test_a_predictor(tmp_path):
    dots = random_dots(0)
    tifffile.imwrite(
        tmp_path / "k.tif",
        dots * 255,
        photometric="miniswhite",
        compression="lzw",
        predictor=True,
        tile=(32, 32),
    )
    np.testing.assert_array_equal(drops(preview.open(tmp_path / "k.tif")), dots)


UPRIGHT = {
    1: lambda a: a,
    2: np.fliplr,
    3: lambda a: a[::-1, ::-1],
    4: np.flipud,
    5: np.transpose,
    6: lambda a: np.rot90(a, -1),
    7: lambda a: a[::-1, ::-1].T,
    8: np.rot90,
}


@pytest.mark.parametrize("orientation", UPRIGHT)
@pytest.mark.parametrize(
    ("mirror", "rotate"), [(False, 0), (True, 0), (False, 90), (True, 270), (False, 180)]
)
def test_orientation_and_film_options(tmp_path, orientation, mirror, rotate):
    dots = random_dots(3, (1301, 299), 4)
    path = save_tiff(
        tmp_path / "k.tif",
        dots,
        2,
        5,
        tags=[(274, "H", 1, orientation, False)],
        resolution=(1200, 600),
    )
    job = preview.open(path, mirror=mirror, rotate=rotate, negative=mirror)
    wanted = UPRIGHT[orientation](dots)
    wanted = np.rot90(3 - np.fliplr(wanted) if mirror else wanted, -rotate // 90)
    np.testing.assert_array_equal(drops(job), wanted)
    assert job.dpi == ((1200, 600) if wanted.shape == dots.shape else (600, 1200))


def test_odd_but_honest_tags(tmp_path):
    dots = random_dots(0)
    path = save_tiff(
        tmp_path / "k.tif", dots, 1, 8, resolution=(944.882, 472.441), resolutionunit="centimeter"
    )
    retag(path, {278: 2**32 - 1})
    job = preview.open(path)
    assert job.dpi == (2400, 1200)
    np.testing.assert_array_equal(drops(job), dots)


@pytest.mark.parametrize("ink_first", [False, True])
def test_palettes_have_the_darker_colour_for_ink(tmp_path, ink_first):
    dots = random_dots(0)
    image = Image.fromarray(dots ^ ink_first)
    image.putpalette(
        np.array([[255, 255, 255], [0, 160, 220]])[:: -1 if ink_first else 1].ravel().tolist()
    )
    for name in ("k.png", "k.tif"):
        image.save(tmp_path / name)
        np.testing.assert_array_equal(drops(preview.open(tmp_path / name)), dots)


def test_cropped_plates_are_placed_by_their_position(tmp_path):
    cyan, black = random_dots(0, (50, 60)), random_dots(1, (30, 70))
    for name, dots, (x, y) in (("c", cyan, (100, 107)), ("k", black, (113, 100))):
        save_tiff(
            tmp_path / f"job_{name}.tif",
            dots,
            1,
            tags=[(286, "2I", 1, (x, 1200), False), (287, "2I", 1, (y, 1200), False)],
        )
    wanted = [np.pad(cyan, ((7, 0), (0, 23))), np.pad(black, ((0, 27), (13, 0)))]
    for turns in range(4):
        job = preview.open(tmp_path, rotate=90 * turns)
        for plate in (0, 1):
            np.testing.assert_array_equal(drops(job, plate), np.rot90(wanted[plate], -turns))


@pytest.mark.parametrize("name", ["k.png", "k.pbm", "grey.png", "grey.pgm"])
def test_what_pillow_writes(tmp_path, name):
    dots = random_dots(0, (900, 3001))
    image = Image.fromarray(dots == 0)
    (image.convert("L") if "grey" in name else image).save(tmp_path / name, dpi=(1200, 1200))
    job = preview.open(tmp_path / name)
    assert job.dpi == ((1200, 1200) if "png" in name else (2400, 2400))
    np.testing.assert_array_equal(drops(job), dots)


@pytest.mark.parametrize("kind", range(5))
def test_png_filters(tmp_path, kind):
    import imagecodecs

    dots = np.random.default_rng(0).integers(0, 16, (600, 50), np.uint8)
    (tmp_path / "k.png").write_bytes(imagecodecs.png_encode(255 - dots * 17, filter=8 << kind))
    np.testing.assert_array_equal(drops(preview.open(tmp_path / "k.png")), dots)


def test_plain_pgm_with_comments(tmp_path):
    (tmp_path / "k.pgm").write_text("P2 # drops\n3 2\n# more\n2\n2 1 0 # row\r\n0\n0 2")
    job = preview.open(tmp_path / "k.pgm")
    assert (job.levels, drops(job).tolist()) == ((3,), [[0, 1, 2], [2, 2, 0]])


@pytest.mark.parametrize("bits", [1, 2, 4])
@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize(
    ("magic", "space", "samples"),
    [
        (b"RaSt", 8, [1, 2, 3, 0]),
        (b"2SaR", 6, [0, 1, 2, 3]),
        (b"RaS2", 5, [2, 1, 0]),
        (b"3SaR", 4, [0, 1, 2]),
    ],
)
def test_cups_raster(tmp_path, bits, order, magic, space, samples):
    pages = [
        np.repeat(
            np.random.default_rng(seed).integers(0, 2**bits, (90, 21, len(samples))), 3, axis=0
        )
        for seed in (0, 1)
    ]
    version = 1 if b"t" in magic else 2 if b"2" in magic else 3
    parts = [
        cups_raster(page, bits, order, version, space, big_endian=magic.startswith(b"R"))
        for page in pages
    ]
    (tmp_path / "a.ras").write_bytes(magic + b"".join(parts))
    with pytest.raises(PreviewError, match=r"2 pages.*--page"):
        preview.open(tmp_path / "a.ras")
    job = preview.open(tmp_path / "a.ras", page=2)
    assert (job.inks, job.dpi) == (CMYK[: len(samples)], (600, 600))
    for plate, sample in enumerate(samples):
        np.testing.assert_array_equal(drops(job, plate), pages[1][..., sample])


def test_stored_values_and_drop_sizes(tmp_path, caplog):
    dots = np.random.default_rng(0).integers(0, 3, (40, 50))
    even = preview.open(save_tiff(tmp_path / "even_k.tif", np.array([0, 128, 255])[dots], 8))
    assert even.levels == (3,)
    np.testing.assert_array_equal(drops(even), dots)

    uneven = save_tiff(tmp_path / "uneven_k.tif", dots, 8)
    with pytest.raises(PreviewError, match=r"0, 1, 2 are not evenly.*--drops"):
        preview.open(uneven)
    np.testing.assert_array_equal(drops(preview.open(uneven, drops=[0, 1, 2])), dots)
    with pytest.raises(PreviewError, match="row 0 holds a value"):
        drops(preview.open(uneven, drops=[0, 1]))

    assert not caplog.text
    preview.Proof(preview.open(save_tiff(tmp_path / "some_k.tif", dots, 4)))
    assert "never used" in caplog.text and "--drops" in caplog.text
