"""The images in a TIFF file: which are plates, and where they lie."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import tifffile

from preview import limits
from preview.bitmaps.formats import stored
from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.formats.stored import Channel, NotScreenedError, Page
from preview.bitmaps.formats.tiff import samples, strips, tags
from preview.errors import PreviewError

_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# tifffile would otherwise treat the pages of microscope formats in ways of their own.
_PLAIN_TIFF: dict[str, Any] = {"is_lsm": False, "is_ndpi": False, "is_scanimage": False}
_REDUCED, _MASK = 1, 4  # bits of NewSubfileType


def is_tiff(head: bytes) -> bool:
    return head.startswith(_MAGIC)


def is_proof(path: Path) -> bool:
    """Return whether this program wrote a TIFF as a proof."""
    with _complaints(), tifffile.TiffFile(path, **_PLAIN_TIFF) as tiff:
        return tiff.pages.first.software == "halftone-preview"


def read(file: InputFile) -> list[Page]:
    """Return the images in a TIFF that can be plates, from its tags alone."""
    path = file.path
    try:
        with _complaints() as complaints, tifffile.TiffFile(path, **_PLAIN_TIFF) as tiff:
            images = []
            for number, image in enumerate(tiff.pages):
                if number == limits.PAGES:
                    raise PreviewError(f"{path}: more than the limit of {limits.PAGES} pages")
                if tags.number(image, 254, 0) & _MASK or tags.number(image, 262, 0) == samples.MASK:
                    raise stored.unsupported(path, "it has a transparency mask")
                if not tags.number(image, 254, 0) & _REDUCED and tags.number(image, 255, 1) != 2:
                    images.append(image)
            pages = _pages(file, images) if images else []
    except PreviewError:
        raise
    except Exception as error:  # tifffile meets damaged tags with errors of many types
        raise tags.unreadable(path, error) from error
    if complaints or not pages:
        raise tags.unreadable(path, complaints[0] if complaints else "no image found")
    return pages


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """Collect what tifffile logs of pages and tags that it skips, since here that is an error."""
    complaints: list[str] = []
    thread = threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        message = record.getMessage()
        if "invalid page offset" in message or "invalid value offset" in message:
            complaints.append("it points past the end of the file")
        elif record.levelno >= logging.ERROR and "corrupted" in message:
            complaints.append("its list of tags is broken")
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield complaints
    finally:
        logger.removeFilter(note)


def _pages(file: InputFile, images: list[Any]) -> list[Page]:
    largest = max(images, key=lambda image: image.imagewidth * image.imagelength)
    plates = [image for image in images if not _is_thumbnail(image, largest)]
    numbers = [tags.number(image, 297, 0) for image in plates]
    if len(set(numbers)) == len(plates):
        plates.sort(key=lambda image: tags.number(image, 297, 0))
    pages = [_page(file, image) for image in plates]
    if len(plates) < len(images):
        note = "a small picture in it is taken as a thumbnail, and left out"
        pages = [replace(page, notes=(*page.notes, note)) for page in pages]
    return pages


def _is_thumbnail(image: Any, largest: Any) -> bool:
    """Return whether an image is an unmarked thumbnail: much smaller, and stored as a picture."""
    small = 2 * image.imagewidth <= largest.imagewidth
    small &= 2 * image.imagelength <= largest.imagelength
    kinds = [(each.bitspersample, each.samplesperpixel) for each in (image, largest)]
    return bool(small) and image.bitspersample == 8 and kinds[0] != kinds[1]


def _page(file: InputFile, image: Any) -> Page:
    path, width, height = file.path, int(image.imagewidth), int(image.imagelength)
    count, bits = int(image.samplesperpixel), image.bitspersample
    photometric = tags.number(image, 262, samples.MIN_IS_WHITE)
    clear_rgb = photometric == samples.RGB and count == 4 and image.extrasamples in ((1,), (2,))
    if photometric > samples.SEPARATED or (photometric == samples.RGB and not clear_rgb):
        raise NotScreenedError(path, "an RGB or Lab picture")
    if isinstance(bits, tuple):
        raise stored.unsupported(path, "its BitsPerSample differ from sample to sample")
    if bits not in (1, 2, 4, 8):
        raise NotScreenedError(path, f"a picture with {bits} bits a sample")
    if image.compression in (6, 7):
        raise NotScreenedError(path, "a picture with JPEG compression")
    if not len(image.extrasamples) < count <= 4 * limits.INKS:
        raise PreviewError(f"{path}: {count} samples a pixel; the limit is {limits.INKS} inks")
    stored.check_size(path, width, height, bits * count)
    tags.check(path, image)

    if image.planarconfig == 2 and count > 1:
        where = [Channel(rows, bits, ()) for rows in strips.planes_of(file, image, count, 1)]
    else:
        (rows,) = strips.planes_of(file, image, 1, count)
        where = [Channel(rows, bits, (), i * bits, count * bits) for i in range(count)]
    meaning = samples.Samples(path, image)
    channels, notes = meaning.inks(where), meaning.notes
    if tags.number(image, 326, 0) or tags.number(image, 327, 0):
        notes.append("its BadFaxLines or CleanFaxData say that some rows were received damaged")
    orientation = tags.number(image, 274, 1) or 1
    if not 1 <= orientation <= 8:
        raise tags.unreadable(path, f"its orientation is {orientation}")
    page = Page(path, width, height, tuple(channels), None, orientation, notes=tuple(notes))
    return _placed(replace(page, unused=image.software == stored.UNUSED_PLATE_MARK), image)


def _placed(page: Page, image: Any) -> Page:
    """Return the page with the resolution and the position that its tags give."""
    across = tags.ratio(image, 282) or tags.ratio(image, 283)
    left, top = tags.ratio(image, 286), tags.ratio(image, 287)
    if not across:
        if left or top:
            raise stored.unsupported(page.path, "XPosition or YPosition is without a resolution")
        return page
    down = tags.ratio(image, 283) or across
    per_inch = {2: 1.0, 3: 2.54}.get(tags.number(image, 296, 2))
    dpi = (across * per_inch, down * per_inch) if per_inch else None
    page = replace(page, dpi=dpi, aspect=(across, down))
    if left is None and top is None:
        return page
    # The position is in the file's own unit, whatever the true resolution is.
    across, down = (down, across) if page.orientation > 4 else (across, down)
    return replace(page, position=((left or 0) * across, (top or 0) * down))
