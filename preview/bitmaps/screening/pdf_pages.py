"""From a PDF's pages to plate files, on all cores.

A page is cut into bands of rows. Each band is one task: Ghostscript draws its separations into a
temporary file, and they are screened and compressed a few rows at a time. So memory does not grow
with the page, and on disk only the compressed plates do. The bands of several pages share one pool
of threads.
"""

import itertools
import math
import os
import re
import shutil
import tempfile
import zlib
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from preview import inks, limits, threads
from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.formats.stored import decoded
from preview.bitmaps.screening import ghostscript, pdf_notes, spot_angles, writing
from preview.bitmaps.screening.error_diffusion import Diffuser
from preview.bitmaps.screening.ghostscript import Band, Ghostscript
from preview.bitmaps.screening.pdf_settings import ScreeningSettings
from preview.bitmaps.screening.separations import PAPER, Separations
from preview.bitmaps.screening.thresholds import STOCHASTIC_SHAPES, InkScreen, screen_rows
from preview.errors import PreviewError, printable
from preview.inks import Swatch
from preview.pdf import document, page_contents

# The separations of one band. Ghostscript reads the page anew for each band, so bands are large:
# an A4 page in CMYK at 2400 dpi has four. Their edges depend on the page alone, not on the machine.
# Where an edge cuts a glyph that is just too large for Ghostscript's cache, about 400 pixels, the
# lower part lands one row further down, since Ghostscript rounds its place towards zero.
_MAX_BAND_BYTES = 600_000_000
# The look at a page from which its spot inks get their angles: enough to see 6 pt type.
_SURVEY_DPI, _MAX_SURVEY_PIXELS = 100, 4_000_000
_UNSAFE_IN_NAMES = re.compile(r'[\x00-\x1f<>:"/\\|?*%()]')
_MAX_INK_IN_NAME = 40  # characters; the tags have the ink's whole name


@dataclass(frozen=True)
class ScreenedPage:
    """The plates of one page, in a folder that holds nothing else."""

    number: int
    folder: Path
    plate_names: tuple[str, ...]  # such as "page(Cyan).tif", in the order C, M, Y, K, spots
    notes: tuple[str, ...]  # for the user; they name neither the PDF nor the page


@dataclass(frozen=True)
class _Ink:
    """One plate to be made."""

    colorant: bytes  # the PDF's spelling
    name: str
    swatch: Swatch | None
    screen: InkScreen


@dataclass(frozen=True)
class _ScreenedBand:
    """A band's compressed strips. Those of each ink lie end to end in a file."""

    files: list[Path]  # by ink
    strip_lengths: list[list[int]]  # by ink, in bytes
    has_ink: list[bool]
    notes: list[str]

    def strips(self, ink_number: int) -> Iterator[bytes]:
        with self.files[ink_number].open("rb") as file:
            yield from map(file.read, self.strip_lengths[ink_number])
        self.files[ink_number].unlink()


@dataclass(frozen=True)
class _StartedPage:
    """A page whose bands are with the pool."""

    number: int
    size: tuple[int, int]  # width and height in pixels
    inks: list[_Ink]
    notes: list[str]
    bands: list[Future[_ScreenedBand]]  # from the top down


@contextmanager
def scratch_folder(parent: Path | None) -> Iterator[Path]:
    """Make a hidden temporary folder, and explain a failure to write there."""
    try:
        with tempfile.TemporaryDirectory(".part", ".", parent, ignore_cleanup_errors=True) as name:
            yield Path(name)
    except OSError as error:
        if error.errno is None:  # not the system's, but perhaps a caller's way to cancel
            raise
        place = parent or tempfile.gettempdir()
        raise PreviewError(f"{place}: cannot write the plates: {error.strerror}") from error


