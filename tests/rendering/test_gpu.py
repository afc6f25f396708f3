"""What only a GPU has: streams, a budget of memory, several devices, and a trial."""

import functools
import gc
import json
import pickle
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

import preview
from helpers import CMYK, model_of, save_plate, simulated_primaries
from preview.bitmaps.screening.clustered_dot import ANGLES, screened
from preview.models.yule_nielsen import YuleNielsen
from preview.rendering.output import cluster
from preview.rendering.pipelines.box import shares_of_region
from preview.rendering.planning import backend_choice, gpu_trial
from preview_kernels import backends, speed_trial
from preview_kernels.device import DecodingSpeeds
from preview_kernels.reference import plate_checks

pytestmark = pytest.mark.gpu
MB = 1 << 20
timed_decoding_speeds = gpu_trial.decoding_speeds


@pytest.fixture(autouse=True)
def fast_decoders(monkeypatch):
    """The mock's would lose their trial, and then never be used."""
    speeds = dict.fromkeys(["group4", "lzw"], DecodingSpeeds(thread=1e9, device=1e9, core=1))
    monkeypatch.setattr(gpu_trial, "decoding_speeds", lambda number, anew=False: speeds)


def dots(ink, shape, seed=0, lpi=150):
    tone = 0.45 + 0.4 * np.sin(np.arange(shape[1]) / 170 + 2 * CMYK.index(ink) + seed)
    return screened(tone, shape, 2400, lpi, ANGLES[ink])


def saved(folder, shape, compression="group4", seed=0, margin=0):
    folder.mkdir(exist_ok=True)
    for ink in CMYK:
        plate = np.pad(dots(ink, shape, seed), ((0, 0), (0, margin)))
        save_plate(folder / f"job({ink}).tif", plate, compression, 1)
    return folder


def small_job(shape=(256, 256)):
    return preview.Job.from_arrays({ink: dots(ink, shape) for ink in CMYK})


def assert_as_on_the_cpu(picture, proof, *view):
    cpu_picture = proof.changed(backend="cpu").render(*view)
    assert np.abs(picture.astype(int) - cpu_picture).max() <= 1


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    """Large enough for any frame from 1:12 inwards. It is only ever counted."""
    folder = tmp_path_factory.mktemp("sheet")
    plate = save_plate(folder / "job(Cyan).tif", np.zeros((14000, 24000), bool), "group4", 1)
    for ink in CMYK[1:]:
        (folder / f"job({ink}).tif").write_bytes(plate.read_bytes())
    return folder


@pytest.fixture
def card(cupy, cards, monkeypatch):
    """Gives device 0 so many megabytes, and a back end that has used none of them yet."""
    from preview_kernels.cuda import backend

    def new(megabytes):
        assert gpu_trial.fault(0) is None
        monkeypatch.setattr(backend, "_gpus", {})
        gc.collect()
        cards.sizes[0], cards.peaks[0] = cards.used[0] + int(megabytes * MB), 0
        cards.tally.clear()

    size = cards.sizes[0]
    yield new
    cards.sizes[0] = size


@contextmanager
def taken(cupy, leaving):
    """By another program, until so many bytes of the device are free."""
    address = cupy.cuda.runtime.malloc(max(1, cupy.cuda.runtime.memGetInfo()[0] - leaving))
    try:
        yield
    finally:
        cupy.cuda.runtime.free(address)


@pytest.mark.parametrize("mode", ["optical", "box"])
def test_a_frame_of_resident_plates_takes_few_launches_and_one_wait(card, cards, sheet, mode):
    card(8192)
    cards.executes = False
    proof = preview.Proof(preview.open(sheet), mode=mode, backend="cuda")
    for pitch in (12, 8, 5.9, 4, 3, 2, 1, 0.7, 0.25):
        region = (500, 500, 1920 * pitch, 1080 * pitch)
        proof = proof.changed()  # whose first frames also look at the plates' screen
        proof.render(1 / pitch, region)
        cards.tally.clear()
        proof.render(1 / pitch, region)
        assert cards.tally["launches of measure_perimeter"] == 1
        assert cards.tally["launches"] + cards.tally["fills"] <= 30, (pitch, cards.tally)
        assert cards.tally["synchronisations"] <= 1, pitch
        assert cards.tally["bytes down"] < 1.2 * 3 * 1920 * 1080
        assert cards.tally["bytes up"] < MB


