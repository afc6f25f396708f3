"""PBM, PGM, PAM and Ghostscript's PKM, with any number of images in a file."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from preview import inks, limits
from preview.bitmaps.codecs.base import BAD_CODE, CUT, DamageError, Source, Stream
from preview.bitmaps.codecs.library import Uncompressed
from preview.bitmaps.formats import stored, transparency
from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.formats.rows import LongStrips, MappedRows, SharedRows
from preview.bitmaps.formats.stored import Channel, NotScreenedError, Page, Rows
from preview.errors import PreviewError
from preview_kernels.contract import Bytes

_HEADER_BYTES = 1 << 14  # the longest header that is read, with its comments
_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,12})"  # white space or comments, and then a number
_HEADERS = {count: re.compile(rb"P\d" + _NUMBER * count + rb"\s") for count in (2, 3)}
# Tuple types in which a higher value is less ink.
_LIGHT_TYPES = ("GRAYSCALE", "BLACKANDWHITE", "RGB")


def is_netpbm(head: bytes) -> bool:
    """Return whether a file that starts with the bytes `head` is in a Netpbm format."""
    return re.match(rb"P[1-7]\s*(?:#|\s\d|\n[A-Z])", head) is not None


def read(file: InputFile) -> list[Page]:
    """Read the header of each image in the file, and return a page for each."""
    path = file.path
    pages: list[Page] = []
    at = 0
    while (head := file.read(at, _HEADER_BYTES)).strip():
        if len(pages) == limits.PAGES:
            raise PreviewError(f"{path}: more than the limit of {limits.PAGES} pages")
        gap = len(head) - len(head.lstrip())
        page, at = _read_image(file, at + gap, head[gap:])
        if b"device=pksm" in head[:200]:  # Ghostscript's separations: C, M, Y, K for each page
            name = inks.PROCESS[len(pages) % 4]
            page = replace(page, channels=(replace(page.channels[0], name=name),))
        pages.append(page)
    if pages[0].channels[0].name and len(pages[0].channels) == 1 and len(pages) % 4:
        raise stored.damaged(path, 0, f"the {inks.PROCESS[len(pages) % 4]} plate is missing")
    return pages


def _parse_header(path: Path, head: bytes) -> tuple[int, int, int, int, str, int]:
    """Parse the header at the start of `head`.

    Returns the width, the height, the samples in a pixel, the largest value, the tuple type, and
    the header's length in bytes.
    """
    magic = head[:2]
    if magic == b"P7" and (end := re.search(rb"\nENDHDR[ \r]*\n", head)):
        fields = dict(re.findall(rb"(?m)^(\w+)[ \t]+(\S+)", head[: end.start()]))
        numbers = [fields.get(name, b"") for name in (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL")]
        if all(number.isdigit() and len(number) < 13 for number in numbers):
            width, height, depth, max_value = map(int, numbers)
            types = re.findall(rb"(?m)^TUPLTYPE[ \t]+(\S.*?)\s*$", head[: end.start()])
            return width, height, depth, max_value, b" ".join(types).decode("latin-1"), end.end()
    elif magic in (b"P1", b"P4") and (match := _HEADERS[2].match(head)):
        return int(match[1]), int(match[2]), 1, 1, "", match.end()
    elif magic in (b"P2", b"P5") and (match := _HEADERS[3].match(head)):
        return int(match[1]), int(match[2]), 1, int(match[3]), "GRAYSCALE", match.end()
    elif magic in (b"P3", b"P6") and (match := _HEADERS[3].match(head)):
        return int(match[1]), int(match[2]), 3, int(match[3]), "RGB", match.end()
    raise PreviewError(f"{path}: a Netpbm header is cut off or damaged; copy or RIP the file again")


def _read_image(file: InputFile, at: int, head: bytes) -> tuple[Page, int]:
    """Return the page whose header `head` starts at offset `at`, and the offset of its end."""
    path, magic = file.path, head[:2]
    width, height, depth, max_value, tuple_type, header_bytes = _parse_header(path, head)
    is_pkm = tuple_type == "RGB" and depth == 3 and b"device=pkm" in head[:header_bytes]
    if tuple_type.startswith("RGB") and not (is_pkm or tuple_type == "RGB_ALPHA"):
        raise NotScreenedError(path, "an RGB picture")
    if max_value > 255:
        raise NotScreenedError(path, "a picture with 16 bits a sample")
    colours = depth - tuple_type.endswith("_ALPHA")
    if not (max_value and 1 <= colours <= limits.INKS):
        raise PreviewError(f"{path}: {depth} samples of 0 to {max_value} are not a halftone's inks")
    bits = 1 if magic == b"P4" else 8
    stored.check_size(path, width, height, bits * depth)

    row_bytes = -(-width * depth * bits // 8)
    at += header_bytes
    if magic in (b"P1", b"P2", b"P3"):
        end = _end_of_plain(file, at)
        open_strip = partial(_open_plain, file.source(at, end - at), width * depth, magic == b"P1")
    else:
        end = at + row_bytes * height
        if end > file.size:
            raise stored.damaged(path, (file.size - at) // row_bytes, "the data ends too soon")
        open_strip = partial(_open_raw, file.source(at, end - at), row_bytes)
    rows: Rows = LongStrips(path, height, height, open_strip)
    if is_pkm:
        rows = SharedRows(MappedRows(rows, partial(_process_inks, max_value)))
        amounts = stored.amounts(8, True, max_value)
        process = (
            Channel(rows, 8, amounts, 8 * i, 32, name) for i, name in enumerate(inks.PROCESS)
        )
        note = "a PKM file cannot show the inks under black, or tell black from C, M and Y together"
        return Page(path, width, height, tuple(process), notes=(note,)), end
    rows = SharedRows(rows) if depth > 1 else rows
    high_is_light = tuple_type.startswith(_LIGHT_TYPES) or (magic, depth) == (b"P7", 1)
    amounts = stored.amounts(bits, not high_is_light, max_value)
    names = inks.PROCESS if tuple_type.startswith("CMYK") and colours == 4 else [None] * colours
    channels = [
        Channel(rows, bits, amounts, i * bits, depth * bits, name) for i, name in enumerate(names)
    ]
    if colours < depth:
        alpha = Channel(rows, 8, stored.amounts(8, True, max_value), 8 * colours, 8 * depth)
        groups = [channels] if tuple_type == "RGB_ALPHA" else [[channel] for channel in channels]
        channels = [
            transparency.with_alpha(path, colour_channels, alpha, width)
            for colour_channels in groups
        ]
    return Page(path, width, height, tuple(channels)), end


def _process_inks(max_value: int, rows: Bytes) -> Bytes:
    """Convert rows of a PKM file's RGB, (rows, 3 * width), to CMYK, (rows, 4 * width).

    Ghostscript's pkm devices screen in CMYK, and then write each pixel's colour as RGB.
    """
    cmy = max_value - rows.reshape(len(rows), -1, 3)
    black = cmy.min(axis=2, keepdims=True)
    return np.concatenate([cmy - black, black], axis=2).reshape(len(rows), -1)


def _end_of_plain(file: InputFile, at: int) -> int:
    """Return the end of a plain image: the offset of the next one, or else the file's size."""
    while text := file.read(at, 1 << 20):
        if at + len(text) < file.size:  # a comment must not be cut in two
            text = text[: text.rfind(b"\n") + 1 or len(text)]
        for match in re.finditer(rb"#[^\r\n]*|P", text) if b"P" in text else ():
            if match[0] == b"P":
                return at + match.start()
        at += len(text)
    return at


