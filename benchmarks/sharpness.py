"""How sharp and how steady the picture is: the figures in docs/rendering.md.

    python benchmarks/sharpness.py

The tests hold the same measurements to their limits. Nothing here is timed. A pitch is the number
of halftone pixels in one output pixel, so the zoom is 1:pitch.
"""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

import preview
from fidelity import D50, tint
from preview.bitmaps.screening.clustered_dot import ANGLES
from preview_kernels.contract import Array

STEP = 1.04  # from one zoom of a sweep to the next


def sweep(nearest: float, farthest: float) -> Array:
    """Return pitches 4% apart, from `farthest` down to `nearest`."""
    return farthest / STEP ** np.arange(int(np.log(farthest / nearest) / np.log(STEP)) + 1)


def job_of(solids: Mapping[str, Array], is_inkjet: bool) -> preview.Job:
    """Return plates that are solid where the arrays are set: offset ones, or an inkjet's."""
    if not is_inkjet:
        return preview.Job.from_arrays(solids)
    large_drops = {ink: 2 * solid.astype(np.uint8) for ink, solid in solids.items()}
    return preview.Job.from_arrays(large_drops, 600, levels=3)


def _luminance_of(job: preview.Job, pitch: float) -> Array:
    """Return Y along the middle row of a picture."""
    xyz = preview.Proof(job).xyz(1 / pitch)
    return xyz[len(xyz) // 2, :, 1]


def line_contrast(pitch: float, is_inkjet: bool = False) -> float:
    """Return the contrast of black lines that are two output pixels wide and four apart.

    It is the amplitude of the picture's wave of four pixels, over that of a square wave between
    the paper and the solid.
    """
    periods, margin = 50, 8
    places = (np.arange(int((4 * periods + 2 * margin) * pitch)) + 0.5) / pitch
    lines = _luminance_of(job_of({"K": np.tile(places % 4 < 2, (8, 1))}, is_inkjet), pitch)
    wave = np.exp(0.5j * np.pi * np.arange(4 * periods))
    amplitude = 2 * abs((lines[margin:][: 4 * periods] * wave).mean())
    paper, solid = D50.xyz(preview.load_model("coated").reflectance([[0] * 4, [0, 0, 0, 1]]))[:, 1]
    return float(amplitude / (2 / np.pi * (paper - solid)))


def overshoot(pitch: float, inks: Sequence[str] = ("Black",), is_inkjet: bool = False) -> float:
    """Return the most L* by which a pixel beside a solid is darker than it or lighter than paper.

    The solids are bars from 3 to 22 output pixels wide, whose edges fall at many phases.
    """
    edges = np.cumsum([12, 22.3, 12, 9.1, 12, 5.7, 12, 4.2, 12, 3.4, 12]) * pitch
    bars = np.tile(np.searchsorted(edges, np.arange(int(edges[-1]))) % 2, (8, 1))
    proof = preview.Proof(job_of(dict.fromkeys(inks, bars), is_inkjet))
    lightness = D50.lab_of_xyz(proof.xyz(1 / pitch)[0])[:, 0]
    paper, solid = lightness[0], lightness[23]
    return float(max(lightness.max() - paper, solid - lightness.min()))


def tint_deviations(lpi: float, angle: float, pitches: Array, coverage: float = 0.5) -> Array:
    """Return the standard deviation of L* in a black tint, at each pitch."""
    proof = preview.Proof(tint([coverage], lpi, 768, angles={"Black": angle}))
    pictures = (proof.xyz(1 / pitch, (64, 64, 640, 640)) for pitch in pitches)
    return np.array([D50.lab_of_xyz(xyz)[..., 0].std() for xyz in pictures])


def largest_factor(values: Array) -> float:
    """Return the largest ratio of two neighbouring values, the greater over the lesser."""
    return float(np.exp(np.abs(np.diff(np.log(values))).max()))


def main() -> None:
    logging.disable(logging.WARNING)
    for nearest, farthest in ((8.0, 50.0), (4.0, 8.0)):
        contrasts = [*map(line_contrast, [*sweep(nearest, farthest), nearest])]
        print(f"contrast, 1:{farthest:g}-{nearest:g}: {min(contrasts):.2f}-{max(contrasts):.2f}")
    steps = np.abs(np.diff([*map(line_contrast, sweep(2, 10))]))
    print(f"its largest change for 4% of zoom, from 1:10 to 1:2: {steps.max():.2f}")
    solids = ("Black",), ("Cyan",), ("Magenta", "Yellow")
    worst = max(overshoot(pitch, inks) for pitch in sweep(0.5, 50)[::3] for inks in solids)
    print(f"the largest overshoot beside a solid: {worst:.1f} L*")
    for nearest, farthest in ((0.9, 7.5), (7.5, 8.5)):
        factor = max(
            largest_factor(tint_deviations(lpi, angle, sweep(nearest, farthest)))
            for lpi in (133, 150)
            for angle in ANGLES.values()
        )
        print(f"a tint's deviation for 4% of zoom, 1:{farthest} to 1:{nearest}: x {factor:.2f}")


if __name__ == "__main__":
    main()
