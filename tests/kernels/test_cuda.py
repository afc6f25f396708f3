"""All that can be shown of the CUDA back end without a GPU. Nothing here runs on one."""

import importlib.util
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from helpers import TESTS, needs
from preview_kernels import backends

SOURCES = sorted((Path(backends.__file__).parent / "cuda").glob("*.cu"))
RENDER = """
import numpy as np, preview
job = preview.Job.from_arrays({"K": np.random.default_rng(0).random((700, 300)) < 0.4})
proof = preview.Proof(job, backend=%r, follow_screen=True)
first = proof.backend
difference = np.abs(proof.render(1).astype(int) - proof.changed(backend="cpu").render(1)).max()
print(first, proof.backend, difference <= 1)
"""


@pytest.fixture(scope="module")
def real_cupy():
    needs(importlib.util.find_spec("cupy"), "CuPy, from the extra cuda13")
    return importlib.import_module("cupy")


@pytest.fixture(scope="module")
def emulated(tmp_path_factory):
    """Runs Python with the emulator for CuPy, under the address sanitizer."""
    needs(sys.platform == "linux" and shutil.which("g++"), "g++ on Linux")
    libraries = [
        subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    needs(Path(libraries[0]).is_absolute(), "the address sanitizer")
    environment = os.environ | {
        "PYTHONPATH": str(TESTS / "emulator"),
        "LD_PRELOAD": " ".join(libraries),
        "ASAN_OPTIONS": "detect_leaks=0:quarantine_size_mb=16:malloc_context_size=0",
        "EMULATOR_BUILD": str(tmp_path_factory.mktemp("emulator")),
    }

    def run(*arguments, **settings):
        return subprocess.run(
            [sys.executable, *arguments],
            env=environment | settings,
            capture_output=True,
            text=True,
            cwd=TESTS.parent,
        )

    return run


@pytest.mark.parametrize("architecture", [75, 86, 90])
@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.name)
def test_nvrtc_compiles_every_kernel_without_spills(real_cupy, source, architecture):
    from cupy_backends.cuda.libs import nvrtc

    from preview_kernels.cuda.device import BLOCK, OPTIONS, source_of

    program = nvrtc.createProgram(source_of(source.stem), source.name, [], [])
    nvrtc.compileProgram(
        program, [*OPTIONS, "-ftz=true", f"-arch=sm_{architecture}", "--ptxas-options=-v"]
    )
    log = nvrtc.getProgramLog(program)
    kernels = re.findall(r"__global__ void (\w+)", source.read_text())
    assert sorted(re.findall(r"entry function '(\w+)'", log)) == sorted(kernels)
    assert log.count("0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads") == len(
        kernels
    )
    assert not re.search(r"warning|[1-9]\d* bytes (stack|spill)", log)
    assert max(map(int, re.findall(r"(\d+) bytes smem", log)), default=0) <= 48 << 10
    assert max(map(int, re.findall(r"Used (\d+) registers", log))) * BLOCK <= 65_536
    assert nvrtc.getCUBIN(program).startswith(b"\x7fELF")


@pytest.mark.skipif(not shutil.which("nvcc"), reason="needs nvcc; NVRTC compiles the same files")
@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.name)
def test_each_file_compiles_alone_with_nvcc(source, tmp_path):
    subprocess.run(
        ["nvcc", "-std=c++17", "-cubin", "-o", tmp_path / "out", source],
        check=True,
    )


@pytest.mark.slow
def test_the_back_end_tests_pass_under_the_emulator(emulated):
    done = emulated(
        "-m",
        "pytest",
        "-m",
        "gpu",
        "-q",
        "-x",
        "-p",
        "no:cacheprovider",
        "tests/kernels/test_kernels.py",
        "tests/rendering/test_backends.py",
        "tests/rendering/test_plate_curves.py",
        "tests/rendering/test_plate_kinds.py",
        "tests/rendering/test_screens.py",
    )
    assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-4000:]
    assert int(re.search(r"(\d+) passed", done.stdout)[1]) > 100
    assert "skipped" not in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edit", "complaint"),
    [
        ("0.0f;\n    __syncthreads();=>0.0f;", "differ from the CPU's in population counts"),
        (
            "that is left\n        __syncthreads();=>that is left",
            "differ from the CPU's in histogram",
        ),
        ("min(taps, size - start)=>taps", "READ of size"),
        ("int over,=>long long over,", "must be long long"),
    ],
)
def test_the_emulator_catches_a_broken_kernel(emulated, edit, complaint):
    done = emulated("-c", RENDER % "cuda", EMULATOR_EDIT=edit)
    assert done.returncode != 0
    assert complaint in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "warning", "used"),
    [
        ({"EMULATOR_FREE": str(8 << 30)}, "", "cuda cuda"),
        ({"EMULATOR_EDIT": "base * base=>base * bass"}, "the GPU failed", "cpu cpu"),
        ({"EMULATOR_EDIT": "xyz.y +==>xyz.y -="}, "differ from the CPU's in XYZ", "cpu cpu"),
        ({"EMULATOR_BYTES": "0"}, "no memory free", "cpu cpu"),
        ({"EMULATOR_BYTES": "100000"}, "out of memory; going on with the CPU", "cuda cpu"),
    ],
)
def test_auto_takes_a_working_gpu_and_otherwise_warns(emulated, settings, warning, used):
    done = emulated("-c", RENDER % "auto", **settings)
    assert done.stdout.strip() == f"{used} True", done.stderr
    assert warning in done.stderr
    assert ("CPU" in done.stderr) == bool(warning)


