"""The measurements that profiling programs leave inside an ICC profile."""

import struct
import zlib
from pathlib import Path

from preview import limits
from preview.errors import PreviewError


def is_profile(data: bytes) -> bool:
    return data[36:40] == b"acsp" and len(data) >= 132


def documents(path: Path, profile: bytes) -> list[bytes]:
    """One measurement file, or the ink values and the readings as two."""
    count = min(int.from_bytes(profile[128:132], "big"), (len(profile) - 132) // 12, 1000)
    entries = struct.iter_unpack(">4sII", profile[132 : 132 + 12 * count])
    places = {name: (offset, size) for name, offset, size in entries}

    def body(name: bytes) -> bytes:
        offset, size = places.get(name, (0, 0))
        if offset + size > len(profile):
            raise PreviewError(f"{path}: the profile is cut off; copy it again")
        return profile[offset + 8 : offset + size]

    if b"BEGIN_DATA" in body(b"targ"):
        return [body(b"targ")]
    if b"CxF " in places:
        return [_inflated(path, body(b"CxF "))]
    if b"DevD" in places and b"CIED" in places:
        return [body(b"DevD"), body(b"CIED")]
    raise PreviewError(
        f"{path}: this profile holds no measurements; give the file it was made from"
    )


def _inflated(path: Path, body: bytes) -> bytes:
    if body.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
        return body
    for start in (4, 0):  # X-Rite puts four more bytes before the stream
        try:
            data = zlib.decompressobj(47).decompress(body[start:], limits.CHART_BYTES)
        except zlib.error:
            continue
        if len(data) < limits.CHART_BYTES:
            return data
    raise PreviewError(
        f"{path}: the profile's measurements are damaged or too large; copy it again"
    )
