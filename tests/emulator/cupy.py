"""A stand-in for the part of CuPy that the project uses, which runs its `.cu` files on the CPU.

It is stricter than a device. Work waits in its stream until that is synchronised, and new memory
holds rubbish, so a missing wait gives a wrong answer every time. A launch checks the types,
contiguity and limits that CuPy does not. Arrays refuse to turn into NumPy arrays by themselves.

The environment can break it on purpose: EMULATOR_EDIT is "old=>new" in the source,
EMULATOR_BYTES is the largest allocation that succeeds, and EMULATOR_FREE the memory it reports.
"""

import ctypes
import hashlib
import operator
import os
import re
import subprocess
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np

__version__ = "emulated"
_C_TYPES = {
    "u8": "u1",
    "u16": "u2",
    "u32": "u4",
    "u64": "u8",
    "int": "i4",
    "long long": "i8",
    "float": "f4",
}
_device = threading.RLock()
_local = threading.local()


class OutOfMemoryError(MemoryError):
    pass


class CompileException(Exception):
    pass


class Stream:
    def __init__(self, null=False, non_blocking=False):
        self._queue = []

    def __enter__(self):
        _local.__dict__.setdefault("streams", []).append(self)
        return self

    def __exit__(self, *_):
        _local.streams.pop()

    def synchronize(self):
        with _device:
            queue, self._queue = self._queue, []
            for work in queue:
                work()


_null = Stream()


def get_current_stream():
    return (getattr(_local, "streams", None) or [_null])[-1]


def _later(work, stream=None):
    with _device:
        (stream or get_current_stream())._queue.append(work)


class Device:
    def __init__(self, device=None):
        assert device == 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass


def _values(value):
    assert not isinstance(value, np.ndarray), "a host array was mixed with device arrays"
    return value._data if isinstance(value, ndarray) else value


def _computed(function, *operands):
    arrays = [_values(operand) for operand in operands]
    with np.errstate(all="ignore"):
        like = np.asarray(function(*arrays))
    out = empty(like.shape, like.dtype)
    _later(lambda: np.copyto(out._data, function(*arrays)))
    return out


def _operation(function):
    return lambda self, other: _computed(function, self, other)


class ndarray:
    __array_ufunc__ = None
    shape, dtype, size, ndim, nbytes = (
        property(operator.attrgetter(f"_data.{name}"))
        for name in ("shape", "dtype", "size", "ndim", "nbytes")
    )
    __add__, __sub__, __eq__, __ge__, __gt__, __lt__, __or__ = map(
        _operation,
        (np.add, np.subtract, np.equal, np.greater_equal, np.greater, np.less, np.bitwise_or),
    )
    __mul__ = __rmul__ = _operation(np.multiply)
    __rsub__ = _operation(lambda mine, other: other - mine)

    def __init__(self, data):
        self._data = data

    @property
    def __cuda_array_interface__(self):
        return {"shape": self.shape, "typestr": self.dtype.str, "version": 3}

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __len__(self):
        return len(self._data)

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    def __getitem__(self, key):
        return ndarray(self._data[key])

    def __setitem__(self, key, value):
        target, source = self._data[key], _values(value)
        _later(lambda: np.copyto(target, source))

    def __iadd__(self, other):
        _later(lambda: np.add(self._data, _values(other), out=self._data))
        return self

    def view(self, dtype=None):
        return ndarray(self._data.view(dtype))

    def astype(self, dtype, *, copy=True):
        return _computed(lambda data: data.astype(dtype), self)

    def round(self):
        return _computed(np.round, self)

    def min(self):
        return _computed(np.min, self)

    def max(self):
        return _computed(np.max, self)

    def all(self):
        return _computed(np.all, self)

    def set(self, arr, stream=None):
        assert (arr.shape, arr.dtype) == (self.shape, self.dtype)
        assert self._data.flags.c_contiguous
        _later(lambda: np.copyto(self._data, arr), stream)

    def get(self, stream=None, order="C", out=None, blocking=True):
        out = np.empty(self.shape, self.dtype) if out is None else out
        assert (out.shape, out.dtype) == (self.shape, self.dtype)
        _later(lambda: np.copyto(out, self._data), stream)
        if blocking:
            (stream or get_current_stream()).synchronize()
        return out


