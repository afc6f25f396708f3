"""How true the pictures and the dot models are: the figures in docs/rendering.md and docs/dots.md.

    python benchmarks/fidelity.py [--chart CMYK_CHART] [--many-inks CHART]

The manual's figures use FOGRA51 with its spectra, and FOGRA55; accuracy.py says where those are
published. The tests hold the same measurements to their limits. Nothing here is timed.
"""

import argparse
import logging
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import preview
from accuracy import split
from preview.bitmaps.screening.clustered_dot import ANGLES, screened
from preview.calibration.preparing.patches import prepared
from preview.colorimetry import cie
from preview.models.coverage import lattice
from preview.models.emmel import ink_and_surround
from preview_kernels.contract import Array

D50 = cie.viewing(np.arange(380, 731, 10))
TINTS = [
    (0, 0, 0, 0.5),
    (0.5, 0.4, 0.4, 0),
    (0.2, 0.7, 0.9, 0.1),
    (0.1, 0, 0, 0),
    (0.7, 0.7, 0, 0.8),
]


def tint(
    coverages: Sequence[float],
    lpi: float = 150,
    side: int = 1024,
    dpi: float = 2400,
    angles: Mapping[str, float] = ANGLES,
) -> preview.Job:
    plates = {
        ink: screened(c, (side, side), dpi, lpi, angle)
        for (ink, angle), c in zip(angles.items(), coverages, strict=True)
    }
    return preview.Job.from_arrays(plates, dpi)


def mean_lab(proof: preview.Proof, zoom: float, margin: int = 64) -> Array:
    side = proof.job.width - 2 * margin
    return D50.lab_of_xyz(
        proof.xyz(zoom, (margin, margin, side, side)).mean(axis=(0, 1), dtype=float)
    )


