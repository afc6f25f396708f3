"""Whole renders on each back end. Those on CUDA run on a GPU, or on the mock driver."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import preview
from helpers import CMYK, STORED_MODELS, model_of, random_dots, save_job, simulated_primaries
from preview.models.yule_nielsen import YuleNielsen
from preview_kernels import backends

STORED = STORED_MODELS / "version1"


def job_for(model, shape=(44, 70), dpi=2400):
    plates = {
        ink: random_dots(i, shape, n)
        for i, (ink, n) in enumerate(zip(model.inks, model.levels, strict=True))
    }
    return preview.Job.from_arrays(plates, dpi, dict(zip(model.inks, model.levels, strict=True)))


def assert_same_picture(proof, other, zoom, region=None):
    picture, other_picture = (
        p.render(zoom, region).astype(int) for p in (proof, proof.changed(backend=other))
    )
    assert np.abs(picture - other_picture).max() <= 1


@pytest.mark.parametrize("mode", ["box", "optical"])
@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.stem)
def test_every_kind_of_model(backend, path, mode):
    model = preview.load_model(path)
    job = job_for(model, (20, 30), 600 if "two" in path.stem else 2400)
    for zoom in (1 / 8, 0.7, 2):
        assert_same_picture(preview.Proof(job, model, mode, backend), "reference", zoom)


@pytest.mark.parametrize("mode", ["box", "optical"])
@pytest.mark.parametrize("levels", [(2, 2, 2, 2), (3,) * 6, (2,) * 7, (16, 2)])
def test_any_inks_drops_zoom_region_and_shift(backend, levels, mode):
    model = model_of(YuleNielsen(simulated_primaries(levels), 3), levels)
    proof = preview.Proof(
        job_for(model, dpi=(2400, 1200)), model, mode, backend, {"Cyan": (-13, 5)}
    )
    for zoom, region in ((1 / 8, None), (0.31, (7, 3, 50, 33)), (1.6, (33, 30, 37, 14))):
        assert_same_picture(proof, "reference", zoom, region)


@pytest.mark.parametrize("inks", [1, 3, 4])
def test_whole_number_counts_are_identical(backend, inks):
    job = preview.Job.from_arrays(
        {ink: random_dots(i, (48, 96)) for i, ink in enumerate(CMYK[:inks])}
    )
    proof = preview.Proof(job, backend=backend)
    for side in (16, 24):
        for counter in ("npac", "patterns"):
            counts, reference_counts = (
                getattr(p, counter)(1 / side) * side**2
                for p in (proof, proof.changed(backend="reference"))
            )
            assert np.abs(counts - np.rint(counts)).max() < 0.01
            np.testing.assert_array_equal(np.rint(counts), np.rint(reference_counts))


def test_files_in_many_tiles_from_several_threads(backend, tmp_path):
    job = preview.open(save_job(tmp_path, shape=(1300, 4400), inks=("Cyan", "Black"), rows=100))
    proof = preview.Proof(job, backend=backend)
    with ThreadPoolExecutor(3) as pool:
        pictures = list(
            pool.map(
                lambda mode: proof.changed(mode=mode).render(1 / 16), ["optical", "box", "optical"]
            )
        )
    for picture, mode in zip(pictures, ["optical", "box", "optical"], strict=True):
        assert (
            np.abs(
                picture.astype(int) - proof.changed(mode=mode, backend="cpu").render(1 / 16)
            ).max()
            <= 1
        )
    assert proof.probe((5, 5, 300, 1200)).npac == pytest.approx(
        proof.changed(backend="cpu").probe((5, 5, 300, 1200)).npac, abs=1e-5
    )


@pytest.mark.gpu
def test_cupy_arrays_go_in_and_stay_on_the_device(cupy):
    plates = {"Cyan": random_dots(0, levels=4), "Black": random_dots(1) > 0}
    levels = {"Cyan": 4}
    there = preview.Job.from_arrays(
        {ink: cupy.asarray(dots) for ink, dots in plates.items()}, 1200, levels
    )
    here = preview.Job.from_arrays(plates, 1200, levels)
    picture = preview.Proof(there).render(0.5, on_device=True)
    assert isinstance(picture, cupy.ndarray)
    cpu_picture = preview.Proof(here, backend="cpu").render(0.5)
    assert np.abs(picture.get().astype(int) - cpu_picture).max() <= 1
    np.testing.assert_array_equal(preview.Proof(there, backend="cpu").render(0.5), cpu_picture)


def test_without_a_gpu_the_gpu_trial_is_not_imported():
    """It brings the self-test and the plate writer with it, which slows every start."""
    script = """
import sys
sys.modules["cupy"] = None
import preview
from preview.rendering.planning import backend_choice
backend_choice.SMALL_JOB = 0
assert preview.Proof(preview.Job.from_arrays({"K": [[1]]})).backend == "cpu"
assert "preview.rendering.planning.gpu_trial" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_result_on_the_device_is_refused_with_the_reason_that_there_is_no_gpu(monkeypatch):
    def no_gpus():
        raise backends.UnavailableError("the driver is missing")

    monkeypatch.setattr(backends, "gpus", no_gpus)
    proof = preview.Proof(preview.Job.from_arrays({"K": np.eye(8)}))
    with pytest.raises(preview.PreviewError, match=r"computes on the CPU.*the driver is missing"):
        proof.render(1, on_device=True)
