"""Plates that no library writes, for the tests and the fuzzer."""

import struct
import zlib

import numpy as np
import tifffile

from helpers import pack, retag


def png(values, bits, colour, **chunks):
    """One sample a pixel, with more chunks by their names."""
    head = struct.pack(">IIBBBBB", *values.shape[::-1], bits, colour, 0, 0, 0)
    data = zlib.compress(np.pad(pack(values, bits), ((0, 0), (1, 0))).tobytes())
    parts = [
        name.encode() + body
        for name, body in {"IHDR": head, **chunks, "IDAT": data, "IEND": b""}.items()
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(part) - 4) + part + struct.pack(">I", zlib.crc32(part))
        for part in parts
    )


def bmp(values, bits, greys, header=40, top_down=False, compression=0):
    height, width = values.shape
    rows = pack(values if top_down else values[::-1], bits)
    rows = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4)))
    palette = b"".join(bytes([int(grey)] * 3) + bytes(header != 12) for grey in greys)
    if header == 12:
        fields = struct.pack("<I4H", header, width, height, 1, bits)
    else:
        size = (width, -height if top_down else height)
        fields = struct.pack(
            "<I2i2H6I", header, *size, 1, bits, compression, 0, 23622, 23622, len(greys), 0
        )
    body = fields.ljust(header, b"\0") + palette
    return b"BM" + struct.pack("<3I", 0, 0, 14 + len(body)) + body + rows.tobytes()


def photoshop_tiff(
    path, process, extras, display=1077, unicode=True, colour=(0, 0, 0, 0, 0), **options
):
    """CMYK, and extra channels that are each (name, kind, values)."""
    names = [name.encode("mac_roman", "replace") for name, _, _ in extras]
    resources = {1006: b"".join(bytes([len(name)]) + name for name in names)}
    if unicode:
        resources[1045] = b"".join(
            struct.pack(">I", len(name) + 1) + f"{name}\0".encode("utf-16-be")
            for name, _, _ in extras
        )
    if display:
        entries = (struct.pack(">6HB", *colour, 0, kind) for _, kind, _ in extras)
        old = display == 1007
        resources[display] = b"\0\0\0\1" * (not old) + b"".join(e + bytes(old) for e in entries)
    block = b"".join(
        b"8BIM" + struct.pack(">HHI", number, 0, len(body)) + body + bytes(len(body) % 2)
        for number, body in resources.items()
    )
    planes = [process] * 4 + [values for _, _, values in extras]
    pixels = np.stack(planes, axis=0 if options.get("planarconfig") == "separate" else 2)
    tifffile.imwrite(
        path,
        pixels.astype(np.uint8),
        photometric="separated",
        extrasamples=[0] * len(extras),
        extratags=[(34377, "B", len(block), block, False)],
        resolution=(1200, 1200),
        metadata=None,
        **options,
    )
    return path


def old_lzw(data, end=True, low_bit_first=True):
    """LZW as it was before TIFF 5, or with `low_bit_first` off, as it is since."""
    codes, table, string = [(256, 9)], {}, data[:1]

    def put(code):
        count = 258 + len(table) + (not low_bit_first)
        codes.append((code, max(9, (count - 1).bit_length())))

    for byte in (data[i : i + 1] for i in range(1, len(data))):
        if string + byte in table:
            string += byte
            continue
        put(table.get(string, string[0]))
        table[string + byte], string = 258 + len(table), byte
        if len(table) == 3800:
            put(256)
            table = {}
    put(table.get(string, string[0]))
    table[b""] = 0
    if end:
        put(257)
    digits = "".join(f"{code:0{width}b}"[:: -1 if low_bit_first else 1] for code, width in codes)
    bits = np.frombuffer(digits.encode(), np.uint8) - ord("0")
    return np.packbits(bits, bitorder="little" if low_bit_first else "big").tobytes()


def raw_tiff(path, shape, rows, strips):
    """A 1-bit TIFF of those LZW strips."""
    options = {"compression": 5, "photometric": "miniswhite", "metadata": None}
    tifffile.imwrite(path, iter(strips), shape=shape, dtype="uint8", rowsperstrip=rows, **options)
    retag(path, {258: 1})
    return path


def damaged(rng, content):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        # Headers and directories lie at the ends.
        at = int(
            rng.choice(
                [rng.integers(len(data) + 1), rng.integers(450), len(data) - rng.integers(200)]
            ).clip(0, len(data))
        )
        length, how = int(rng.choice([1, 2, 4, 40])), rng.integers(6)
        if how == 0:
            del data[at:]
        elif how == 1:
            del data[at : at + length]
        elif how == 2:
            data[at:at] = data[max(0, at - length) : at]
        elif how == 3:
            data[at : at + 1] = [rng.choice(list(b'09.-e,;"\t\n#<>[]{}'))]
        else:
            data[at : at + length] = (
                rng.bytes(length) if how == 4 else bytes([rng.choice([0, 1, 127, 255])] * length)
            )
    return bytes(data)
