"""The opened job, and the few ways of seeing it that are in use."""

import itertools
import threading
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from preview import inks, plate_kinds
from preview.bitmaps.job import Job
from preview.errors import PreviewError
from preview.models.dots import DotEquation
from preview.models.model import Model
from preview.models.storage import built_in_names, read_model
from preview.models.transfer import with_extras_of
from preview.rendering.planning.inking import place_in
from preview.rendering.planning.plate_choice import overlaid
from preview.rendering.proof import Proof
from preview.rendering.pyramid import Pyramid

LEVELS_PAST_ONE_TO_ONE = 4
_KEPT = 3
# Requests pick a model by its place, so new ones go after these.
_FIRST_MODELS = ("coated", "newsprint", "uncoated", "coated-dots")
_ILLUMINANTS = ("D50", "D65", "D75", "A", "FL2", "FL7", "FL11", "LED-B3", "LED-B5")


@dataclass(frozen=True)
class Settings:
    """Models and lights are picked from lists, and plates by number, so no request names a file."""

    model: int
    illuminant: int
    paper: bool
    gamut: bool
    hidden: frozenset[int]
    shifts: tuple[tuple[float, float], ...]


def _common_start(names: list[str]) -> str:
    same = itertools.takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in same)


class Session:
    def __init__(self, proof: Proof, other: Job | None = None) -> None:
        self.job, self.other, self._first = proof.job, other, proof
        given, own = proof.renderer.settings, proof.model
        rivals = dict.fromkeys([*_FIRST_MODELS, *built_in_names()])
        self._model_names = [own.name, *(name for name in rivals if name != own.name)]
        self._illuminants = list(dict.fromkeys([given.illuminant.upper(), *_ILLUMINANTS]))
        self._model = cache(self._load)
        moves = {inks.find_translated(ink, self.job.inks): by for ink, by in given.shift.items()}
        overlays = overlaid(self.job, given.overlays, {}, proof.renderer.kinds)
        shown = {*proof.inks, *(self.job.inks[placed.plate] for placed, _ in overlays)}
        self.start = Settings(
            0,
            0,
            given.intent == "absolute",
            given.gamut_warning,
            frozenset(i for i, ink in enumerate(self.job.inks) if ink not in shown),
            tuple(moves.get(i, (0, 0)) for i in range(len(self.job.inks))),
        )
        self._pyramids: OrderedDict[Settings, Pyramid] = OrderedDict()
        self._lock = threading.Lock()

    def _load(self, number: int) -> Model:
        """A built-in model takes over the spot inks and the substrate that the user gave."""
        own = self._first.model
        if not number:
            return own
        model = read_model(self._model_names[number])
        return model if isinstance(model.equation, DotEquation) else with_extras_of(model, own)

    def proof(self, settings: Settings) -> Proof:
        names, kinds = self.job.inks, self._first.renderer.kinds
        listed = settings.model < len(self._model_names) and settings.illuminant < len(
            self._illuminants
        )
        if (
            not listed
            or len(settings.shifts) != len(names)
            or settings.hidden - {*range(len(names))}
        ):
            raise PreviewError("there is no such model, light or plate")
        return self._first.changed(
            model=self._model(settings.model),
            illuminant=self._illuminants[settings.illuminant],
            intent="absolute" if settings.paper else "relative",
            gamut_warning=settings.gamut,
            hide=[names[i] for i in settings.hidden],
            kinds=dict(zip(names, kinds, strict=True)),
            overlays=[
                name
                for i, name in enumerate(names)
                if kinds[i] != plate_kinds.INK and i not in settings.hidden
            ],
            shift=dict(zip(names, settings.shifts, strict=True)),
        )

    def rival(self, settings: Settings, against: str) -> Proof:
        """What to compare with: "job", or another "model:N" or "illuminant:N"."""
        if against != "job":
            name, number = against.split(":")
            return self.proof(replace(settings, **{name: int(number)}))  # type: ignore[arg-type]
        if self.other is None:
            raise PreviewError("there is no other job; start the viewer with --against")
        proof = self.proof(settings)
        hidden = [ink for ink in proof.renderer.settings.hide if ink in self.other.inks]
        return proof.changed(job=self.other, hide=hidden, shift=None, overlays=())

    def pyramid(self, settings: Settings) -> Pyramid:
        with self._lock:
            if settings not in self._pyramids:
                made = Pyramid(self.proof(settings), 2**LEVELS_PAST_ONE_TO_ONE)
                self.close()  # the cores go to the newest
                self._pyramids[settings] = made
                if len(self._pyramids) > _KEPT:
                    self._pyramids.popitem(last=False)
            self._pyramids.move_to_end(settings)
            return self._pyramids[settings]

    def changes(self) -> list[str]:
        """The names of the files that have changed since the jobs were opened."""
        origins = (job.plate_set.origin for job in (self.job, self.other) if job)
        return [path.name for origin in origins if origin for path in origin.changes()]

    def reloaded(self) -> "Session":
        """A session of what is at the same paths now, with the same settings."""
        job, other = (
            own and own.plate_set.origin and own.plate_set.origin.reload(None)
            for own in (self.job, self.other)
        )
        job, given = job or self.job, self._first.renderer.settings

        def kept(ink: str) -> bool:
            return inks.find_translated(ink, job.inks) is not None

        shift = {ink: by for ink, by in given.shift.items() if kept(ink)}
        overlays = [name for name in given.overlays if name == "all" or kept(name)]
        bare = self._first.changed(job=job, hide=job.inks, shift=shift, overlays=overlays)
        unknown = [ink for ink in job.inks if place_in(bare.model, ink) is None]
        return Session(
            bare.changed(hide=[*filter(kept, given.hide), *unknown]), other or self.other
        )

    def answered(self, plate: int, colour: str | Sequence[float] | None) -> "Session":
        """A session in which a plate has that colour, or with None, is no ink."""
        proof, given = self._first, self._first.renderer.settings
        if plate >= len(self.job.inks) or place_in(proof.model, self.job.inks[plate]) is not None:
            raise PreviewError("there is no such plate that lacks a colour")
        name = self.job.inks[plate]
        if colour is None:
            return Session(proof.changed(kinds={**given.kinds, name: "technical"}), self.other)
        hide = [ink for ink in given.hide if inks.find(ink, [name]) is None]
        return Session(
            proof.changed(model=given.model.with_ink(name, colour), hide=hide), self.other
        )

    def close(self) -> None:
        for pyramid in list(self._pyramids.values()):
            pyramid.cancel()

    def description(self) -> dict[str, Any]:
        job, pyramid = self.job, self.pyramid(self.start)
        names = [plate.path.stem for plate in job.plate_set.plates if plate.path]
        return {
            "name": _common_start(names).rstrip("(_-. ") or (names[0] if names else "job"),
            "width": job.width,
            "height": job.height,
            "dpi": job.dpi,
            "inks": [
                {"name": ink, "kind": kind, "colour": self._swatch(ink, kind)}
                for ink, kind in zip(job.inks, self._first.renderer.kinds, strict=True)
            ],
            "models": self._model_names,
            "illuminants": self._illuminants,
            "other": self.other is not None,
            "tile": pyramid.tile_size,
            "levels": pyramid.level_count,
            "one_to_one": pyramid.level_count - 1 - LEVELS_PAST_ONE_TO_ONE,
            "small": pyramid.tiler.last_small,
            "start": vars(self.start) | {"hidden": sorted(self.start.hidden)},
        }

    def _swatch(self, ink: str, kind: str) -> str | None:
        proof = self._first
        if kind != plate_kinds.INK:
            return "#" + bytes(plate_kinds.OVERLAYS[kind][0]).hex()
        if (number := place_in(proof.model, ink)) is None:
            return None
        solid = proof.model.reflectance(np.eye(len(proof.model.inks))[number])
        linear = (proof.renderer.display_matrix @ proof.renderer.viewing.xyz(solid)).clip(0, 1)
        return "#" + bytes(np.rint(255 * linear ** (1 / 2.2)).astype(np.uint8)).hex()
