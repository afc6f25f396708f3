"""Names read as a set: what they share is the job, and what differs is the ink or the page.

A frame is the words before and after the ink, with # for counters and sides: job_#_(...) for
job_1_(Cyan). The words of a name that a frame leaves over are its slot. Each name suggests some
frames, and those that explain the most names are taken first. Names are given by their indices.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from preview import inks
from preview.bitmaps.naming import one_name
from preview.bitmaps.naming.one_name import Ink
from preview.bitmaps.naming.words import BOOK, NUMBER, PAGE, QUALIFIERS, Name, Span

# Other letters for Yellow and Black, which count only in a set that has C, M and both of them.
_YELLOW_AND_BLACK_LETTERS = [
    tuple(pair) for pair in ("yb", "yn", "ys", "jn", "an", "gs", "gn", "gt", "gz")
]
# Letters that are inks only beside process inks that go by their letters too.
_EXTRA_INK_LETTERS = {"o": "Orange", "g": "Green", "v": "Violet", "w": "White"}


@dataclass(frozen=True)
class Frame:
    """The words of `Name.pattern` that stand before and after an ink."""

    before: tuple[str, ...]
    after: tuple[str, ...]

    @classmethod
    def around(cls, name: Name, span: Span) -> "Frame":
        """Return the frame of a name whose ink is in `span`."""
        return cls(name.pattern[: span.start], name.pattern[span.stop :])

    def slot(self, name: Name) -> Span | None:
        """Return the words of a name that this frame leaves over, or None if it does not fit."""
        span = Span(len(self.before), len(name) - len(self.after))
        return span if span.start < span.stop and self == Frame.around(name, span) else None


@dataclass(frozen=True)
class Reading:
    """What a file's name is taken to mean."""

    name: Name
    ink: Ink | None
    frame: Frame  # the same for the plates of one job
    in_set: bool = False  # whether other names bear the frame out

    def places(self) -> list[tuple[str, str]]:
        """Return the role and the text of each word outside the ink that is a number or a side."""
        span = self.ink.span if self.ink else Span(0, 0)
        return [
            (self.name.role(i) or NUMBER, self.name.words[i])
            for i, word in enumerate(self.name.pattern)
            if "#" in word and not span.start <= i < span.stop
        ]


@dataclass(frozen=True)
class _FrameMatch:
    """A frame, with the slot of each name that it fits."""

    frame: Frame
    names: Sequence[Name]
    slots: dict[int, Span]  # by the index in `names`

    @cached_property
    def known_inks(self) -> dict[int, str]:
        """The ink of each name whose slot is a process ink or a common extra ink."""
        slot_inks = {
            i: self.names[i].known(self.names[i].unbracketed(s)) for i, s in self.slots.items()
        }
        return {i: ink for i, ink in slot_inks.items() if ink}

    @cached_property
    def slot_contents(self) -> set[tuple[str, ...]]:
        """The different runs of words that the slots hold."""
        return {self.names[i].words[s.start : s.stop] for i, s in self.slots.items()}

    @cached_property
    def whole_name_count(self) -> int:
        """How many slots hold an ink's name from its first word to its last."""
        return sum(i in self.known_inks or self.names[i].is_spot(s) for i, s in self.slots.items())

    @cached_property
    def process_inks(self) -> set[str]:
        return set(self.known_inks.values()) & set(inks.PROCESS)

    @cached_property
    def is_lettered(self) -> bool:
        """Whether a process ink goes by its letter, as no word of a spot ink's name does."""
        return any(len(self.names[i].text(self.slots[i])) == 1 for i in self.known_inks)

    @cached_property
    def shared_spot_words(self) -> int:
        """How many words before the slot could begin a spot ink's name, as "Warm" or "PMS" do."""
        i, span = next(iter(self.slots.items()))
        name, start = self.names[i], span.start
        if name.gap(start - 1) == " " != name.gap(start):  # the word before belongs to the job
            return 0
        while start and name.words[start - 1] in QUALIFIERS:
            start -= 1
        return span.start - start + bool(start and BOOK.fullmatch(name.words[start - 1]))

    @cached_property
    def cuts_a_spot(self) -> bool:
        """Whether the slot is only a piece of longer spot names, as in PMS_185_C and PMS_286_U."""
        books = {i: one_name.book_span(self.names[i]) for i in self.slots}
        inside = {i: b for i, b in books.items() if b and b.start < self.slots[i].start < b.stop}
        if len(inside) < len(books):
            return False
        if all(self.names[i].is_finish(b.start, self.slots[i].start) for i, b in inside.items()):
            return True
        ends = all(self.names[i].is_finish(b.start, self.slots[i].stop) for i, b in inside.items())
        return not self.is_lettered and (ends or len(self.process_inks) < 2)

    @cached_property
    def is_strong(self) -> bool:
        """Whether several process inks bear the frame out."""
        if len(self.process_inks) < 2 or self.cuts_a_spot:
            return False
        whole_job = self.shared_spot_words == sum(word not in "#()" for word in self.frame.before)
        return (
            self.is_lettered
            or len(self.process_inks) > 2
            or not self.shared_spot_words
            or whole_job
        )


