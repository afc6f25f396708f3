"""What a plate is, by its name: an ink, an opaque white, or no ink, such as a die line."""

import re
import unicodedata

INK = "ink"
# For each kind of plate that is no ink, a regular expression for the words that name it, in lower
# case and without accents. The first kind that matches is taken.
_WORDS_OF_KIND = {
    "technical": r"(ink|varnish) ?free|no (varnish|coating|print|ink)|lackfrei|reg ?marks?",
    "crease": r"creas(e|es|ing)|scor(e|es|ing)|fold(s|ing)?|rill(e|en|ung|er)?|nut(e|en|ung)|falz"
    r"|rain(age|ure)|hendido|cordonatura|perf(oration|orating|orate|o)?|スジ押し|压痕",
    "die": r"die|dies|(die|kiss|thru|through|half|laser|contour)? ?cut(s|ter|ting|out)?|dieline"
    r"|(perf)?cut ?(contour|line|path)|knife|punch(es|ing)?|drill(s|ing|holes?)?|rout(er|ing)"
    r"|stanz\w*|bohr(en|ung\w*)|lochung|(kontur)?schnitt|decoupe|troquel|fustella|stans\w*"
    r"|抜き型|抜型|刀版|刀线|刀模|도무송|칼선",
    "emboss": r"(em|de)boss(ed|ing)?|(blind)?prag(e|en|ung)|gaufrage|relieve|braille|エンボス|击凸",
    "foil": r"(hot|cold)? ?foil(ing)?|(heiss|kalt)?folie|hologram|dorure|箔|箔押し|烫金",
    "varnish": r"varnish(es)?|(uv|glanz|matt|klar|dispersions|drip ?off)?lack(ierung|form)?|lacquer"
    r"|coating|spot ?uv|uv|(spot)?gloss|clear(ink|coat)?|vernis|barniz|verniz|vernice|lak|primer"
    r"|scodix|opv|ニス|上光",
    "glue": r"glue|gluing|adhesive|kleber?|leim|colle",
}
# These are tried last, since they often only qualify another word, as in "Die line info".
_TECHNICAL_WORDS = (
    r"technical|dimensions?|bemassung|keyline|bleed|legend|info|guides?|template|stapl(es?|ing)"
    r"|content area|coding marking|imprinting"
)
KINDS = (INK, "crease", "die", "emboss", "foil", "varnish", "glue", "technical")
# A name with one of these words is an ink's: "Die Blaue", "Clear Blue", "UV Red".
_COLOUR_WORD = re.compile(
    r"\b(pantone|pms|hks|red|green|blue|yellow|black|white|orange|violet|purple|pink|brown|gr[ae]y"
    r"|cyan|magenta|rot\w*|grun\w*|blau\w*|gelb\w*|schwarz\w*|weiss\w*)\b"
)
# How an overlay shows each kind: its sRGB, and the share of the print under it that it hides.
OVERLAYS = {
    "varnish": ((255, 196, 0), 0.15),
    "die": ((0, 70, 255), 1.0),
    "crease": ((0, 150, 80), 1.0),
    "emboss": ((150, 70, 220), 0.5),
    "foil": ((190, 150, 60), 0.8),
    "glue": ((110, 110, 110), 0.5),
    "technical": ((255, 70, 0), 1.0),
}

_WHITE = (
    "white|wht|weiss|blanc|blanco|bianco|branco|wit|vit|hvid|bialy|белыи|белила|ホワイト|白|화이트"
    "|underbase"
)
# Words that may stand beside "white" without making it a shade, as "off" or "ivory" would: what
# the ink is for, and the makers of printers and RIPs.
_BESIDE_WHITE = (
    "opaque|opaco|coprente|couvrant|deck|dek|spot|colou?r|special|ink|toner|plate|layer|channel"
    "|under|over|unter|base|print(ing)?|druck|lay|coat|pin|flood|back(ing|er|up)?|top|highlight"
    "|hi|first|second|double|solid|uv|dtf|dtg|digital|screen|flexo|de|soutien|tinta|encre"
    "|インク|インキ|版|墨|色"
    "|rdg|roland|mimaki|mutoh|epson|hpi?|indigo|efi|vutek|fiery|durst|agfa|oce|canon|arizona|oki"
    "|xerox|ricoh|xeikon|kodak|fuji(film)?|swissq(print)?|onyx|caldera|kornit|konica|domino"
)
_OPAQUE_WHITE = re.compile(f"(?:{_BESIDE_WHITE})*(?:{_WHITE})(?:{_BESIDE_WHITE})*")
# Any other maker's initials, as in ABC_White. OFF_WHITE and RAL_White are shades.
_MAKER_INITIALS = re.compile(r"^(?!OFF|OLD|RAL|PMS|HKS|NCS|DIC|NON?_|NOT)[A-Z]{2,3}_")


def _plain_words(name: str) -> str:
    """Return a name's words in lower case, without accents or digits, parted by spaces."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_\d]+", " ", unicodedata.normalize("NFC", name))
    unaccented = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFD", spaced.casefold()))
    return unicodedata.normalize("NFC", unaccented.replace("ł", "l"))


def by_name(name: str) -> str:
    """Return the one of `KINDS` that a plate of this name usually is."""
    words = _plain_words(name)
    if _COLOUR_WORD.search(words) or is_opaque_white(name):
        return INK
    patterns = (*_WORDS_OF_KIND.items(), ("technical", _TECHNICAL_WORDS))
    return next((kind for kind, word in patterns if re.search(rf"\b(?:{word})\b", words)), INK)


def is_opaque_white(name: str) -> bool:
    """Return whether a plate of this name is usually white ink, such as RDG_WHITE or Deckweiß."""
    spellings = (_plain_words(text) for text in (name, _MAKER_INITIALS.sub("", name)))
    return any(_OPAQUE_WHITE.fullmatch(words.replace(" ", "")) for words in spellings)