def rendered_chart_errors(model: preview.Model | str, test: Path) -> Array:
    """Each patch screened at 150 lpi and the usual angles, rendered, against its measurement."""
    chart = preview.read_chart(test)
    if chart.coverages is None or chart.spectra is None or chart.inks != tuple(ANGLES):
        raise preview.PreviewError("--chart takes a CMYK chart with spectra")
    side, columns = 768, 20
    tones = np.resize(chart.coverages, (-(-len(chart.ids) // columns), columns, 4))
    plates = {}
    for i, (ink, angle) in enumerate(ANGLES.items()):
        rows = (
            screened(np.repeat(row[:, i], side), (side, side * columns), 2400, 150, angle, j * side)
            for j, row in enumerate(tones)
        )
        plates[ink] = np.concatenate(list(rows))
    xyz = preview.Proof(preview.Job.from_arrays(plates), model).xyz(1 / 8)
    patches = xyz.reshape(len(tones), side // 8, columns, side // 8, 3)[:, 8:-8, :, 8:-8]
    computed = patches.mean(axis=(1, 3), dtype=float).reshape(-1, 3)[: len(chart.ids)]
    return cie.delta_e_2000(prepared(chart, None).lab, D50.lab_of_xyz(computed))


def zoom_drift(lpi: float, model: str = "coated") -> float:
    """The largest dE00 between any two zooms from 1.5:1 to 1:32, over several tints."""
    worst = 0.0
    for coverages in TINTS:
        proof = preview.Proof(tint(coverages, lpi, 896), model)
        labs = np.array(
            [mean_lab(proof, z) for z in (1.5, 1, 0.6, 1 / 3, 1 / 5, 1 / 8, 0.09, 1 / 16, 1 / 32)]
        )
        worst = max(worst, cie.delta_e_2000(labs[:, None], labs[None]).max())
    return worst


def table_errors(model: preview.Model) -> Array:
    """dE00 between the kernels' tables and the model itself, on 900 random tints."""
    random, shape = np.random.default_rng(0), (len(model.inks), 30, 30)
    present = random.random(shape) < min(0.8, 3.5 / len(model.inks))
    tones = np.kron(random.random(shape) ** 1.5 * present, np.ones((16, 16)))
    levels = max(model.levels)
    drops = np.ceil(tones * (levels - 1) - random.random(tones.shape)).astype(np.uint8)
    job = preview.Job.from_arrays(dict(zip(model.inks, drops, strict=True)), levels=levels)
    proof = preview.Proof(job, model, "box")
    wanted = D50.lab(model.npac_reflectance(proof.npac(1 / 16)))
    return cie.delta_e_2000(wanted, D50.lab_of_xyz(proof.xyz(1 / 16)))


def lightness_deviation(job: preview.Job, dpi: float, mode: str = "optical") -> float:
    """The standard deviation of L*."""
    return float(D50.lab_of_xyz(preview.Proof(job, mode=mode).xyz(dpi / job.dpi[0]))[..., 0].std())


def false_moire(lpi: float, coverage: float, mode: str = "optical") -> float:
    """The worst over a black tint at four angles, and at 48, 72, 96 and 120 dpi."""
    jobs = (tint([coverage], lpi, 2400, angles={"Black": angle}) for angle in ANGLES.values())
    return max(lightness_deviation(job, dpi, mode) for job in jobs for dpi in (48, 72, 96, 120))


def real_moire() -> float:
    return lightness_deviation(tint([0.5, 0.5], 150, 2400, angles={"Cyan": 15, "Magenta": 18}), 72)


def frequency_modulated(coverage: float, side: int) -> Array:
    """Dots of 2 x 2 pixels, by error diffusion."""
    return np.kron(diffused(coverage, side // 2), np.ones((2, 2), bool))


def diffused(coverage: float, side: int, seed: int = 0) -> Array:
    """Floyd and Steinberg's error diffusion, with a little noise in the threshold."""
    thresholds = np.random.default_rng(seed).uniform(0.3, 0.7, (side, side)).tolist()
    dots, below = np.zeros((side, side), bool), [0.0] * (side + 2)
    for y in range(side):
        carried, below, right = below, [0.0] * (side + 2), 0.0
        for x in range(side):
            value = coverage + carried[x + 1] + right
            dots[y, x] = inked = value > thresholds[y][x]
            right = (error := value - inked) * 7 / 16
            below[x] += error * 3 / 16
            below[x + 1] += error * 5 / 16
            below[x + 2] += error / 16
    return dots


def screens_compared(residual: bool = True) -> tuple[float, float]:
    """For 40% black: coated-dots from coated at 150 lpi in dE00, and how much darker FM is in
    L*."""
    model = preview.load_model("coated-dots")
    model = model if residual else replace(model, residual=None)
    am = tint([0.4], angles={"Black": 45})
    fm = preview.Job.from_arrays({"Black": frequency_modulated(0.4, 1024)})
    plain, dots, fine = (
        mean_lab(preview.Proof(j, m), 1 / 8) for j, m in ((am, "coated"), (am, model), (fm, model))
    )
    return float(cie.delta_e_2000(plain, dots)), float(dots[0] - fine[0])


def half_cell_shift(magenta_angle: float, model: str) -> float:
    """dE00 when 40% magenta slips eight pixels on 40% cyan at 0 degrees."""
    job = tint([0.4, 0.4], angles={"Cyan": 0, "Magenta": magenta_angle})
    before, after = (
        mean_lab(preview.Proof(job, model, shift={"Magenta": (dx, 0)}), 1 / 8) for dx in (0, 8)
    )
    return float(cie.delta_e_2000(before, after))


# Table 1 of Emmel et al. (1995): the share inked, then XYZ of ink and surround, cyan and magenta.
# Its first row gives the solids.
_EMMEL_PAPER = np.array([95.2791, 100.282, 109.251])
_EMMEL_SOLIDS = np.array([(17.4345, 27.1474, 74.875), (38.2067, 17.4017, 61.4551)])
_EMMEL_ROWS = [
    (
        0.966484,
        (17.4558, 27.8869, 76.0336),
        (115.56, 119.149, 117.908),
        (39.3373, 18.1228, 63.7838),
        (84.878, 85.0611, 100.704),
    ),
    (
        0.908047,
        (17.518, 28.8443, 77.5869),
        (96.5077, 101.411, 109.751),
        (40.6759, 18.9175, 66.3894),
        (91.5012, 94.7185, 106.175),
    ),
    (
        0.810391,
        (17.5819, 29.8686, 79.2269),
        (87.6939, 93.4081, 106.32),
        (42.4873, 20.0235, 69.9803),
        (90.0973, 92.4724, 105.283),
    ),
    (
        0.712422,
        (17.7139, 30.9295, 81.0412),
        (89.6094, 95.2128, 107.189),
        (43.9898, 20.9654, 73.0081),
        (88.9258, 90.5268, 104.646),
    ),
    (
        0.592578,
        (17.7792, 32.0646, 82.8083),
        (91.3982, 96.8661, 107.927),
        (45.3559, 21.7752, 75.6446),
        (91.4871, 94.3966, 106.572),
    ),
    (
        0.494766,
        (17.8315, 33.8054, 85.3725),
        (95.3937, 100.381, 109.287),
        (47.5659, 23.063, 79.8489),
        (93.574, 97.6107, 108.059),
    ),
    (
        0.248672,
        (17.5991, 34.2342, 85.4681),
        (94.1999, 99.3646, 108.921),
        (48.0452, 23.3831, 80.8524),
        (92.9924, 96.6477, 107.735),
    ),
]


def emmel_table_errors() -> tuple[float, float, float]:
    """Each patch is put together by equation 1 and taken apart again. The largest error in XYZ
    for cyan, for magenta, and for magenta with the paper white that its own rows point to."""
    shares = np.array([row[0] for row in _EMMEL_ROWS])
    cyan, magenta = np.reshape([row[1:] for row in _EMMEL_ROWS], (-1, 2, 2, 3)).swapaxes(0, 1)

    def error(rows: Array, paper: Array, solid: Array) -> float:
        computed = [
            ink_and_surround(share * ink + (1 - share) * surround, share, paper, solid, np.eye(3))
            for share, (ink, surround) in zip(shares, rows, strict=True)
        ]
        return float(np.abs(computed - rows).max())

    # Ink, surround and paper lie on one line, so the lines of all rows meet in the paper.
    along = magenta[:, 1] - magenta[:, 0]
    across = np.eye(3) - along[:, None] * along[..., None] / (along**2).sum(axis=1)[:, None, None]
    implied_white = np.linalg.lstsq(
        np.vstack(list(across)), (across @ magenta[:, 0, :, None]).ravel()
    )[0]
    solids = _EMMEL_SOLIDS
    return (
        error(cyan, _EMMEL_PAPER, solids[0]),
        error(magenta, _EMMEL_PAPER, solids[1]),
        error(magenta, implied_white, solids[1]),
    )


def simulated_printer() -> preview.Model:
    """Three inks at 600 dpi, with Clapper-Yule optics and dots that reach past 2x2 patterns."""
    full = preview.load_model("coated")
    solids = full.reflectance(np.pad(lattice([2] * 3), ((0, 0), (0, 1))))
    equation = replace(full.equation.parts[0], primaries=solids, spreading=None)  # type: ignore[attr-defined]
    three = replace(full, inks=full.inks[:3], levels=(2, 2, 2), equation=equation, residual=None)
    return preview.dot_model(three, 600, (35, 37, 33), 8, geometry="45:0", lpi=100)


def simulated_loop(folder: Path) -> tuple[int, Array, Array]:
    """Write a target, print and measure it in simulation, calibrate, and predict other screens.

    Returns the number of patterns, and dE94 on clustered and on error-diffused tints.
    """
    printer, random = simulated_printer(), np.random.default_rng(0)
    *plates, reference = preview.write_target(
        folder, "two-by-two", printer.inks, 600, 100, patch_mm=5
    )
    chart, sheet = preview.read_chart(reference), preview.Proof(preview.open(plates), printer)
    step, across = 5.8 / 25.4 * 600, 32
    lines = ["SAMPLE_ID," + ",".join(f"{nm:g}" for nm in printer.wavelengths)]
    for i, name in enumerate(chart.ids):
        x, y = (round(12 / 25.4 * 600 + k * step) + 12 for k in (i % across, i // across))
        spectrum = sheet.probe((x, y, 96, 96)).reflectance
        noisy = spectrum * (1 + random.normal(0, 0.004)) + random.normal(0, 0.001, spectrum.shape)
        lines.append(",".join([name, *(f"{value:.5f}" for value in noisy)]))
    (folder / "measured.csv").write_text("\n".join(lines))
    model = preview.calibrate(
        preview.read_chart(folder / "measured.csv", reference=reference), "two-by-two"
    )

    errors: dict[str, list[float]] = {"clustered": [], "diffused": []}
    for number, tones in enumerate(random.random((20, 3))):
        for screen, computed in errors.items():
            dots = {
                ink: screened(tone, (136, 136), 600, 85, ANGLES[ink])
                if screen == "clustered"
                else diffused(tone, 136, 3 * number + i)
                for i, (ink, tone) in enumerate(zip(printer.inks, tones, strict=True))
            }
            job = preview.Job.from_arrays(dots, 600)
            true, predicted = (
                preview.Proof(job, m).probe((4, 4, 128, 128)).lab for m in (printer, model)
            )
            computed.append(float(cie.delta_e(true, predicted, "dE94")))
    assert chart.patterns is not None
    return (
        int((chart.patterns[:, 0] >= 0).sum()),
        np.array(errors["clustered"]),
        np.array(errors["diffused"]),
    )


def main(folder: Path, chart: Path | None, many_inks: Path | None) -> None:
    if chart:
        parts = split(chart, folder)
        errors = rendered_chart_errors(preview.calibrate(parts / "train.txt"), parts / "test.txt")
        print(
            f"rendered test patches, fitted without them: mean {errors.mean():.2f}, largest "
            f"{errors.max():.2f}"
        )
    else:
        print("rendered test patches: not measured; give a spectral CMYK chart with --chart")
    models = [preview.load_model("coated")]
    if many_inks:
        models.append(preview.calibrate(many_inks, "yule-nielsen", spreading="basic", n=2))
        models.append(preview.calibrate(many_inks, "yule-nielsen", name="superposition"))
        spotted = preview.load_model("coated")
        for count, lab in enumerate(((67, 55, 82), (62, -72, 2), (25, 44, -55), (50, 70, 40)), 1):
            spotted = replace(spotted.with_ink(f"Spot {count}", lab), name=f"{count} spots")
            models.append(spotted)
    for fitted in models:
        figures = np.quantile(table_errors(fitted), [0.5, 0.95, 1]).round(2)
        print(f"tables of {fitted.name}: median, 95th percentile and largest {figures}")
    for lpi in (85, 150):
        print(
            f"zoom drift at {lpi} lpi: {zoom_drift(lpi):.2f}; coated-dots "
            f"{zoom_drift(lpi, 'coated-dots'):.2f}"
        )
    print(
        f"false moire, 50% at 150 lpi: {false_moire(150, 0.5):.2f}; box "
        f"{false_moire(150, 0.5, 'box'):.2f}"
    )
    print(
        f"false moire, 25% at 175 and 200 lpi: {false_moire(175, 0.25):.2f}, "
        f"{false_moire(200, 0.25):.2f}"
    )
    print(f"real moire: {real_moire():.2f}")
    for residual in (True, False):
        print(
            "coated-dots, residual {}: dE00 {:.2f} from coated; FM darker by {:.1f}".format(
                residual, *screens_compared(residual)
            )
        )
    for model in ("coated", "coated-dots"):
        print(
            f"half a cell, {model}: dot on dot {half_cell_shift(0, model):.2f}, rotated "
            f"{half_cell_shift(30, model):.2f}"
        )
    count, clustered, scattered = simulated_loop(folder / "target")
    print(
        f"simulated 2x2 loop, {count} patterns: clustered {clustered.mean():.2f}, "
        f"diffused {scattered.mean():.2f}"
    )
    print(
        "Emmel's Table 1: cyan {:.4f}, magenta {:.4f}, on its own white {:.4f}".format(
            *emmel_table_errors()
        )
    )
    for sigma in (0.01, 0.05, 0.1, 0.15, 0.2):
        yn, cy = (preview.analyse_blur("coated", "Cyan", sigma, geometry=g) for g in (None, "45:0"))
        darker = cie.delta_e(D50.lab(cy.sharp[9]), D50.lab(cy.blurred[9]), "dE94")
        print(
            f"blur {sigma}: dE94 at 50% {darker:.2f}; Clapper-Yule gain {cy.dot_gain.max():.3f} at "
            f"{cy.coverages[cy.dot_gain.argmax()]}, error {cy.dot_gain_errors.max():.2f}; "
            "Yule-Nielsen gain "
            f"{yn.dot_gain.max():.3f}, error {yn.dot_gain_errors.max():.2f}; n "
            f"{yn.n:.1f}, error {yn.n_errors.max():.2f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chart", type=Path)
    parser.add_argument("--many-inks", type=Path)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            main(Path(scratch), arguments.chart, arguments.many_inks)
        except preview.PreviewError as error:
            sys.exit(f"error: {error}")
