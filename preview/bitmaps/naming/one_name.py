"""The ink in a single name, with no other name to show which part of it is the job."""

import re
from dataclasses import dataclass

from preview import inks
from preview.bitmaps.naming.words import BOOK, QUALIFIERS, SPOT_WORDS, Name, Span


@dataclass(frozen=True)
class Ink:
    """A reading of a name."""

    name: str
    span: Span
    guessed: bool = False  # the user should be told
    rival: str | None = None  # another reading that is as good


def known_spans(name: Name) -> list[Span]:
    """Every run of words that names a known ink."""
    spans = (Span(i, i + n) for i in range(len(name)) for n in (3, 2, 1) if i + n <= len(name))
    return [
        span
        for span in spans
        if not {"(", ")"} & set(name.words[span.start : span.stop]) and name.known(span)
    ]


def book_span(name: Name, strict: bool = True) -> Span | None:
    """A name from a colour book, less any counters after it.

    With `strict`, a number or a colour must follow, as none does in "Pantone launch".
    """
    books = [i for i, word in enumerate(name.words) if BOOK.match(word)]
    if not books:
        return None
    start = books[-1]
    follows = any(name.is_spot(Span(start, start + n)) for n in range(1, len(name) - start + 1))
    if not follows and (strict or name.words[start] in ("dic", "ral")):
        return None
    inside = [span.stop for span in name.brackets() if span.start <= start < span.stop]
    stop = inside[0] if inside else len(name)
    later = range(start + 1, stop)
    core = next((i for i in later if name.is_finish(start, i)), None) or next(
        (i for i in later if name.words[i].isdecimal()), start + 1
    )
    while not inside and stop > core + 1 and name.is_aside(stop - 1):
        stop -= 1
    return Span(start, stop) if stop > start + 1 or name.words[start][-1].isdigit() else None


def _last_word(name: Name) -> int:
    """The last word but for counters, sides and remarks, or -1."""
    return next((i for i in reversed(range(len(name))) if not name.is_aside(i)), -1)


def _qualified(name: Name, span: Span) -> Span:
    start = span.start
    while start and name.words[start - 1] in QUALIFIERS:
        start -= 1
    return Span(start, span.stop)


def _ending_in_a_letter(name: Name, last: int) -> Ink | None:
    """In Warm_Red_C and Cool Gray 7 C, the letter tells the paper and not the ink."""
    colour = last - 1 - (last > 1 and name.words[last - 1].isdecimal())
    if colour < 0 or name.words[last] not in ("c", "u") or not name.is_colour(colour):
        return None
    span = _qualified(name, Span(colour, last + 1))
    if name.gap(last) != " " and " " in name.text(Span(0, last)):
        return None  # "Big Red_C": spaces join the job's words, and something else parts the fields
    if name.known(Span(colour, colour + 1)) == name.known(Span(last, last + 1)) == "Cyan":
        return None
    plain = span.start < colour or name.gap(last) == " " or name.words[last] == "u"
    return Ink(name.spot(span), span, guessed=True, rival=None if plain else "Cyan")


def _trailing(name: Name, last: int) -> Ink | None:
    span = next((span for span in known_spans(name) if span.stop == last + 1), None)
    if span is None and name.words[last] not in SPOT_WORDS:
        return None
    span = span or Span(last, last + 1)
    ink = name.known(span)
    letters = len(name.words[last]) < 3 and name.words[last].isascii()
    if not letters and (longer := _qualified(name, span)) != span:
        return Ink(name.spot(longer), longer, guessed=True)
    if letters and len(name.words[last]) == 1 and name.gap(last).isspace():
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


def _bracketed(name: Name, span: Span) -> Ink:
    if ink := name.known(span):
        return Ink(ink, span)
    # Ghostscript leaves no gap before the bracket. With one, it may hold any remark.
    apart = bool(name.gap(span.start - 1))
    before = [other for other in known_spans(name) if other.stop == span.start - 1]
    rival = name.known(before[0]) if before and apart else None
    return Ink(name.spot(span), span, guessed=apart, rival=rival)


def _within(name: Name) -> Ink | None:
    """One process ink, spelled out anywhere in the name."""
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
    last = _last_word(name)
    if last < 0:
        return None
    groups = [
        span
        for span in name.brackets()
        if not all(name.is_aside(i) for i in range(span.start, span.stop))
    ]
    if groups and groups[-1].stop > last:
        return _bracketed(name, groups[-1])
    book, trailing = book_span(name), _trailing(name, last)
    if book and not any(span.start <= book.start < span.stop for span in groups):
        # "pantone_book_Cyan" is a job about spot colours; "job_PMS_Yellow" is one.
        if trailing and trailing.span.start > book.start + 1:
            if len(name.words[last]) > 2 and trailing.name in inks.PROCESS:
                return trailing
            if len(name.words[last]) == 1 and not name.is_finish(book.start, last):
                return Ink(trailing.name, trailing.span, rival=name.spot(book))
        return Ink(name.spot(book), book)
    if found := _ending_in_a_letter(name, last) or trailing:
        return found
    if groups:
        return _bracketed(name, groups[-1])
    book = book_span(name, strict=False)
    return _within(name) or (Ink(name.spot(book), book, guessed=True) if book else None)


def from_hint(text: str) -> str | None:
    """The ink in a page name or a description, where that is plainly what it gives."""
    if labelled := re.search(
        r"(?im)^\s*(?:colou?rant|ink|separation)(?: ?name)?\s*[:=]\s*(\S.*)", text
    ):
        return inks.canonical(labelled[1])
    book = BOOK.match(text.casefold()) and "\n" not in text
    return inks.canonical(text) if book or inks.translated(text) else None
