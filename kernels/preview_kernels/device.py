"""What a back end on a GPU can do beyond the contract that all share."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, cast

from preview_kernels.contract import Array, Backend, Bytes, Integers


@dataclass(frozen=True)
class CompressedChunk:
    """A band of one plate's rows as its file holds it, in strips that were compressed alone."""

    codec: str  # "group4", "lzw" or "packbits"
    codes: Array | None  # Group 4's tables of run lengths and modes
    data: Bytes  # of all the strips
    starts: Integers  # (strips,): where each starts in `data`
    stops: Integers  # (strips,): where each ends
    rows: Integers  # (strips,): the rows of the plate in each
    closed: Array  # (strips,): whether data after those rows is a fault
    width: int  # in pixels
    bits: int  # of a stored value
    drops: Sequence[int]  # the drop number for each stored value; -1 where it stands for none
    planes: int  # that the drop numbers need

    @property
    def decoded_bytes(self) -> int:
        """The size of the chunk's planes."""
        return int(self.rows.sum()) * self.width * self.planes // 8

    @property
    def stored_bytes(self) -> int:
        """The size of the chunk's stored values."""
        return int(self.rows.sum()) * self.width * self.bits // 8

    @property
    def scratch_bytes(self) -> int:
        """The device memory that decoding needs besides the planes, at most."""
        compressed = len(self.data)
        lzw_tables = 4 * compressed  # an int32 for each code, and a code is longer than a byte
        return compressed + lzw_tables + self.stored_bytes


@dataclass(frozen=True)
class DeviceChunk:
    """A decoded band of one plate's rows, in a GPU's memory."""

    bits: Bytes  # (planes, rows, bytes)
    highest: int  # the highest drop number in it; 1 if there is a single plane


@dataclass(frozen=True)
class DecodingSpeeds:
    """How fast the strips of one codec are decoded, in bytes of stored values a second."""

    thread: float  # by one thread of a GPU, which has one strip
    device: float  # by the whole GPU, if it has strips enough
    core: float  # by one core of the CPU

    def favour_device(self, total_bytes: int, longest_strip_bytes: int, cores: int) -> bool:
        """Return whether the GPU would be done with some strips sooner than so many cores."""
        device_seconds = max(longest_strip_bytes / self.thread, total_bytes / self.device)
        return device_seconds < total_bytes / (cores * self.core)


class DeviceBackend(Backend, Protocol):
    """A back end on a GPU, which also decodes plates, keeps them, and hands out its arrays."""

    number: int  # of the GPU, as in cuda:N
    # By codec, as whoever has timed them sets them. A codec that is missing is left to the CPU.
    decoding_speeds: Mapping[str, DecodingSpeeds]

    def tile_bytes(self) -> int:
        """Return the memory that one tile may take now."""

    def shrink_tiles(self, failed_bytes: int) -> bool:
        """Lower `tile_bytes` after a tile ran out of memory. Return whether it could be lowered."""

    def cache_put(self, owner: object, key: Hashable, value: object, size: int) -> None:
        """Keep a value of `size` bytes until its owner is gone, or the device needs the memory."""

    def cache_get(self, owner: object, key: Hashable) -> Any:
        """Return what was given to `cache_put`, or None if it is no longer kept."""

    def decode_chunks(self, chunks: Sequence[CompressedChunk]) -> list[DeviceChunk | None]:
        """Return the planes that the CPU would decode, or None for a chunk that is left to it."""

    def upload_chunks(self, planes: Sequence[Bytes]) -> list[Bytes]:
        """Return chunks' planes on the device, in the memory that is meant for the cache."""

    def pack_drops(self, drops: Array, planes: int) -> Bytes:
        """Return planes from a caller's CuPy array of uint8 drop numbers, (rows, columns).

        It first waits for the caller's stream.
        """

    def count_differences(
        self, new: Bytes, old: Bytes, cell: tuple[int, int], columns: int
    ) -> Array:
        """Return where two plates differ, as `reference.plate_checks.count_differences` does."""

    def allocate_result(self, shape: tuple[int, ...], dtype: str) -> Array:
        """Return an empty array from the caller's memory pool, for the caller's current stream."""

    def copy_to_result(self, image: Array, target: Array) -> None:
        """Copy into part of an array from `allocate_result`, in order in the caller's stream."""


def device_of(kernels: Backend) -> DeviceBackend | None:
    """Return the back end as a `DeviceBackend` if it is on a GPU, and otherwise None."""
    return cast(DeviceBackend, kernels) if hasattr(kernels, "tile_bytes") else None
