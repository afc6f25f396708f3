"""What a PDF page uses that bears on its plates: spot inks, RGB colour, screens and curves.

A page's resources are often shared with the whole document. A resource therefore counts only if
its name stands in the content stream of the page, or of a form or a pattern that the page uses.
"""

import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pikepdf

from preview import inks
from preview.inks import Swatch
from preview.pdf import functions
from preview.pdf.document import elements, entry

# Colorants that get no plate of their own: /All marks every plate, and /None marks none.
_NOT_SPOTS = {name.encode() for name in (*inks.PROCESS, "All", "None")}
_NAME = re.compile(rb"/[^\s\0/\[\]<>(){}%]+")
_SETS_RGB = re.compile(rb"[\d.]\s+(?:rg|RG)(?![^\s/\[(<])")
_JPEG_SCAN, _JPEG_END = b"\xff\xda", b"\xff\xd9"  # markers, which coded data never holds
_HIDDEN, _PRINTED = 2, 4  # bits of an annotation's flags
_SAME_BOX_POINTS = 0.5  # two page boxes that differ by less were only rounded differently
_MAX_NESTING = 8  # of colour spaces; the standard allows three, and a damaged file may loop


@dataclass
class PageContents:
    """What was found on one page."""

    # Each spot ink that the page uses, by its name in the file, with the colour given for it.
    spots: dict[bytes, Swatch | None] = field(default_factory=dict)
    # Those and any other spot inks in its resources. Ghostscript makes a separation for each.
    declared_spots: set[bytes] = field(default_factory=set)
    has_rgb: bool = False  # or Lab: colour that must be separated into inks
    blends_in_rgb: bool = False  # a transparency group takes even CMYK through RGB
    has_halftone: bool = False
    has_transfer: bool = False
    # Of these two, Ghostscript may draw the part that is there, and say nothing.
    has_cut_jpeg: bool = False
    has_cut_stream: bool = False  # of drawing commands
    has_printed_annotation: bool = False
    is_cropped: bool = False  # whether its CropBox hides a part of its MediaBox


def contents_of(page: pikepdf.Page) -> PageContents:
    """Return what a page uses, in its own content and in its annotations that print."""
    walk = _Walk()
    streams = elements(page.obj.get("/Contents")) or [page.obj.get("/Contents")]
    walk.add_group(page.obj)
    appearances = [each for each in _printed_appearances(page.obj) if each is not None]
    walk.contents.has_printed_annotation = bool(appearances)
    walk.contents.is_cropped = _is_cropped(page)
    for stream in [*streams, *appearances]:
        walk.waiting.append((stream, page.obj.get("/Resources")))
    walk.run()
    return walk.contents


def _is_cropped(page: pikepdf.Page) -> bool:
    try:
        media, crop = (pikepdf.Rectangle(box) for box in (page.mediabox, page.cropbox))
    except (TypeError, ValueError):  # a damaged MediaBox is refused later
        return False
    margins = crop.llx - media.llx, crop.lly - media.lly, media.urx - crop.urx, media.ury - crop.ury
    return max(margins) > _SAME_BOX_POINTS


def _printed_appearances(page: Any) -> Iterator[Any]:
    for annotation in elements(page.get("/Annots")):
        flags, appearance = entry(annotation, "/F"), entry(annotation, "/AP", "/N")
        if isinstance(flags, int) and flags & (_HIDDEN | _PRINTED) == _PRINTED:
            yield from _values(appearance) or [appearance]


def _values(dictionary: Any) -> list[Any]:
    return list(dictionary.values()) if isinstance(dictionary, pikepdf.Dictionary) else []


def _unescaped(name: bytes) -> bytes:
    """Return the bytes that a name such as /Logo#20Red stands for, without its slash."""
    return re.sub(rb"#([0-9A-Fa-f]{2})", lambda code: bytes([int(code[1], 16)]), name[1:])