def read(paths: Sequence[Path]) -> list[Reading]:
    """Return the reading of each file's name, in the light of the others."""
    names = [Name.of(path) for path in paths]
    matches = _candidate_frames(names)
    if len(names) > 1 and not any(match.is_strong for match in matches):
        unjoined = [Name.of(path, unjoined=True) for path in paths]
        unjoined_matches = _candidate_frames(unjoined)
        if any(match.is_strong for match in unjoined_matches):
            names, matches = unjoined, unjoined_matches
    readings = _read_by_process_inks([match for match in matches if match.is_strong])
    while further_readings := _read_by_best_frame(
        [i for i in range(len(names)) if i not in readings], names
    ):
        readings |= further_readings
    return [readings.get(i) or _read_alone(name) for i, name in enumerate(names)]


def _possible_ink_spans(name: Name) -> Iterator[Span]:
    """Yield each run of words in a name that could be its ink."""
    yield from one_name.known_spans(name)
    yield from name.brackets()
    if book := one_name.book_span(name):
        yield book
    if ink := one_name.ink_in(name):
        yield ink.span


def _match_frame(frame: Frame, names: Sequence[Name], among: Sequence[int]) -> _FrameMatch:
    """Return a frame with its slots in those of the names `among` that it fits."""
    slots = {i: frame.slot(names[i]) for i in among}
    return _FrameMatch(frame, names, {i: slot for i, slot in slots.items() if slot})


def _candidate_frames(
    names: Sequence[Name], among: Sequence[int] | None = None
) -> list[_FrameMatch]:
    """Return every frame that one of the names suggests, matched to them all."""
    among = range(len(names)) if among is None else among
    frames = dict.fromkeys(
        Frame.around(names[i], s) for i in among for s in _possible_ink_spans(names[i])
    )
    return [_match_frame(frame, names, among) for frame in frames]


def _read_by_process_inks(matches: list[_FrameMatch]) -> dict[int, Reading]:
    """Return the readings of the names that fit strong frames, each by its best frame."""
    matches = [
        match for match in matches if not any(_holds_as_spots(other, match) for other in matches)
    ]
    matches_of_name: dict[int, list[_FrameMatch]] = defaultdict(list)
    for match in matches:
        for i in match.slots:
            matches_of_name[i].append(match)
    readings, read_by = {}, {match.frame: _read_slots(match) for match in matches}
    for i, rivals in matches_of_name.items():

        def merit(match: _FrameMatch, i: int = i) -> tuple[int, ...]:
            """Return a rank: a known ink in the slot counts for most, and else a longer frame."""
            if i in match.known_inks:
                return 1, len(match.process_inks), len(match.known_inks)
            return 0, len(match.frame.before + match.frame.after), len(match.known_inks)

        best, *others = sorted(rivals, key=merit, reverse=True)
        readings[i] = reading = read_by[best.frame][i]
        for other in others:
            if (
                reading.ink
                and merit(other) == merit(best)
                and other.known_inks.get(i) != best.known_inks.get(i)
            ):
                readings[i] = replace(
                    reading, ink=replace(reading.ink, rival=other.known_inks.get(i))
                )
    return readings


