"""What Photoshop's image resources say about a file's extra channels."""

import colorsys
import struct
from dataclasses import dataclass
from itertools import zip_longest

from preview.bitmaps.formats.stored import decoded
from preview.inks import Swatch

# the numbers of the image resources that are read
_NAMES, _OLD_DISPLAY, _UNICODE_NAMES, _DISPLAY, _CLIPPING_PATH = 1006, 1007, 1045, 1077, 2999
_SPOT = 2  # the kind of a spot channel, in the last byte of its display entry
_RGB, _HSB, _CMYK, _LAB = 0, 1, 2, 7  # Photoshop's numbers for colour spaces
_MAX_CHANNELS = 64  # channels that are read, so that a damaged list stays short


@dataclass(frozen=True)
class ExtraChannel:
    """A channel beyond the picture's own colours, as Photoshop describes it."""

    name: str
    is_spot: bool | None  # or else a mask; None if the file does not say
    swatch: Swatch | None


def resources(data: bytes) -> dict[int, bytes]:
    """Return the image resources in the bytes of TIFF tag 34377, by their numbers.

    Each is "8BIM", its number, a name after its length, and its data after its size. The name and
    the data are padded to even lengths.
    """
    by_number, at = {}, 0
    while data[at : at + 4] == b"8BIM" and at + 12 <= len(data):
        number, name_bytes = struct.unpack_from(">HB", data, at + 4)
        at += 6 + (name_bytes + 2) // 2 * 2
        size = int.from_bytes(data[at : at + 4], "big")
        by_number[number] = data[at + 4 : at + 4 + size]
        at += 4 + size + size % 2
    return by_number


def has_clipping_path(image_resources: dict[int, bytes]) -> bool:
    """Return whether the image resources name a clipping path."""
    # Its first byte is the length of its name.
    return image_resources.get(_CLIPPING_PATH, b"")[:1] not in (b"", b"\0")


def extra_channels(image_resources: dict[int, bytes]) -> list[ExtraChannel]:
    """Return the extra channels that the image resources list, in order."""
    names = _unicode_names(image_resources.get(_UNICODE_NAMES, b"")) or _byte_names(
        image_resources.get(_NAMES, b"")
    )
    body, size = (
        (image_resources[_DISPLAY][4:], 13)
        if _DISPLAY in image_resources
        else (image_resources.get(_OLD_DISPLAY, b""), 14)
    )
    entries = [body[at : at + 13] for at in range(0, len(body) - 12, size)][:_MAX_CHANNELS]
    return [
        ExtraChannel(name or "", *((entry[12] == _SPOT, _swatch(entry)) if entry else (None, None)))
        for name, entry in zip_longest(names, entries)
    ]


def _swatch(entry: bytes) -> Swatch | None:
    """Return the colour and opacity in a channel's display entry.

    A colour from one of Photoshop's books has no values there, and gives None.
    """
    space, *values, solidity = struct.unpack_from(">6H", entry)
    shares, opacity = [value / 65535 for value in values], min(1, solidity / 100)
    if space == _LAB:
        lab = struct.unpack_from(">H2h", entry, 2)
        return Swatch("lab", tuple(value / 100 for value in lab), opacity)
    if space == _CMYK:
        return Swatch("cmyk", tuple(1 - share for share in shares), opacity)
    if space == _HSB:
        return Swatch("rgb", colorsys.hsv_to_rgb(*shares[:3]), opacity)
    return Swatch("rgb", tuple(shares[:3]), opacity) if space == _RGB else None


def _unicode_names(body: bytes) -> list[str]:
    """Return the channel names in a list of UTF-16 texts, each after its length."""
    names: list[str] = []
    while len(body) >= 4 and len(names) < _MAX_CHANNELS:
        end = 4 + 2 * int.from_bytes(body[:4], "big")
        names.append(body[4:end].decode("utf-16-be", errors="replace").rstrip("\0"))
        body = body[end:]
    return [name for name in names if name.strip()]


def _byte_names(body: bytes) -> list[str]:
    """Return the channel names in a list of 8-bit texts, each after a byte for its length."""
    names: list[str] = []
    while body and len(names) < _MAX_CHANNELS:
        names.append(_mac_or_windows(body[1 : 1 + body[0]]))
        body = body[1 + body[0] :]
    return [name for name in names if name.strip()]


def _mac_or_windows(raw: bytes) -> str:
    """Decode a name as UTF-8, or else as Mac Roman or Windows' code page, whichever gives letters.

    A Mac's small accented letters are signs and capitals in Windows' code page.
    """
    text = decoded(raw)
    may_be_mac = text.encode() != raw and any(0x80 <= byte < 0xA0 for byte in raw)
    mac = raw.decode("mac_roman")
    return (
        mac if may_be_mac and all(letter.isalpha() or letter.isascii() for letter in mac) else text
    )
