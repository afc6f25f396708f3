"""Ink names: their usual spellings, and the order in which inks stand."""

import logging
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from preview.errors import printable, quoted

log = logging.getLogger("preview")

PROCESS = ("Cyan", "Magenta", "Yellow", "Black")

# Spellings that always mean one ink, in lower case and without spaces.
_SPELLINGS = {
    "Cyan": "c cyan zyan cian ciano",
    "Magenta": "m magenta",
    "Yellow": "y yellow gelb jaune amarillo giallo",
    "Black": "k bk black schwarz tiefe noir negro nero",
    "Light Cyan": "lc lightcyan ltcyan photocyan cyanlight",
    "Light Magenta": "lm lightmagenta ltmagenta photomagenta magentalight",
    "Light Black": "lk lightblack ltblack",
    "Light Light Black": "llk lightlightblack",
    **{name: name.lower() for name in ("Orange", "Green", "Violet", "Red", "Blue", "White")},
}
_INK_OF_SPELLING = {word: ink for ink, words in _SPELLINGS.items() for word in words.split()}
# These spellings are also given to spot inks, beside the process ink under its English name. They
# are translated when a set of names is read, so one that is still there afterwards is a spot ink.
_ALSO_SPOT_NAMES = frozenset(
    "zyan cian ciano gelb jaune amarillo giallo schwarz tiefe noir negro nero".split()  # noqa: SIM905
)
# A model or a program may have a spot ink under one of these names, so they are not spellings:
# they stand for a process ink only where no other name in the job does.
_TRANSLATIONS = {
    "Cyan": "cyaan cyjan cián syaani azurová camgöbeği голубой голубая циан блакитний κυανό "
    "シアン 藍 青 青色 시안 사이안 녹청 청록 청",
    "Magenta": "purpurová bíbor macenta пурпурный пурпурная пурпур маджента пурпуровий ματζέντα "
    "マゼンタ マゼンダ 紅 品红 品紅 洋红 洋紅 品红色 品紅色 洋红色 洋紅色 마젠타 자홍 자홍색",
    "Yellow": "geel amarelo żółty žlutá gul keltainen sárga galben sarı sari жёлтый жёлтая "  # noqa: RUF001
    "жовтий κίτρινο イエロー 黄 黃 黄色 黃色 옐로 옐로우 노랑 노란색 황",
    "Black": "blk zwart preto czarny černá svart sort musta fekete negru siyah чёрный чёрная "
    "чорний μαύρο ブラック 墨 スミ 黒 黒色 黑 黑色 블랙 검정 검정색 검은색 먹",
}
# Words around a process ink's name that add nothing to it, as in "Process Cyan" or "Cyan plate".
_IDLE_WORDS = re.compile(
    r"^(?:process|prozess|プロセス|印刷)|(?:plate|platte|ink|separation|quadri|版|판)$"
)
# What a RIP calls the only plate of a page in black and white.
_MONOCHROME = re.compile(r"(device)?gr[ae]y(scale)?|grau(stufen)?|gris|grigio|mono(chrome)?")
# The makers of colour books, whose names begin those of their inks. A regular expression.
BOOK_MAKERS = "pantone|pms|hks|toyo|dic|ral"


@dataclass(frozen=True)
class Swatch:
    """An ink's colour as a design program gives it."""

    space: str  # "lab", or "rgb" or "cmyk" with values from 0 to 1
    values: tuple[float, ...]
    opacity: float = 0.0  # the solid's reflectance over black, as a share of that over paper


