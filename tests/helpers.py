"""Files and models for the tests to work on."""

import io
import os
import shutil
import subprocess
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import preview
from preview.bitmaps.rasters.plate import Placed
from preview.charts.chart import Chart
from preview.colorimetry import cie
from preview.models.coverage import lattice
from preview.models.model import Model
from preview_kernels import cpu

TESTS = Path(__file__).resolve().parent
STORED_MODELS = TESTS / "models"
SHARED = TESTS.parents[1] / "shared"
CHARTS = {
    name: SHARED / "measurements/charts" / file
    for name, file in {
        "FOGRA51": "FOGRA51_Spectral.txt",
        "chemical proof": "argyll_chemical_proof_2376.ti3",
        "inkjet": "miknn_R2_11-4-23.txt",
        "FOGRA52": "FOGRA52.txt",
        "FOGRA55": "FOGRA55_CMYKOGV_from_icc.txt",
    }.items()
}
WAVELENGTHS = np.arange(380.0, 731, 10)
D50 = cie.viewing(WAVELENGTHS)
CMYK = ("Cyan", "Magenta", "Yellow", "Black")


def needs(available, what):
    if not available:
        assert not os.environ.get("CI"), f"CI must have {what}"
        pytest.skip(f"needs {what}")


def slow(*values):
    """A test's parameters that `make test` leaves to `make test-all`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def drops(job, ink=0):
    """A plate's drop numbers, a byte a pixel."""
    planes = job.plate_set.window(
        [Placed(ink)], range(job.height), range(-(-job.width // 8)), cpu
    ).bits()
    bits = np.unpackbits(planes, axis=2)
    assert not bits[..., job.width :].any()
    return sum(plane[:, : job.width] << bit for bit, plane in enumerate(bits))


def random_dots(seed, shape=(70, 90), levels=2):
    """Runs of all lengths, which are harder on a decoder than noise."""
    rng = np.random.default_rng(seed)
    changes = rng.random(shape) < rng.choice([0.002, 0.05, 0.5], (shape[0], 1))
    dots = np.cumsum(changes * rng.integers(1, levels, shape), axis=1) % levels
    repeated = np.maximum.accumulate(np.arange(shape[0]) * (rng.random(shape[0]) < 0.6))
    return np.stack([np.roll(dots[r], rng.integers(-2, 3)) for r in repeated]).astype(np.uint8)


def save_plate(path, dots, compression="group4", rows=None, dpi=(2400, 2400), tags=None):
    """A 1-bit TIFF, by libtiff."""
    strip = {278: rows} if rows else {}
    Image.fromarray(dots == 0).save(
        path, "TIFF", compression=compression, dpi=dpi, tiffinfo=strip | (tags or {})
    )
    return Path(path)


def save_job(folder, seed=0, shape=(70, 90), inks=CMYK, **options):
    return [
        save_plate(folder / f"job({ink}).tif", random_dots(seed + i, shape), **options)
        for i, ink in enumerate(inks)
    ]


def ghostscript(output, *pages, dpi=2400, **strings):
    """Screen pages to a plate for each ink. `strings` are defined for the PostScript."""
    needs(shutil.which("gs"), "Ghostscript")
    defined = (f"-s{name}={value}" for name, value in strings.items())
    command = ["gs", "-q", "-sDEVICE=tiffsep1", f"-r{dpi}", *defined, "-o", output, *pages]
    subprocess.run(command, check=True, capture_output=True)
    Path(output).unlink(missing_ok=True)


def pack(values, bits):
    """Rows of samples, (rows, samples), as bytes."""
    digits = values[..., None] >> np.arange(bits - 1, -1, -1) & 1
    return np.packbits(digits.reshape(len(values), -1), axis=1)


ENCODERS = {
    1: bytes,
    5: imagecodecs.lzw_encode,
    8: imagecodecs.zlib_encode,
    32773: imagecodecs.packbits_encode,
    50000: imagecodecs.zstd_encode,
}


def save_tiff(
    path,
    values,
    bits,
    compression=1,
    rows=None,
    tile=None,
    planar=False,
    photometric=0,
    tags=(),
    **options,
):
    """Any depth and layout. `values` is (rows, columns) or (rows, columns, samples)."""
    values = np.atleast_3d(values)
    height, width, samples = values.shape
    planes = np.split(values, samples, axis=2) if planar else [values]
    tall, wide = tile or (rows or height, width)
    pieces = []
    for plane in planes:
        plane = np.pad(plane, ((0, -height % tall if tile else 0), (0, -width % wide), (0, 0)))
        for top in range(0, height, tall):
            for left in range(0, width, wide):
                part = plane[top : top + tall, left : left + wide]
                pieces.append(
                    bytes(ENCODERS[compression](pack(part.reshape(len(part), -1), bits).tobytes()))
                )
    file = io.BytesIO()
    tifffile.imwrite(
        file,
        iter(pieces),
        shape=(samples, height, width) if planar else values.shape[: 2 + (samples > 1)],
        dtype="uint8",
        compression=5,
        photometric="minisblack",
        planarconfig=None if samples == 1 else "separate" if planar else "contig",
        rowsperstrip=None if tile else tall,
        tile=tile,
        extratags=tags,
        metadata=None,
        **{"resolution": (1200, 1200), **options},
    )
    Path(path).write_bytes(file.getvalue())
    retag(path, {258: (bits,) * samples, 259: compression, 262: photometric})
    if samples > 1:  # tifffile takes all but one for extra samples; give that tag a private number
        with tifffile.TiffFile(path) as tiff:
            at, order = tiff.pages[0].tags[338].offset, "little" if tiff.byteorder == "<" else "big"
        data = bytearray(Path(path).read_bytes())
        data[at : at + 2] = (65000).to_bytes(2, order)
        Path(path).write_bytes(data)
    return Path(path)


def retag(path, values):
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for code, value in values.items():
            tag = tiff.pages[0].tags[code]
            tag.overwrite(value, dtype=4 if code in (256, 257, 278) else None)


def cups_raster(values, bits, order, version=3, space=6, dpi=600, big_endian=False):
    """One page, without the four bytes that start a file."""
    height, width, samples = values.shape
    if order == 0:
        pixel = bits * (4 if samples == 3 and bits < 8 else samples)
        lines = pack(
            np.pad(values, ((0, 0), (0, 0), (pixel // bits - samples, 0))).reshape(height, -1), bits
        )
    else:
        pixel, lines = (
            bits,
            np.concatenate([pack(values[..., i], bits) for i in range(samples)], axis=order % 2),
        )
    header = np.zeros(449, ">u4" if big_endian else "<u4")
    header[69:71] = dpi
    header[93:101] = width, height, 0, bits, pixel, lines.shape[1], order, space
    body, size = lines.tobytes(), -(-pixel // 8)
    if version == 2:
        body, y = b"", 0
        while y < len(lines):
            same = 1
            while y + same < len(lines) and same < 256 and (lines[y + same] == lines[y]).all():
                same += 1
            body += bytes([same - 1])
            pixels = lines[y].reshape(-1, size)
            for at in range(0, len(pixels), 5):
                run = pixels[at : at + 5]
                even = (run == run[0]).all()
                body += (
                    bytes([len(run) - 1 if even else 257 - len(run)])
                    + (run[0] if even else run).tobytes()
                )
            y += same
    return header.tobytes()[: 420 if version == 1 else None] + body


def simulated_primaries(levels):
    """Inks that filter, over a surface reflection. The first four are like offset inks."""
    paper, *solids = preview.load_model("coated").reflectance(np.vstack([np.zeros(4), np.eye(4)]))
    through = [(solid - 0.008) / (paper - 0.008) for solid in solids]
    through += [
        through[0] ** 0.3,
        through[1] ** 0.3,
        (through[1] * through[2]) ** 0.6,
        through[3] ** 0.25,
    ]
    logs = np.log(np.clip(through[: len(levels)], 1e-3, 1))
    return 0.008 + (paper - 0.008) * np.exp(lattice(levels) ** 0.8 @ logs)


def ink_names(count):
    return (*CMYK, "Light Cyan", "Light Magenta", "Red", "Light Black")[:count]


def model_of(equation, levels):
    return Model(
        "simulated", "simulated", ink_names(len(levels)), tuple(levels), WAVELENGTHS, equation
    )


def chart_of(model, coverages, noise=0.0):
    """A simulated measurement."""
    spectra = model.reflectance(coverages)
    spectra = spectra * (1 + np.random.default_rng(0).normal(0, noise, (len(spectra), 1)))
    ids = tuple(map(str, range(1, len(spectra) + 1)))
    return Chart(
        Path("simulated.txt"), ids, model.inks, np.array(coverages), WAVELENGTHS, spectra, None
    )


def de00(a, b):
    """Between spectra."""
    return cie.delta_e_2000(D50.lab(a), D50.lab(b))


def rows_of_runs(count, seed=0, width=2501):
    """Runs of a halftone's lengths, some long ones among them, and rows that repeat."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(count):
        longest = rng.choice([3, 12, 40, 70])
        runs = rng.integers(1, longest, width) + rng.integers(0, 700, width) * (
            rng.random(width) < 0.01
        )
        rows.append(np.repeat((np.arange(width) + rng.integers(2)) % 2, runs)[:width])
    rows += [np.zeros(width), np.ones(width)]
    return np.repeat(rows, rng.choice([1, 1, 4], len(rows)), axis=0).astype(np.uint8)
