"""Bad input gets one clear message, and nothing is lost."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile

import preview
from helpers import random_dots, retag, save_job, save_plate, save_tiff
from preview_kernels import jit

POSIX = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


def cut(path, keep=0.6):
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * keep)])


CASES = {
    "missing": (lambda p: p[1].unlink(), [], r"Magenta\).tif: no such file"),
    "cut off": (lambda p: cut(p[1]), [], r"Magenta\).tif: .*cut off"),
    "empty": (lambda p: cut(p[1], 0), [], r"Magenta\).tif: the file is empty"),
    "not a TIFF": (lambda p: p[1].write_text("hello"), [], r"Magenta\).tif: not a TIFF"),
    "a PDF": (lambda p: p[1].write_text("%PDF-1.7"), [], "not been screened"),
    "RGB": (lambda p: tifffile.imwrite(p[1], np.zeros((70, 90, 3), "u1")), [], "not been screened"),
    "unequal": (lambda p: save_plate(p[1], random_dots(0, (70, 91))), [], r"90 x 70 .*91 x 70"),
    "two resolutions": (
        lambda p: save_plate(p[1], random_dots(0), dpi=(600, 600)),
        [],
        "2400 dpi but.*600",
    ),
    "a huge header": (lambda p: retag(p[1], {256: 4_000_000_000}), [], "beyond the limit"),
    "unknown ink": (None, ["--inks", "C,M,Y,Gold"], r'no ink Gold.*--ink "Gold=.*--hide "Gold"'),
    "repeated ink": (None, ["--inks", "C,M,Y,cyan"], "both the ink Cyan"),
    "too few names": (None, ["--inks", "CMY"], "each of the 4 plates"),
    "zero zoom": (None, ["--zoom", "0"], "--zoom: '0' is not a number above zero"),
    "infinite zoom": (None, ["--dpi", "inf"], "--dpi"),
    "huge zoom": (None, ["--zoom", "1e9"], "at most 4096"),
    "two sizes": (None, ["--zoom", "1", "--dpi", "9"], "not allowed with"),
    "off the page": (None, ["--region", "80,0,20,20"], "not on the page, which is 90 x 70"),
    "empty region": (None, ["--region", "0,0,0,5", "--width", "9"], "empty"),
    "no such model": (
        None,
        ["--model", "glossy"],
        "glossy: .*coated, coated-dots, fogra39, gracol, newsprint",
    ),
    "no such light": (None, ["--illuminant", "candle"], "CANDLE.*D65"),
    "no such plate": (None, ["--hide", "Gold"], "no plate 'Gold'"),
    "bad shift": (None, ["--shift", "K=3"], "not like 8,0"),
    "bad spot": (None, ["--ink", "Gold=shiny"], "not L,a,b"),
    "no profile": (None, ["--profile", __file__], "not an ICC profile"),
}


@pytest.mark.parametrize("case", CASES)
def test_one_message_and_the_old_output_stays(run, tmp_path, case):
    spoil, options, message = CASES[case]
    paths, output = save_job(tmp_path), tmp_path / "proof.tif"
    output.write_bytes(b"old")
    if spoil:
        spoil(paths)
    before = set(tmp_path.iterdir())
    status, out, err = run("render", *paths, "-o", output, *options)
    assert (status != 0, out, err.count("\n")) == (True, "", 1)
    assert re.search(message, err)
    assert (output.read_bytes(), set(tmp_path.iterdir())) == (b"old", before)


def test_outputs_that_must_not_or_cannot_be_written(run, tmp_path):
    paths = save_job(tmp_path)
    composite = save_tiff(tmp_path / "job.tif", np.zeros((70, 90, 4), int), 1, photometric=5)
    os.link(paths[0], tmp_path / "link.png")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for name, message in (
        (paths[2].name, "inputs"),
        ("link.png", "inputs"),
        ("job.tif", "inputs"),
        ("no/a.tif", "no folder"),
        ("a.gif", "must end"),
        (".", "folder"),
    ):
        assert message in run("render", *paths, composite, "-o", tmp_path / name)[2]
    assert "need a TIFF" in run("render", *paths, "-o", tmp_path / "a.png", "--bits", 16)[2]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_proof_that_a_pattern_catches_is_replaced(run, tmp_path):
    save_job(tmp_path)
    assert [run("render", tmp_path, "-o", tmp_path / "proof.tif")[0] for _ in range(2)] == [0, 0]


def test_a_render_reports_progress_and_can_be_cancelled(tmp_path):
    proof, seen = preview.Proof(preview.open(save_job(tmp_path, shape=(900, 90)))), []
    proof.render(1, progress=seen.append)
    assert len(seen) > 3 and seen == sorted(seen) and seen[-1] == 1

    def cancel(share):
        raise TimeoutError(share)

    with pytest.raises(TimeoutError) as caught:
        proof.save(tmp_path / "proof.png", 1, progress=cancel)
    assert caught.value.args[0] < 0.5
    assert len(list(tmp_path.iterdir())) == 4


def start(tmp_path, zoom, **options):
    (tmp_path / "proof.tif").write_bytes(b"old")
    command = [
        "render",
        *save_job(tmp_path, shape=(3000, 900)),
        "-o",
        tmp_path / "proof.tif",
        "--zoom",
        zoom,
    ]
    return subprocess.Popen(
        [sys.executable, "-m", "preview", *map(str, command)],
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


@pytest.mark.skipif(sys.platform != "linux", reason="watches the process through /proc")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.slow
def test_an_interrupted_render_leaves_nothing(tmp_path, name):
    with start(
        tmp_path, 20, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while int(re.search(r"wchar: (\d+)", Path(f"/proc/{process.pid}/io").read_text())[1]) < 3e7:
            time.sleep(0.02)
        process.send_signal(getattr(signal, name))
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (-9 if name == "SIGKILL" else 130)
    assert ((tmp_path / "proof.tif").read_bytes(), len(list(tmp_path.iterdir()))) == (b"old", 5)


@POSIX
def test_a_full_disk_leaves_nothing(tmp_path):
    import resource

    with start(
        tmp_path, 2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**7,) * 2)
    ) as process:
        assert "proof.tif: cannot be written" in process.communicate()[1]
    assert ((tmp_path / "proof.tif").read_bytes(), len(list(tmp_path.iterdir()))) == (b"old", 5)


def test_where_files_always_have_names_a_failure_leaves_nothing_too(tmp_path, monkeypatch):
    monkeypatch.setattr(preview.files, "_nameless", lambda folder: None)
    proof = preview.Proof(preview.Job.from_arrays({"K": np.ones((9, 9))}))
    with pytest.raises(ZeroDivisionError):
        proof.save(tmp_path / "a.tif", 1, progress=lambda share: 1 / 0)
    proof.save(tmp_path / "b.tif", 1)
    assert [path.name for path in tmp_path.iterdir()] == ["b.tif"]


@pytest.mark.slow
@POSIX
def test_an_install_where_nothing_can_be_cached_still_runs(tmp_path):
    """Permissions do not stop root, so every cache folder is blocked by a file in its place."""
    for package in (Path(preview.__file__).parent, Path(jit.__file__).parent):
        copy = shutil.copytree(
            package, tmp_path / package.name, ignore=shutil.ignore_patterns("__pycache__")
        )
        for folder in [copy, *(path for path in copy.rglob("*") if path.is_dir())]:
            (folder / "__pycache__").touch()
    nowhere = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "HALFTONE_PREVIEW_CACHE", "NUMBA_CACHE_DIR"), "/dev/null/none"
    )
    command = [
        "render",
        save_plate(tmp_path / "k.tif", random_dots(0), "raw"),
        "-o",
        "proof.png",
        "--dpi",
        "300",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "preview", *command],
        cwd=tmp_path,
        env=os.environ | nowhere | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("compiling") == 1
    assert (tmp_path / "proof.png").exists()
