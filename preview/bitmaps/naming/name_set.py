"""Names read as a set: what they share is the job, and what differs is the ink or the page.

A `Frame` is the words before and after the ink, with # for counters and sides. Each name suggests
some, and the frames that explain the most names are taken first.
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
_EXTRA = {"o": "Orange", "g": "Green", "v": "Violet", "w": "White"}


@dataclass(frozen=True)
class Frame:
    before: tuple[str, ...]
    after: tuple[str, ...]

    @classmethod
    def around(cls, name: Name, span: Span) -> "Frame":
        return cls(name.pattern[: span.start], name.pattern[span.stop :])

    def slot(self, name: Name) -> Span | None:
        """The words of a name that this frame leaves over, if it fits."""
        span = Span(len(self.before), len(name) - len(self.after))
        return span if span.start < span.stop and self == Frame.around(name, span) else None


@dataclass(frozen=True)
class Reading:
    name: Name
    ink: Ink | None
    frame: Frame  # the same for the plates of one job
    in_set: bool = False  # other names bear the frame out

    def places(self) -> list[tuple[str, str]]:
        """The role and the text of each word that may count or place the plate."""
        span = self.ink.span if self.ink else Span(0, 0)
        return [
            (self.name.role(i) or NUMBER, self.name.words[i])
            for i, word in enumerate(self.name.pattern)
            if "#" in word and not span.start <= i < span.stop
        ]


@dataclass(frozen=True)
class _Fit:
    """A frame, and the slot of each name that it fits."""

    frame: Frame
    names: Sequence[Name]
    slots: dict[int, Span]

    @cached_property
    def known(self) -> dict[int, str]:
        found = {
            i: self.names[i].known(self.names[i].unbracketed(s)) for i, s in self.slots.items()
        }
        return {i: ink for i, ink in found.items() if ink}

    @cached_property
    def fillings(self) -> set[tuple[str, ...]]:
        return {self.names[i].words[s.start : s.stop] for i, s in self.slots.items()}

    @cached_property
    def whole(self) -> int:
        """How many slots hold something that is an ink's name from its first word to its last."""
        return sum(i in self.known or self.names[i].is_spot(s) for i, s in self.slots.items())

    @cached_property
    def process(self) -> set[str]:
        return set(self.known.values()) & set(inks.PROCESS)

    @cached_property
    def lettered(self) -> bool:
        """Whether a process ink goes by its letter, as no word of a spot ink's name does."""
        return any(len(self.names[i].text(self.slots[i])) == 1 for i in self.known)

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
        return not self.lettered and (ends or len(self.process) < 2)

    @cached_property
    def strong(self) -> bool:
        """Whether several process inks bear the frame out."""
        if len(self.process) < 2 or self.cuts_a_spot:
            return False
        whole_job = self.shared_spot_words == sum(word not in "#()" for word in self.frame.before)
        return self.lettered or len(self.process) > 2 or not self.shared_spot_words or whole_job


def read(paths: Sequence[Path]) -> list[Reading]:
    names = [Name.of(path) for path in paths]
    fits = _fits(names)
    if len(names) > 1 and not any(fit.strong for fit in fits):
        unjoined = [Name.of(path, unjoined=True) for path in paths]
        finer = _fits(unjoined)
        if any(fit.strong for fit in finer):
            names, fits = unjoined, finer
    found = _by_process_inks([fit for fit in fits if fit.strong])
    while more := _best_of_the_rest([i for i in range(len(names)) if i not in found], names):
        found |= more
    return [found.get(i) or _alone(name) for i, name in enumerate(names)]


def _spans(name: Name) -> Iterator[Span]:
    yield from one_name.known_spans(name)
    yield from name.brackets()
    if book := one_name.book_span(name):
        yield book
    if ink := one_name.ink_in(name):
        yield ink.span


def _fit(frame: Frame, names: Sequence[Name], among: Sequence[int]) -> _Fit:
    slots = {i: frame.slot(names[i]) for i in among}
    return _Fit(frame, names, {i: slot for i, slot in slots.items() if slot})