def screen_pages(
    pdf: InputFile,
    numbers: Sequence[int],
    settings: ScreeningSettings,
    compression: str,
    parent: Path | None,
    progress: Callable[[float], object] | None,
) -> Generator[ScreenedPage, None, None]:
    """Yield those pages in order, while the next few are being screened.

    Each page's folder is within a temporary one in `parent`, so the caller must move it away.
    `progress` is called with the share of the page that is being waited for.
    """
    with ExitStack() as stack:
        scratch = stack.enter_context(scratch_folder(parent))
        opened, layer_notes = stack.enter_context(_working_copy(pdf, scratch))
        if settings.profile:
            (scratch / ghostscript.PROFILE_NAME).write_bytes(settings.profile)
        # Half of the free space is left for the plates, and for the user.
        bands_that_fit = shutil.disk_usage(scratch).free // (2 * _MAX_BAND_BYTES)
        pool = stack.enter_context(threads.pool(max(1, min(threads.cores(), bands_that_fit))))
        drawer = Ghostscript(pdf.path, scratch)
        stack.callback(drawer.stop)  # before the pool waits for its threads
        screener = _Screener(pdf.path, opened, settings, compression, scratch, drawer, pool)

        started: deque[_StartedPage] = deque()
        unstarted = deque(numbers)
        while started or unstarted:
            # The oldest page is finished only once every core has a later band to go on with.
            while unstarted and sum(len(p.bands) for p in list(started)[1:]) < threads.cores():
                started.append(screener.start(unstarted.popleft(), layer_notes))
            yield screener.finish(started.popleft(), progress)


@contextmanager
def _working_copy(pdf: InputFile, scratch: Path) -> Iterator[tuple[Any, list[str]]]:
    """Put the PDF where Ghostscript will read it. Give it opened, with notes on its layers."""
    copy, ghostscripts_copy = scratch / "copy.pdf", scratch / ghostscript.PDF_NAME
    pdf.check_unchanged()
    shutil.copyfile(pdf.path, copy)
    pdf.check_unchanged()
    with document.opened(pdf.path, copy) as opened:
        switched_off = document.layers_switched_off(opened)
        prints = document.show_layers_as_printed(opened)
        notes = [*pdf_notes.of_layers(prints, switched_off)]
        if prints or switched_off:
            opened.save(ghostscripts_copy, compress_streams=False, fix_metadata_version=False)
            if opened.get_warnings():  # Ghostscript will not see these faults
                notes.append("the PDF is damaged and was repaired, so a part may be missing")
        else:
            try:
                os.link(copy, ghostscripts_copy)
            except OSError:
                shutil.copyfile(copy, ghostscripts_copy)
        yield opened, notes


