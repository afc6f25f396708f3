"""Following the screen, and fine detail: the figures in docs/screens.md.

    python benchmarks/screen_change.py FOGRA39L.txt FOGRA43L.txt [--fit]

The charts are of one paper and one set of inks, with a 152 lpi screen and with a stochastic one;
accuracy.py says where they are published. --fit tries other values of the two fitted constants.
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
    print("an 85 um line: {:.1f} L* lighter; paper at 100 um: {:.1f} darker".format(*fine_detail()))
    tried = itertools.product((2.0, 3.0, 4.0, 5.0), (0.6, 0.7, 0.8)) if options.fit else ()
    for physics.GROWTH_UM, physics.SHADOW in tried:
        mean = chart_errors(proof.changed(follow_screen=True), chart.lab).mean()
        print(f"growth {physics.GROWTH_UM} um, shadow {physics.SHADOW}: {mean:.2f}")


if __name__ == "__main__":
    main()
