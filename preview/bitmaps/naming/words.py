"""A file name as words, and the kinds of word that prepress file names are made of."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote_to_bytes

from preview import inks
from preview.bitmaps.formats.stored import decoded


def any_of(words: str) -> frozenset[str]:
    """Return the set of the words in a text."""
    return frozenset(words.split())


BOOK = re.compile(rf"({inks.BOOK_MAKERS})(?![a-z])")  # the first word of a name in a colour book
# The letters that end a name in a colour book, and tell the paper that it is for.
_FINISHES = any_of("c u m cp up cv cvc cvu pc ec xgc tc tcx tpx tpg")
_HKS_FINISHES = any_of("k n z e")
# A word before a colour that makes it another ink: Reflex Blue, Matte Black.
QUALIFIERS = any_of(
    "bright cool dark deep fluo fluorescent gloss golden lemon light matt matte medium metallic "
    "neon opaque pale pastel photo process reflex rhodamine rich rubine spot warm"
)
# Words that end the names of spot inks, beside those that `inks.known` has.
SPOT_WORDS = any_of(
    "gold silver copper bronze grey gray purple pink brown varnish lack vernis primer foil "
    "emboss dieline diecut cutcontour"
)
# Words for the sides of a sheet.
_SIDES = any_of(
    "front back recto verso fr bk f b top bottom inside outside inner outer vorderseite "
    "rückseite rueckseite vorne hinten schön schoen wider vs rs fronte retro frente dorso anverso "
    "reverso voor achter 表 裏 表面 裏面 正面 反面 背面 앞 뒤 앞면 뒷면"
)
_PAGE_WORDS = "p|pg|page|pag|pagina|página|seite|sig|signature|sheet|bogen|flat|form|side"
_NUMBERED_PAGE = re.compile(rf"(?:{_PAGE_WORDS}|s)\d+[abfrv]?|\d+[abfrv]|(?:side|seite)[ab]")
# What people add to a name without meaning another ink or page.
_REMARKS = any_of("final new neu fixed corrected korr copy kopie draft remake")
# A version, a resolution, a ruling, an angle or a date.
_MEASURE = re.compile(r"(?:v|r|ver|rev)\d+|\d+(?:x\d+)?(?:dpi|lpi|deg)|\d{6,}")
_PLATE_WORDS = any_of("plate platte plaque plancha lastra sep separation film ink")
# Words that mark a picture of the job, which is not a plate.
PICTURE_WORDS = any_of("proof softproof preview thumb thumbnail composite lowres vorschau")

# The forms of a spot ink's name, with a letter for each word: b for a book, q for a qualifier,
# c for a colour, n for a number, f for a finish, and s for "spot". PANTONE Warm Red C is "bqcf".
_SPOT_FORM = re.compile(r"b(nn?f|n|q*c(n?f)?)|[qs]*c(n?f)?|sn")

PAGE, NUMBER, REMARK = "page", "number", "remark"  # the roles of a word; see `Name.role`
_OPENING, _CLOSING = "([（【", ")]）】"  # noqa: RUF001
_WORD = re.compile(r"[()\[\]（）【】]|[^\s_.,~()\[\]（）【】-]+")  # noqa: RUF001
# Where words meet in a name without separators, such as 1FlyerCyan or page01K.
_SEAM = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=\D)|(?<=\D)(?=\d)|(?<=[^ -~])(?=[ -~])")


@dataclass(frozen=True)
class Span:
    """The words of a name from `start` up to `stop`."""

    start: int
    stop: int


@dataclass(frozen=True)
class Name:
    """A file's name without its extension, split into words."""

    stem: str
    bounds: tuple[tuple[int, int], ...]  # of each word in the stem; a bracket is a word

    @classmethod
    def of(cls, path: Path, unjoined: bool = False) -> "Name":
        """Return a path's name, with %-escapes decoded. `unjoined` also splits 1FlyerCyan."""
        stem = path.stem if re.fullmatch(r"\.[A-Za-z]\w{1,4}", path.suffix) else path.name
        stem_bytes = unquote_to_bytes(stem.encode("utf-8", errors="surrogateescape"))
        stem = unicodedata.normalize("NFC", decoded(stem_bytes))
        bounds: list[tuple[int, int]] = []
        for word in _WORD.finditer(stem):
            cuts = [word.start() + cut for cut in (_seams(word[0]) if unjoined else ())]
            bounds += zip([word.start(), *cuts], [*cuts, word.end()], strict=True)
        return cls(stem, tuple(bounds))

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The words in lower case, with every kind of bracket as a round one."""
        texts = (self.stem[start:stop] for start, stop in self.bounds)
        return tuple(
            "("
            if text in _OPENING
            else ")"
            if text in _CLOSING
            else unicodedata.normalize("NFKC", text).casefold()
            for text in texts
        )

    @cached_property
    def pattern(self) -> tuple[str, ...]:
        """The words, with # for each number or side, so that it is the same on every page."""
        return tuple(
            "#" if self.role(i) and word not in _REMARKS else re.sub(r"\d+", "#", word)
            for i, word in enumerate(self.words)
        )

    def __len__(self) -> int:
        return len(self.words)

    def role(self, i: int) -> str | None:
        """Return what word i may be, other than part of the job's or the ink's name.

        It is PAGE if it plainly gives a page or a side, NUMBER if it may only count the files, and
        REMARK for a version, a date or the like.
        """
        word = self.words[i]
        is_counter = word.isdecimal() or (len(word) == 1 and "a" <= word <= "z")
        if word in _SIDES or word == "a" or _NUMBERED_PAGE.fullmatch(word):
            return PAGE
        if is_counter and i and re.fullmatch(_PAGE_WORDS, self.words[i - 1]):
            return PAGE
        is_copy_number = word.isdecimal() and self.words[max(0, i - 1) : i + 2 : 2] == ("(", ")")
        if word in _REMARKS or _MEASURE.fullmatch(word) or is_copy_number:
            return REMARK
        return NUMBER if is_counter else None

    def is_aside(self, i: int) -> bool:
        """Return whether word i can stand beside an ink's name without being part of it."""
        word = self.words[i]
        if word in "()" or word in _PLATE_WORDS or re.fullmatch(_PAGE_WORDS, word):
            return True
        return self.role(i) is not None and not inks.known(word)

    def text(self, span: Span) -> str:
        """Return some words as they are written, with what stands between them."""
        if span.start >= span.stop:
            return ""
        return self.stem[self.bounds[span.start][0] : self.bounds[span.stop - 1][1]]

    def gap(self, i: int) -> str:
        """Return what stands between word i and the one before it."""
        return self.stem[self.bounds[i - 1][1] : self.bounds[i][0]] if 0 < i < len(self) else ""

    def brackets(self) -> list[Span]:
        """Return the contents of each outermost pair of brackets."""
        spans, depth, start = [], 0, 0
        for i, word in enumerate(self.words):
            if word == "(":
                depth += 1
                start = i + 1 if depth == 1 else start
            elif word == ")" and depth:
                depth -= 1
                if not depth and start < i:
                    spans.append(Span(start, i))
        return spans

    def unbracketed(self, span: Span) -> Span:
        """Return a span without the pair of brackets that begins and ends it, if it has one."""
        inner = Span(span.start + 1, span.stop - 1)
        return inner if inner in self.brackets() else span

    def known(self, span: Span) -> str | None:
        """Return the process ink, or the common extra ink, that exactly these words name."""
        words = [word for word in self.words[span.start : span.stop] if word not in "()"]
        if not 0 < len(words) <= 3:
            return None
        inks_of_words = {inks.translated(word) for word in words}
        if len(inks_of_words) == 1 and None not in inks_of_words:  # "Cyan", or "C Cyan"
            return inks_of_words.pop()
        if any(len(word) == 1 and word.isascii() for word in words):  # job_l_c is not light cyan
            return None
        return inks.translated("".join(words))

    def spot(self, span: Span) -> str:
        """Return these words as a spot ink's name, with spaces for the file name's separators."""
        span = self.unbracketed(span)
        text = self.text(span)
        if span in self.brackets():
            return inks.canonical(text)
        separator = self.gap(span.start) or self.gap(span.stop)
        if separator in (".", "-") and not BOOK.match(self.words[span.start]):
            text = text.replace(separator, " ")
        return inks.canonical(text.replace("_", " "))

    def is_finish(self, book: int, i: int) -> bool:
        """Return whether word i can tell the paper, in a book's name that starts at word `book`."""
        letters = _HKS_FINISHES if self.words[book].startswith("hks") else _FINISHES
        return i < len(self) and self.words[i] in letters

    def is_one_field(self, span: Span) -> bool:
        """Return whether spaces join these words, while something else parts them from others."""
        return " " in self.text(span) and " " not in self.gap(span.start) + self.gap(span.stop)

    def is_spot(self, span: Span) -> bool:
        """Return whether these words have the form of a spot ink's whole name."""
        form = "".join(self._form_letter(span.start, i) for i in range(span.start, span.stop))
        lacks_its_finish = (
            form[:1] == "b" and self.is_finish(span.start, span.stop) and form[-1] != "f"
        )
        return not lacks_its_finish and _SPOT_FORM.fullmatch(form) is not None

    def _form_letter(self, start: int, i: int) -> str:
        """Return the letter of _SPOT_FORM for word i, in an ink's name that begins at `start`."""
        word = self.words[i]
        if book := BOOK.match(word):
            return "b" if book[0] == word else "bn"
        if word.isdecimal() or word == "spot":
            return "s" if word == "spot" else "n"
        if word in QUALIFIERS or self.is_colour(i):
            return "q" if word in QUALIFIERS else "c"
        return "f" if self.is_finish(start, i) else "?"

    def is_colour(self, i: int) -> bool:
        """Return whether word i is a colour, or another word that can end a spot ink's name."""
        word = self.words[i]
        return word in SPOT_WORDS or (len(word) > 2 and inks.known(word) is not None)


def _seams(word: str) -> list[int]:
    """Return the positions in a word at which words that were written together meet."""
    seams = {seam.start() for seam in _SEAM.finditer(word)}
    if not word.isascii():  # such scripts have no capitals to go by
        ends = (i for i in range(len(word)) if inks.translated(word[i:]))
        seams |= {next(ends, 0)}
    return sorted(seams - {0})