def _holds_as_spots(outer: _FrameMatch, inner: _FrameMatch) -> bool:
    """Return whether the names of `inner` are spot inks in the job of `outer`.

    Beside job_C and job_M, job_Logo_Yellow and job_Logo_Black are spots, and no second job.
    """
    if (
        not inner.slots.keys() < outer.slots.keys()
        or inner.is_lettered
        or len(inner.process_inks) > 2
    ):
        return False
    i, slot = next(iter(inner.slots.items()))
    extra = set(range(outer.slots[i].start, outer.slots[i].stop)) - {*range(slot.start, slot.stop)}
    return not all(inner.names[i].is_aside(k) for k in extra)


def _shared_frame(names: Sequence[Name]) -> Frame:
    """Return the frame of all the words that the names share at their two ends."""
    max_words = min(map(len, names)) - 1

    def shared(positions: range) -> int:
        differing = (n for n, k in enumerate(positions) if len({x.pattern[k] for x in names}) > 1)
        return next(differing, len(positions))

    before = shared(range(max_words))
    after = shared(range(-1, before - max_words - 1, -1))
    return Frame.around(names[0], Span(before, len(names[0]) - after))


def _read_by_best_frame(among: list[int], names: Sequence[Name]) -> dict[int, Reading]:
    """Return readings by the frame that explains the most names, where none is strong."""
    if len(among) < 2:
        return {}
    shared = _match_frame(_shared_frame([names[i] for i in among]), names, among)
    matches = [
        match
        for match in _candidate_frames(names, among)
        if match.whole_name_count == len(match.slots) or _is_tight(match)
    ]
    matches = [match for match in matches if not _takes_from_the_job(match)]
    common = set.intersection(*(set(names[i].words) for i in among)) - {"(", ")"}
    matches += [shared] * bool(common and shared.frame.before + shared.frame.after)
    pairs = [(match, _widened(match)) for match in matches if len(match.slot_contents) > 1]
    pairs = [pair for pair in pairs if _holds_the_inks(pair[1])]
    if not pairs:
        return {}
    narrow, wide = max(
        pairs, key=lambda p: (len(p[1].slots), p[1].whole_name_count, p[0] is not p[1])
    )
    readings = _read_slots(wide)
    for i, ink in narrow.known_inks.items() if wide is not narrow else ():
        # In Northern_Light_Black and Northern_Light_Gold, "Light" may be the job's or the inks'.
        reading, name = readings[i], names[i]
        in_book = BOOK.match(name.words[wide.slots[i].start])
        if reading.ink and ink in inks.PROCESS:
            light_inks = set(wide.known_inks.values()) == {"Light Cyan", "Light Magenta"}
            sure = in_book or (light_inks and name.words[wide.slots[i].start] == "light")
            rival = None if sure or name.is_one_field(wide.slots[i]) else ink
            readings[i] = replace(reading, ink=replace(reading.ink, guessed=True, rival=rival))
    return readings


def _is_tight(match: _FrameMatch) -> bool:
    """Return whether the slot has no word at either end that all the names share."""
    return all(len({words[end] for words in match.slot_contents}) > 1 for end in (0, -1))


def _takes_from_the_job(match: _FrameMatch) -> bool:
    """Return whether a shared word in the slot is the job's whole name, or joined to that."""
    i, slot = next(iter(match.slots.items()))
    name = match.names[i]
    first, last = (len({words[end] for words in match.slot_contents}) == 1 for end in (0, -1))
    nameless = not set(match.frame.before + match.frame.after) - set("#()")
    if first and nameless and not BOOK.match(name.words[slot.start]):
        return True
    edges = ((first, slot.start, slot.start + 1), (last, slot.stop, slot.stop - 1))
    return any(
        shared and name.gap(outer) == " " and name.gap(inner) not in (" ", "")
        for shared, outer, inner in edges
    )


def _widened(match: _FrameMatch) -> _FrameMatch:
    """Return the match with shared words that complete the inks moved into its slot.

    In job_PANTONE_185_C and job_PANTONE_286_C, those are PANTONE and C.
    """
    i, slot = next(iter(match.slots.items()))
    name, best = match.names[i], match
    for start in range(slot.start, max(-1, slot.start - 4), -1):
        for stop in range(slot.stop, min(len(name), slot.stop + 2) + 1):
            wider = _match_frame(
                Frame.around(name, Span(start, stop)), match.names, list(match.slots)
            )
            count = wider.whole_name_count
            is_better = count > best.whole_name_count or count == len(match.slots)
            if is_better and wider.frame != match.frame and not _takes_from_the_job(wider):
                best = wider
    return best


