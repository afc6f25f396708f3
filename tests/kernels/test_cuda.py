"""What can be shown of the CUDA back end without any driver."""

import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from helpers import needs
from preview_kernels import backends

SOURCES = sorted((Path(backends.__file__).parent / "cuda").glob("*.cu"))
RENDER = """
import numpy as np, preview
from preview.rendering.planning import backend_choice
backend_choice.SMALL_JOB = 0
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


@pytest.mark.parametrize("architecture", [75, 86, 90])
@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.name)
def test_nvrtc_compiles_every_kernel_without_spills(real_cupy, source, architecture):
    from cupy_backends.cuda.libs import nvrtc

    from preview_kernels.cuda.launching import BLOCK, OPTIONS, source_of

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


def test_shared_memory_has_only_atomics_that_are_one_instruction(real_cupy):
    """Those of 64 bits or of floats compile to a loop that spins, and so may a generic one."""
    from cupy_backends.cuda.libs import nvrtc

    from preview_kernels.cuda.launching import OPTIONS, source_of

    atomics = set()
    for source in (path for path in SOURCES if "atomic" in path.read_text()):
        program = nvrtc.createProgram(source_of(source.stem), source.name, [], [])
        nvrtc.compileProgram(program, [*OPTIONS, "-arch=compute_75"])
        atomics |= set(re.findall(r"\b(?:atom|red)\.(\S+)", nvrtc.getPTX(program).decode()))
    assert atomics == {"shared.add.u32", "global.add.u32", "global.add.u64"}


@pytest.mark.skipif(not shutil.which("nvcc"), reason="needs nvcc; NVRTC compiles the same files")
@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.name)
def test_each_file_compiles_alone_with_nvcc(source, tmp_path):
    subprocess.run(
        ["nvcc", "-std=c++17", "-cubin", "-o", tmp_path / "out", source],
        check=True,
    )


@pytest.mark.slow
def test_doctor_without_a_gpu_reports_the_cpu(run, tmp_path, monkeypatch):
    monkeypatch.setattr(backends, "_search", lambda: "there is none")
    monkeypatch.setattr("preview.cli.backend_benchmark._MAX_BANDS", 2)
    status, out, _ = run("doctor", "--report", tmp_path / "report.json")
    assert status == 0
    assert re.search(r"cuda: not usable: there is none\nauto: cpu.*2x2 patterns", out, re.DOTALL)
    report = json.loads((tmp_path / "report.json").read_text())
    assert list(report["backends"]) == ["cpu"]
    assert min(report["backends"]["cpu"]["seconds"].values()) > 0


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
    assert """pip install ".[cuda13]" in the project's folder""" in done.stderr
