"""The ink in a single name, with no other name to show which part of it is the job."""

import re
from dataclasses import dataclass

from preview import inks
from preview.bitmaps.naming.words import BOOK, QUALIFIERS, SPOT_WORDS, Name, Span


@dataclass(frozen=True)
class Ink:
    """The ink that a file's name is taken to give."""

    name: str
    span: Span  # the words that name it
    guessed: bool = False  # whether the user should be told
    rival: str | None = None  # another ink that the name could mean as well


def known_spans(name: Name) -> list[Span]:
    """Return every run of up to three words that names a known ink."""
    spans = (Span(i, i + n) for i in range(len(name)) for n in (3, 2, 1) if i + n <= len(name))
    return [
        span
        for span in spans
        if not {"(", ")"} & set(name.words[span.start : span.stop]) and name.known(span)
    ]


def book_span(name: Name, strict: bool = True) -> Span | None:
    """Return the words of a name from a colour book, such as PMS 185 C, less any counters.

    With `strict`, a number or a colour must follow the book, as none does in "Pantone launch".
    """
    books = [i for i, word in enumerate(name.words) if BOOK.match(word)]
    if not books:
        return None
    start = books[-1]
    has_colour_or_number = any(
        name.is_spot(Span(start, start + n)) for n in range(1, len(name) - start + 1)
    )
    if not has_colour_or_number and (strict or name.words[start] in ("dic", "ral")):
        return None
    bracket_ends = [span.stop for span in name.brackets() if span.start <= start < span.stop]
    stop = bracket_ends[0] if bracket_ends else len(name)
    later = range(start + 1, stop)
    last_needed = next((i for i in later if name.is_finish(start, i)), None) or next(
        (i for i in later if name.words[i].isdecimal()), start + 1
    )
    while not bracket_ends and stop > last_needed + 1 and name.is_aside(stop - 1):
        stop -= 1
    return Span(start, stop) if stop > start + 1 or name.words[start][-1].isdigit() else None


def _last_telling_word(name: Name) -> int:
    """Return the index of the last word that is no counter, side or remark, or -1."""
    return next((i for i in reversed(range(len(name))) if not name.is_aside(i)), -1)


def _with_qualifiers(name: Name, span: Span) -> Span:
    """Return a colour's span with the words such as "Warm" or "Reflex" that stand before it."""
    start = span.start
    while start and name.words[start - 1] in QUALIFIERS:
        start -= 1
    return Span(start, span.stop)


def _colour_with_finish(name: Name, last: int) -> Ink | None:
    """Return the spot ink in a name that ends like Warm_Red_C, where C is the paper, not Cyan."""
    colour = last - 1 - (last > 1 and name.words[last - 1].isdecimal())
    if colour < 0 or name.words[last] not in ("c", "u") or not name.is_colour(colour):
        return None
    span = _with_qualifiers(name, Span(colour, last + 1))
    if name.gap(last) != " " and " " in name.text(Span(0, last)):
        return None  # "Big Red_C": spaces join the job's words, and something else parts the fields
    if name.known(Span(colour, colour + 1)) == name.known(Span(last, last + 1)) == "Cyan":
        return None
    is_plainly_spot = span.start < colour or name.gap(last) == " " or name.words[last] == "u"
    return Ink(name.spot(span), span, guessed=True, rival=None if is_plainly_spot else "Cyan")


def _ink_at_end(name: Name, last: int) -> Ink | None:
    """Return the known ink or the usual spot ink whose name ends at word `last`."""
    span = next((span for span in known_spans(name) if span.stop == last + 1), None)
    if span is None and name.words[last] not in SPOT_WORDS:
        return None
    span = span or Span(last, last + 1)
    ink = name.known(span)
    is_abbreviation = len(name.words[last]) < 3 and name.words[last].isascii()
    if not is_abbreviation and (longer := _with_qualifiers(name, span)) != span:
        return Ink(name.spot(longer), longer, guessed=True)
    if is_abbreviation and len(name.words[last]) == 1 and name.gap(last).isspace():
        return None  # "Plan C" is no cyan plate
    if ink is None or name.words[span.start] == "photo":
        return Ink(ink or name.spot(span), span, guessed=True)
    others = [
        other
        for other in known_spans(name)
        if other.stop <= span.start
        and name.known(other) in set(inks.PROCESS) - {ink}
        and (other in name.brackets() or name.words[last] == "bk")  # BK is also the back
    ]
    return Ink(ink, span, rival=name.known(others[-1]) if others else None)


def _ink_in_brackets(name: Name, span: Span) -> Ink:
    """Return the ink that the contents of a pair of brackets name."""
    if ink := name.known(span):
        return Ink(ink, span)
    # Ghostscript leaves no gap before the bracket. With one, it may hold any remark.
    has_gap = bool(name.gap(span.start - 1))
    before = [other for other in known_spans(name) if other.stop == span.start - 1]
    rival = name.known(before[0]) if before and has_gap else None
    return Ink(name.spot(span), span, guessed=has_gap, rival=rival)


def _process_ink_anywhere(name: Name) -> Ink | None:
    """Return the process ink that is spelled out anywhere in a name, if there is just one."""
    spans = {
        name.known(span): span
        for span in known_spans(name)
        if name.known(span) in inks.PROCESS and len(name.text(span)) > 2
    }
    if len(spans) != 1 or QUALIFIERS & set(name.words):
        return None
    ((ink, span),) = spans.items()
    return Ink(str(ink), span, guessed=True)


def ink_in(name: Name) -> Ink | None:
    """Return the ink in a name, or None.

    Brackets at the end count for most, then a name from a colour book, then the last words, and
    then anything earlier.
    """
    last = _last_telling_word(name)
    if last < 0:
        return None
    telling_brackets = [
        span
        for span in name.brackets()
        if not all(name.is_aside(i) for i in range(span.start, span.stop))
    ]
    if telling_brackets and telling_brackets[-1].stop > last:
        return _ink_in_brackets(name, telling_brackets[-1])
    book, at_end = book_span(name), _ink_at_end(name, last)
    if book and not any(span.start <= book.start < span.stop for span in telling_brackets):
        # "pantone_book_Cyan" is a job about spot colours; "job_PMS_Yellow" is one.
        if at_end and at_end.span.start > book.start + 1:
            if len(name.words[last]) > 2 and at_end.name in inks.PROCESS:
                return at_end
            if len(name.words[last]) == 1 and not name.is_finish(book.start, last):
                return Ink(at_end.name, at_end.span, rival=name.spot(book))
        return Ink(name.spot(book), book)
    if ink := _colour_with_finish(name, last) or at_end:
        return ink
    if telling_brackets:
        return _ink_in_brackets(name, telling_brackets[-1])
    book = book_span(name, strict=False)
    return _process_ink_anywhere(name) or (
        Ink(name.spot(book), book, guessed=True) if book else None
    )


def from_hint(text: str) -> str | None:
    """Return the ink in a file's page name or description, if that is plainly what it gives."""
    if labelled := re.search(
        r"(?im)^\s*(?:colou?rant|ink|separation)(?: ?name)?\s*[:=]\s*(\S.*)", text
    ):
        return inks.canonical(labelled[1])
    book = BOOK.match(text.casefold()) and "\n" not in text
    return inks.canonical(text) if book or inks.translated(text) else None
