"""Builds and loads the mock's compiled parts."""

import ctypes
import hashlib
import os
import subprocess
import tempfile
from ctypes import c_int, c_uint32, c_uint64, c_void_p
from pathlib import Path

HERE = Path(__file__).parent
BUILD = Path(os.environ.get("MOCK_CUDA_BUILD") or HERE.parents[1] / "build" / "mock_cuda")
_FLAGS = "-std=c++20 -w -shared -fPIC -fwrapv -fno-strict-aliasing -ffp-contract=off"


def library(source, *options, mode=ctypes.RTLD_LOCAL):
    """Return C++ source as a loaded library. Builds are kept in BUILD, by their digest."""
    headers = [path.read_text() for path in sorted(HERE.glob("*.h"))]
    digest = hashlib.sha256(repr([source, headers, _FLAGS, options]).encode()).hexdigest()
    path = BUILD / f"{digest[:20]}.so"
    if not path.exists():
        BUILD.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=BUILD) as folder:
            built = Path(folder, path.name)
            command = ["g++", *_FLAGS.split(), *options, f"-I{HERE}", "-xc++", "-", "-o", built]
            subprocess.run(command, input=source, text=True, check=True)
            built.replace(path)
    return ctypes.CDLL(str(path), mode)


def machine():
    """Return machine.cpp as a loaded library, with its functions' types declared."""
    loaded = library(
        (HERE / "machine.cpp").read_text(), "-O2", "-Wl,-Bsymbolic", mode=os.RTLD_GLOBAL
    )
    loaded.start.restype = c_uint64
    loaded.begin_operation.argtypes = c_uint32, c_uint32, c_void_p, c_uint32
    loaded.allot.argtypes = c_uint64, c_uint64, c_uint64, c_uint32
    loaded.release.argtypes = c_uint64, c_uint64
    loaded.copy.argtypes = c_uint64, c_uint64, c_uint64
    loaded.fill.argtypes = c_uint64, c_int, c_uint64
    return loaded


def entry_points(names):
    """A library that passes for the driver. Each name calls what `handlers` holds for it.

    Without a handler a call succeeds and does nothing, which is for the interpreter's shutdown.
    """
    declared = ", ".join(f"long a{i}" for i in range(11))
    passed = declared.replace("long ", "")
    lines = [f"int (*handlers[{len(names)}])({declared});"]
    for i, name in enumerate(names):
        lines.append(
            f"int {name}({declared}) {{ return handlers[{i}] ? handlers[{i}]({passed}) : 0; }}"
        )
    driver = library('extern "C" {\n' + "\n".join(lines) + "\n}", "-Wl,-soname,libcuda.so.1")
    return driver, (c_void_p * len(names)).in_dll(driver, "handlers")


def divert(path, entries, names):
    """CuPy has the CUDA runtime linked into its module at `path`, where no loader can replace it.

    So the start of each named function is overwritten, in memory, with a jump to its entry point.
    """
    listed = subprocess.check_output(["nm", "--defined-only", path], text=True)
    offsets = {line.split()[-1]: int(line.split()[0], 16) for line in listed.splitlines()}
    known = next(name for name in offsets if name.startswith("PyInit_"))
    base = ctypes.cast(getattr(ctypes.CDLL(path), known), c_void_p).value - offsets[known]
    protect, page = ctypes.CDLL(None).mprotect, os.sysconf("SC_PAGESIZE")
    for name in set(names) & set(offsets):
        start, target = base + offsets[name], ctypes.cast(getattr(entries, name), c_void_p).value
        jump = b"\xff\x25\0\0\0\0" + target.to_bytes(8, "little")  # through the word that follows
        if protect(c_void_p(start - start % page), start % page + len(jump), 7):
            raise OSError("this system does not let the mock change CuPy's code")
        ctypes.memmove(start, jump, len(jump))