@dataclass(frozen=True)
class _Screener:
    """The steps of screening a page. Only `_screen_band` runs on the pool's threads."""

    path: Path  # the user's PDF, for messages
    pdf: Any  # its working copy, opened
    settings: ScreeningSettings
    compression: str
    scratch: Path
    drawer: Ghostscript
    pool: Executor

    def start(self, number: int, document_notes: list[str]) -> _StartedPage:
        """Find a page's inks and their screens, and hand its bands to the pool."""
        contents = page_contents.contents_of(self.pdf.pages[number - 1])
        if len(contents.declared_spots) > ghostscript.MAX_SPOTS:
            raise PreviewError(
                f"{self.path}: page {number} defines {len(contents.declared_spots)} spot inks, and "
                f"Ghostscript holds only {ghostscript.MAX_SPOTS}; convert some to process colour"
            )
        notes = [*document_notes, *pdf_notes.of_contents(contents, bool(self.settings.profile))]
        if document.output_intent(self.pdf.pages[number - 1].obj):
            notes.append("the page has an output intent of its own, which is not used")
        page = self._whole_page(number, self.settings.dpi)
        page_inks = self._inks(page, contents.spots, notes)

        plane_count = len(inks.PROCESS) + len(contents.declared_spots)
        band_count = math.ceil(page.width * page.page_height * plane_count / _MAX_BAND_BYTES)
        step = writing.STRIP_ROWS * math.ceil(page.page_height / band_count / writing.STRIP_ROWS)
        bands = (
            Band(number, page.dpi, page.width, page.page_height, page.rows[top : top + step])
            for top in page.rows[::step]
        )
        tasks = [self.pool.submit(self._screen_band, band, page_inks) for band in bands]
        return _StartedPage(number, (page.width, page.page_height), page_inks, notes, tasks)

    def _whole_page(self, number: int, dpi: float) -> Band:
        points = document.size_in_points(self.path, self.pdf, number)
        width, height = (max(1, math.floor(side * dpi / 72 + 0.5)) for side in points)
        if max(width, height) > limits.PLATE_SIDE or min(points) == 0:
            raise PreviewError(
                f"{self.path}: page {number} is {points[0]:g} x {points[1]:g} points, but a plate "
                f"is from 1 to {limits.PLATE_SIDE} pixels long; lower the resolution"
            )
        return Band(number, dpi, width, height, range(height))

    def _inks(self, page: Band, spots: dict[bytes, Swatch | None], notes: list[str]) -> list[_Ink]:
        """Return the process inks and the page's spot inks, and add to `notes`."""
        names = plate_inks(sorted(spots))
        notes += [
            f"the spot ink {_spelled(colorant)} is named like another ink, so its plate is {name}"
            for colorant, name in names.items()
            if name != _spelled(colorant)
        ]
        angles: dict[str, int | None] = dict(spot_angles.PROCESS_ANGLES)
        shape, levels = self.settings.dot_shape, self.settings.levels
        if spots and shape not in STOCHASTIC_SHAPES:
            angles |= self._spot_angles(page, names)
            notes += pdf_notes.of_spot_screens(angles)
        page_inks = []
        for colorant, name in names.items():
            angle = angles.get(name, spot_angles.PROCESS_ANGLES["Black"])
            if angle is None or shape in STOCHASTIC_SHAPES:
                # By name, so that a plate keeps its dots when the page gains another ink.
                stochastic = shape if shape in STOCHASTIC_SHAPES else "fm"
                screen = InkScreen(stochastic, page.dpi, seed=zlib.crc32(colorant), levels=levels)
            else:
                screen = InkScreen(shape, page.dpi, self.settings.lpi, angle, levels=levels)
            page_inks.append(_Ink(colorant, name, spots.get(colorant), screen))
        return page_inks

    def _spot_angles(self, page: Band, names: dict[bytes, str]) -> dict[str, int | None]:
        """Draw the page coarsely, to see which tints its spot inks overprint."""
        square_inches = page.width * page.page_height / page.dpi**2
        dpi = min(_SURVEY_DPI, math.sqrt(_MAX_SURVEY_PIXELS / square_inches))
        survey, _ = self.drawer.separate(self._whole_page(page.page_number, dpi))
        lightness = {
            name: next(survey.lightness(colorant, survey.height))
            for colorant, name in names.items()
        }
        survey.path.unlink()
        return spot_angles.choose_angles(lightness, dpi)

    def _screen_band(self, band: Band, page_inks: list[_Ink]) -> _ScreenedBand:
        separations, notes = self.drawer.separate(band)
        self._check_no_ink_is_lost(band, separations, page_inks)
        screened = _ScreenedBand([], [], [], notes)
        for ink_number, ink in enumerate(page_inks):
            path = separations.path.with_suffix(f".{ink_number}")
            lengths, has_ink = [], False
            with path.open("wb") as file:
                for strip, strip_has_ink in self._strips(band, separations, ink):
                    lengths.append(file.write(strip))
                    has_ink |= strip_has_ink
            screened.files.append(path)
            screened.strip_lengths.append(lengths)
            screened.has_ink.append(has_ink)
            if ink.colorant not in separations.colorants:
                notes.append(f"Ghostscript made no separation of {ink.name}, so its plate is blank")
        separations.path.unlink()
        return screened

    def _check_no_ink_is_lost(
        self, band: Band, separations: Separations, page_inks: list[_Ink]
    ) -> None:
        """Refuse a page on which Ghostscript prints a spot ink that was thought to be unused."""
        for colorant in set(separations.colorants) - {ink.colorant for ink in page_inks}:
            if any(rows.min() < PAPER for rows in separations.lightness(colorant, 64)):
                raise PreviewError(
                    f"{self.path}: page {band.page_number} prints the spot ink "
                    f"{decoded(colorant)} in a way that cannot be followed; export it as PDF/X"
                )

    def _strips(
        self, band: Band, separations: Separations, ink: _Ink
    ) -> Iterator[tuple[bytes, bool]]:
        """Yield each compressed strip of one ink in a band, and whether it has any tone."""
        blank_strips: dict[int, bytes] = {}  # by their number of rows
        planes, screen = separations.lightness(ink.colorant, writing.STRIP_ROWS), ink.screen
        diffuser = Diffuser(screen.levels, screen.seed) if screen.shape == "diffusion" else None
        for top, lightness in zip(band.rows[:: writing.STRIP_ROWS], planes, strict=True):
            if lightness.min() < PAPER:
                if diffuser:
                    bits = writing.packed(diffuser.drops(lightness, top), screen.levels)
                else:
                    bits = screen_rows(lightness, top, screen)
                yield writing.compress_strip(bits, self.compression), True
                continue
            if len(lightness) not in blank_strips:
                bits = writing.packed(np.zeros_like(lightness), screen.levels)
                blank_strips[len(lightness)] = writing.compress_strip(bits, self.compression)
            yield blank_strips[len(lightness)], False

    def finish(
        self, page: _StartedPage, progress: Callable[[float], object] | None
    ) -> ScreenedPage:
        """Wait for a page's bands, and join each ink's strips into its plate."""
        bands = []
        for task in page.bands:
            bands.append(task.result())
            if progress:
                progress(len(bands) / len(page.bands))
        (folder := self.scratch / f"page-{page.number}").mkdir()
        plate_names = _file_names([ink.name for ink in page.inks])
        for ink_number, (ink, plate_name) in enumerate(zip(page.inks, plate_names, strict=True)):
            writing.write_plate_strips(
                folder / plate_name,
                itertools.chain(*(band.strips(ink_number) for band in bands)),
                self.compression,
                page.size,
                (self.settings.dpi, self.settings.dpi),
                ink.name,
                ink.swatch,
                unused=not any(band.has_ink[ink_number] for band in bands),
                levels=ink.screen.levels,
            )
        notes = dict.fromkeys(itertools.chain(page.notes, *(band.notes for band in bands)))
        return ScreenedPage(page.number, folder, tuple(plate_names), tuple(notes))


