"""A GPU's decoders give the CPU's bits, or leave the chunk to it."""

import logging
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import preview
from helpers import random_dots, rows_of_runs, save_plate, save_tiff
from plate_files import damaged
from preview import threads
from preview.bitmaps.codecs.base import CLOSED, PADDED, CompressedStrips, DamageError
from preview.bitmaps.rasters import loading
from preview.bitmaps.rasters.plate import Placed
from preview.bitmaps.screening.clustered_dot import screened
from preview_kernels import backends, cpu
from preview_kernels.device import DecodingSpeeds

pytestmark = pytest.mark.gpu
COMPRESSIONS = ["group4", "tiff_lzw", "packbits"]


@pytest.fixture
def gpu(cupy):
    return backends.choose("cuda")


def speeds(**bytes_a_second):
    return dict.fromkeys(["group4", "lzw", "packbits"], DecodingSpeeds(**bytes_a_second))


def raster_of(path, **options):
    return preview.open(path, **options).plate_set.plates[0].raster


def assert_decodes(gpu, *rasters):
    keys = [(raster, k) for raster in rasters for k in range(len(raster.cuts) - 1)]
    chunks = gpu.decode_chunks([loading.coded(*key) for key in keys])
    for (raster, k), chunk in zip(keys, chunks, strict=True):
        wanted, bits = raster.decode(k), gpu.download(chunk.bits)
        np.testing.assert_array_equal(bits[..., : wanted.shape[2]], wanted)
        assert not bits[..., wanted.shape[2] :].any()
    return chunks


def mixed(width):
    halftone = screened(np.linspace(0, 1, width), (500, width), 2400, 150, 15)
    return np.concatenate([halftone, rows_of_runs(20)[:, :width], random_dots(0, (30, width))])


@pytest.mark.parametrize("strip_rows", [1, 7, 600])
def test_every_codec_width_and_polarity_in_one_go(gpu, tmp_path, strip_rows):
    cases = [(c, width) for c in COMPRESSIONS for width in (1, 31, 32, 257, 2501)]
    paths = [
        save_plate(tmp_path / f"{i}(Black).tif", mixed(width), compression, strip_rows)
        for i, (compression, width) in enumerate(cases)
    ]
    rasters = [raster_of(path) for path in paths]
    assert_decodes(
        gpu,
        *rasters,
        *(replace(plate_raster, drops=plate_raster.drops[::-1]) for plate_raster in rasters[3::5]),
    )


def test_runs_longer_than_any_code(gpu, tmp_path):
    dots = np.zeros((9, 9000), np.uint8)
    dots[1:3, 5200:] = dots[4, :8000] = dots[6] = dots[7, 2560:5120] = 1
    paths = [
        save_plate(tmp_path / f"{compression}{rows}(Black).tif", dots, compression, rows)
        for compression in COMPRESSIONS
        for rows in (1, 9)
    ]
    assert_decodes(gpu, *map(raster_of, paths))


@pytest.mark.parametrize(("bits", "highest"), [(2, 3), (2, 1), (4, 9), (8, 2)])
def test_drop_sizes(gpu, tmp_path, bits, highest):
    dots = random_dots(0, (40, 77), highest + 1)
    path = save_tiff(tmp_path / "job(Black).tif", dots, bits, 5, rows=3)
    listed = list(range(max(3, highest + 1)))
    assert assert_decodes(gpu, raster_of(path, drops=listed))[0].highest == highest
    raster = raster_of(path, drops=listed)
    unlisted = replace(raster, drops=tuple(-1 if drop == 1 else drop for drop in raster.drops))
    assert gpu.decode_chunks([loading.coded(unlisted, 0)]) == [None]


def spoiled(rng, coded):
    """One of its strips, with some bits flipped, cut short, or taken for other rows."""
    strip = rng.integers(len(coded.rows))
    data, rows = coded.data[coded.starts[strip] : coded.stops[strip]].copy(), coded.rows[strip]
    if (how := rng.integers(8)) < 5:
        for at in rng.integers(len(data), size=rng.choice([1, 1, 1, 3])):
            data[at] ^= 1 << rng.integers(8)
    elif how == 5:
        data = data[: max(0, len(data) - rng.choice([1, 2, 3, 4, 9, 50]))]
    elif how == 6:
        data = np.append(data[: len(data) - rng.integers(4)], rng.choice([0, 255, 99], 8))
    else:
        rows = max(1, rows + rng.choice([-1, 1]))
    start = rng.integers(4)
    around = np.concatenate([rng.integers(256, size=start), data, rng.integers(256, size=32)])
    numbers = (np.array([value]) for value in (start, start + len(data), rows, rng.random() < 0.8))
    fields = dict(zip(("starts", "stops", "rows", "closed"), numbers, strict=True))
    return replace(coded, data=around.astype(np.uint8), drops=(0, 1), **fields)


