"""File names, read as a set: each plate's ink and page."""

import json
import random
import shutil
from pathlib import Path

import pytest

import preview
from helpers import CMYK, random_dots, save_plate
from preview import PreviewError, inks
from preview.bitmaps.naming import name_set, pages


@pytest.mark.parametrize(
    ("name", "ink"),
    {
        "job(Cyan).tif": "Cyan",
        "job(Gr%C3%BCn).tif": "Grün",
        "job(Gr%FCn).tif": "Grün",
        "job(Varnish (matt)).tif": "Varnish (matt)",
        "job(Red%2FBlue 50%25).tif": "Red/Blue 50%",
        "job(YELLOW5).tif": "YELLOW5",
        "job_C.tif": "Cyan",
        "JOB-k.TIF": "Black",
        "job.imp.1A.vers.M.tif": "Magenta",
        "01_flyer_(cyan).tif": "Cyan",
        "flyer-(cyan)-00157.tif": "Cyan",
        "flyer_Yellow_0003.tif": "Yellow",
        "black friday(Magenta).tif": "Magenta",
        "black_friday_Y.tif": "Yellow",
        "job (final)_M.tif": "Magenta",
        "job(Black) (2).tif": "Black",
        "job(Process Cyan).tif": "Cyan",
        "Seite_Schwarz.tif": "Black",
        "page-JAUNE.tif": "Yellow",
        "hoja_amarillo.tif": "Yellow",
        "foglio.ciano.tif": "Cyan",
        "cyan_plate.tif": "Cyan",
        "job_Light_Cyan.tif": "Light Cyan",
        "job_Lm.tif": "Light Magenta",
        "job_PANTONE_185_C.tif": "PANTONE 185 C",
        "job_HKS 43 K.tif": "HKS 43 K",
        "job_Reflex_Blue.tif": "Reflex Blue",
        "job Cool Gray 7 C.tif": "Cool Gray 7 C",
        "job_Warm_Red_C.tif": "Warm Red C",
        "Big Red_C.tif": "Cyan",
        "job (final)_PANTONE_185_C.tif": "PANTONE 185 C",
        "job_PANTONE_185_C_0003.tif": "PANTONE 185 C",
        "pantone_book_Cyan.tif": "Cyan",
        "job.1A.PMS Yellow.tif": "PMS Yellow",
        "job_Black (front).tif": "Black",
        "photo_C.tif": "Cyan",
        "job_BK.tif": "Black",
        "job_Varnish.tif": "Varnish",
        "job(シアン).tif": "Cyan",
        "job (final).tif": None,
        "job.tif": None,
    }.items(),
)
def test_the_ink_in_a_lone_name(name, ink):
    (reading,) = name_set.read([Path(name)])
    assert (reading.ink and (reading.ink.name, reading.ink.rival)) == (ink and (ink, None))


@pytest.fixture
def folder_of(tmp_path):
    def make(names):
        plate, folder = save_plate(tmp_path / "plate", random_dots(0, (8, 8))), tmp_path / "job"
        folder.mkdir()
        for name in names.split("|"):
            shutil.copy(plate, folder / f"{name}.tif")
        return folder

    return make


C, M, Y, K = CMYK
ONE_PAGE = {
    "job_K|job_Warm_Red_C": (K, "Warm Red C"),
    "job (final)_K|job (final)_PANTONE_185_C": (K, "PANTONE 185 C"),
    "Yellow Pages_Gold|Yellow Pages_K": (K, "Gold"),
    "job.1A.K|job.1A.PMS Yellow": (K, "PMS Yellow"),
    "job_Cyan_Sig1_BK|job_Black_Sig1_BK": (C, K),
    "shirt (M)_K|shirt (M)_C": (C, K),
    "photo_C|photo_M|photo_Y|photo_K": CMYK,
    "Northern_Light_Cyan|Northern_Light_Magenta|Northern_Light_Yellow": (C, M, Y),
    "job_C|job_M|job_Light_Cyan|job_Light_Magenta": (C, M, "Light Cyan", "Light Magenta"),
    "job_Light_Cyan|job_Light_Magenta": ("Light Cyan", "Light Magenta"),
    "job.imp.1A.vers.C|job.imp.1A.vers.K|job.imp.1A.vers.1": (C, K, "1"),
    "job(シアン)|job(マゼンタ)|job(イエロー)|job(ブラック)": CMYK,
    "海报_青|海报_品红|海报_黄|海报_黑": CMYK,
    "전단_시안|전단_마젠타|전단_노랑|전단_검정": CMYK,
    "チラシC版|チラシM版|チラシY版|チラシK版": CMYK,
    "folder-cyaan|folder-magenta|folder-geel|folder-zwart": CMYK,
    "job(Yellow)|job(Black)|job(Geel)": (Y, K, "Geel"),
    "flyer_C|flyer_M|flyer_Y|flyer_B": CMYK,
    "flyer_1_C|flyer_1_M|flyer_1_G|flyer_1_S": CMYK,
    "flyer_C|flyer_M|flyer_Y|flyer_K|flyer_B": (*CMYK, "B"),
    "flyer(Gray)": (K,),
    "flyer(Gray)|flyer(Black)": (K, "Gray"),
    "affiche_C|affiche_M|affiche_J|affiche_N": CMYK,
    "job_C|job_M|job_Y|job_K|job_O|job_G|job_V": (*CMYK, "Green", "Orange", "Violet"),
    "job_Cyan (front)|job_Black (front)": (C, K),
    "1Flyer00C|2Flyer00M|3Flyer00Y|4Flyer00K": CMYK,
    "01_flyer_(cyan)|02_flyer_(black)": (C, K),
    "job_C_15|job_M_75|job_Y_0|job_K_45": CMYK,
    "job_C_20261219_101501|job_M_20261219_101502|job_K_20261219_101502": (C, M, K),
    "job_C|job_M|job_Y|job_K_v2": CMYK,
    "job_C|job_K|job_Black 7": (C, K, "Black 7"),
    "job_C|job_K|job_Logo_Yellow|job_Logo_Black": (C, K, "Logo Black", "Logo Yellow"),
    "job_PANTONE_185_C|job_PANTONE_286_U": ("PANTONE 185 C", "PANTONE 286 U"),
    "job_PANTONE_Black_C|job_PANTONE_Yellow_C": ("PANTONE Black C", "PANTONE Yellow C"),
    "job_Cool_Gray_7_C|job_Cool_Gray_9_C": ("Cool Gray 7 C", "Cool Gray 9 C"),
    "PMS_185_C|PMS_185_K": (C, K),
    "Black Friday_Gold|Black Friday_Logo": ("Gold", "Logo"),
    "cyan_plate|film_K": (C, K),
    "C|M|Y|K|Gold": (*CMYK, "Gold"),
}