def _holds_the_inks(match: _FrameMatch) -> bool:
    """Return whether the slot has the inks in it, and not pages, sides or the names of jobs."""
    are_places, ink_is_later = [], []
    for i, slot in match.slots.items():
        name, words = match.names[i], range(slot.start, slot.stop)
        ink_alone = one_name.ink_in(name)
        are_places.append(all(name.is_aside(k) or "#" in name.pattern[k] for k in words))
        ink_is_later.append(
            bool(ink_alone and ink_alone.span.start >= slot.stop and not ink_alone.guessed)
        )
    if all(ink_is_later):  # cover_K and insert_K, or job_B_K and job_C_K
        return match.whole_name_count > 0 and not all(are_places)
    return match.whole_name_count > 0 or not any(are_places)


def _read_slots(match: _FrameMatch) -> dict[int, Reading]:
    """Return the reading of each name that a frame fits, with its slot taken as the ink."""
    one_word_slots = {words[0] for words in match.slot_contents if len(words) == 1}
    letters = dict(_EXTRA_INK_LETTERS) if match.is_lettered and len(match.process_inks) > 2 else {}
    for yellow, black in _YELLOW_AND_BLACK_LETTERS if "Black" not in match.process_inks else ():
        is_rgb = black == "b" and "r" in one_word_slots  # in CMYRGB, B is blue
        has_two_yellows = yellow != "y" and "Yellow" in match.process_inks
        if one_word_slots >= {"c", "m", yellow, black} and not is_rgb and not has_two_yellows:
            letters |= {yellow: "Yellow", black: "Black"}
            break
    spelled = {match.names[i].spot(match.slots[i]) for i in match.known_inks}
    readings = {}
    for i, slot in match.slots.items():
        name = match.names[i]
        if i in match.known_inks:
            # Beside "Yellow", "Geel" is a spot ink.
            has_english_twin = match.known_inks[i] in spelled and not inks.known(name.spot(slot))
            is_spot = has_english_twin and slot.stop - slot.start == 1
            ink = Ink(name.spot(slot) if is_spot else match.known_inks[i], slot, guessed=is_spot)
        elif name.text(slot).lower() in letters:
            ink = Ink(letters[name.text(slot).lower()], slot, guessed=True)
        else:
            ink = _spot_or_remarked(name, slot)
        frame = match.frame if ink.span == slot else Frame.around(name, ink.span)
        readings[i] = Reading(name, ink, frame, in_set=ink.span == slot)
    return readings


def _spot_or_remarked(name: Name, slot: Span) -> Ink:
    """Return the ink in a slot that is no known ink: a spot, or an ink with a side or remark."""
    if slot in name.brackets() or name.unbracketed(slot) != slot:
        return Ink(name.spot(slot), slot)
    start, stop = slot.start, slot.stop
    while start < stop and name.is_aside(start):
        start += 1
    while start < stop and name.is_aside(stop - 1):
        stop -= 1
    core, asides = Span(start, stop), [*range(slot.start, start), *range(stop, slot.stop)]
    numbered = any(name.role(i) == NUMBER for i in asides)
    if ink := name.known(core):
        if not numbered:
            return Ink(ink, core, guessed=True)
        return Ink(name.spot(slot), slot, True, None if name.is_one_field(slot) else ink)
    if start < stop:  # a spot ink of another page keeps its own number
        pages = [i for i in asides if name.role(i) == PAGE and name.words[i] not in ("a", "b", "f")]
        start = max([slot.start, *(i + 1 for i in pages if i < start)])
        stop = min([slot.stop, *(i for i in pages if i >= stop)])
        slot = Span(start + (name.words[start] == ")"), stop - (name.words[stop - 1] == "("))
    return Ink(name.spot(slot), slot, guessed=not BOOK.match(name.words[slot.start]))


def _read_alone(name: Name) -> Reading:
    """Return the reading of a name that shares its frame with no other."""
    ink = one_name.ink_in(name)
    return Reading(name, ink, Frame.around(name, ink.span if ink else Span(len(name), len(name))))
