"""Ink names: their usual spellings, and the order in which inks stand."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from preview.errors import printable

PROCESS = ("Cyan", "Magenta", "Yellow", "Black")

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
_KNOWN = {spelling: name for name, words in _SPELLINGS.items() for spelling in words.split()}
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
# Words that stand for the ink's carrier, as in "Cyan plate", or for "process".
_PLATE = re.compile(
    r"^(?:process|prozess|プロセス|印刷)|(?:plate|platte|ink|separation|quadri|版|판)$"
)


@dataclass(frozen=True)
class Swatch:
    """An ink's colour as a design program gives it."""

    space: str  # "lab", or "rgb" or "cmyk" with values from 0 to 1
    values: tuple[float, ...]
    opacity: float = 0.0


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFC", name)).casefold()


def _unaccented(name: str) -> str:
    """File names often lose their accents, and Japanese ones may be in half-width letters."""
    return re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", _squeezed(name)))


_TRANSLATED = {
    _unaccented(word): name for name, words in _TRANSLATIONS.items() for word in words.split()
}


@lru_cache(maxsize=4096)
def known(name: str) -> str | None:
    """The usual name of a process ink or of a common extra ink, however it is spelled."""
    word = _squeezed(name)
    if word.startswith("process") and _KNOWN.get(word[7:]) in PROCESS:
        return _KNOWN[word[7:]]
    return _KNOWN.get(word)


@lru_cache(maxsize=4096)
def translated(name: str) -> str | None:
    """As `known`, but also for the names that process inks have in many more languages."""
    if ink := known(name):
        return ink
    word = _unaccented(name)
    if ink := known(word) or _TRANSLATED.get(word):
        return ink
    word = _unaccented(_PLATE.sub("", _squeezed(unicodedata.normalize("NFKC", name))))
    # One letter is too little to go by: "Mink" is no magenta.
    ink = _TRANSLATED.get(word) or (known(word) if len(word) > 1 or not name.isascii() else None)
    return ink if ink in PROCESS else None


def in_english(names: Sequence[str]) -> list[str]:
    """The inks of one job or chart, as its files name them, under their usual names."""
    usual = [translated(name) for name in names]
    return [
        ink if ink and usual.count(ink) == 1 else canonical(name)
        for name, ink in zip(names, usual, strict=True)
    ]


def canonical(name: str) -> str:
    """The name under which an ink is shown and stored."""
    return known(name) or printable(unicodedata.normalize("NFC", name.strip()))


def key(name: str) -> str:
    """Equal for two spellings of one ink."""
    return _squeezed(canonical(name))


def library_key(name: str) -> str:
    """As `key`, but also equal for PANTONE 185 C, PMS 185C and 185 CV."""
    word = re.sub(r"^(?:pantone|pms)\+?", "", re.sub("[®™.]", "", key(name)))
    return re.sub(r"(?<=\d)cv([cu]?)$", lambda old: old[1] or "c", word)


def rank(name: str) -> int:
    """Sorts C, M, Y and K to the front, and leaves other inks as they come."""
    return PROCESS.index(name) if name in PROCESS else len(PROCESS)


def find(name: str, among: Iterable[str]) -> int | None:
    """The place of an ink in a list of inks."""
    wanted = key(name)
    return next((i for i, other in enumerate(among) if key(other) == wanted), None)


def find_translated(name: str, among: Sequence[str]) -> int | None:
    """As `find`, but a process ink in one language also finds its like in another."""
    place, ink = find(name, among), translated(name)
    if place is None and ink:
        return next((i for i, other in enumerate(among) if translated(other) == ink), None)
    return place