def squeezed(name: str) -> str:
    """Return a name in lower case, without spaces, hyphens or underscores."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFC", name)).casefold()


def _unaccented(name: str) -> str:
    """Return a squeezed name without accents or half-width letters, which file names may lack."""
    return re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", squeezed(name)))


_INK_OF_TRANSLATION = {
    _unaccented(word): ink for ink, words in _TRANSLATIONS.items() for word in words.split()
}


@lru_cache(maxsize=4096)
def known(name: str) -> str | None:
    """Return the usual name of a process ink or a common extra ink, or None for any other."""
    word = squeezed(name)
    if (ink := _INK_OF_SPELLING.get(word.removeprefix("process"))) in PROCESS:
        return ink
    return _INK_OF_SPELLING.get(word)


@lru_cache(maxsize=4096)
def translated(name: str) -> str | None:
    """Return an ink's usual name as `known` does, but from many more languages."""
    if ink := known(name):
        return ink
    word = _unaccented(name)
    if ink := known(word) or _INK_OF_TRANSLATION.get(word):
        return ink
    word = _unaccented(_IDLE_WORDS.sub("", squeezed(unicodedata.normalize("NFKC", name))))
    # One letter is too little to go by: "Mink" is no magenta.
    is_telling = len(word) > 1 or not name.isascii()
    ink = _INK_OF_TRANSLATION.get(word) or (known(word) if is_telling else None)
    return ink if ink in PROCESS else None


def usual_names(names: Sequence[str]) -> list[str]:
    """Return the usual names of a set of inks. No two of them are translated to one ink."""
    translations, as_written = [*map(translated, names)], [*map(untranslated, names)]
    return [
        ink
        if ink and translations.count(ink) == 1
        else written
        if ink in as_written
        else canonical(name)
        for name, ink, written in zip(names, translations, as_written, strict=True)
    ]


def in_english(names: Sequence[str]) -> list[str]:
    """Return the usual names of the plates of one page. A lone Gray is Black, with a note."""
    if len(names) == 1 and _MONOCHROME.fullmatch(squeezed(names[0])):
        name = canonical(names[0])
        log.warning(
            "the page's only plate, %s, is taken as Black; --inks %s keeps it a spot ink",
            *(name, quoted(name)),
        )
        return ["Black"]
    return usual_names(names)


def canonical(name: str) -> str:
    """Return the name under which an ink is shown and stored."""
    return known(name) or printable(unicodedata.normalize("NFC", name.strip()))


def may_be_spot(name: str) -> bool:
    """Return whether a name is one such as Gelb, which a spot ink may have beside Yellow."""
    return squeezed(name) in _ALSO_SPOT_NAMES


def untranslated(name: str) -> str:
    """Return the `canonical` name, except that one such as Gelb stays as it is."""
    return name.strip() if may_be_spot(name) else canonical(name)


def key(name: str) -> str:
    """Return text that is equal for two spellings of one ink, such as K and black."""
    return squeezed(untranslated(name))


def library_key(name: str) -> str:
    """Return a `key` that is also equal for PANTONE 185 C, PMS 185C and 185 CVC.

    Older programs end Pantone's names in CV or CVC for coated paper, and CVU for uncoated.
    """
    full_width_undone = unicodedata.normalize("NFKC", re.sub("[®™\0]", "", name))
    word, had_prefix = re.subn(r"^(?:pantone|pms)\+?", "", key(full_width_undone).replace(".", ""))
    if had_prefix and known(word) in PROCESS:  # PANTONE Yellow is not the process ink
        return "pantone" + word
    return re.sub(r"(?<=.)cv([cu]?)$", lambda suffix: suffix[1] or "c", word)


def split_list(text: str) -> list[str]:
    """Return the names in a list that has commas between them, or in letters such as CMYK."""
    names = list(text) if re.fullmatch("[CMYK]+", text) else text.split(",")
    return [name.strip() for name in names]


def rank(name: str) -> int:
    """Return a sort key that puts C, M, Y and K first, and leaves other inks as they come."""
    return PROCESS.index(name) if name in PROCESS else len(PROCESS)


def find(name: str, among: Iterable[str]) -> int | None:
    """Return the index of an ink in a list of inks, under any of its spellings."""
    wanted = key(name)
    return next((i for i, other in enumerate(among) if key(other) == wanted), None)


def find_translated(name: str, among: Sequence[str]) -> int | None:
    """Return an ink's index as `find` does, but match process inks across languages too."""
    index, ink = find(name, among), translated(name)
    if index is None and ink:
        return next((i for i, other in enumerate(among) if translated(other) == ink), None)
    return index
