"""A mock NVIDIA driver, on which the real CuPy and NVRTC run. It says nothing about speed.

Kernels are compiled to PTX as usual, and that is translated to C++ and run on the processor.
Streams are threads. The mock reports accesses out of bounds, races between threads or streams, and
memory of the wrong device. It also counts each launch's blocks and instructions. It needs Linux on
x86-64, g++, binutils and the extra `cuda13`.
"""

import atexit
import ctypes
import functools
import inspect
import os
import sys
import traceback

from mock_cuda import native
from mock_cuda.api import Api
from mock_cuda.cards import Cards

_GUARD = 512  # bytes after an array
_UNKNOWN_ERROR = 999
_callbacks = []


def _callback(method, cards):
    def call(*arguments):
        try:
            return method(*arguments) or 0
        except Exception:
            cards.faults.append(traceback.format_exc())
            print(cards.faults[-1], file=sys.stderr)
            return _UNKNOWN_ERROR

    count = len(inspect.signature(method).parameters)
    _callbacks.append(ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_uint64] * count)(call))
    return ctypes.cast(_callbacks[-1], ctypes.c_void_p)


def _guard_pools(cupy, cards, api):
    """A pool hides from the driver where an array ends, and that its memory is used again."""

    class GuardedPool(cupy.cuda.MemoryPool):
        def malloc(self, size):
            pointer = super().malloc(size + _GUARD)
            address, stream = pointer.ptr, api.stream(cupy.cuda.get_current_stream().ptr)

            def allot():
                cards.machine.allot(address, size + _GUARD, size, stream.device)
                cards.machine.fill(address, 0xFF, size)

            cards.enqueue(stream, "new use of a pool's memory", allot)
            return pointer

    cupy.cuda.MemoryPool = GuardedPool


@functools.cache
def install(devices=2, megabytes=8192):
    """Call this before CuPy is imported. The `Cards` get a `stream_of` for CuPy's streams."""
    assert "cupy" not in sys.modules, "CuPy has looked for its driver already"
    os.environ |= {
        "CUPY_COMPILE_WITH_PTX": "1",
        "CUPY_ACCELERATORS": "",
        "CUPY_CACHE_DIR": str(native.BUILD / "cupy"),
    }
    cards = Cards(devices, megabytes << 20)
    api, names = Api(cards), [name for name in vars(Api) if name.startswith("cu")]
    entries, handlers = native.entry_points(names)
    handlers[:] = [_callback(getattr(api, name), cards) for name in names]
    atexit.register(ctypes.memset, handlers, 0, ctypes.sizeof(handlers))

    from cupy_backends.cuda.api import runtime

    native.divert(runtime.__file__, entries, names)
    import cupy

    _guard_pools(cupy, cards, api)
    cards.stream_of = lambda stream: api.stream(stream.ptr)
    return cards
