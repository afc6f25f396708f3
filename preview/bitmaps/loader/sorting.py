"""Sorts a set of files into printed pages, and tells which ink each plate is."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from preview import inks as ink_names
from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.formats.stored import Channel, NotScreenedError, Page
from preview.bitmaps.loader import finding
from preview.bitmaps.loader.levels import Scanner
from preview.bitmaps.naming import name_set, one_name, pages
from preview.bitmaps.naming.name_set import Reading
from preview.bitmaps.naming.words import PICTURE_WORDS
from preview.errors import PreviewError, quoted

log = logging.getLogger("preview")
_MAX_LISTED = 24


@dataclass(frozen=True)
class Document:
    """A file, with its images sorted into printed pages."""

    file: InputFile
    images: Sequence[Page]

    @property
    def path(self) -> Path:
        return self.file.path

    @cached_property
    def pages(self) -> list[list[Page]]:
        """The images by printed page. Those that name inks are one page, until an ink recurs."""
        one_ink_each = all(len(image.channels) == 1 for image in self.images)
        if not (one_ink_each and all(names := tagged_inks(self.images))):
            return [[image] for image in self.images]
        printed_pages, inks_seen = [list[Page]()], set[str | None]()
        for image, name in zip(self.images, names, strict=True):
            if name in inks_seen:
                printed_pages, inks_seen = [*printed_pages, []], set()
            printed_pages[-1].append(image)
            inks_seen.add(name)
        return printed_pages


@dataclass(frozen=True)
class Part:
    """What one file gives to a printed page."""

    file: InputFile
    images: Sequence[Page]
    reading: Reading | None = None  # what the file's name says

    @property
    def inks(self) -> list[str | None]:
        """The ink of each channel, by its tags or else by the file's name. None is unknown."""
        tagged = tagged_inks(self.images)
        by_name = self.reading.ink if self.reading else None
        return [by_name.name] if tagged == [None] and by_name else tagged


@dataclass(frozen=True)
class Sheet:
    """A printed page."""

    label: str
    parts: Sequence[Part]
    page_in_files: int | None = 1  # None if all the images of its files are its plates
    guess: str | None = None  # what was supposed in order to take the files as one page
    lacking: Sequence[Path] = ()  # files that have fewer pages than the others

    @property
    def channels(self) -> list[tuple[Page, Channel]]:
        return [(i, c) for part in self.parts for i in part.images for c in i.channels]

    @property
    def paths(self) -> list[Path]:
        return [part.file.path for part in self.parts]


@dataclass(frozen=True)
class Contents:
    """The plates among some files."""

    documents: Sequence[Document]
    set_aside: Sequence[Path]
    scanner: Scanner = field(default_factory=Scanner)

    @cached_property
    def sheets(self) -> list[Sheet]:
        """The printed pages, in numeric order."""
        readings = name_set.read([document.path for document in self.documents])
        members = []
        for number, (document, reading) in enumerate(zip(self.documents, readings, strict=True)):
            names = Part(document.file, document.pages[0], reading).inks
            keys = tuple(name and ink_names.key(name) for name in names)
            members.append(pages.Member(number, reading, keys))
        return [sheet for group in pages.group(members) for sheet in self._sheets_of(group)]

    def _sheets_of(self, group: pages.Group) -> list[Sheet]:
        """Return a group's pages: the first page of each file, then the second, and so on."""
        members = [(self.documents[member.number], member.reading) for member in group.members]
        count = max(len(document.pages) for document, _ in members)
        return [
            Sheet(
                group.label + f", page {k + 1}" * (count > 1),
                [Part(d.file, d.pages[k], reading) for d, reading in members if k < len(d.pages)],
                k + 1,
                group.guess,
                [d.path for d, _ in members if k >= len(d.pages)],
            )
            for k in range(count)
        ]

    def as_named(self, inks: Sequence[str] | None, page: int | None) -> Sheet | None:
        """Return all the files as one page, if the user has named that many inks, or else None."""
        if inks is None or not all(0 < (page or 1) <= len(d.pages) for d in self.documents):
            return None
        parts = [
            Part(d.file, d.images if page is None else d.pages[page - 1]) for d in self.documents
        ]
        sheet = Sheet(self.documents[0].path.stem, parts, page)
        return sheet if len(sheet.channels) == len(inks) else None

    @property
    def _holder(self) -> str:
        first = self.documents[0].path
        several = len(self.documents) > 1
        return f"{first.parent}: the files hold" if several else f"{first}: the file holds"

    def summary(self) -> str:
        """Return a sentence that tells how many pages there are, and the files of the first few."""
        if len(self.documents) == 1:
            return f"{self._holder} {len(self.sheets)} pages"
        pages_held = [f"{n}: {listed(sheet.paths, 4)}" for n, sheet in enumerate(self.sheets, 1)]
        shown = "; ".join(pages_held[:6]) + "; ..." * (len(pages_held) > 6)
        return f"{self._holder} {len(self.sheets)} pages or jobs ({shown})"

    def chosen(self, page: int | None, note_other_pages: bool) -> Sheet:
        """Return a page by its number from 1, or with None the only one."""
        sheets = self.sheets
        if page is None and len(sheets) > 1:
            raise PreviewError(
                f"{self.summary()}; pick one with --page, which `info` lists, or name the plates "
                "with --inks if they are all one page of one job"
            )
        if page is not None and not 1 <= page <= len(sheets):
            raise PreviewError(f"{self._holder} no page {page}, but only {len(sheets)}")
        sheet = sheets[(page or 1) - 1]
        for path in sheet.lacking:
            raise PreviewError(f"{path}: there is no page {sheet.page_in_files}, as in the others")
        if sheet.guess:
            log.warning("%s: taken as one page, supposing %s", listed(sheet.paths), sheet.guess)
        others = [d.path for d in self.documents if d.path not in sheet.paths]
        if others and note_other_pages:
            log.warning("%s: left out, since they are not page %d", listed(others), page or 1)
        return sheet


