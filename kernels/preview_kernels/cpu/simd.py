"""The vector operations that compiled code outside this package uses."""

from preview_kernels.numba_internals.simd import all_equal, item, load32

__all__ = ["all_equal", "item", "load32"]