def _fits(names: Sequence[Name], among: Sequence[int] | None = None) -> list[_Fit]:
    among = range(len(names)) if among is None else among
    frames = dict.fromkeys(Frame.around(names[i], s) for i in among for s in _spans(names[i]))
    return [_fit(frame, names, among) for frame in frames]


def _by_process_inks(fits: list[_Fit]) -> dict[int, Reading]:
    """The names that fit a frame which several process inks bear out."""
    fits = [fit for fit in fits if not any(_holds_as_spots(other, fit) for other in fits)]
    claims: dict[int, list[_Fit]] = defaultdict(list)
    for fit in fits:
        for i in fit.slots:
            claims[i].append(fit)
    found, read_by = {}, {fit.frame: _filled(fit) for fit in fits}
    for i, rivals in claims.items():

        def merit(fit: _Fit, i: int = i) -> tuple[int, ...]:
            if i in fit.known:
                return 1, len(fit.process), len(fit.known)
            return 0, len(fit.frame.before + fit.frame.after), len(fit.known)

        best, *others = sorted(rivals, key=merit, reverse=True)
        found[i] = reading = read_by[best.frame][i]
        for other in others:
            if (
                reading.ink
                and merit(other) == merit(best)
                and other.known.get(i) != best.known.get(i)
            ):
                found[i] = replace(reading, ink=replace(reading.ink, rival=other.known.get(i)))
    return found


def _holds_as_spots(outer: _Fit, inner: _Fit) -> bool:
    """Beside job_C and job_M, job_Logo_Yellow and job_Logo_Black are spots and no second job."""
    if not inner.slots.keys() < outer.slots.keys() or inner.lettered or len(inner.process) > 2:
        return False
    i, slot = next(iter(inner.slots.items()))
    extra = set(range(outer.slots[i].start, outer.slots[i].stop)) - {*range(slot.start, slot.stop)}
    return not all(inner.names[i].is_aside(k) for k in extra)


def _shared_frame(names: Sequence[Name]) -> Frame:
    """All that the names share at their two ends."""
    room = min(map(len, names)) - 1

    def shared(places: range) -> int:
        differing = (n for n, k in enumerate(places) if len({x.pattern[k] for x in names}) > 1)
        return next(differing, len(places))

    before = shared(range(room))
    after = shared(range(-1, before - room - 1, -1))
    return Frame.around(names[0], Span(before, len(names[0]) - after))


def _best_of_the_rest(among: list[int], names: Sequence[Name]) -> dict[int, Reading]:
    """The frame that explains the most names, where no two process inks point to one."""
    if len(among) < 2:
        return {}
    shared = _fit(_shared_frame([names[i] for i in among]), names, among)
    fits = [fit for fit in _fits(names, among) if fit.whole == len(fit.slots) or _is_tight(fit)]
    fits = [fit for fit in fits if not _takes_from_the_job(fit)]
    common = set.intersection(*(set(names[i].words) for i in among)) - {"(", ")"}
    fits += [shared] * bool(common and shared.frame.before + shared.frame.after)
    pairs = [(fit, _widened(fit)) for fit in fits if len(fit.fillings) > 1]
    pairs = [pair for pair in pairs if _holds_the_inks(pair[1])]
    if not pairs:
        return {}
    narrow, wide = max(pairs, key=lambda p: (len(p[1].slots), p[1].whole, p[0] is not p[1]))
    found = _filled(wide)
    for i, ink in narrow.known.items() if wide is not narrow else ():
        # In Northern_Light_Black and Northern_Light_Gold, "Light" may be the job's or the inks'.
        reading, name = found[i], names[i]
        in_book = BOOK.match(name.words[wide.slots[i].start])
        if reading.ink and ink in inks.PROCESS:
            light_inks = set(wide.known.values()) == {"Light Cyan", "Light Magenta"}
            sure = in_book or (light_inks and name.words[wide.slots[i].start] == "light")
            rival = None if sure or name.is_one_field(wide.slots[i]) else ink
            found[i] = replace(reading, ink=replace(reading.ink, guessed=True, rival=rival))
    return found