def _open_raw(source: Source, row_bytes: int, strip: int) -> Stream:
    """Return a Stream of a binary image's rows, which are its only strip."""
    return Uncompressed(row_bytes).stream(source)


def _open_plain(source: Source, width: int, single_digits: bool, strip: int) -> Stream:
    """Return a Stream of a plain image's rows, each of `width` samples."""
    return _PlainStream(source, width, single_digits, np.zeros(0, np.uint8))


@dataclass
class _PlainStream:
    """The Stream of the plain formats, in which samples are written as decimal numbers."""

    source: Source
    width: int  # samples in a row
    single_digits: bool  # as in PBM, which needs no space between samples
    pending: Bytes  # samples that have been parsed and not yet handed out
    at: int = 0

    def read(self, n_rows: int, ending: int) -> Bytes:
        parts, size = [self.pending], n_rows * self.width
        while (n_parsed := sum(map(len, parts))) < size:
            if self.at >= self.source.size:
                raise DamageError(n_parsed // self.width, CUT)
            parts.append(self._parse_block(n_parsed // self.width))
        values = np.concatenate(parts)
        self.pending = values[size:].copy()
        return values[:size].reshape(n_rows, self.width)

    def _parse_block(self, row: int) -> Bytes:
        """Parse the next block of text, and return its samples. `row` is for an error."""
        count = min(1 << 18, self.source.size - self.at)
        text = self.source.read(self.at, count)[:count].tobytes()
        if self.at + count < self.source.size:  # stop at the end of a line, or of a number
            text = text[: text.rfind(b"\n") + 1 or text.rfind(b" ") + 1 or count]
        self.at += len(text)
        words = re.sub(rb"#[^\r\n]*", b" ", text).split()
        digits = b"".join(words)
        if digits and not digits.isdigit():
            raise DamageError(row, BAD_CODE)
        if self.single_digits:
            return np.frombuffer(digits, np.uint8) - np.uint8(ord("0"))
        if any(len(word) > 9 or int(word) > 255 for word in words):
            raise DamageError(row, BAD_CODE)
        return np.array([int(word) for word in words], np.uint8)

    def fork(self) -> Stream:
        return replace(self)
