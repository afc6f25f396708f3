"""What a back end on a GPU can do beyond the contract that all share."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, cast

from preview_kernels.contract import Array, Backend, Bytes, Integers


@dataclass(frozen=True)
class CompressedChunk:
    """A chunk of one plate as its file holds it, in strips that were each compressed alone."""

    codec: str  # "group4", "lzw" or "packbits"
    codes: Array | None  # the tables of Group 4
    data: Bytes
    starts: Integers
    stops: Integers
    rows: Integers
    closed: Array  # whether a strip may hold nothing after its rows
    width: int
    bits: int  # of a stored value
    drops: Sequence[int]  # by stored value; -1 where a value stands for none
    planes: int

    @property
    def decoded_bytes(self) -> int:
        return int(self.rows.sum()) * self.width * self.planes // 8

    @property
    def scratch_bytes(self) -> int:
        """LZW's tables take up to four times the data."""
        return 5 * len(self.data) + int(self.rows.sum()) * self.width * self.bits // 8


@dataclass(frozen=True)
class DeviceChunk:
    bits: Bytes  # on the device
    highest: int  # drop number; a single plane counts as 1


class DeviceBackend(Backend, Protocol):
    number: int

    def tile_bytes(self) -> int:
        """The memory that one tile may take now."""

    def shrink_tiles(self, failed: int) -> bool:
        """Tiles of so many bytes ran out of memory. The result is whether smaller ones can be."""

    def cache_put(self, owner: object, key: Hashable, value: object, size: int) -> None:
        """Until the owner is gone, or the device needs those `size` bytes."""

    def cache_get(self, owner: object, key: Hashable) -> Any:
        """What was given to `cache_put`, or None."""

    def decode_chunks(self, chunks: Sequence[CompressedChunk]) -> list[DeviceChunk | None]:
        """Exactly the planes that the CPU would give, or None where it has to take over."""

    def upload_chunks(self, planes: Sequence[Bytes]) -> list[Bytes]:
        """`upload` for chunks that are to be kept."""

    def pack_drops(self, drops: Array, planes: int) -> Bytes:
        """Planes from a caller's own uint8 drop numbers, once the caller's stream has made them."""

    def count_differences(
        self, new: Bytes, old: Bytes, cell: tuple[int, int], columns: int
    ) -> Array:
        """As in `reference.checking`."""

    def allocate_result(self, shape: tuple[int, ...], dtype: str) -> Array:
        """An empty array that belongs to the caller, and to the caller's current stream."""

    def copy_to_result(self, image: Array, target: Array) -> None:
        """Copy into part of an array from `allocate_result`, in order in the caller's stream."""


def device_of(kernels: Backend) -> DeviceBackend | None:
    return cast(DeviceBackend, kernels) if hasattr(kernels, "tile_bytes") else None