def _is_tight(fit: _Fit) -> bool:
    """Whether the slot holds no word at either end that all the names share."""
    return all(len({words[end] for words in fit.fillings}) > 1 for end in (0, -1))


def _takes_from_the_job(fit: _Fit) -> bool:
    """Whether a shared word in the slot is all of the job's name, or joined to it by a space."""
    i, slot = next(iter(fit.slots.items()))
    name = fit.names[i]
    first, last = (len({words[end] for words in fit.fillings}) == 1 for end in (0, -1))
    nameless = not set(fit.frame.before + fit.frame.after) - set("#()")
    if first and nameless and not BOOK.match(name.words[slot.start]):
        return True
    edges = ((first, slot.start, slot.start + 1), (last, slot.stop, slot.stop - 1))
    return any(
        shared and name.gap(outer) == " " and name.gap(inner) not in (" ", "")
        for shared, outer, inner in edges
    )


def _widened(fit: _Fit) -> _Fit:
    """With those shared words that complete the inks' names: PANTONE before 185, and C after it."""
    i, slot = next(iter(fit.slots.items()))
    name, best = fit.names[i], fit
    for start in range(slot.start, max(-1, slot.start - 4), -1):
        for stop in range(slot.stop, min(len(name), slot.stop + 2) + 1):
            wider = _fit(Frame.around(name, Span(start, stop)), fit.names, list(fit.slots))
            gains = wider.whole > best.whole or wider.whole == len(fit.slots)
            if gains and wider.frame != fit.frame and not _takes_from_the_job(wider):
                best = wider
    return best


def _holds_the_inks(fit: _Fit) -> bool:
    """Whether the slot has the inks in it, and not pages, sides or the names of jobs."""
    places, elsewhere = [], []
    for i, slot in fit.slots.items():
        name, words = fit.names[i], range(slot.start, slot.stop)
        alone = one_name.ink_in(name)
        places.append(all(name.is_aside(k) or "#" in name.pattern[k] for k in words))
        elsewhere.append(bool(alone and alone.span.start >= slot.stop and not alone.guessed))
    if all(elsewhere):  # cover_K and insert_K, or job_B_K and job_C_K
        return fit.whole > 0 and not all(places)
    return fit.whole > 0 or not any(places)


def _filled(fit: _Fit) -> dict[int, Reading]:
    single = {words[0] for words in fit.fillings if len(words) == 1}
    letters = dict(_EXTRA) if fit.lettered and len(fit.process) > 2 else {}
    for yellow, black in _YELLOW_AND_BLACK_LETTERS if "Black" not in fit.process else ():
        is_rgb = black == "b" and "r" in single  # in CMYRGB, B is blue
        has_two_yellows = yellow != "y" and "Yellow" in fit.process
        if single >= {"c", "m", yellow, black} and not is_rgb and not has_two_yellows:
            letters |= {yellow: "Yellow", black: "Black"}
            break
    spelled = {fit.names[i].spot(fit.slots[i]) for i in fit.known}
    found = {}
    for i, slot in fit.slots.items():
        name = fit.names[i]
        if i in fit.known:
            # Beside "Yellow", "Geel" is a spot ink.
            second = fit.known[i] in spelled and not inks.known(name.spot(slot))
            foreign = second and slot.stop - slot.start == 1
            ink = Ink(name.spot(slot) if foreign else fit.known[i], slot, guessed=foreign)
        elif name.text(slot).lower() in letters:
            ink = Ink(letters[name.text(slot).lower()], slot, guessed=True)
        else:
            ink = _spot_or_remarked(name, slot)
        frame = fit.frame if ink.span == slot else Frame.around(name, ink.span)
        found[i] = Reading(name, ink, frame, in_set=ink.span == slot)
    return found


def _spot_or_remarked(name: Name, slot: Span) -> Ink:
    """A slot that is no known ink as a whole: a spot ink, or an ink with a side or a remark."""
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


def _alone(name: Name) -> Reading:
    ink = one_name.ink_in(name)
    return Reading(name, ink, Frame.around(name, ink.span if ink else Span(len(name), len(name))))
