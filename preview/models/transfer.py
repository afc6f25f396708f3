"""Moves what a user has added to one model to another: inks, substrate and print order."""

from dataclasses import replace

import numpy as np

from preview import inks
from preview.models.layer import Layer
from preview.models.model import Model, own_inks, paper_spectrum, with_replacement, with_spot
from preview.models.replacement import Replacement
from preview_kernels.contract import Array


def with_extras_of(model: Model, source: Model) -> Model:
    """Return `model` with the spot inks, replaced inks, substrate and print order of `source`."""

    def resampled(spectrum: Array) -> Array:
        return np.interp(model.wavelengths, source.wavelengths, spectrum)

    def resampled_layer(layer: Layer) -> Layer:
        """A layer knows the ground that it was measured on, so it suits any paper as it is."""
        return replace(
            layer,
            solid=resampled(layer.solid),
            ground=resampled(layer.ground),
            black=resampled(layer.black),
            over_black=resampled(layer.over_black),
            corrections=np.array([resampled(at_knot) for at_knot in layer.corrections]),
        )

    for name, new_ink in zip(source.inks, source.replacements, strict=False):
        if new_ink is None:
            continue
        layer = resampled_layer(new_ink.layer)  # its correction is for the other press alone
        if (index := inks.find(name, model.inks[: own_inks(model)])) is not None:
            model = with_replacement(model, index, Replacement(layer), estimated=True)
        else:
            model = with_spot(model, name, layer, estimated=True)
    for name, spot in zip(source.inks[own_inks(source) :], source.spots, strict=True):
        if inks.find(name, model.inks) is not None:
            continue
        if isinstance(spot, Layer):
            model = with_spot(model, name, resampled_layer(spot), estimated=True)
        else:
            solid = resampled(spot.solid / paper_spectrum(source)) * paper_spectrum(model)
            model = replace(model.with_ink(name, solid, spot.opacity), spectra_estimated=True)
    if source.substrate is not None:
        model = replace(model, substrate=resampled(source.substrate))
    order = [source.inks[i] for i in source.order if source.inks[i] in model.inks]
    return model.with_order(order) if order else model