@pytest.mark.parametrize("names", ONE_PAGE)
def test_the_inks_of_a_set(folder_of, names):
    assert preview.open(folder_of(names)).inks == ONE_PAGE[names]


SEVERAL_PAGES = {
    "job_1A_C|job_1A_M|job_1A_Y|job_1B_K": [(C, M, Y), (K,)],
    "job_10_C|job_10_K|job_2_C|job_2_M|job_1_K": [(K,), (C, M), (C, K)],
    "job_p1_C|job_p2_K": [(C,), (K,)],
    "job_back_K|job_front_C|job_front_K": [(C, K), (K,)],
    "job_Cyan_Sig1_FR|job_Black_Sig1_FR|job_Cyan_Sig1_BK": [(C, K), (C,)],
    "job_C|job_K|job_back_K": [(C, K), (K,)],
    "job1(Cyan)|job1(Gold)|job1(Black)|job2(Black)": [(C, K, "Gold"), (K,)],
    "job_C_01|job_K_02|job_C_03|job_K_04": [(C, K), (C, K)],
    "job_A_K|job_B_K|job_C_K": [(K,)] * 3,
    "book_cover_C|book_cover_M|book_text_Y|book_text_K": [(C, M), (Y, K)],
}


@pytest.mark.parametrize("names", SEVERAL_PAGES)
def test_the_pages_of_a_set(folder_of, run, caplog, names):
    folder, wanted = folder_of(names), SEVERAL_PAGES[names]
    with pytest.raises(PreviewError, match=rf"{len(wanted)} pages.*--page.*--inks"):
        preview.open(folder)
    assert [preview.open(folder, page=n + 1).inks for n in range(len(wanted))] == wanted
    assert all(path.name in caplog.text for path in folder.iterdir())
    listed = json.loads(run("info", folder, "--json")[1])["pages"]
    assert [{plate["ink"] for plate in page["plates"]} for page in listed] == [*map(set, wanted)]
    with pytest.raises(PreviewError, match="no page 9"):
        preview.open(folder, page=9)


@pytest.mark.parametrize(
    ("names", "one", "other"),
    [
        ("job_Cyan_Sig1_BK", "Black", "Cyan"),
        ("shirt (M)_K", "Black", "Magenta"),
        ("Big_Red_C", "Red C", "Cyan"),
        ("job_C|job_M|job_Yellow_012", "Cyan,Magenta,Yellow 012", "Cyan,Magenta,Yellow"),
    ],
)
def test_two_readings_are_refused_with_the_option_for_each(folder_of, names, one, other):
    folder = folder_of(names)
    with pytest.raises(PreviewError, match=f'--inks "{one}" or --inks "{other}"'):
        preview.open(folder)
    assert preview.open(folder, inks=other.split(",")).inks == tuple(other.split(","))


def test_guesses_and_files_that_are_not_used_are_named(folder_of, caplog):
    folder = folder_of("Black Friday_C|Black Friday_K")
    preview.open(folder)
    assert not caplog.text
    preview.Proof(preview.open(folder)).save(folder / "Black Friday proof.png", 1)
    for name in ("Black Friday_Logo.tif", "Black Friday_preview.tif"):
        shutil.copy(folder / "Black Friday_C.tif", folder / name)
    for name in ("Black Friday_Varnish.len", "notes.txt", ".DS_Store"):
        (folder / name).write_text("text")
    (folder / "old").mkdir()
    assert preview.open(folder).inks == (C, K, "Logo")
    assert "Logo.tif: taken as the ink Logo" in caplog.text
    silent = {path.name for path in folder.iterdir() if path.name not in caplog.text}
    assert silent == {"Black Friday_C.tif", "Black Friday_K.tif"}