def empty(shape, dtype=float):
    data = np.empty(shape, dtype)
    if data.nbytes > float(os.environ.get("EMULATOR_BYTES", "inf")):
        raise OutOfMemoryError
    data.reshape(-1).view(np.uint8)[:] = 0xFF
    return ndarray(data)


def zeros(shape, dtype=float):
    out = empty(shape, dtype)
    _later(lambda: out._data.fill(0))
    return out


def asarray(a):
    out = empty(a.shape, a.dtype)
    out.set(a.copy())
    return out


def ascontiguousarray(a):
    return a if a._data.flags.c_contiguous else _computed(np.copy, a)


class RawModule:
    def __init__(self, *, code=None, options=()):
        if edit := os.environ.get("EMULATOR_EDIT"):
            code = code.replace(*edit.split("=>"))
        self._parameters, source = {}, '#include "shim.h"\n' + code
        for name, text in re.findall(r'extern "C" __global__ void (\w+)\((.*?)\)', code, re.DOTALL):
            kinds = [re.sub(r"const |\s*\w+$", "", part.strip()) for part in text.split(",")]
            self._parameters[name] = kinds
            values = ", ".join(f"*({kind}*)values[{i}]" for i, kind in enumerate(kinds))
            source += (
                f'\nextern "C" int launch_{name}(unsigned blocks, unsigned threads, void** values)'
                f" {{ return emulator::launch(blocks, threads, [=] {{ {name}({values}); }}); }}"
            )
        here = Path(__file__).parent
        digest = hashlib.sha256(source.encode() + (here / "shim.h").read_bytes()).hexdigest()
        library = Path(os.environ["EMULATOR_BUILD"]) / f"{digest[:16]}.so"
        with _device:
            if not library.exists():
                checks = (
                    "-fsanitize=address,alignment,bounds,shift-exponent -fno-sanitize-recover=all"
                )
                command = (
                    f"g++ {' '.join(options)} -O1 -g -shared -fPIC -fno-strict-aliasing "
                    f"{checks} -x c++ -"
                )
                plain = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
                done = subprocess.run(
                    [*command.split(), f"-I{here}", "-o", library],
                    input=source,
                    text=True,
                    capture_output=True,
                    env=plain,
                )
                if done.returncode:
                    raise CompileException(done.stderr)
        self._library = ctypes.CDLL(str(library))

    def get_function(self, name):
        return RawKernel(getattr(self._library, f"launch_{name}"), name, self._parameters[name])


class RawKernel:
    def __init__(self, function, name, kinds):
        self._function, self._name, self._kinds = function, name, kinds

    def __call__(self, grid, block, args):
        (blocks,), (threads,) = grid, block
        if not (0 < blocks < 2**31 and 0 < threads <= 1024):
            raise ValueError(f"{self._name}: no device launches {grid} of {block}")
        slots = []
        for number, (kind, value) in enumerate(zip(self._kinds, args, strict=True)):
            dtype, pointer = np.dtype(_C_TYPES[kind.rstrip("*")]), kind.endswith("*")
            if not isinstance(value, ndarray if pointer else np.generic) or value.dtype != dtype:
                raise TypeError(f"{self._name}: argument {number} must be {kind}, not {value!r}")
            if pointer and not value._data.flags.c_contiguous:
                raise TypeError(f"{self._name}: argument {number} is not contiguous")
            slots.append(np.array([value._data.ctypes.data if pointer else value]))

        def run(alive=args):
            values = (ctypes.c_void_p * len(slots))(*(slot.ctypes.data for slot in slots))
            if self._function(blocks, threads, values):
                raise RuntimeError(f"{self._name}: some threads missed a barrier")

        _later(run)


cuda = SimpleNamespace(
    Device=Device,
    Stream=Stream,
    get_current_stream=get_current_stream,
    compiler=SimpleNamespace(CompileException=CompileException),
    driver=SimpleNamespace(CUDADriverError=type("CUDADriverError", (RuntimeError,), {})),
    memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
    runtime=SimpleNamespace(
        CUDARuntimeError=type("CUDARuntimeError", (RuntimeError,), {}),
        getDevice=lambda: 0,
        getDeviceCount=lambda: 1,
        getDeviceProperties=lambda device: {
            "name": b"Emulator",
            "major": 0,
            "minor": 0,
            "totalGlobalMem": 1 << 30,
        },
        memGetInfo=lambda: (int(os.environ.get("EMULATOR_FREE", 1 << 30)),) * 2,
    ),
)
