"""Plates that are no ink, such as a varnish or a die line, and the names that they go by."""

import re
import unicodedata

INK = "ink"
_NAMES = {
    "crease": r"creas(e|es|ing)|scor(e|es|ing)|fold(s|ing)?|rill(e|en|ung|er)?|nut(e|en|ung)|falz"
    r"|rain(age|ure)|hendido|cordonatura|perf(oration|orating|o)?|スジ押し|压痕",
    "die": r"die|dies|(die|kiss|thru|through)? ?cut(s|ter|ting)?|dieline|diecut|cut ?contour"
    r"|knife|stanz\w*|decoupe|troquel|fustella|stans\w*|抜き型|抜型|刀版|刀线|刀模|도무송|칼선",
    "emboss": r"(em|de)boss(ed|ing)?|(blind)?prag(e|en|ung)|gaufrage|relieve|braille|エンボス|击凸",
    "foil": r"(hot|cold)? ?foil(ing)?|(heiss|kalt)?folie|dorure|箔|箔押し|烫金",
    "varnish": r"varnish(es)?|(uv|glanz|matt|dispersions|drip ?off)?lack(ierung|form)?|lacquer"
    r"|coating|spot ?uv|uv|spot gloss|gloss|clear|vernis|barniz|verniz|vernice|lak|primer"
    r"|opv|ニス|上光",
    "glue": r"glue|gluing|adhesive|kleber?|leim|colle",
    "technical": r"technical|dimensions?|bemassung|keyline|bleed|legend|info|guides?|template",
}
KINDS = (INK, *_NAMES)
# "Die Blaue", "Clear Blue" and "UV Red" are inks.
_COLOUR = re.compile(
    r"\b(pantone|pms|hks|red|green|blue|yellow|black|white|orange|violet|purple|pink|brown|gr[ae]y"
    r"|cyan|magenta|rot\w*|grun\w*|blau\w*|gelb\w*|schwarz\w*|weiss\w*)\b"
)
# How an overlay shows each kind: its sRGB, and how much of the print it hides.
OVERLAYS = {
    "varnish": ((255, 196, 0), 0.15),
    "die": ((0, 70, 255), 1.0),
    "crease": ((0, 150, 80), 1.0),
    "emboss": ((150, 70, 220), 0.5),
    "foil": ((190, 150, 60), 0.8),
    "glue": ((110, 110, 110), 0.5),
    "technical": ((255, 70, 0), 1.0),
}


def by_name(name: str) -> str:
    """The kind that a plate of that name usually is."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_\d]+", " ", unicodedata.normalize("NFC", name))
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFD", spaced.casefold()))
    plain = unicodedata.normalize("NFC", plain)
    if _COLOUR.search(plain):
        return INK
    found = (kind for kind, words in _NAMES.items() if re.search(rf"\b(?:{words})\b", plain))
    return next(found, INK)


def is_opaque_white(name: str) -> bool:
    words = r"(opaque|deck|under|spot)?(white|weiss|blanc|blanco|bianco|wit|ホワイト|白)"
    squeezed = re.sub(r"[\W_\d]+", "", name.casefold())
    return re.fullmatch(words + r"(ink|opaque|under\w*|base)?|underbase", squeezed) is not None
