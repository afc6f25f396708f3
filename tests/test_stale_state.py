"""Damaged caches, changed code, changed plates and a host's settings give no wrong answer."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import preview
from helpers import CMYK, drops, random_dots, save_job, save_plate
from preview import PreviewError, cache
from preview.colorimetry import cie
from preview_kernels import jit


def damaged(content):
    """Emptied, cut, and with a flipped bit at places from the start to the end."""
    yield from (b"", content[: len(content) // 2], content[:-1])
    for at in np.linspace(0, len(content) - 1, 400).astype(int):
        yield content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :]


def test_a_damaged_table_is_built_again(tmp_path, monkeypatch):
    monkeypatch.setenv("HALFTONE_PREVIEW_CACHE", str(tmp_path))
    built = []

    def derive():
        built.append(1)
        return {"a": np.arange(60.0).reshape(6, 10), "b": np.ones(3)}

    for _ in range(2):
        cache.load_or_compute([1], derive)
    (path,) = tmp_path.iterdir()
    assert len(built) == 1
    for content in damaged(path.read_bytes()):
        path.write_bytes(content)
        np.testing.assert_equal(cache.load_or_compute([1], derive), derive())


def test_a_full_cache_drops_what_was_used_longest_ago(tmp_path, monkeypatch):
    monkeypatch.setenv("HALFTONE_PREVIEW_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_MAX_FILES", 2)
    built = []
    for key in (1, 2, 1, 3, 1, 2):
        cache.load_or_compute([key], lambda key=key: built.append(key) or {"a": np.ones(1)})
        for path in tmp_path.iterdir():
            os.utime(path, (older := path.stat().st_mtime - 10, older))
    assert built == [1, 2, 3, 2]


def test_keys_tell_shapes_and_neighbours_apart(tmp_path, monkeypatch):
    monkeypatch.setenv("HALFTONE_PREVIEW_CACHE", str(tmp_path))
    keys = ([1, 23], [12, 3], [np.zeros((2, 3))], [np.zeros((3, 2))], [np.zeros(6, int)])
    loaded = [
        cache.load_or_compute(key, lambda i=i: {"i": np.array(i)}) for i, key in enumerate(keys)
    ]
    assert [tables["i"] for tables in loaded] == [0, 1, 2, 3, 4]


PROGRAM = """
import logging, numpy as np
from preview import cache
from preview_kernels.sample import kernel
logging.basicConfig(level="INFO")
def derive():
    from preview_kernels.helper import STEP
    return {"step": np.array(STEP)}
print(kernel(1), cache.load_or_compute([], derive)["step"])
"""
KERNEL = """
from preview_kernels.helper import STEP
from preview_kernels.jit import compiled
@compiled
def kernel(x):
    return x + STEP
"""


@pytest.mark.slow
def test_kernels_and_tables_follow_a_helper_file_and_survive_damage(tmp_path):
    for package in (Path(preview.__file__).parent, Path(jit.__file__).parent):
        shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("*.nb?"))
    (tmp_path / "preview_kernels/sample.py").write_text(KERNEL)
    helper, caches = tmp_path / "preview_kernels/helper.py", tmp_path / "caches"
    folders = dict.fromkeys(("NUMBA_CACHE_DIR", "HALFTONE_PREVIEW_CACHE"), str(caches))

    def run():
        environment = os.environ | folders | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-B", "-c", PROGRAM]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split(), "compiling" in done.stderr

    helper.write_text("STEP = 1")
    assert run() == (["2", "1"], True)
    helper.write_text("STEP = 5")
    assert run() == (["6", "5"], True)
    assert run() == (["6", "5"], False)
    (path,) = caches.rglob("*.nbc")
    sound = path.read_bytes()
    for content in (b"", sound[:900] + bytes([sound[900] ^ 1]) + sound[901:]):
        path.write_bytes(content)
        assert run() == (["6", "5"], True)
    assert run() == (["6", "5"], False)
    path.unlink()
    path.mkdir()  # so that writing fails, as on a full disk
    assert run() == (["6", "5"], True)


@pytest.mark.parametrize("suffix", ["tif", "png", "bmp", "pbm"])
def test_an_overwritten_plate_is_noticed_even_at_the_same_size_and_time(tmp_path, suffix):
    from PIL import Image

    path, dots = tmp_path / f"job_K.{suffix}", random_dots(0) > 0
    options = {"compress_level": 0} if suffix == "png" else {}
    Image.fromarray(dots).save(path, **options)
    job, before = preview.open(path), path.stat()
    Image.fromarray(~dots).save(path, **options)
    if os.name != "nt":  # where a file has no time of its last change
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    with pytest.raises(PreviewError, match=rf"job_K\.{suffix}: the file changed"):
        job.coverages()


def test_a_job_in_another_process_has_the_same_plates_or_none(tmp_path):
    paths = save_job(tmp_path)
    job = preview.open(tmp_path)
    sent = pickle.dumps(job)
    paths[1].write_bytes(paths[1].read_bytes())  # as a worker's own copy would be
    save_plate(tmp_path / "job(Gold).tif", random_dots(7))
    copy = pickle.loads(sent)
    assert copy.inks == CMYK
    np.testing.assert_array_equal(drops(copy, 1), random_dots(1))
    save_plate(paths[3], random_dots(9))
    with pytest.raises(PreviewError, match=r"job\(Black\)\.tif: the file changed"):
        pickle.loads(sent)


@pytest.mark.parametrize("scale", ["1", "100"])
def test_a_hosts_settings_change_nothing(tmp_path, monkeypatch, coated, scale):
    job = preview.Job.from_arrays({"C": random_dots(0), "A": random_dots(1), "B": random_dots(2)})

    def results(folder):
        monkeypatch.setenv("HALFTONE_PREVIEW_CACHE", str(tmp_path / folder))
        cie._viewing.cache_clear()  # noqa: SLF001
        model = coated.with_ink("A", "#2a7f62").with_ink("B", (49, 74, 42))
        proof = preview.Proof(job, model, "box", illuminant="D57")
        proof.save(tmp_path / "lab.tif", 0.5, lab=True)
        lab = proof.probe((0, 0, 50, 50)).lab
        differences = [cie.delta_e(lab, lab + 3, formula) for formula in ("dE00", "dE94", "dE76")]
        pixels = np.frombuffer((tmp_path / "lab.tif").read_bytes(), np.uint8)
        return np.concatenate([lab, differences, proof.render(0.5).ravel(), pixels])

    wanted = results("own")
    with cie.colour_science().domain_range_scale(scale), np.printoptions(precision=1, threshold=2):
        np.testing.assert_allclose(results("host"), wanted, atol=1e-6)
        assert cie.colour_science().get_domain_range_scale() == scale