@pytest.mark.parametrize(("strip_rows", "progress"), [(1, None), (5, None), (5, 37)])
@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_no_damaged_strip_is_taken_that_the_cpu_reads_otherwise(
    gpu, tmp_path, monkeypatch, compression, strip_rows, progress
):
    if progress:  # so that the decoders pause all the time
        monkeypatch.setattr("preview_kernels.cuda.decoding._PROGRESS_A_LAUNCH", progress)
    rng, outcomes = np.random.default_rng(strip_rows), Counter()
    raster = raster_of(save_plate(tmp_path / "K.tif", mixed(400)[470:], compression, strip_rows))
    coded, codec = loading.coded(raster, 0), raster.channel.rows.segments.codec
    cases = [spoiled(rng, coded) for _ in range(1500)]
    for case, chunk in zip(cases, gpu.decode_chunks(cases), strict=True):
        endings = np.where(case.closed, CLOSED, PADDED)
        try:
            rows = codec.decode(
                CompressedStrips(case.data, case.starts, case.stops, case.rows, endings)
            )
        except DamageError:
            assert chunk is None
            outcomes["refused"] += 1
            continue
        if chunk:
            np.testing.assert_array_equal(gpu.download(chunk.bits)[0, :, :50], rows[:, :50])
        outcomes["read" if chunk else "left"] += 1
    assert min(outcomes["refused"], outcomes["read"]) > 100, outcomes


def outcome(path, kernels):
    try:
        job = preview.open(path)
        if job.width * job.height > 1e7:
            return None
        with kernels.task():
            window = job.plate_set.window(
                [Placed(0)], range(job.height), range(-(-job.width // 8)), kernels
            )
            return kernels.download(window.bits()).tobytes()
    except preview.PreviewError as error:
        return str(error)


@pytest.mark.parametrize("compression", COMPRESSIONS)
def test_a_damaged_file_gives_the_cpus_error(gpu, tmp_path, monkeypatch, caplog, compression):
    monkeypatch.setattr(gpu, "decoding_speeds", speeds(thread=1e9, device=1e9, core=1))
    caplog.set_level(logging.CRITICAL)
    path, in_strips = tmp_path / "job(Black).tif", 0
    sound = save_plate(path, random_dots(0, (40, 700)), compression, 3).read_bytes()
    for seed in range(150):
        path.write_bytes(damaged(np.random.default_rng(seed), sound))
        on_gpu = outcome(path, gpu)
        assert on_gpu == outcome(path, cpu), seed
        in_strips += isinstance(on_gpu, str) and "at row" in on_gpu
    assert in_strips > 10


@pytest.mark.parametrize(
    ("strip_rows", "thread", "device", "cores", "on_device"),
    [
        (1, 0.01, 5, 2, True),
        (64, 0.01, 5, 2, False),  # 19 threads are together as fast as a fifth of a core
        (64, 0.2, 5, 2, True),
        (1, 0.01, 2.5, 2, True),
        (1, 0.01, 2.5, 3, False),
        (1, 0.01, 5, 64, True),  # three chunks keep only three cores busy
    ],
)
def test_strips_go_up_compressed_if_the_device_is_the_faster(
    gpu, cards, tmp_path, monkeypatch, strip_rows, thread, device, cores, on_device
):
    monkeypatch.setattr(gpu, "decoding_speeds", speeds(thread=thread, device=device, core=1))
    monkeypatch.setattr(threads, "cores", lambda: cores)
    dots = np.zeros((1200, 8000), np.uint8)
    dots[::3, 1000:3000] = 1
    path = save_plate(tmp_path / "job(Black).tif", dots, "group4", strip_rows)
    cards.tally.clear()
    assert outcome(path, gpu) == np.packbits(dots, axis=1).tobytes()
    assert bool(cards.tally["launches of group4"]) == on_device
    assert (cards.tally["bytes up"] < dots.size / 8 / 4) == on_device


@pytest.mark.parametrize(("width", "tile_bytes"), [(8000, 1 << 20), (140_000, 1 << 30)])
def test_the_cpu_decodes_if_memory_holds_too_few_strips_or_a_row_is_too_long(
    gpu, cards, tmp_path, monkeypatch, width, tile_bytes
):
    """Group 4 would otherwise pay from 1000 strips on, and a chunk has 512."""
    monkeypatch.setattr(gpu, "decoding_speeds", speeds(thread=0.001, device=9, core=1))
    monkeypatch.setattr(threads, "cores", lambda: 1)
    monkeypatch.setattr(gpu, "tile_bytes", lambda: tile_bytes)
    job = preview.open(save_plate(tmp_path / "K.tif", np.zeros((1030, width), bool), "group4", 1))
    cards.tally.clear()
    with gpu.task():
        job.plate_set.window([Placed(0)], range(job.height), range(4), gpu)
    assert cards.tally["bytes up"] >= 1030 * width / 8
    assert not cards.tally["launches"]