def plate_inks(spots: Sequence[bytes]) -> dict[bytes, str]:
    """Return the ink of each plate by its colorant, for the process inks and those spot inks.

    A PDF tells "cyan" from "Cyan" and makes a plate of each. A job does not heed case, so the
    former becomes "cyan (spot)".
    """
    names = {ink.encode(): ink for ink in inks.PROCESS}
    for colorant in spots:
        marks = itertools.chain(["", " (spot)"], (f" (spot {n})" for n in itertools.count(2)))
        candidates = (_spelled(colorant) + mark for mark in marks)
        names[colorant] = next(n for n in candidates if inks.find(n, names.values()) is None)
    return names


def _spelled(colorant: bytes) -> str:
    return printable(decoded(colorant)).strip() or "Unnamed"


def _file_names(ink_names: Sequence[str]) -> list[str]:
    """Return a file name for each ink. They differ even where case does not count."""
    names: list[str] = []
    for position, ink in enumerate(ink_names):
        text = _UNSAFE_IN_NAMES.sub(lambda sign: f"%{ord(sign[0]):02X}", ink[:_MAX_INK_IN_NAME])
        if f"page({text}).tif".casefold() in map(str.casefold, names):
            text += f" {position}"
        names.append(f"page({text}).tif")
    return names


def safe_stem(pdf: Path) -> str:
    """Return the PDF's name as it can stand before an ink's in the name of a plate."""
    return _UNSAFE_IN_NAMES.sub("_", pdf.stem).lstrip(".")[:80] or "page"