class _Walk:
    """A walk through the content streams of a page, each visited once."""

    def __init__(self) -> None:
        self.contents = PageContents()
        self.waiting: list[tuple[Any, Any]] = []  # a stream, and the resources that it inherits

    def run(self) -> None:
        visited = set()
        while self.waiting:
            stream, inherited = self.waiting.pop()
            if isinstance(stream, pikepdf.Stream) and stream.objgen not in visited:
                visited.add(stream.objgen)
                self._add_stream(stream, stream.get("/Resources", inherited))

    def add_group(self, holder: Any) -> None:
        """Look at the blending space of a page's or a form's transparency group."""
        self.contents.blends_in_rgb |= _family(entry(holder, "/Group", "/CS")) in ("rgb", "lab")

    def _add_stream(self, stream: pikepdf.Stream, resources: Any) -> None:
        text = stream.read_bytes()
        names = set(map(_unescaped, set(_NAME.findall(text))))
        # The second test is for a colour space that is named in place, as in an inline image.
        self.contents.has_rgb |= bool(_SETS_RGB.search(text) or names & {b"DeviceRGB", b"RGB"})
        self.contents.has_cut_stream |= _is_cut_flate(stream)
        self.add_group(stream)

        def used(category: str) -> Iterator[Any]:
            listed = entry(resources, category)
            for key, resource in listed.items() if _values(listed) else ():
                if key[1:].encode("utf-8", "surrogateescape") in names:
                    yield resource

        for space in _values(entry(resources, "/ColorSpace")):
            self.contents.declared_spots |= {name for name, _ in _spots_in(_base_of(space))}
        for space in used("/ColorSpace"):
            self._add_colour_space(space)
        for state in used("/ExtGState"):
            self._add_graphics_state(state)
        for painted in (*used("/XObject"), *used("/Shading"), *used("/Pattern")):
            self._add_colour_space(entry(painted, "/ColorSpace"))
            self._add_colour_space(entry(painted, "/Shading", "/ColorSpace"))
            self.contents.has_cut_jpeg |= any(
                map(_is_cut_jpeg, (painted, entry(painted, "/SMask")))
            )
            if entry(painted, "/Subtype") == "/Form" or entry(painted, "/PatternType") == 1:
                self.waiting.append((painted, resources))
        for font in used("/Font"):  # the glyphs of a Type 3 font are content streams
            for glyph in _values(entry(font, "/CharProcs")):
                self.waiting.append((glyph, font.get("/Resources", resources)))

    def _add_colour_space(self, space: Any) -> None:
        space = _base_of(space)
        self.contents.has_rgb |= _family(space) in ("rgb", "lab")
        for name, swatch in _spots_in(space):
            self.contents.declared_spots.add(name)
            # Of several definitions of one ink, that in Lab is the true one.
            earlier = self.contents.spots.get(name)
            if earlier is None or (swatch and swatch.space == "lab" != earlier.space):
                self.contents.spots[name] = swatch

    def _add_graphics_state(self, state: Any) -> None:
        halftone = entry(state, "/HT")
        self.contents.has_halftone |= _is_defined(halftone)
        transfers = [entry(state, "/TR2" if entry(state, "/TR2") is not None else "/TR")]
        transfers += [entry(part, "/TransferFunction") for part in [halftone, *_values(halftone)]]
        for transfer in transfers:
            self.contents.has_transfer |= any(map(_is_defined, elements(transfer) or [transfer]))


def _is_cut_flate(stream: pikepdf.Stream) -> bool:
    """Return whether a stream is compressed by Flate, and ends before its last block does."""
    if (elements(stream.get("/Filter")) or [stream.get("/Filter")]) != ["/FlateDecode"]:
        return False
    # Without the header of two bytes, zlib asks for no checksum, which a sound file may lack.
    inflater, blocks = zlib.decompressobj(-zlib.MAX_WBITS), stream.read_raw_bytes()[2:]
    try:
        inflater.decompress(blocks)
    except zlib.error:
        return True
    return bool(blocks) and not inflater.eof


