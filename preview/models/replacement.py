"""An ink of the user's own, printed in place of one that a model was fitted to."""

from dataclasses import dataclass, replace

import numpy as np

from preview.models.layer import Layer
from preview.models.layer_fit import Press, fit_layer, unmeasured_over_black
from preview_kernels.contract import Array

_DENSITY_FLOOR = 0.01  # so that two inks count as alike where neither absorbs


@dataclass(frozen=True, eq=False)
class Replacement:
    """A layer of the new ink, corrected by what such a layer gets wrong about the old one.

    R = layer(under) * (measured / original(under)) ** likeness, where `measured` is the model's
    own print of the old ink. So a colour near the old one gives overprints near the measured ones.
    """

    layer: Layer
    original: Layer | None = None  # the old ink as a layer, or None if nothing is corrected
    likeness: Array | None = None  # (wavelengths,), from 0 to 1

    def __post_init__(self) -> None:
        if (self.original is None) != (self.likeness is None):
            raise ValueError("a replacement needs both an original and a likeness, or neither")

    @property
    def solid(self) -> Array:
        return self.layer.solid

    @property
    def opacity(self) -> float:
        return self.layer.opacity

    def over(self, under: Array, paper: Array, coverage: Array) -> Array:
        """Return tints, (patches,), on backgrounds, (patches, wavelengths), before `correction`."""
        return self.layer.over(under, paper, coverage)

    def correction(self, without: Array, with_old_ink: Array, coverage: Array) -> Array:
        """Return the factor for `over`, from the model's spectra without and with the old ink."""
        assert self.original is not None and self.likeness is not None
        as_layer = self.original.over(without, self.original.ground, coverage)
        return (with_old_ink / as_layer) ** self.likeness


def with_solid(ink: str, solid: Array, press: Press, opacity: float) -> Replacement:
    """Return a replacement with a new solid, and the dot gain and trapping of a press's `ink`."""
    old = fit_layer(press.ramp(ink), press, 0.0)
    old = replace(old, corrections=np.ones_like(old.corrections))  # `correction` covers the tints
    new = replace(old, solid=solid)
    lightest_as_filter = np.maximum(old.ground, old.solid)  # estimated solids may pass the paper
    over_black = unmeasured_over_black(solid, lightest_as_filter, new.as_filter(new.black), opacity)
    if not opacity:  # the new ink is taken to scatter as little as the old one
        over_black += old.over_black - old.as_filter(old.black)
    # The old ink's quirks belong to the wavelengths that it absorbs, and to a transparent ink.
    old_density, new_density = (np.log(old.ground / s).clip(0) for s in (old.solid, solid))
    likeness = ((new_density + _DENSITY_FLOOR) / (old_density + _DENSITY_FLOOR)).clip(0, 1)
    new = replace(new, over_black=np.maximum(over_black, 1e-4))
    return Replacement(new, old, likeness * (1 - opacity))