@pytest.mark.parametrize("megabytes", [8192, 1024])
def test_a_whole_page_is_probed_in_few_launches_of_many_blocks(card, cards, sheet, megabytes):
    card(megabytes)
    cards.executes = False
    proof = preview.Proof(preview.open(sheet), backend="cuda")
    with cards.recording() as launches, np.errstate(invalid="ignore"):
        shares_of_region(proof.renderer.sampler_at(0.01), (0, 0, 24000, 14000))
    blocks = [launch.blocks for launch in launches if launch.name == "count_primaries"]
    assert sum(blocks) >= 24000 * 14000 / 128**2
    assert len(blocks) <= (1 if megabytes == 8192 else 8)


def test_results_stay_their_own_while_the_callers_stream_is_busy(cupy, cards):
    proof, halves = (
        preview.Proof(small_job(), backend="cuda"),
        [(0, 0, 128, 128), (128, 0, 128, 128)],
    )
    proof.render(1 / 8, on_device=True).astype("float32").get()  # which compiles
    for stream in (cupy.cuda.Stream.null, cupy.cuda.Stream(non_blocking=True)):
        cards.hold_up(cards.stream_of(stream), over := threading.Event())
        with stream:
            pictures = [
                proof.render(1 / 8, half, on_device=True).astype("float32") for half in halves
            ]
            proof.render(1 / 8)
            assert not stream.record().done
            over.set()
            for picture, region in zip(pictures, halves, strict=True):
                assert_as_on_the_cpu(picture.get(), proof, 1 / 8, region)


def test_a_result_is_in_the_callers_pool(cupy):
    proof, pool = preview.Proof(small_job(), backend="cuda"), cupy.cuda.MemoryPool()
    with cupy.cuda.using_allocator(pool.malloc):
        xyz = proof.xyz(1 / 2, on_device=True)
    assert xyz.nbytes <= pool.used_bytes() < xyz.nbytes + 2048
    np.testing.assert_array_equal(xyz.get(), proof.xyz(1 / 2))


def test_an_input_is_read_after_the_callers_stream_has_made_it(cupy, cards):
    plate, stream = dots("Black", (64, 96)), cupy.cuda.Stream(non_blocking=True)
    with stream:
        there = ~cupy.asarray(plate)
        cards.hold_up(cards.stream_of(stream), over := threading.Event())
        there = ~there
        threading.Timer(0.3, over.set).start()
        job = preview.Job.from_arrays({"K": there})
        there.fill(0)
    assert job.coverages()["Black"] == pytest.approx(plate.mean())


