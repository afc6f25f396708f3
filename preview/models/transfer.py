"""Moves the spot inks, the substrate and the print order of one model to another."""

from dataclasses import replace

import numpy as np

from preview import inks
from preview.models.layer import Layer
from preview.models.model import Model, own_inks, paper_spectrum, with_spot
from preview_kernels.contract import Array


def with_extras_of(model: Model, other: Model) -> Model:
    def resampled(spectrum: Array) -> Array:
        return np.interp(model.wavelengths, other.wavelengths, spectrum)

    for name, spot in zip(other.inks[own_inks(other) :], other.spots, strict=True):
        if inks.find(name, model.inks) is not None:
            continue
        if isinstance(spot, Layer):  # it knows the ground that it was measured on
            parts = ("solid", "ground", "black", "over_black")
            spectra = {part: resampled(getattr(spot, part)) for part in parts}
            corrections = np.array([resampled(row) for row in spot.corrections])
            moved = replace(spot, corrections=corrections, **spectra)  # type: ignore[arg-type]
            model = with_spot(model, name, moved, True)
        else:
            solid = resampled(spot.solid / paper_spectrum(other)) * paper_spectrum(model)
            model = replace(model.with_ink(name, solid, spot.opacity), spectra_estimated=True)
    if other.substrate is not None:
        model = replace(model, substrate=resampled(other.substrate))
    order = [other.inks[i] for i in other.order if other.inks[i] in model.inks]
    return model.with_order(order) if order else model
