"""Takes chunks to a GPU: compressed if it can decode them, and otherwise decoded."""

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
from preview_kernels.device import CompressedChunk, DeviceBackend, DeviceChunk

Key = tuple[int, int]  # a plate and a chunk
T = TypeVar("T")
# A GPU's thread decodes one strip, and is far slower than a core, so it takes many to be worth it.
LEAST_STRIPS = 512
_LARGEST_CHUNK = 1 << 30  # bytes; the kernels count within a chunk in 32 bits
_MOST_STAGED = 64 << 20  # bytes of decoded chunks in pinned memory
_CODES = np.concatenate([ccitt_codes.RUNS, ccitt_codes.MODES])


def _source(raster: Raster) -> tuple[str, FileRaster, ShortStrips] | None:
    """If the device can decode it: that is one ink, the right way up, in strips of a TIFF."""
    if not isinstance(raster, FileRaster) or not isinstance(raster.channel.rows, ShortStrips):
        return None
    channel, rows = raster.channel, raster.channel.rows
    if channel.first_bit or channel.step_bits not in (0, channel.bits):
        return None
    if int(rows.cuts[1]) * raster.width * channel.bits > 8 * _LARGEST_CHUNK:
        return None
    match rows.segments.codec:
        case ccitt.Ccitt(scheme=ccitt.GROUP4):
            return "group4", raster, rows
        case Lzw(old_style=False):
            return "lzw", raster, rows
        case PackBits():
            return "packbits", raster, rows
    return None


def coded(raster: Raster, chunk: int) -> CompressedChunk | None:
    if not (source := _source(raster)):
        return None
    codec, raster, rows = source
    own = rows.segments.read(*rows.strips(chunk))
    strips = own.data, own.starts, own.stops, own.rows, own.endings == CLOSED
    meaning = raster.width, raster.channel.bits, raster.drops, depth(raster.levels)
    return CompressedChunk(codec, _CODES if codec == "group4" else None, *strips, *meaning)


def _batches(
    items: Iterable[tuple[Key, T]], size: Callable[[T], int], most: int
) -> Iterator[dict[Key, T]]:
    batch: dict[Key, T] = {}
    total = 0
    for key, item in items:
        if batch and total + size(item) > most:
            yield batch
            batch, total = {}, 0
        batch[key], total = item, total + size(item)
    if batch:
        yield batch


def _decoded_there(
    device: DeviceBackend, rasters: Mapping[Key, Raster]
) -> Iterator[tuple[Key, DeviceChunk]]:
    sources = {key: source[2] for key, raster in rasters.items() if (source := _source(raster))}
    if sum(len(rows.strips(key[1])[1]) for key, rows in sources.items()) < LEAST_STRIPS:
        return
    read = threads.in_order((partial(coded, rasters[key], key[1]) for key in sources), ahead=2)
    chunks = ((key, chunk) for key, chunk in zip(sources, read, strict=True) if chunk)
    for batch in _batches(chunks, lambda chunk: chunk.scratch_bytes, device.tile_bytes() // 3):
        found = zip(batch, device.decode_chunks(list(batch.values())), strict=True)
        yield from ((key, own) for key, own in found if own)


def loaded(
    device: DeviceBackend, rasters: Mapping[Key, Raster], on_host: Callable[[Key], DeviceChunk]
) -> Iterator[tuple[Key, DeviceChunk]]:
    """`on_host` decodes whatever the device leaves, and so reports any damage."""
    left = dict(rasters)
    for key, chunk in _decoded_there(device, rasters):
        del left[key]
        yield key, chunk
    if not left:
        return
    decoded = zip(
        left, threads.in_order((partial(on_host, key) for key in left), ahead=2), strict=True
    )
    for batch in _batches(decoded, lambda chunk: chunk.bits.size, _MOST_STAGED):
        there = device.upload_chunks([chunk.bits for chunk in batch.values()])
        for (key, chunk), bits in zip(batch.items(), there, strict=True):
            yield key, DeviceChunk(bits, chunk.highest)
