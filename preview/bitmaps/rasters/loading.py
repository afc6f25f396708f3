"""Loading chunks onto a GPU: compressed if it is the faster decoder, or else decoded."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import TypeVar

import numpy as np

from preview import threads
from preview.bitmaps.codecs import ccitt, ccitt_codes
from preview.bitmaps.codecs.base import CLOSED
from preview.bitmaps.codecs.lzw import Lzw
from preview.bitmaps.codecs.run_length import PackBits
from preview.bitmaps.formats.rows import ShortStrips
from preview.bitmaps.rasters.raster import FileRaster, Raster, depth
from preview_kernels.contract import Integers
from preview_kernels.device import CompressedChunk, DeviceBackend, DeviceChunk

Key = tuple[int, int]  # the index of a plate, and of one of its chunks
T = TypeVar("T")
# A GPU's thread cannot pause within a row of Group 4, so this bounds its time in one launch.
_MAX_GROUP4_WIDTH = 1 << 17
_MAX_CHUNK_BYTES = 1 << 30  # bytes; the kernels count within a chunk in 32 bits
_MAX_STAGED_BYTES = 64 << 20  # bytes of decoded chunks in pinned memory
_CODES = np.concatenate([ccitt_codes.RUNS, ccitt_codes.MODES])  # the tables of Group 4


def _decodable_strips(raster: Raster) -> tuple[str, FileRaster, ShortStrips] | None:
    """Return the codec's name, the raster and its strips if a GPU can decode them, or else None.

    It can decode one ink, the right way up, in short strips of a TIFF.
    """
    if not isinstance(raster, FileRaster) or not isinstance(raster.channel.rows, ShortStrips):
        return None
    channel, rows = raster.channel, raster.channel.rows
    if channel.first_bit or channel.step_bits not in (0, channel.bits):
        return None
    if int(rows.cuts[1]) * raster.width * channel.bits > 8 * _MAX_CHUNK_BYTES:
        return None
    match rows.segments.codec:
        case ccitt.Ccitt(scheme=ccitt.GROUP4) if raster.width <= _MAX_GROUP4_WIDTH:
            return "group4", raster, rows
        case Lzw(old_style=False):
            return "lzw", raster, rows
        case PackBits():
            return "packbits", raster, rows
    return None


def coded(raster: Raster, chunk: int) -> CompressedChunk | None:
    """Read a chunk's compressed strips for a GPU, or return None if it cannot decode them."""
    if not (source := _decodable_strips(raster)):
        return None
    codec, raster, rows = source
    compressed = rows.segments.read(*rows.strips(chunk))
    strips = (
        compressed.data,
        compressed.starts,
        compressed.stops,
        compressed.rows,
        compressed.endings == CLOSED,
    )
    pixel_format = raster.width, raster.channel.bits, raster.drops, depth(raster.levels)
    return CompressedChunk(codec, _CODES if codec == "group4" else None, *strips, *pixel_format)


def _batches(
    items: Iterable[tuple[Key, T]], size_of: Callable[[T], int], max_bytes: int
) -> Iterator[dict[Key, T]]:
    """Yield the items in batches of at most `max_bytes`, or alone if one is larger."""
    batch: dict[Key, T] = {}
    total = 0
    for key, item in items:
        if batch and total + size_of(item) > max_bytes:
            yield batch
            batch, total = {}, 0
        batch[key], total = item, total + size_of(item)
    if batch:
        yield batch


def _worth_decoding(device: DeviceBackend, rasters: Mapping[Key, Raster]) -> list[Key]:
    """Return the chunks that the device would decode together sooner than the CPU's cores.

    One thread decodes one strip, far more slowly than a core would, so it takes many to gain.
    """
    strip_bytes: dict[str, dict[Key, Integers]] = {}  # by codec and chunk, of stored values
    for key, raster in rasters.items():
        if source := _decodable_strips(raster):
            codec, _, strips = source
            strip_bytes.setdefault(codec, {})[key] = strips.strips(key[1])[1] * strips.row_bytes
    keys: list[Key] = []
    for codec, by_chunk in strip_bytes.items():
        sizes = np.concatenate(list(by_chunk.values()))
        cores = min(threads.cores(), len(by_chunk))  # a core decodes a whole chunk
        speeds = device.decoding_speeds.get(codec)
        if speeds and speeds.favour_device(int(sizes.sum()), int(sizes.max()), cores):
            keys += by_chunk
    return keys


def _decode_on_device(
    device: DeviceBackend, rasters: Mapping[Key, Raster]
) -> Iterator[tuple[Key, DeviceChunk]]:
    """Yield those of the chunks that the device decodes itself, each with its key."""
    if not (keys := _worth_decoding(device, rasters)):
        return
    compressed = threads.in_order((partial(coded, rasters[key], key[1]) for key in keys), ahead=2)
    chunks = ((key, chunk) for key, chunk in zip(keys, compressed, strict=True) if chunk)
    for batch in _batches(chunks, lambda chunk: chunk.scratch_bytes, device.tile_bytes() // 3):
        # What memory allows at once may be too few strips to gain.
        if keys_of_batch := _worth_decoding(device, {key: rasters[key] for key in batch}):
            decoded = device.decode_chunks([batch[key] for key in keys_of_batch])
            yield from (
                (key, chunk) for key, chunk in zip(keys_of_batch, decoded, strict=True) if chunk
            )


def load_chunks(
    device: DeviceBackend, rasters: Mapping[Key, Raster], on_host: Callable[[Key], DeviceChunk]
) -> Iterator[tuple[Key, DeviceChunk]]:
    """Put each chunk that `rasters` has a key for on the device, and yield it with its key.

    `on_host` decodes whatever the device leaves, and so reports any damage.
    """
    remaining = dict(rasters)
    for key, chunk in _decode_on_device(device, rasters):
        del remaining[key]
        yield key, chunk
    if not remaining:
        return
    decoded = zip(
        remaining,
        threads.in_order((partial(on_host, key) for key in remaining), ahead=2),
        strict=True,
    )
    for batch in _batches(decoded, lambda chunk: chunk.bits.size, _MAX_STAGED_BYTES):
        uploaded = device.upload_chunks([chunk.bits for chunk in batch.values()])
        for (key, chunk), bits in zip(batch.items(), uploaded, strict=True):
            yield key, DeviceChunk(bits, chunk.highest)
