"""Following the screen, and fine detail: the figures in docs/screens.md.

    python benchmarks/screen_change.py FOGRA39L.txt FOGRA43L.txt [--fit]

The charts are of one paper and one set of inks, with a 152 lpi screen and with a stochastic one;
accuracy.py says where they are published. --fit tries other values of the fitted constants.
The tests hold the same measurements to their limits. Nothing here is timed.
"""

import argparse
import itertools
import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

import preview
from fidelity import D50
from preview.bitmaps.screening.clustered_dot import ANGLES, screened
from preview.bitmaps.screening.thresholds import blue_noise
from preview.colorimetry import cie
from preview.models import screen as physics
from preview.models import screen_response
from preview_kernels.contract import Array

Screening = Callable[[str, Array], Array]  # from an ink and a tone for each pixel, to dots
_SIDE, _COLUMNS = 256, 41


def stochastic(ink: str, tones: Array) -> Array:
    """Blue noise, with dots of 2 x 2 pixels."""
    ranks = blue_noise(sum(ink.encode()), 64).repeat(2, 0).repeat(2, 1)
    rows, columns = tones.shape
    return np.tile(ranks, (-(-rows // 128), -(-columns // 128)))[:rows, :columns] < tones


def clustered(lpi: float, dpi: float = 2400) -> Screening:
    return lambda ink, tones: screened(tones, tones.shape, dpi, lpi, ANGLES.get(ink, 30))


def patches(
    coverages: Array, screening: Screening, inks: tuple[str, ...] = tuple(ANGLES), dpi: float = 2400
) -> preview.Job:
    columns = min(_COLUMNS, len(coverages))
    tones = np.resize(coverages, (-(-len(coverages) // columns), columns, len(inks))).astype("f4")
    plates = {
        ink: screening(ink, tones[..., i].repeat(_SIDE, 0).repeat(_SIDE, 1))
        for i, ink in enumerate(inks)
    }
    return preview.Job.from_arrays(plates, dpi)


def patch_labs(proof: preview.Proof, zoom: float = 1 / 8) -> Array:
    """The middle of each of `patches`."""
    xyz, side = proof.xyz(zoom), round(_SIDE * zoom)
    middle = slice(side // 4, side - side // 4)
    each = xyz.reshape(len(xyz) // side, side, -1, side, 3)[:, middle, :, middle]
    return D50.lab_of_xyz(each.mean(axis=(1, 3), dtype=float).reshape(-1, 3))


def chart_errors(proof: preview.Proof, lab: Array) -> Array:
    return cie.delta_e_2000(lab, patch_labs(proof)[: len(lab)])


def change_by_following(proof: preview.Proof) -> Array:
    return cie.delta_e_2000(patch_labs(proof), patch_labs(proof.changed(follow_screen=True)))


def _followed_lightness(dots: Array, dpi: float, model: str) -> float:
    proof = preview.Proof(preview.Job.from_arrays({"Black": dots}, dpi), model, follow_screen=True)
    return float(proof.probe().lab[0])


def darkening_with_ruling(model: str, angle: float = 45) -> float:
    """In L*: 50% black at 165 lpi below that at 133, or as far around another chart's ruling."""
    screen = preview.load_model(model).screen
    assert screen
    rulings = np.array([133, 165]) * screen.lpi / 152
    coarse, fine = (
        _followed_lightness(screened(0.5, (1024, 1024), 2400, lpi, angle), 2400, model)
        for lpi in rulings
    )
    return coarse - fine


def spread_over_resolutions(model: str, screening: Screening) -> float:
    """In L*: the range of one pattern of 40% black, on plates of 1200, 2400 and 4800 dpi."""
    dots = screening("Black", np.full((512, 512), 0.4))[::2, ::2]
    copies = ((dots.repeat(times, 0).repeat(times, 1), 1200 * times) for times in (1, 2, 4))
    return float(np.ptp([_followed_lightness(*copy, model) for copy in copies]))


def fine_detail(
    zoom: float = 1, dpi: float = 2400, ink: str = "Black", **settings: object
) -> tuple[float, float]:
    """In L*: an 85 um line above the solid, and paper 100 um from a solid below open paper."""
    per_um, dots = dpi / 25400, np.zeros((128, 512), bool)
    line = round(85 * per_um)
    dots[:, :128] = dots[:, 384 : 384 + line] = True
    proof = preview.Proof(preview.Job.from_arrays({ink: dots}, dpi)).changed(**settings)
    xyz = proof.xyz(zoom)
    light = D50.lab_of_xyz(xyz[len(xyz) // 2])[:, 0]
    places = (64, 384 + line / 2, 256, 128 + 100 * per_um)
    solid, thin, paper, near = np.interp(places, (np.arange(len(light)) + 0.5) / zoom, light)
    return thin - solid, paper - near


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clustered", type=Path, help="the chart that is fitted")
    parser.add_argument("stochastic", type=Path, help="the chart that is predicted")
    parser.add_argument("--fit", action="store_true")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    model = preview.calibrate(options.clustered, lpi=152, dpi=2400)
    chart = preview.read_chart(options.stochastic)
    assert chart.coverages is not None
    assert chart.lab is not None
    proof = preview.Proof(patches(chart.coverages, stochastic), model)
    on_chart_screen = proof.changed(job=patches(chart.coverages, clustered(150)))
    for what, errors in (
        ("the stochastic chart, ignoring the screen", chart_errors(proof, chart.lab)),
        ("following it", chart_errors(proof.changed(follow_screen=True), chart.lab)),
        ("what following changes at 150 lpi", change_by_following(on_chart_screen)),
    ):
        print(f"{what}: mean dE00 {errors.mean():.2f}, largest {errors.max():.2f}")
    for name in ("coated", "uncoated", "newsprint"):
        print(
            f"{name}: {darkening_with_ruling(name):.2f} L* darker at a ruling 24% finer;", end=" "
        )
        print(f"{spread_over_resolutions(name, stochastic):.2f} L* between resolutions")
    print("an 85 um line: {:.1f} L* lighter; paper at 100 um: {:.1f} darker".format(*fine_detail()))
    tried = itertools.product((0.1, 0.14, 0.2), (0.6, 0.7, 0.8), (14.0, 17.0, 20.0), (1.0, 1.2))
    for constants in tried if options.fit else ():
        physics.THINNING, physics.SHADOW, physics.USUAL_SPREAD_UM = constants[:3]
        screen_response.CROSSING_FOR_COVERAGE = constants[3]
        mean = chart_errors(proof.changed(follow_screen=True), chart.lab).mean()
        print(
            "thinning {}, shadow {}, spread {} um, crossing {}:".format(*constants), f"{mean:.2f}"
        )


if __name__ == "__main__":
    main()
