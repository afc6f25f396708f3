"""The calls of CUDA's runtime and driver that CuPy makes. Each returns its error code, if any."""

import ctypes
import itertools
import threading
from ctypes import c_int, c_size_t, c_void_p

from mock_cuda import native, ptx
from mock_cuda.cards import Launch, Moment

OUT_OF_MEMORY, NO_SUCH_DEVICE, BAD_HANDLE, NOT_FOUND, NOT_READY = 2, 101, 400, 500, 600
BAD_VALUE = 1
_ATTRIBUTES = {1: 1024, 10: 32, 16: 28, 75: 8, 76: 6}  # threads, warp, processors, sm_86
_TOTAL_MEMORY_AT, _CAPABILITY_AT = 288, 360  # in cudaDeviceProp
_libc = ctypes.CDLL(None)
_libc.aligned_alloc.restype = c_void_p


def _put(kind, address, value):
    """Write a value of a C type through a pointer that the caller gave."""
    kind.from_address(address).value = value


def _int(argument):
    """Return an argument that is a C int, whose register's upper half is undefined."""
    return c_int(argument).value


class _Current(threading.local):
    device = 0


class Api:
    """The mock driver: a method for each call, which takes its leading arguments as integers."""

    def __init__(self, cards):
        self._cards, self._current = cards, _Current()
        self._objects, self._handles, self._pinned = {}, itertools.count(1 << 12), {}
        self._text = ctypes.create_string_buffer(b"an error of the mock driver")

    def _handle(self, out, thing):
        """Keep an object, and write a new handle for it to `out`."""
        self._objects[handle := next(self._handles)] = thing
        _put(c_void_p, out, handle)

    def stream(self, handle):
        """Return the stream of a handle. Handles up to 2 mean the device's default stream."""
        return self._objects[handle] if handle > 2 else self._cards.streams[self._current.device]

    def cudaDriverGetVersion(self, out):
        _put(c_int, out, 13050)

    def cudaGetLastError(self):
        pass

    def cudaGetDeviceCount(self, out):
        _put(c_int, out, len(self._cards.sizes))

    def cudaGetDevice(self, out):
        _put(c_int, out, self._current.device)

    def cudaSetDevice(self, device):
        if not 0 <= _int(device) < len(self._cards.sizes):
            return NO_SUCH_DEVICE
        self._current.device = _int(device)

    def cudaGetDeviceProperties(self, out, device):
        ctypes.memset(out, 0, 700)
        ctypes.memmove(out, b"Mock GPU", 8)
        _put(c_size_t, out + _TOTAL_MEMORY_AT, self._cards.sizes[_int(device)])
        (c_int * 2).from_address(out + _CAPABILITY_AT)[:] = _ATTRIBUTES[75], _ATTRIBUTES[76]

    def cudaDeviceGetAttribute(self, out, attribute):
        _put(c_int, out, _ATTRIBUTES.get(_int(attribute), 0))

    def cudaMemGetInfo(self, free, total):
        size = self._cards.sizes[self._current.device]
        _put(c_size_t, free, max(0, size - self._cards.used[self._current.device]))
        _put(c_size_t, total, size)

    def cudaMalloc(self, out, size):
        if not (address := self._cards.allocate(self._current.device, size)):
            return OUT_OF_MEMORY
        _put(c_void_p, out, address)

    def cudaFree(self, address):
        if address:
            self._cards.free(address)

    def cudaHostAlloc(self, out, size):
        address = _libc.aligned_alloc(c_size_t(512), c_size_t(size + -size % 512))
        self._pinned[address] = size
        _put(c_void_p, out, address)

    def cudaFreeHost(self, address):
        del self._pinned[address]  # and left allocated, since a copy may still be queued

    def _is_pinned(self, address):
        return any(0 <= address - start < size for start, size in self._pinned.copy().items())

    def cudaPointerGetAttributes(self, out, address):
        device = self._cards.device_of(address)
        kind = int(self._is_pinned(address)) if device is None else 2
        (c_int * 2).from_address(out)[:] = kind, device or 0

    def cudaStreamCreateWithPriority(self, out, flags):
        self._handle(out, self._cards.new_stream(self._current.device, not flags & 1))

    def cudaStreamDestroy(self):
        pass

    def cudaStreamIsCapturing(self, stream, out):
        _put(c_int, out, 0)

    def cudaStreamSynchronize(self, stream):
        self._cards.count("synchronisations")
        self._cards.saw(self.stream(stream).last)

    def cudaDeviceSynchronize(self):
        self._cards.count("synchronisations")
        for stream in list(self._cards.streams):
            if stream.device == self._current.device:
                self._cards.saw(stream.last)

    def cudaEventCreateWithFlags(self, out):
        self._handle(out, (self._current.device, Moment()))

    def cudaEventDestroy(self, event):
        del self._objects[event]

    def cudaEventRecord(self, event, stream):
        device, queue = self._objects[event][0], self.stream(stream)
        if device != queue.device:
            return BAD_HANDLE
        self._objects[event] = device, queue.last

    def cudaEventQuery(self, event):
        if not (moment := self._objects[event][1]).is_past():
            return NOT_READY
        self._cards.saw(moment)

    def cudaEventSynchronize(self, event):
        self._cards.count("synchronisations")
        self._cards.saw(self._objects[event][1])

    def cudaStreamWaitEvent(self, stream, event):
        self._cards.enqueue(self.stream(stream), "a wait", None, [self._objects[event][1]])

    def cudaMemcpyAsync(self, target, source, size, kind, stream):
        """Only pinned memory is copied later. Other memory of the host's is done with on return."""
        cards, queue, staged = self._cards, self.stream(stream), None
        up, down = (cards.device_of(address) is None for address in (source, target))
        cards.count("copies")
        cards.count("bytes up" if up else "bytes down" if down else "bytes within", size)
        if up and not self._is_pinned(source):
            staged = ctypes.create_string_buffer(ctypes.string_at(source, size), size)
        if down and not cards.executes:
            ctypes.memset(target, 0, size)

        def copy():
            cards.machine.copy(target, source if staged is None else ctypes.addressof(staged), size)

        cards.enqueue(queue, "a copy", copy)
        if down and not self._is_pinned(target):
            self.cudaStreamSynchronize(stream)

    def cudaMemsetAsync(self, target, value, size, stream):
        self._cards.count("fills")
        fill = self._cards.machine.fill
        self._cards.enqueue(self.stream(stream), "a fill", lambda: fill(target, _int(value), size))

    def cuGetErrorName(self, code, out):
        _put(c_void_p, out, ctypes.addressof(self._text))

    cuGetErrorString = cuGetErrorName

    def cuCtxGetCurrent(self, out):
        _put(c_void_p, out, 1 + self._current.device)

    def cuModuleLoadData(self, out, image):
        kernels = ptx.kernels(ctypes.string_at(image).decode())
        library = native.library(ptx.module_source(kernels), "-O1")
        self._handle(out, (self._current.device, kernels, library))

    def cuModuleUnload(self):
        pass

    def cuModuleGetFunction(self, out, module, text):
        (device, kernels, library), name = self._objects[module], ctypes.string_at(text).decode()
        if name not in kernels:
            return NOT_FOUND
        self._handle(out, (device, kernels[name], getattr(library, f"launch_{name}")))

    def cuFuncGetAttribute(self, out, attribute):
        _put(c_int, out, 0 if _int(attribute) else _ATTRIBUTES[1])

    def cuLaunchKernel(self, function, gx, gy, gz, bx, by, bz, shared, stream, arguments):
        (device, kernel, run), cards, queue = (
            self._objects[function],
            self._cards,
            self.stream(stream),
        )
        blocks, size, *others = map(_int, (gx, bx, gy, gz, by, bz, shared))
        if not device == queue.device == self._current.device:
            return BAD_HANDLE
        if blocks < 1 or not 1 <= size <= _ATTRIBUTES[1] or others != [1, 1, 1, 1, 0]:
            return BAD_VALUE
        cards.count("launches")
        cards.count(f"launches of {kernel.name}")
        cards.count(f"launches on {device}")
        places = (c_void_p * len(kernel.sizes)).from_address(arguments)
        values = (ctypes.string_at(*pair) for pair in zip(places, kernel.sizes, strict=True))
        packed = b"".join(value + bytes(-len(value) % 16) for value in values)
        if cards.most_blocks and not kernel.name.startswith("cupy"):
            blocks = min(blocks, cards.most_blocks)
        launch = Launch(blocks, size, cards.reverses)
        launch.name = kernel.name
        if (recorded := cards.launches) is not None:
            recorded.append(launch)
        cards.enqueue(queue, kernel.name, lambda: run(ctypes.byref(launch), packed))