def test_a_grey_page_among_colour_pages_is_black(folder_of, caplog):
    folder = folder_of("job_p1_C|job_p1_K|job_p2_Gray")
    assert preview.open(folder, page=2).inks == (K,)
    assert 'Gray, is taken as Black; --inks "Gray"' in caplog.text
    assert preview.open(folder, page=2, inks=["Gray"]).inks == ("Gray",)


def test_ink_names_apply_to_the_chosen_page(folder_of):
    folder = folder_of("job_1_C|job_1_K|job_2_C|job_2_K")
    assert preview.open(folder, page=2, inks=["M", "Y"]).inks == (M, Y)
    assert preview.open(folder, inks=list("CMYK")).inks == CMYK


JOBS = (
    *("job", "flyer", "Yellow Pages", "Black Friday", "photo", "Red Bull", "shirt (M)", "4711"),
    *("Vitamin C", "Blue Note 2026", "Catalogue (final)", "Special K", "Warm Welcome", "チラシ"),
    *("Northern Light", "Pantone launch", "Gold Card", "Plan B", "Müller", "Cyan Worlds", "A4"),
)
LANGUAGES = (
    *("C M Y K", "c m y k", "Cyan Magenta Yellow Black", "CYAN MAGENTA YELLOW BLACK"),
    *("Cyan Magenta Gelb Schwarz", "Cyan Magenta Jaune Noir", "Cian Magenta Amarillo Negro"),
    *("Ciano Magenta Giallo Nero", "Cyaan Magenta Geel Zwart", "Ciano Magenta Amarelo Preto"),
    *("Cyjan Magenta Żółty Czarny", "Голубой Пурпурный Жёлтый Чёрный", "青色 品红 黄色 黑色"),
    *("シアン マゼンタ イエロー ブラック", "시안 마젠타 옐로 블랙"),
)
SPOTS = (
    *("PANTONE 185 C", "PANTONE 286 U", "PANTONE Black 6 C", "PMS Yellow", "Warm Red C", "Gold"),
    *("Reflex Blue", "HKS 43 K", "Cool Gray 7 C", "Varnish", "Die line", "Logo Red", "White"),
    *("Rhodamine Red C", "Matte Black", "Orange", "Spot 1", "Light Cyan", "Neon Yellow", "PMS 021"),
)
PLACES = (
    *([""], [""], [""], ["1"], ["1A"], ["front"], ["1", "2", "10"], ["p01", "p02"]),
    *(["1A", "1B", "2A"], ["front", "back"], ["Sig1 FR", "Sig1 BK"], ["Page 9", "Page 10"]),
)


def random_set(rng):
    """File names, each with its page and its ink."""
    gap, job, places = rng.choice("___-. "), rng.choice(JOBS), rng.choice(PLACES)
    within, process = rng.choice([" ", gap]), rng.choice(LANGUAGES).split()
    order = rng.choice(["jpi"] * 4 + ["jip"] * 2 + ["pji", "ijp"])
    bracketed, counter = rng.random() < 0.25, rng.choice(["", "", "", "", "first", "last"])
    spots = rng.sample(SPOTS, rng.choice([0, 0, 1, 1, 2, 3]))
    used = rng.choice([range(4)] * 5 + [(0, 1, 2), (0, 3), (3,), ()])
    plates = [(process[i], CMYK[i]) for i in used] + [(spot, spot) for spot in spots]
    found = {}
    for page, place in enumerate(places if len(plates) > 1 else ()):
        for written, ink in plates[-1:] if page and rng.random() < 0.2 else plates:
            parts = {"j": job, "p": place, "i": f"({written})" if bracketed else written}
            words = [parts[part].replace(" ", within) for part in order if parts[part]]
            number = [f"{len(found) + 1:04}"]
            words = number * (counter == "first") + words + number * (counter == "last")
            found[gap.join(words) + ".tif"] = page, inks.key(ink)
    return found or random_set(rng)


def as_read(names):
    """Each name's page and ink, or None if the set would be refused."""
    readings = name_set.read([Path(name) for name in names])
    if not all(reading.ink and not reading.ink.rival for reading in readings):
        return None
    keys = [inks.key(reading.ink.name.replace(".", "")) for reading in readings]
    groups = pages.group([pages.Member(i, r, (keys[i],)) for i, r in enumerate(readings)])
    found = {
        names[member.number]: (page, keys[member.number])
        for page, group in enumerate(groups)
        for member in group.members
    }
    return found if len(set(found.values())) == len(names) else None


def test_random_sets_are_read_rightly_or_refused():
    rng = random.Random(0)
    sets = [random_set(rng) for _ in range(1500)]
    results = [(wanted, as_read(sorted(wanted))) for wanted in sets]
    assert [found for wanted, found in results if found not in (None, wanted)] == []
    assert sum(found is not None for _, found in results) >= 0.95 * len(sets)
