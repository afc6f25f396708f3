"""Ink names: their usual spellings, and the order in which inks stand."""

import re
import unicodedata
from collections.abc import Iterable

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


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFC", name)).casefold()


def known(name: str) -> str | None:
    """The usual name of a process ink or of a common extra ink, however it is spelled."""
    word = _squeezed(name)
    if word.startswith("process") and _KNOWN.get(word[7:]) in PROCESS:
        return _KNOWN[word[7:]]
    return _KNOWN.get(word)


def canonical(name: str) -> str:
    """The name under which an ink is shown and stored."""
    return known(name) or printable(unicodedata.normalize("NFC", name.strip()))


def key(name: str) -> str:
    """Equal for two spellings of one ink."""
    return _squeezed(canonical(name))


def rank(name: str) -> int:
    """Sorts C, M, Y and K to the front, and leaves other inks as they come."""
    return PROCESS.index(name) if name in PROCESS else len(PROCESS)


def find(name: str, among: Iterable[str]) -> int | None:
    """The place of an ink in a list of inks."""
    wanted = key(name)
    return next((i for i, other in enumerate(among) if key(other) == wanted), None)