@pytest.mark.slow
def test_doctor_compares_both_back_ends(emulated, run):
    status, out, _ = run("doctor")
    assert status == 0
    assert "2x2 patterns" in out
    assert re.search(
        r"cuda: Emulator.*auto: cuda.*largest error +cpu +cuda",
        emulated("-m", "preview", "doctor").stdout,
        re.DOTALL,
    )


@pytest.mark.slow
def test_real_cupy_without_a_driver(real_cupy):
    hidden = os.environ | {"CUDA_VISIBLE_DEVICES": "-1"}
    auto, cuda = (
        subprocess.run(
            [sys.executable, "-c", RENDER % name], capture_output=True, text=True, env=hidden
        )
        for name in ("auto", "cuda")
    )
    assert (auto.stdout.strip(), auto.stderr) == ("cpu cpu True", "")
    assert re.search("PreviewError: .*no NVIDIA GPU.*install the driver", cuda.stderr)


def test_without_cupy_the_message_names_the_extra():
    done = subprocess.run(
        [sys.executable, "-c", "import sys; sys.modules['cupy'] = None" + RENDER % "cuda"],
        capture_output=True,
        text=True,
    )
    assert 'pip install "halftone-preview[cuda13]"' in done.stderr


def parameter_names(function):
    try:
        return [name for name in inspect.signature(function).parameters if name != "self"]
    except ValueError:  # Cython gives the signature in the docstring
        text = re.search(r"\((.*)\)", function.__doc__.splitlines()[0])[1]
        words = (
            re.split("[=:]", part)[0].split() for part in re.sub(r"\(.*?\)", "", text).split(",")
        )
        return [w[-1] for w in words if w and w[-1] not in ("self", "*")]


def test_every_name_and_argument_exists_in_the_real_cupy(real_cupy):
    """The project runs on the emulator, so it uses no more than that has; and all of that is
    real."""
    checked = []

    def compare(ours, real, name):
        checked.append(name)
        if inspect.isfunction(ours):
            own, theirs = (
                [p for p in inspect.signature(ours).parameters.values() if p.name != "self"],
                parameter_names(real),
            )
            positional = [p.name for p in own if p.kind is p.POSITIONAL_OR_KEYWORD]
            assert positional == theirs[: len(positional)], name
            assert {p.name for p in own} <= set(theirs), name
        elif isinstance(ours, type | SimpleNamespace):
            for member, value in vars(ours).items():
                if not member.startswith("_") or member == "__call__":
                    compare(value, getattr(real, member), f"{name}.{member}")
                elif member == "__init__" and ours.__name__ in ("Stream", "Device", "RawModule"):
                    compare(value, real, name)
                elif member.startswith("__") and callable(value):
                    assert hasattr(real, member), f"{name}.{member}"

    for module, names in (
        ("cupy", "cuda ndarray empty zeros asarray ascontiguousarray RawModule RawKernel"),
        ("cupyx", "empty_pinned"),
    ):
        specification = importlib.util.spec_from_file_location(
            "stand_in", TESTS / f"emulator/{module}.py"
        )
        specification.loader.exec_module(ours := importlib.util.module_from_spec(specification))
        for name in names.split():
            compare(
                getattr(ours, name),
                getattr(importlib.import_module(module), name),
                f"{module}.{name}",
            )
    used = {
        name
        for path in SOURCES[0].parent.glob("*.py")
        for name in re.findall(r"\bcupyx?(?:\.\w+)+", path.read_text())
    }
    assert len(used) > 10
    assert used <= set(checked)
