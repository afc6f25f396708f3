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
    """A file that is to be sorted into a page. `number` is its index in the list of files."""

    number: int
    reading: Reading
    inks: tuple[str | None, ...]  # the `inks.key` of each of its plates, or None if nothing tells


@dataclass(frozen=True)
class Group:
    """The files of one page."""

    members: tuple[Member, ...]
    place: tuple[str, ...]  # the words that tell which page it is, the weightiest first
    guess: str | None = None  # what was assumed in putting them together

    @property
    def label(self) -> str:
        """The page's name for messages: its first file's name without the ink."""
        reading = self.members[0].reading
        name, span = reading.name, reading.ink.span if reading.ink else Span(0, 0)
        if span in name.brackets():
            span = Span(span.start - 1, span.stop + 1)
        parts = name.text(Span(0, span.start)), name.text(Span(span.stop, len(name)))
        return " ".join(filter(None, parts)) or name.stem


def _group_by(members: Iterable[Member], key: Callable[[Member], Hashable]) -> list[list[Member]]:
    """Return lists of the files that have equal keys, in the order of their first files."""
    by_key = defaultdict(list)
    for member in members:
        by_key[key(member)].append(member)
    return list(by_key.values())


def _repeats_an_ink(members: Iterable[Member]) -> bool:
    """Return whether two of these files have the same ink, and so cannot be one page."""
    counts = Counter(ink for member in members for ink in set(member.inks))
    return max(counts.values()) > 1


def _natural_order(words: Iterable[str]) -> list[tuple[int, int, str]]:
    """Return a sort key by which 2 comes before 10, and a front before its back."""
    key = []
    for word in words:
        for piece in re.findall(r"\d{1,18}|\D+", word):
            key.append(
                (0, int(piece), "") if piece.isdecimal() else (1, piece not in _FRONTS, piece)
            )
    return key


def _place_word(member: Member, column: int) -> str:
    """Return the text of one of a file's `Reading.places`, which line up within a frame."""
    return member.reading.places()[column][1]


def _pages_of_frame(members: list[Member]) -> list[Group]:
    """Return the pages among files whose names have one frame.

    A number that no two files share only counts the files. Any other tells the page.
    """
    places = [member.reading.places() for member in members]
    roles = [{role for role, _ in column} for column in zip(*places, strict=True)]
    columns = sorted(
        range(len(roles)), key=lambda c: (PAGE not in roles[c], len({p[c][1] for p in places}))
    )
    parts, counters = [members], []
    for column in columns:

        def unpadded(member: Member, column: int = column) -> str:
            return _place_word(member, column).lstrip("0")

        finer = [piece for part in parts for piece in _group_by(part, unpadded)]
        # Letters count the files if they go past B, or if only the tags name the inks.
        are_letters = all(len(of_file[column][1]) == 1 for of_file in places)
        letters_count_files = are_letters and len(finer) == len(members)
        letters_count_files &= len(members) > 2 or not members[0].reading.ink
        if len(finer) == len(parts):
            continue
        if PAGE in roles[column] and not letters_count_files:
            parts = finer
        elif len(finer) == len(members) or roles[column] == {REMARK}:
            counters.append(column)
        else:
            parts = finer
    # A sheet's number counts for more than its side, and both for more than a file's number.
    by_weight = sorted(range(len(roles)), key=lambda c: (c in counters, places[0][c][1].isalpha()))
    return [
        Group(
            tuple(page_members),
            tuple(_place_word(page_members[0], column) for column in by_weight),
            guess,
        )
        for part in parts
        for page_members, guess in _split_by_counters(part, counters)
    ]


def _split_by_counters(
    members: list[Member], counters: list[int]
) -> list[tuple[list[Member], str | None]]:
    """Return the files of each page, with what was guessed to find them.

    `counters` are the indices of the places that seem only to count the files. Where an ink comes
    twice, they tell pages after all.
    """
    if not _repeats_an_ink(members) or not counters:
        differ = any(len({_place_word(m, column) for m in members}) > 1 for column in counters)
        return [(members, "their numbers only count the files" if differ else None)]
    members = sorted(
        members, key=lambda m: _natural_order(_place_word(m, column) for column in counters)
    )
    files_a_page = len({member.inks for member in members})
    runs = [members[at : at + files_a_page] for at in range(0, len(members), files_a_page)]
    parts = _group_by(members, lambda member: _place_word(member, counters[0]))
    if len(parts) == len(members) and len({tuple(m.inks for m in run) for run in runs}) == 1:
        guess = "their numbers run on from page to page" if files_a_page > 1 else None
        return [(run, guess) for run in runs]
    if len(parts) == len(members) > 2:  # nothing tells where a page ends; the clash is reported
        return [(members, None)]
    return [group for part in parts for group in _split_by_counters(part, counters[1:])]


def _shared_places(group: Group, roles: tuple[str, ...] | None = None) -> tuple[str, ...]:
    """Return the numbers and sides that all of a page's files have, or those with these roles."""
    first, *others = (member.reading.places() for member in group.members)
    return tuple(
        text
        for role, text in first
        if (roles is None or role in roles) and all((role, text) in other for other in others)
    )


def _as_one_page(groups: Sequence[Group]) -> Group | None:
    """Return files with names of several frames as one page, unless something is against it."""
    members = tuple(member for group in groups for member in group.members)
    full_sets = [group for group in groups if sum(m.reading.in_set for m in group.members) > 1]
    sides = {_shared_places(group, (PAGE,)) for group in groups}
    if _repeats_an_ink(members) or len(full_sets) > 1 or len(sides) > 1:
        return None
    by_name = sum(member.reading.ink is not None for member in members) > 1
    guess = "their names may differ in more than the ink" if by_name else None
    return Group(members, max(groups, key=lambda group: len(group.members)).place, guess)


def group(members: Sequence[Member]) -> list[Group]:
    """Return the pages, in numeric order. The files of each keep the order that they came in."""
    pages_by_frame = [
        _pages_of_frame(part) for part in _group_by(members, lambda m: m.reading.frame)
    ]
    groups = [group for pages in pages_by_frame for group in pages]
    # Pages of different frames may be one: if each frame has one page, or if their places agree.
    candidates: dict[Hashable, list[Group]] = defaultdict(list)
    for i, page in enumerate(groups):
        candidates[len(groups) == len(pages_by_frame) or _shared_places(page) or (i,)].append(page)
    merged = []
    for one_page in candidates.values():
        joined = _as_one_page(one_page) if len(one_page) > 1 else None
        merged += [joined] if joined else one_page
    merged = [replace(g, members=tuple(sorted(g.members, key=lambda m: m.number))) for g in merged]
    return sorted(merged, key=_page_order)


def _page_order(page: Group) -> tuple[list[str], list[tuple[int, int, str]]]:
    """Return a sort key for pages: by the job's name, and then by their numbers and sides."""
    frame = max((member.reading for member in page.members), key=lambda r: r.in_set).frame
    job = [word.rstrip("#") for word in frame.before + frame.after]
    return [word for word in job if word.strip("()")], _natural_order(page.place)
