"""The opened job, and the few ways of seeing it that are in use."""

import threading
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from preview import inks, plate_kinds
from preview.bitmaps.job import Job
from preview.errors import PreviewError
from preview.inspection.checks.limits import Limits
from preview.inspection.preflight import check
from preview.models.dots import DotEquation
from preview.models.model import Model
from preview.models.storage import built_in_names, read_model
from preview.models.transfer import with_extras_of
from preview.rendering import placeholder_inks
from preview.rendering.planning.geometry import Progress
from preview.rendering.planning.ink_mapping import ink_index
from preview.rendering.planning.plate_choice import overlaid
from preview.rendering.proof import Proof
from preview.rendering.pyramid import Pyramid

LEVELS_PAST_ONE_TO_ONE = 4
_KEPT = 4
# Requests pick a model by its place, so new ones go after these.
_FIRST_MODELS = ("coated", "newsprint", "uncoated", "coated-dots")
_START = ("model", "illuminant", "paper", "gamut", "shifts", "follow")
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
    follow: bool = False  # the screen
    wide: bool = False  # in Display P3
    bits: int | None = None  # the plate to show in black and white
    other: bool = False  # the other job, in place of this one


def _of_job(proof: Proof, job: Job) -> Proof:
    """The same settings for another job, less the plates that it lacks or that have no colour."""
    given = proof.renderer.settings

    def kept(ink: str) -> bool:
        return inks.find_translated(ink, job.inks) is not None

    bare = proof.changed(
        job=job,
        hide=job.inks,
        kinds={ink: kind for ink, kind in given.kinds.items() if kept(ink)},
        shift={ink: by for ink, by in given.shift.items() if kept(ink)},
        overlays=[name for name in given.overlays if name == "all" or kept(name)],
    )
    return bare.changed(hide=[*filter(kept, given.hide), *placeholder_inks.unknown_inks(bare)])


class Session:
    def __init__(
        self, proof: Proof, other: Job | None = None, limits: Limits | None = None
    ) -> None:
        self.job, self.other, self._first, self._limits = (
            proof.job,
            other,
            proof,
            limits or Limits(),
        )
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
            given.follow_screen,
        )
        self._pyramids: OrderedDict[Settings, Pyramid] = OrderedDict()
        self._lock, self._checking = threading.Lock(), threading.Lock()
        self._checked: dict[str, Any] | None = None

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
            or (settings.hidden | {settings.bits or 0}) - {*range(len(names))}
        ):
            raise PreviewError("there is no such model, light or plate")
        if settings.other:
            return self.rival(replace(settings, other=False), "job")
        if settings.bits is not None:
            return placeholder_inks.bits_of(self.job, settings.bits)
        return self._first.changed(
            model=self._model(settings.model),
            display="display-p3" if settings.wide else "srgb",
            illuminant=self._illuminants[settings.illuminant],
            intent="absolute" if settings.paper else "relative",
            gamut_warning=settings.gamut,
            follow_screen=settings.follow,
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
        if settings.bits is None:
            return _of_job(self.proof(settings), self.other).changed(shift=None)
        if (plate := inks.find(self.job.inks[settings.bits], self.other.inks)) is None:
            raise PreviewError("the other job has no such plate")
        return placeholder_inks.bits_of(self.other, plate)

    def checked(self, progress: Progress | None) -> dict[str, Any]:
        """What `check` finds. It is worked out once."""
        with self._checking:
            self._checked = self._checked or check(
                self._first, self.other, limits=asdict(self._limits), progress=progress
            )
            return self._checked

    def pyramid(self, settings: Settings) -> Pyramid:
        with self._lock:
            if settings not in self._pyramids:
                made = Pyramid(self.proof(settings), 2**LEVELS_PAST_ONE_TO_ONE)
                if not settings.other:  # the cores go to the newest
                    self.close()
                self._pyramids[settings] = made
                if len(self._pyramids) > _KEPT:
                    self._pyramids.popitem(last=False)
            self._pyramids.move_to_end(settings)
            return self._pyramids[settings]

    def changes(self) -> list[str]:
        """The names of the files that have changed since the jobs were opened."""
        origins = (job.plate_set.origin for job in (self.job, self.other) if job)
        return [path.name for origin in origins if origin for path in origin.changes()]

    def reloaded(self, page: int | None = None) -> "Session":
        """A session of what is at the same paths now, or of another page there."""
        job, other = (
            (own.plate_set.reloaded(page) or own) if own else None for own in (self.job, self.other)
        )
        return Session(_of_job(self._first, job or self.job), other, self._limits)

    def answered(self, plate: int, colour: str | Sequence[float] | None) -> "Session":
        """A session in which a plate has that colour, or with None, is no ink."""
        proof, given = self._first, self._first.renderer.settings
        if plate >= len(self.job.inks) or ink_index(proof.model, self.job.inks[plate]) is not None:
            raise PreviewError("there is no such plate that lacks a colour")
        name = self.job.inks[plate]
        if colour is None:
            return Session(
                proof.changed(kinds={**given.kinds, name: "technical"}), self.other, self._limits
            )
        hide = [ink for ink in given.hide if inks.find(ink, [name]) is None]
        return Session(
            proof.changed(model=given.model.with_ink(name, colour), hide=hide),
            self.other,
            self._limits,
        )

    def close(self) -> None:
        for pyramid in list(self._pyramids.values()):
            pyramid.cancel()

    def description(self) -> dict[str, Any]:
        job, pyramid = self.job, self.pyramid(self.start)
        origin = job.plate_set.origin
        return {
            "name": job.plate_set.name,
            "page": origin.page if origin else 1,
            "pages": origin.pages if origin else 1,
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
            "start": {name: getattr(self.start, name) for name in _START}
            | {"hidden": sorted(self.start.hidden)},
        }

    def _swatch(self, ink: str, kind: str) -> str | None:
        proof = self._first
        if kind != plate_kinds.INK:
            return "#" + bytes(plate_kinds.OVERLAYS[kind][0]).hex()
        if (number := ink_index(proof.model, ink)) is None:
            return None
        solid = proof.model.reflectance(np.eye(len(proof.model.inks))[number])
        renderer = proof.renderer
        linear = (renderer.display_matrix @ renderer.viewing.xyz(solid)).clip(0, 1)
        return "#" + bytes(np.rint(255 * linear ** (1 / 2.2)).astype(np.uint8)).hex()
