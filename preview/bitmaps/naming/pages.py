"""Which files are one page, from the numbers and the sides in their names."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

from preview.bitmaps.naming.name_set import Reading
from preview.bitmaps.naming.words import PAGE, REMARK, Span, any_of

_FRONTS = any_of(
    "front recto fr f top outside outer vorderseite vorne vs schön schoen fronte frente anverso "
    "voor 表 表面 正面 앞 앞면"
)


@dataclass(frozen=True)
class Member:
    """A file, by its place in the list of files."""

    number: int
    reading: Reading
    inks: tuple[str | None, ...]  # `inks.key` of each, or None where nothing tells


@dataclass(frozen=True)
class Group:
    """The files of one page."""

    members: tuple[Member, ...]
    place: tuple[str, ...]  # the words that tell which page it is, the weightiest first
    guess: str | None = None  # what was assumed in putting them together

    @property
    def label(self) -> str:
        """The first file's name without its ink."""
        reading = self.members[0].reading
        name, span = reading.name, reading.ink.span if reading.ink else Span(0, 0)
        if span in name.brackets():
            span = Span(span.start - 1, span.stop + 1)
        parts = name.text(Span(0, span.start)), name.text(Span(span.stop, len(name)))
        return " ".join(filter(None, parts)) or name.stem


def _parts(members: Iterable[Member], key: Callable[[Member], Hashable]) -> list[list[Member]]:
    found = defaultdict(list)
    for member in members:
        found[key(member)].append(member)
    return list(found.values())


def _clash(members: Iterable[Member]) -> bool:
    counts = Counter(ink for member in members for ink in set(member.inks))
    return max(counts.values()) > 1


def _in_order(words: Iterable[str]) -> list[tuple[int, int, str]]:
    """A key by which 2 comes before 10, and a front before its back."""
    key = []
    for word in words:
        for piece in re.findall(r"\d{1,18}|\D+", word):
            key.append(
                (0, int(piece), "") if piece.isdecimal() else (1, piece not in _FRONTS, piece)
            )
    return key


def _value(member: Member, column: int) -> str:
    return member.reading.places()[column][1]


def _of_one_frame(members: list[Member]) -> list[Group]:
    """A number that no two files of a page share counts the files. Any other tells the page."""
    places = [member.reading.places() for member in members]
    roles = [{role for role, _ in column} for column in zip(*places, strict=True)]
    columns = sorted(
        range(len(roles)), key=lambda c: (PAGE not in roles[c], len({p[c][1] for p in places}))
    )
    parts, counters = [members], []
    for column in columns:

        def value(member: Member, column: int = column) -> str:
            return _value(member, column).lstrip("0")

        finer = [piece for part in parts for piece in _parts(part, value)]
        # Letters count the files if they go past B, or if only the tags name the inks.
        lettered = len(finer) == len(members) and all(len(p[column][1]) == 1 for p in places)
        lettered &= len(members) > 2 or not members[0].reading.ink
        if len(finer) == len(parts):
            continue
        if PAGE in roles[column] and not lettered:
            parts = finer
        elif len(finer) == len(members) or roles[column] == {REMARK}:
            counters.append(column)
        else:
            parts = finer
    # A sheet's number counts for more than its side, and both for more than a file's number.
    weights = sorted(range(len(roles)), key=lambda c: (c in counters, places[0][c][1].isalpha()))
    return [
        Group(tuple(own), tuple(_value(own[0], column) for column in weights), guess)
        for part in parts
        for own, guess in _by_counters(part, counters)
    ]


def _by_counters(
    members: list[Member], counters: list[int]
) -> list[tuple[list[Member], str | None]]:
    """Pages, each with its guess. Where an ink comes twice, the counters tell pages after all."""
    if not _clash(members) or not counters:
        differ = any(len({_value(m, column) for m in members}) > 1 for column in counters)
        return [(members, "their numbers only count the files" if differ else None)]
    members = sorted(members, key=lambda m: _in_order(_value(m, column) for column in counters))
    size = len({member.inks for member in members})
    runs = [members[at : at + size] for at in range(0, len(members), size)]
    parts = _parts(members, lambda member: _value(member, counters[0]))
    if len(parts) == len(members) and len({tuple(m.inks for m in run) for run in runs}) == 1:
        guess = "their numbers run on from page to page" if size > 1 else None
        return [(run, guess) for run in runs]
    if len(parts) == len(members) > 2:  # nothing tells where a page ends; the clash is reported
        return [(members, None)]
    return [group for part in parts for group in _by_counters(part, counters[1:])]


def _shared_places(group: Group, roles: tuple[str, ...] | None = None) -> tuple[str, ...]:
    first, *others = (member.reading.places() for member in group.members)
    return tuple(
        text
        for role, text in first
        if (roles is None or role in roles) and all((role, text) in other for other in others)
    )


def _joined(groups: Sequence[Group]) -> Group | None:
    """Files with names of several shapes as one page, unless something speaks against it."""
    members = tuple(member for group in groups for member in group.members)
    sets = [group for group in groups if sum(m.reading.in_set for m in group.members) > 1]
    sides = {_shared_places(group, (PAGE,)) for group in groups}
    if _clash(members) or len(sets) > 1 or len(sides) > 1:
        return None
    by_name = sum(member.reading.ink is not None for member in members) > 1
    guess = "their names may differ in more than the ink" if by_name else None
    return Group(members, max(groups, key=lambda group: len(group.members)).place, guess)


def group(members: Sequence[Member]) -> list[Group]:
    """The pages, in numeric order. The files of each keep the order in which they were given."""
    frames = [_of_one_frame(part) for part in _parts(members, lambda m: m.reading.frame)]
    groups = [group for pages in frames for group in pages]
    alike: dict[Hashable, list[Group]] = defaultdict(list)
    for i, page in enumerate(groups):
        alike[len(groups) == len(frames) or _shared_places(page) or (i,)].append(page)
    found = []
    for same in alike.values():
        joined = _joined(same) if len(same) > 1 else None
        found += [joined] if joined else same
    found = [replace(g, members=tuple(sorted(g.members, key=lambda m: m.number))) for g in found]
    return sorted(found, key=_rank)


def _rank(page: Group) -> tuple[list[str], list[tuple[int, int, str]]]:
    frame = max((member.reading for member in page.members), key=lambda r: r.in_set).frame
    job = [word.rstrip("#") for word in frame.before + frame.after]
    return [word for word in job if word.strip("()")], _in_order(page.place)
