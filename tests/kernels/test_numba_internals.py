"""If numba changes an internal that the project uses, a run is slower or says what to do.

Each case changes numba in a new process before the project is imported.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from preview_kernels import numba_internals

ROOT = Path(numba_internals.__file__).parents[3]
# A kernel with a helper, which needs only the optional pieces.
PLAIN_KERNEL = """
import logging
from preview_kernels.jit import compiled, inlined
logging.basicConfig(level="INFO")
@inlined
def helper(x):
    return x + 1
@compiled
def kernel(x):
    return 2 * helper(x)
print(kernel(20))
"""
# Imports all modules with kernels, and then chooses the CPU and runs a stage on vectors.
REAL_KERNELS = """
import numpy as np
import preview.bitmaps.job
from preview_kernels import backends, cpu
image = np.ones((1, 1, 4), "f4")
print("imported")
for attempt in (
    lambda: backends.choose("cpu"),
    lambda: cpu.scatter_light(image, image, image),
):
    try:
        attempt()
        print("ran")
    except backends.UnavailableError as error:
        print(error)
"""
# Lets numba finish its own imports, so that a change hits only the project.
PRELUDE = """
import sys, numba, numba.extending, llvmlite.ir, llvmlite.binding
from numba.core import caching, cgutils, codegen, compiler, cpu, dispatcher, registry, runtime
registry.cpu_target.target_context.refresh()
"""


@pytest.fixture
def run_after(tmp_path):
    """Runs a program after a change to numba, with a cache of its own: its output and its log."""

    def run(change, program):
        (script := tmp_path / "script.py").write_text(PRELUDE + change + program)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, script], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout.splitlines(), done.stderr

    return run


def test_no_other_module_uses_the_internals():
    internal = re.compile(r"llvmlite|numba\.(?!njit|__version__)\w|from numba[ .]|\b_nrt\b")
    users = [
        path
        for package in ("preview", "kernels")
        for path in (ROOT / package).rglob("*.py")
        if internal.search(path.read_text(encoding="utf-8"))
    ]
    assert {path.parent.name for path in users} == {"numba_internals"}


def test_every_piece_works_with_the_installed_numba():
    assert numba_internals.import_errors == {}
    assert numba_internals.helper_compiler.short_cut_works()
    assert len(numba_internals.without_wrappers(callable_from_python=False)) == 2


NEW_KIND_OF_CACHE = """
original = dispatcher.Dispatcher.__init__
def without_cache(self, *arguments, **options):
    original(self, *arguments, **options)
    self._cache = type("NewCache", (), dict.fromkeys(("load_overload", "save_overload"), nothing))()
nothing = lambda *arguments: None
dispatcher.Dispatcher.__init__ = without_cache
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "second_log"),
    [
        ("del caching.CompileResultCacheImpl", "on every run"),
        (NEW_KIND_OF_CACHE, "on every run"),
        ("caching.CompileResultCacheImpl.reduce = None", "compiling"),
        ("caching.CompileResultCacheImpl.rebuild = None", "compiling"),
        ("del runtime.rtsys", None),
    ],
    ids=["class gone", "attribute changed", "saving changed", "loading changed", "allocator moved"],
)
def test_a_changed_cache_costs_only_time(run_after, change, second_log):
    assert run_after(change, PLAIN_KERNEL)[0] == ["42"]
    output, log = run_after(change, PLAIN_KERNEL)
    assert output == ["42"]
    assert second_log in log if second_log else "compiling" not in log


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "shows_it"),
    [
        (
            "del codegen.JITCodeLibrary",
            "'helper_compiler' in internals.import_errors",
        ),
        (
            "llvm = llvmlite.binding\n"
            "llvm.Linkage = type('Linkage', (), {'external': llvm.Linkage.external})",
            "not internals.helper_compiler.short_cut_works()",
        ),
        (
            "cpu.CPUTargetOptions = object",
            "internals.without_wrappers(callable_from_python=False) == {}",
        ),
    ],
    ids=["class gone", "linkage changed", "options gone"],
)
def test_a_changed_compiler_costs_only_time(run_after, change, shows_it):
    program = (
        f"{PLAIN_KERNEL}import preview_kernels.numba_internals as internals\nprint({shows_it})"
    )
    assert run_after(change, program)[0] == ["42", "True"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "can_be_chosen"),
    [
        ("del numba.extending.type_callable", False),
        ("del numba.extending.intrinsic", False),
        ("del llvmlite.ir.IRBuilder.shuffle_vector", True),
        ("del llvmlite.ir.IRBuilder.inttoptr", True),
        ("del cgutils.unpack_tuple", True),
    ],
    ids=["simd at import", "both at import", "simd", "calling a stage", "storing its arguments"],
)
def test_a_changed_intrinsic_gives_a_clear_message(run_after, change, can_be_chosen):
    message = r'numba \S+ cannot .*; install .* pip install "numba==.*"'
    (imported, choosing, running), _ = run_after(change, REAL_KERNELS)
    assert imported == "imported"
    assert re.fullmatch("ran" if can_be_chosen else message, choosing)
    assert re.fullmatch(message, running)
