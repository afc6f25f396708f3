"""No launch on a GPU runs for long, and long work is shared among many blocks.

The mock driver counts the instructions of PTX that each thread executes.
"""

import math
from contextlib import contextmanager

import numpy as np
import pytest

import preview
from helpers import CMYK, drops, model_of, random_dots, save_plate, simulated_primaries
from preview.bitmaps.rasters import loading
from preview.models.drops import Drops
from preview_kernels import backends, reference, self_test
from preview_kernels.contract import BitPlanes, Taps

pytestmark = pytest.mark.gpu
SHAPE = 700, 900
LONGEST_THREAD = 150_000  # instructions; a thread that took the whole page would need millions
LONGEST_DECODER = 6_000_000


@pytest.fixture
def gpu(cupy):
    return backends.choose("cuda")


@pytest.fixture
def bounded(cards, monkeypatch):
    """Gives a block that records launches, and checks each against the steps that it declared."""
    from preview_kernels.cuda import launching

    grids, declared = launching._grids, []  # noqa: SLF001

    def noted_grids(items, thread_steps, *sizes):
        for grid in grids(items, thread_steps, *sizes):
            declared.append(thread_steps)
            yield grid

    monkeypatch.setattr(launching, "_grids", noted_grids)

    @contextmanager
    def block(longest_thread=LONGEST_THREAD):
        declared.clear()
        with cards.recording() as launches:
            yield launches
        ours = [launch for launch in launches if not launch.name.startswith("cupy")]
        assert ours
        too_long = {
            launch.name: (launch.longest_thread, steps)
            for launch, steps in zip(ours, declared, strict=True)
            if launch.longest_thread > min(longest_thread, launching.STEP_INSTRUCTIONS * steps)
        }
        assert not too_long

    return block


def proof_of(kind, **options):
    """Return a proof on the GPU. With one thread, its launches come in one order."""
    inks, levels, model = CMYK, 2, "coated"
    if kind == "drops":
        inks, levels = CMYK[:2], 3
        primaries = simulated_primaries((3, 3))
        factors = np.random.default_rng(0).uniform(0.9, 1, (2, 3**5, primaries.shape[1]))
        factors[:, 0] = 1
        model = model_of(Drops((3, 3), primaries, tuple(factors), 2, 0.002, (2400, 2400)), (3, 3))
    plates = {ink: random_dots(seed, SHAPE, levels) for seed, ink in enumerate(inks)}
    options |= {"follow_screen": kind == "followed", "backend": "cuda", "threads": 1}
    return preview.Proof(preview.Job.from_arrays(plates, levels=levels), model, **options)


def test_every_kernel_keeps_to_the_steps_that_it_declares(gpu, bounded):
    with bounded():
        assert max(self_test.errors(gpu).values()) <= self_test.TOLERANCE


@pytest.mark.parametrize("mode", ["optical", "box"])
@pytest.mark.parametrize("kind", ["followed", "drops"])
def test_threads_are_short_from_close_up_to_a_page_in_one_pixel(bounded, kind, mode):
    proof = proof_of(kind, mode=mode)
    on_cpu = proof.changed(backend="cpu")
    for pitch in (0.25, 1, 5.9, 32, 40, 333.3, 900):
        view = 1 / pitch, (0, 0, min(SHAPE[1], 40 * pitch), min(SHAPE[0], 30 * pitch))
        with bounded():
            picture = proof.render(*view)
        assert np.abs(picture.astype(int) - on_cpu.render(*view)).max() <= 1, pitch


@pytest.mark.parametrize("tile_bytes", [None, 2_000_000])
@pytest.mark.parametrize("kind", ["plain", "followed", "drops"])
def test_a_probe_is_shared_among_many_blocks(gpu, bounded, monkeypatch, kind, tile_bytes):
    proof = proof_of(kind)
    if tile_bytes:
        monkeypatch.setattr(gpu, "tile_bytes", lambda: tile_bytes)
    with bounded() as launches:
        npac, spectrum = proof.renderer.probe(None)
    job = proof.job
    primaries = sum(job.levels[0] ** ink * drops(job, ink) for ink in range(len(job.inks)))
    np.testing.assert_allclose(npac, np.bincount(primaries.ravel()) / primaries.size, atol=3e-7)
    _, cpu_spectrum = proof.changed(backend="cpu").renderer.probe(None)
    np.testing.assert_allclose(spectrum, cpu_spectrum, rtol=1e-4)
    counting = [launch.blocks for launch in launches if launch.name == "count_primaries"]
    assert sum(counting) >= math.prod(SHAPE) / 128**2
    assert (len(counting) > 1) == bool(tile_bytes)
    if not tile_bytes:
        assert len(launches) <= 20