def listed(paths: Sequence[Path], max_listed: int = _MAX_LISTED) -> str:
    """Return the names of the first few files, for a message."""
    more = f" and {len(paths) - max_listed} more" * (len(paths) > max_listed)
    return ", ".join(path.name for path in paths[:max_listed]) + more


def tagged_inks(images: Sequence[Page]) -> list[str | None]:
    """Return the ink that the tags give each channel of the images, or None for no name."""
    channels = [channel for image in images for channel in image.channels]
    names = [
        channel.name or next(filter(None, map(one_name.from_hint, channel.hints)), None)
        for channel in channels
    ]
    if len(images) > 1 and any(names):  # beside a known ink, any page name is an ink's
        hints = (next(iter(channel.hints), None) for channel in channels)
        names = [name or hint for name, hint in zip(names, hints, strict=True)]
    return [name and ink_names.untranslated(name) for name in names]


def read(listing: finding.Listing, scan: bool, inks: Sequence[str] | None) -> Contents:
    """Read the files' headers, and set aside the pictures and composites among them.

    With `scan`, the pixels of doubtful 8-bit files are read to tell pictures from plates.
    `inks` are the names that the user gave the plates, if any.
    """
    if listing.others:
        names = listed(listing.others, len(listing.others))
        log.warning("%s: left out, since only bitmaps can be plates", names)
    readings = name_set.read(listing.bitmaps)
    scanner, documents, pictures = Scanner(), [], []
    for path, reading in zip(listing.bitmaps, readings, strict=True):
        try:
            document = Document(file := InputFile(path), finding.pages_in(file))
            if scan and len(readings) > 1 and not _plainly_named(reading):
                for channel in document.pages[0][0].channels:
                    scanner.values_used(document.pages[0][0], channel)
            documents.append((document, reading))
        except NotScreenedError as error:
            pictures.append((path, reading, error))
    separate_inks = {
        ink_names.translated(ink) or ink
        for document, reading in documents
        if len(document.images[0].channels) == 1
        for ink in Part(document.file, document.pages[0], reading).inks
        if ink
    }
    for path, reading, picture in pictures:
        if not documents or (
            reading.ink and _plainly_named(reading) and reading.ink.name not in separate_inks
        ):
            raise picture
        log.warning("%s: left out, since it is %s and not a plate", path, picture.what)
    plates = sum(len(image.channels) for document, _ in documents for image in document.images)
    all_named = inks is not None and len(inks) == plates
    kept = [d for d, reading in documents if all_named or not _is_extra(d, reading, separate_inks)]
    used = {document.path for document in kept}
    return Contents(kept, [path for path in listing.bitmaps if path not in used], scanner)


def _plainly_named(reading: Reading) -> bool:
    return reading.ink is not None and not reading.ink.guessed


def _is_extra(document: Document, reading: Reading, separate_inks: set[str]) -> bool:
    """Return whether a bitmap only repeats the plates beside it, and if so, say so in a note.

    `separate_inks` are those that have a file to themselves.
    """
    tagged = tagged_inks(document.images[:1])
    inks_in_file = {name and (ink_names.translated(name) or name) for name in tagged}
    if len(inks_in_file) > 1 and inks_in_file <= separate_inks:
        log.warning("%s: left out, since it is a composite of the other plates", document.path)
        return True
    ink, words = reading.ink, reading.name.words
    slot = words[ink.span.start : ink.span.stop] if ink else ()
    if reading.in_set and ink and ink.guessed and not any(tagged) and PICTURE_WORDS & set(slot):
        log.warning("%s: left out, since its name says that it is not a plate", document.path)
        return True
    return False


def ink_names_of(sheet: Sheet) -> list[str]:
    """Return each plate's ink, from its tags or its file's name.

    Each guess is logged, and a name with two readings is an error.
    """
    parts = list(sheet.parts)
    if [part.inks for part in parts] == [[None]]:
        log.warning("%s: no ink is named, so it is taken as Black; --inks names it", sheet.paths[0])
        return ["Black"]
    names = [ink for part in parts for ink in part.inks]
    for i, part in enumerate(parts):
        path, tagged = part.file.path, tagged_inks(part.images)
        ink = part.reading.ink if part.reading and len(tagged) == 1 else None
        if not all(part.inks):
            raise PreviewError(
                f"{path}: neither the tags nor the file name tell the ink; name the file like "
                f"job(Cyan).tif, or list the inks with {_option(names)}"
            )
        if ink is None or part.reading is None:
            continue
        if tagged[0]:
            tagged_ink = ink_names.translated(tagged[0]) or tagged[0]
            if not ink.rival and ink_names.known(ink.name) not in (None, tagged_ink):
                log.warning("%s: taken as %s, as its tags say; --inks overrides", path, tagged_ink)
        elif ink.rival:
            rival = replace(part, reading=replace(part.reading, ink=replace(ink, name=ink.rival)))
            rival_names = [name for p in (*parts[:i], rival, *parts[i + 1 :]) for name in p.inks]
            raise PreviewError(
                f"{path}: its name can be read as the ink {ink.name} or as {ink.rival}; settle it "
                f"with {_option(names)} or {_option(rival_names)}"
            )
        elif ink.guessed:
            log.warning("%s: taken as the ink %s, from its name; --inks overrides", path, ink.name)
    return ink_names.in_english([name for name in names if name])


def _option(names: Sequence[str | None]) -> str:
    """Return the option that would name the plates so, as the user would type it."""
    return "--inks " + quoted(",".join(name or "INK" for name in names))
