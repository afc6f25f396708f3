"""The grid model of Emmel, Hersch and Ostromoukhov (1995).

Light adds by area, but a dot's colour, and that of the paper around it, depend on the tone. The
paper works in XYZ; its construction is linear, so here it carries whole spectra along.
"""

from dataclasses import dataclass

import numpy as np

from preview.models.coverage import demichel, lattice
from preview.models.dot_grid import by_thickness
from preview.models.dots import OnDotGrid
from preview_kernels.contract import Array


def ink_and_surround(
    measured: Array, share: float, paper: Array, solid: Array, to_xyz: Array
) -> tuple[Array, Array]:
    """Return the spectra of the dots and of the paper between them, in one measured patch.

    The ink lies on the line from the paper through the patch, where that comes closest in XYZ to
    the line from black through the solid (figure 2). Equation 1 then gives the surround:
    measured = share * ink + (1 - share) * surround, where `share` is the inked area.
    """
    lines = np.stack([(measured - paper) @ to_xyz, -solid @ to_xyz], axis=1)
    fraction = np.linalg.lstsq(lines, -paper @ to_xyz)[0][0]
    ink = paper + fraction * (measured - paper)
    return ink, (measured - share * ink) / max(1 - share, 1e-9)


def mixed(areas: Array, inks: Array, surrounds: Array) -> Array:
    """Return the spectra of patches by equation 2: the mean of their colours, by area.

    `areas` is (patches, primaries), and the others are (patches, primaries, wavelengths). The paper
    takes the surround colours of the inked primaries, in proportion to their areas.
    """
    inked = areas[:, 1:] + 1e-12
    bare_paper = np.einsum("pj,pjb->pb", inked / inked.sum(axis=1, keepdims=True), surrounds[:, 1:])
    return np.einsum("pj,pjb->pb", areas[:, 1:], inks[:, 1:]) + areas[:, :1] * bare_paper


@dataclass(frozen=True, eq=False)
class Emmel(OnDotGrid):
    """The grid model, with the colours of each primary's dots and surround at each tone.

    `inks` and `surrounds` are (primaries, tones, wavelengths), at the tones of `dots`. An
    overprint's tone is the mean of its inks' tones.
    """

    inks: Array
    surrounds: Array

    @property
    def n(self) -> float:
        return 2.0

    def local(self, films: Array) -> Array:
        return by_thickness(self.primaries, films)

    def of_areas(self, areas: Array, levels: int) -> Array:
        count = len(self.dots.radius_um)
        has_ink = lattice([2] * count)
        npacs = areas @ demichel(lattice([levels] * count), [2] * count)
        tones = np.stack(
            [self.dots.nominal(ink, c) for ink, c in enumerate((npacs @ has_ink).T)], axis=1
        )
        position = np.interp(
            tones @ (has_ink.T / np.maximum(1, has_ink.sum(axis=1))),
            self.dots.tones,
            range(len(self.dots.tones)),
        )
        below = np.minimum(position.astype(int), len(self.dots.tones) - 2)
        fraction, primary = (position - below)[..., None], np.arange(2**count)
        inks, surrounds = (
            table[primary, below] * (1 - fraction) + table[primary, below + 1] * fraction
            for table in (self.inks, self.surrounds)
        )
        return np.maximum(mixed(npacs, inks, surrounds), 0.5 * self.primaries.min(axis=0))