def _is_cut_jpeg(image: Any) -> bool:
    """Return whether an image is a JPEG in which no marker for the end follows the last scan."""
    filters = elements(entry(image, "/Filter")) or [entry(image, "/Filter")]
    if not isinstance(image, pikepdf.Stream) or filters[-1] != "/DCTDecode":
        return False
    jpeg = image.read_raw_bytes()
    if len(filters) > 1:  # qpdf takes off the outer filters only if it sees no JPEG beneath
        with pikepdf.new() as scratch:
            jpeg = scratch.make_stream(jpeg, Filter=filters[:-1]).read_bytes()
    return jpeg.rfind(_JPEG_END) < jpeg.rfind(_JPEG_SCAN)


def _is_defined(setting: Any) -> bool:
    """Return whether a halftone or a transfer function is more than /Default or /Identity."""
    return isinstance(setting, pikepdf.Dictionary | pikepdf.Stream)


def _base_of(space: Any) -> Any:
    """Return the colour space that an indexed space or a pattern takes its colours from."""
    for _ in range(_MAX_NESTING):
        parts = elements(space)
        if len(parts) < 2 or parts[0] not in ("/Indexed", "/I", "/Pattern"):
            break
        space = parts[1]
    return space


def _family(space: Any) -> str | None:
    """Return "grey", "rgb", "lab" or "cmyk", or None for a space of named inks."""
    kind, *parameters = elements(space) or [space]
    if kind == "/ICCBased" and parameters and isinstance(parameters[0], pikepdf.Stream):
        channels = parameters[0].get("/N")
        if channels == 3:
            return "lab" if parameters[0].read_bytes()[16:20] == b"Lab " else "rgb"
        return "cmyk" if channels == 4 else "grey"
    endings = {b"Gray": "grey", b"RGB": "rgb", b"Lab": "lab", b"CMYK": "cmyk"}
    name = kind.unparse() if isinstance(kind, pikepdf.Name) else b""
    return next((family for ending, family in endings.items() if name.endswith(ending)), None)


def _spots_in(space: Any, nested: bool = False) -> Iterator[tuple[bytes, Swatch | None]]:
    """Yield the spot inks of a Separation or DeviceN colour space, with their solids' colours."""
    parts = elements(space)
    if len(parts) < 4 or parts[0] not in ("/Separation", "/DeviceN"):
        return
    colorants, alternate, tint_transform = elements(parts[1]) or [parts[1]], parts[2], parts[3]
    # A DeviceN space may define each of its inks singly too, and then usually in Lab.
    singles = _values(entry(parts[4], "/Colorants")) if len(parts) > 4 and not nested else []
    defined = dict(spot for single in singles for spot in _spots_in(single, nested=True))
    for position, colorant in enumerate(colorants):
        name = _unescaped(colorant.unparse()) if isinstance(colorant, pikepdf.Name) else b"None"
        if name not in _NOT_SPOTS:
            solid = [float(position == other) for other in range(len(colorants))]
            yield name, defined.get(name) or _swatch(_family(alternate), tint_transform, solid)


def _swatch(family: str | None, tint_transform: Any, tints: list[float]) -> Swatch | None:
    """Return the colour of some tints, or None if the file's definition is damaged or blank."""
    try:
        colour = tuple(map(float, functions.evaluate(tint_transform, tints)))
    except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError, RecursionError):
        return None
    if family == "grey" and len(colour) == 1:
        family, colour = "cmyk", (0, 0, 0, 1 - colour[0])
    if family is None or len(colour) != (4 if family == "cmyk" else 3):
        return None
    if family == "lab":
        is_possible = 0 <= colour[0] <= 100 and all(abs(part) <= 200 for part in colour)
        return Swatch("lab", colour) if is_possible else None
    shares = tuple(min(1.0, max(0.0, share)) for share in colour)
    return Swatch(family, shares) if family == "rgb" or any(shares) else None
