"""Proofs with placeholder colours, for plates whose colour is unknown or beside the point."""

import numpy as np

from preview import limits, plate_kinds
from preview.bitmaps.job import Job
from preview.models.dots import DotEquation
from preview.models.model import Model, paper_spectrum
from preview.models.storage import read_model
from preview.models.yule_nielsen import YuleNielsen
from preview.rendering.planning.ink_mapping import ink_index
from preview.rendering.proof import Proof

_WAVELENGTHS = np.arange(380.0, 731, 10)


def bits_of(job: Job, plate: int) -> Proof:
    """Return a proof of one plate in black and white, as the platesetter gets it."""
    name = job.inks[plate]
    film = YuleNielsen(np.outer([1, 1e-5], np.ones(len(_WAVELENGTHS))), 1.0)
    model = Model("bits", "neugebauer", (name,), (2,), _WAVELENGTHS, film)
    kinds = dict.fromkeys(job.inks, "technical") | {name: plate_kinds.INK}
    return Proof(job, model, "box", "cpu", kinds=kinds)


def unknown_inks(proof: Proof) -> list[str]:
    """Return the job's inks, hidden or not, for which the proof's model has no colour."""
    pairs = zip(proof.job.inks, proof.renderer.kinds, strict=True)
    return [
        name
        for name, kind in pairs
        if kind == plate_kinds.INK and ink_index(proof.model, name) is None
    ]


def with_greys(model: Model, names: list[str]) -> Model:
    """Return the model with a grey ink for each name, which reflects a third of what paper does."""
    for name in names:
        model = model.with_ink(name, paper_spectrum(model) / 3)
    return model


def every_plate(proof: Proof) -> tuple[Proof, list[str]]:
    """Return the proof with its hidden inks and cut lines shown, and the inks that it made grey."""
    model, unknown, job = proof.model, unknown_inks(proof), proof.job
    if isinstance(model.equation, DotEquation) and (unknown or max(job.levels) > 2):
        model = read_model("coated")
    pairs = list(zip(job.inks, proof.renderer.kinds, strict=True))
    inks = [name for name, kind in pairs if kind == plate_kinds.INK]
    cut_lines = [name for name, kind in pairs if kind in ("die", "crease")]
    shown = proof.changed(
        model=with_greys(model, unknown), hide=inks[limits.INKS :], overlays=cut_lines
    )
    return shown, unknown