def test_sixteen_threads_with_two_jobs_on_a_2_gb_card(cupy, card, cards, tmp_path):
    """Another program leaves so little that these small jobs cannot both stay on it."""
    card(2048)
    shape, codecs = (1100, 2000), ("group4", "tiff_lzw")
    jobs = [preview.open(saved(tmp_path / c, shape, c, len(c), 22000)) for c in codecs]
    model = model_of(YuleNielsen(simulated_primaries((2,) * 4), 3), (2,) * 4)  # of small tables
    proofs = [preview.Proof(job, model, backend="cuda", threads=16) for job in jobs]

    def view(number):
        rng, pitch = np.random.default_rng(number), (16, 8, 5.9, 1)[number % 4]
        size = np.minimum((110 * pitch, 64 * pitch), shape[::-1])
        return 1 / pitch, (*rng.uniform(0, np.subtract(shape[::-1], size)), *size)

    with taken(cupy, 30 * MB), ThreadPoolExecutor(16) as pool:
        pictures = list(pool.map(lambda n: proofs[n // 8].render(*view(n)), range(16)))
    assert cards.tally["launches of split"] > 6  # each job has three rows of chunks
    for number, picture in enumerate(pictures):
        assert_as_on_the_cpu(picture, proofs[number // 8], *view(number))


def test_eight_large_jobs_share_a_2_gb_card(card, cards, sheet):
    card(2048)
    cards.executes = False
    proofs = [preview.Proof(preview.open(sheet), backend="cuda", threads=16) for _ in range(8)]

    def frame(number):
        pitch = (12, 8, 5.9, 1)[number % 4]
        return proofs[number // 2].render(1 / pitch, (0, 0, 1920 * pitch, 1080 * pitch)).shape

    with ThreadPoolExecutor(16) as pool:
        assert set(pool.map(frame, range(16))) == {(1080, 1920, 3)}


def test_plates_are_evicted_and_then_tiles_shrink(card, cards, sheet, monkeypatch):
    card(2048)
    cards.executes = False
    first, second = (preview.Proof(preview.open(sheet), backend="cuda") for _ in range(2))
    device, region = first.renderer.device, (0, 0, 15360, 8640)

    def decodes(proof):
        cards.tally.clear()
        proof.render(1 / 8, region)
        return bool(cards.tally["launches of group4"])

    assert [decodes(proof) for proof in (first, second, first)] == [True, True, False]
    planned, keep = device.tile_bytes(), type(device).evaluate_all
    robberies = []

    def robbed(self, images):
        """Just after the tiles have been planned, the card loses nearly all its memory."""
        if not robberies:
            robberies.append(True)
            self._context.release(1 << 40)
            cards.sizes[0] = cards.used[0] + 20 * MB
        return keep(self, images)

    monkeypatch.setattr(type(device), "evaluate_all", robbed)
    decodes(second)
    assert second.backend == "cuda"
    assert device.tile_bytes() < planned / 4
    assert decodes(first)


def test_a_closed_job_leaves_the_device(card, cards, sheet):
    card(2048)
    cards.executes = False
    peaks = []
    for _ in range(3):
        preview.Proof(preview.open(sheet), backend="cuda").render(1 / 8, (0, 0, 800, 14000))
        gc.collect()
        peaks.append(cards.peaks[0])
    assert peaks[2] < peaks[0] + 20 * MB


@pytest.mark.parametrize("backend", ["auto", "cuda"])
def test_without_any_memory_only_auto_goes_on(cupy, card, caplog, monkeypatch, backend):
    card(2048)
    monkeypatch.setattr(backend_choice, "SMALL_JOB", 0)
    monkeypatch.setattr(gpu_trial, "speeds", lambda number: gpu_trial.Speeds(1e9, 1))
    proof = preview.Proof(small_job(), backend=backend)
    assert proof.backend == "cuda"
    with taken(cupy, 0):
        if backend == "cuda":
            with pytest.raises(preview.PreviewError, match="out of memory; use --backend cpu"):
                proof.render(1)
            return
        assert_as_on_the_cpu(proof.render(1), proof, 1)
    assert proof.backend == "cpu"
    assert caplog.text.count("out of memory; going on with the CPU") == 1


@pytest.mark.parametrize("mode", ["optical", "box"])
def test_small_tiles_give_the_same_picture(cupy, monkeypatch, mode):
    job = small_job((400, 600))
    proof = preview.Proof(job, mode=mode, backend="cuda", follow_screen=True, model="newsprint")
    monkeypatch.setattr(proof.renderer.device, "tile_bytes", lambda: 250_000)
    for view in ((1 / 40,), (1 / 8,), (1 / 3, (90, 70, 300, 200)), (3, (300, 300, 40, 30))):
        assert_as_on_the_cpu(proof.render(*view), proof, *view)


def test_the_second_device_by_name_and_as_the_current_one(cupy, cards, tmp_path, run):
    job = preview.open(saved(tmp_path / "job", (600, 500)))

    def in_a_thread():
        with cupy.cuda.Device(1):
            return preview.Proof(job, backend="cuda")

    with ThreadPoolExecutor(1) as pool:
        proofs = [pool.submit(in_a_thread).result(), preview.Proof(job, backend="cuda:1")]
    assert [proof.backend for proof in proofs] == ["cuda", "cuda:1"]
    cards.tally.clear()
    for proof in proofs:
        assert_as_on_the_cpu(proof.render(1 / 5.9), proof, 1 / 5.9)
        assert proof.changed(hide="Black").render(1 / 8, on_device=True).device.id == 1
    output = tmp_path / "proof.tif"
    assert run("render", tmp_path / "job", "-o", output, "--dpi=100", "--backend=cuda:1")[0] == 0
    assert cards.tally["launches on 1"] == cards.tally["launches"] > 0
    assert cupy.cuda.runtime.getDevice() == 0
    with pytest.raises(
        preview.PreviewError, match="no GPU cuda:2; this machine has cuda:0, cuda:1"
    ):
        preview.Proof(job, backend="cuda:2")


def test_arrays_on_one_device_can_be_rendered_on_another(cupy, cards):
    with cupy.cuda.Device(1):
        plate = cupy.asarray(dots("Black", (64, 96)))
    job = preview.Job.from_arrays({"K": plate})
    for backend, number in (("auto", 1), ("cuda:0", 0)):
        proof = preview.Proof(job, backend=backend)
        picture = proof.render(1 / 2, on_device=True)
        assert picture.device.id == number
        assert_as_on_the_cpu(picture.get(), proof, 1 / 2)


def test_each_dask_worker_takes_its_own_device(cards):
    distributed = pytest.importorskip("distributed")
    proof = preview.Proof(small_job(), backend="cuda")
    parcel = cluster._pickled(proof.renderer)  # noqa: SLF001
    options = {"n_workers": 3, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, protocol="tcp", host="127.0.0.1", **options) as client:
        numbers = [
            client.submit(
                lambda: pickle.loads(parcel).opened().device.number, workers=[worker], pure=False
            ).result()
            for worker in sorted(client.nthreads())
        ]
        assert numbers == [0, 1, 0]
        assert_as_on_the_cpu(preview.dask_array(proof, 1 / 8).compute(), proof, 1 / 8)


@pytest.fixture
def new_process(monkeypatch, tmp_path, cupy):
    """Has an empty cache. Calling it forgets what a process would."""
    monkeypatch.setenv("HALFTONE_PREVIEW_CACHE", str(tmp_path))

    def forget():
        monkeypatch.setattr(gpu_trial, "_known", {})
        monkeypatch.setattr(gpu_trial, "_failures", {})
        backend_choice._warn_once.cache_clear()  # noqa: SLF001

    forget()
    return forget


def test_auto_keeps_a_small_job_on_the_cpu_until_it_is_asked_for_on_the_device(new_process, cards):
    cards.tally.clear()
    proof = preview.Proof(small_job())
    proof.render(1 / 8)
    assert (proof.backend, cards.tally) == ("cpu", {})
    assert_as_on_the_cpu(proof.render(1 / 8, on_device=True).get(), proof, 1 / 8)
    with pytest.raises(preview.PreviewError, match="computes on the CPU"):
        proof.changed(backend="cpu").render(1 / 8, on_device=True)


def test_auto_tries_a_gpu_once_for_each_driver_and_takes_the_faster(
    new_process, cards, monkeypatch
):
    monkeypatch.setattr(backend_choice, "SMALL_JOB", 0)
    job = small_job()
    assert preview.Proof(job).backend == "cpu"  # the mock is slow
    new_process()
    cards.tally.clear()
    assert (preview.Proof(job).backend, cards.tally) == ("cpu", {})

    new_process()
    monkeypatch.setattr(backends, "gpus", lambda: ["another card or driver"])
    monkeypatch.setattr(
        speed_trial, "cells_a_second", lambda kernels: 9 if hasattr(kernels, "number") else 1
    )
    assert [preview.Proof(job, threads=n).backend for n in (8, 10)] == ["cuda", "cpu"]
    assert cards.tally["launches"]


def test_decoding_is_timed_once_and_left_to_the_cpu_if_that_is_faster(
    new_process, cards, monkeypatch, tmp_path
):
    monkeypatch.setattr(gpu_trial, "decoding_speeds", timed_decoding_speeds)
    job = preview.open(saved(tmp_path / "job", (600, 500)))
    by_codec = preview.Proof(job, backend="cuda").renderer.device.decoding_speeds
    assert set(by_codec) == {"group4", "lzw", "packbits"}
    assert all(0 < speeds.thread < speeds.device for speeds in by_codec.values())
    new_process()
    cards.tally.clear()
    proof = preview.Proof(job, backend="cuda")
    assert (proof.renderer.device.decoding_speeds, cards.tally) == (by_codec, {})
    assert_as_on_the_cpu(proof.render(1 / 16), proof, 1 / 16)
    assert cards.tally["launches"] > cards.tally["launches of group4"] == 0  # the mock is slow


def test_decoding_is_timed_later_if_memory_is_short(cupy, new_process, card):
    card(2048)
    with taken(cupy, 0):
        assert timed_decoding_speeds(0) == {}
    assert timed_decoding_speeds(0)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (("xyz.y +=", "xyz.y -="), "differ from the CPU's in XYZ"),
        (("a1 > width", "a1 >= width"), "differ from the CPU's in Group 4"),
        (("base * base", "base * bass"), "the GPU failed"),
    ],
)
def test_a_gpu_that_fails_its_trial_is_not_used(new_process, monkeypatch, caplog, edit, cause):
    from preview_kernels.cuda import launching

    source_of, compiled = launching.source_of, launching._kernel  # noqa: SLF001
    monkeypatch.setattr(launching, "source_of", lambda file: source_of(file).replace(*edit))
    monkeypatch.setattr(launching, "_kernel", functools.cache(compiled.__wrapped__))
    monkeypatch.setattr(backend_choice, "SMALL_JOB", 0)
    assert [preview.Proof(small_job()).backend for _ in range(2)] == ["cpu", "cpu"]
    assert caplog.text.count(cause) == caplog.text.count("going on with the CPU") == 1
    with pytest.raises(preview.PreviewError, match=cause):
        preview.Proof(small_job(), backend="cuda")


def test_doctor_writes_one_file_with_the_trial_and_the_timings(cards, run, tmp_path, monkeypatch):
    monkeypatch.setattr("preview.cli.backend_benchmark._FRAME_SIZE", (64, 36))
    status, out, _ = run("doctor", "--report", tmp_path / "report.json")
    assert status == 0
    assert re.search(r"cuda:1: Mock GPU.*auto: cpu.*seconds +cpu +cuda:0 +cuda:1", out, re.DOTALL)
    by_backend = json.loads((tmp_path / "report.json").read_text())["backends"]
    assert by_backend["cuda:1"]["seconds"].keys() == by_backend["cpu"]["seconds"].keys() != set()
    assert by_backend["cuda:1"]["errors"]["Group 4"] == 0
    assert by_backend["cuda:1"]["largest_difference"] <= 1


@pytest.mark.parametrize(("planes", "cell"), [(1, (64, 64)), (2, (8, 16)), (4, (128, 8))])
def test_the_comparison_of_bits_against_its_reference(cupy, planes, cell):
    rng, gpu = np.random.default_rng(planes), backends.choose("cuda")
    new = rng.integers(0, 256, (planes, 192, 52), np.uint8)
    old = new ^ np.packbits(rng.random((planes, 192, 416)) < 1 / np.prod(cell), axis=2)
    differences = gpu.download(
        gpu.count_differences(gpu.upload(new), gpu.upload(old), cell, 384 // cell[0])
    )
    np.testing.assert_array_equal(
        differences, plate_checks.count_differences(new, old, cell, 384 // cell[0])
    )


def test_check_finds_the_same_changes_on_the_device(cards, tmp_path):
    old = preview.open(saved(tmp_path / "old", (900, 1100)))
    black = dots("Black", (900, 1100))
    black[300:330, 700:745] = True
    black[899, 1099] ^= True
    save_plate(saved(tmp_path / "new", (900, 1100)) / "job(Black).tif", black, "group4", 1)
    job = preview.open(tmp_path / "new")
    cards.tally.clear()
    verdict = preview.check(preview.Proof(job, backend="cuda"), old)
    assert cards.tally["launches of count_differences"] == 4
    assert verdict == preview.check(preview.Proof(job, backend="cpu"), old)
    assert sum(finding["check"] == "changed" for finding in verdict["findings"]) == 2


@pytest.mark.parametrize("megabytes_left", [5, 0])
def test_a_check_takes_smaller_batches_when_memory_runs_out(
    cupy, card, cards, tmp_path, monkeypatch, megabytes_left
):
    """Each plate has 3 MB, and a batch of both would need them twice: as chunks, and cut out."""
    plate = np.zeros((6000, 4096), bool)
    old = preview.open(save_plate(tmp_path / "old(Black).tif", plate, "group4", 1))
    plate[100:130, 700:745] = plate[5900:5950, 4000:4040] = True
    job = preview.open(save_plate(tmp_path / "new(Black).tif", plate, "group4", 1))
    card(2048)
    proof = preview.Proof(job, backend="cuda")
    device = proof.renderer.device
    # The memory was still free when the first batch was planned.
    stale_budgets, tile_bytes = [device.tile_bytes()], device.tile_bytes
    monkeypatch.setattr(
        device, "tile_bytes", lambda: stale_budgets.pop() if stale_budgets else tile_bytes()
    )
    with taken(cupy, megabytes_left * MB):
        if not megabytes_left:
            with pytest.raises(preview.PreviewError, match="out of memory; use --backend cpu"):
                preview.check(proof, old)
            return
        verdict = preview.check(proof, old)
    assert tile_bytes() < 16 * MB
    assert cards.tally["launches of count_differences"] > 1
    assert verdict == preview.check(preview.Proof(job, backend="cpu"), old)
    assert sum(finding["check"] == "changed" for finding in verdict["findings"]) == 2


def test_drafts_are_counted_on_the_device(cards, tmp_path):
    folder = saved(tmp_path, (1024, 1536))
    drafts = []
    for backend in ("cpu", "cuda"):
        proof = preview.Proof(preview.open(folder), backend=backend)
        preview.Pyramid(proof).render(1 / 64)
        drafts.append(preview.Pyramid(proof.changed(hide="Black")).tiler.draft(1 / 32, None))
    assert np.abs(drafts[0].astype(int) - drafts[1]).max() <= 1
    assert not proof.job.plate_set.chunks.cache.held_bytes


def test_a_far_screen_is_noticed_on_the_device(cupy, caplog):
    job = preview.Job.from_arrays({"K": np.random.default_rng(0).random((4400, 300)) < 0.4})
    preview.Proof(job, backend="cuda").render(1 / 16)
    assert "the screen of Black is far from" in caplog.text