def test_a_check_has_short_threads(bounded):
    proof, old = proof_of("plain"), {ink: random_dots(9, SHAPE) for ink in CMYK}
    with bounded() as launches:
        preview.check(proof, preview.Job.from_arrays(old))
    assert "count_differences" in {launch.name for launch in launches}


@pytest.mark.parametrize("compression", ["group4", "tiff_lzw", "packbits"])
def test_a_long_strip_is_decoded_in_several_short_launches(gpu, bounded, tmp_path, compression):
    """Noise, one-pixel lines and bare paper, which have the most codes and the longest."""
    dots = random_dots(0, (384, 4000))
    dots[128:256], dots[256:] = np.arange(4000) % 2, 0
    path = save_plate(tmp_path / "K.tif", dots, compression, 128)
    chunk = loading.coded(preview.open(path).plate_set.plates[0].raster, 0)
    with bounded(LONGEST_DECODER) as launches:
        (decoded,) = gpu.decode_chunks([chunk])
    np.testing.assert_array_equal(gpu.download(decoded.bits)[0], np.packbits(dots, axis=1))
    decoders = [launch for launch in launches if launch.name == chunk.codec]
    longest = [launch.longest_thread for launch in decoders]
    assert max(longest) < sum(longest) / 3


@pytest.mark.parametrize("kind", ["followed", "drops"])
def test_work_beyond_the_limit_takes_more_launches_and_gives_the_same(cards, monkeypatch, kind):
    from preview_kernels.cuda import launching

    def results():
        proof = proof_of(kind)
        with cards.recording() as launches:
            region = 100, 100, 400, 300
            arrays = proof.render(1 / 3, region), proof.npac(1 / 150, region)
        return arrays, launches

    whole, whole_launches = results()
    monkeypatch.setattr(launching, "MAX_STEPS", 1 << 19)
    in_parts, launches = results()
    limit = launching.MAX_STEPS * launching.STEP_INSTRUCTIONS
    assert len(launches) > len(whole_launches)
    assert max(launch.instructions for launch in launches) <= limit
    for actual, expected in zip(in_parts, whole, strict=True):
        np.testing.assert_array_equal(actual, expected)


@pytest.mark.parametrize("size", [(70_000, 3), (3, 70_000), (300, 200)])
@pytest.mark.parametrize("reach", [65, 5000, 200_000])
def test_a_wide_filter_has_short_threads(gpu, bounded, size, reach):
    """Its outputs lie before, across and after the image, which may be the shorter of the two."""
    random = np.random.default_rng(reach)
    image = random.random((*size, 4), np.float32)
    y, x = (
        Taps(
            np.sort([-reach - 1, 2 - reach, -reach // 2, 0, length - 2, length]),
            random.random((6, reach), np.float32) / np.float32(min(reach, length)),
        )
        for length in size
    )
    with bounded(5000), gpu.task():
        filtered = gpu.download(gpu.resample_image(gpu.upload(image), x, y))
    expected = reference.resample_image(image, x, y)
    np.testing.assert_allclose(filtered, expected, rtol=1e-5)


@pytest.mark.parametrize(("side", "weight"), [(100, 1e-2), (300, 1 / 300), (300, 1e-6)])
def test_counts_are_exact_in_any_order_of_the_threads(gpu, cards, monkeypatch, side, weight):
    """The lightest weights are those of a page with a million pixels along each side."""
    random = np.random.default_rng(side)
    bits = random.integers(0, 256, (3, 304, 40), np.uint8)
    taps = Taps(np.array([0, 3]), (weight * random.uniform(0.5, 1, (2, side))).astype("f4"))
    npacs = []
    for reverses in (False, True):
        monkeypatch.setattr(cards, "reverses", reverses)
        with gpu.task():
            planes = BitPlanes(gpu.upload(bits), (1, 2, 4))
            npacs.append(gpu.download(gpu.count_primaries(planes, 8, taps, taps)))
    np.testing.assert_array_equal(*npacs)
    expected = reference.count_primaries(BitPlanes(bits, (1, 2, 4)), 8, taps, taps)
    np.testing.assert_allclose(npacs[0], expected, rtol=1e-6)


def test_the_squares_that_are_judged_against_the_chart_are_cut_out_together(cards):
    proof = proof_of("drops", mode="box")
    counts = []
    for _ in range(2):  # the second frame has no square left to look at
        cards.tally.clear()
        proof.render(1 / 16)
        counts.append(cards.tally["launches of cut_window"])
    assert counts == [2, 1]
