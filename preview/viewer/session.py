"""`Session`: the viewer's opened page, and the proofs and pyramids of its recent settings."""

import threading
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from preview import inks, plate_kinds
from preview.bitmaps.job import Job
from preview.default_model import DEFAULT_MODEL
from preview.errors import PreviewError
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
from preview.viewer.source import OpenedPage, Source
from preview_kernels.contract import Array

LEVELS_PAST_ONE_TO_ONE = 4  # of the pyramid, so that its tiles go up to a zoom of 16:1
_MAX_PYRAMIDS = 4  # that are kept; bounds memory, since each has an overview of up to 200 MB
# A request or a bookmark picks a model by its index, so further built-in models go after these.
_FIRST_MODELS = ("coated", "newsprint", "uncoated", "coated-dots")
# The CIE's daylights, a filament lamp, three fluorescent tubes and two LEDs.
_ILLUMINANTS = ("D50", "D65", "D75", "A", "FL2", "FL7", "FL11", "LED-B3", "LED-B5")

# For each ink by name, "#rrggbb" or Lab, or None if the plate is no ink.
InkColours: TypeAlias = Mapping[str, str | Sequence[float] | None]


@dataclass(frozen=True)
class ViewSettings:
    """One way of showing the job, as a request asks for it. It is the key of a cached pyramid.

    Models, lights and plates are all picked by number, so that no request can name a file.
    """

    model_index: int  # in the "models" of `Session.description`; 0 is the one it started with
    illuminant_index: int  # likewise, in its "illuminants"
    simulate_paper: bool  # the absolute intent, in place of the relative one
    gamut_warning: bool
    hidden_plates: frozenset[int]
    shifts_px: tuple[tuple[float, float], ...]  # (dx, dy) for each plate, in halftone pixels
    follow_screen: bool = False  # correct the dot gain for the plates' screen
    display_p3: bool = False  # in place of sRGB
    raw_plate: int | None = None  # a plate whose bits to show in black and white, with no proof
    show_other_job: bool = False  # the job after --against, in place of this one


def _proof_of_job(proof: Proof, job: Job) -> Proof:
    """Return a proof of `job` with the settings of `proof`, as far as they apply.

    Settings for plates that `job` lacks are dropped, and its inks that have no colour are hidden.
    """
    renderer = proof.renderer
    settings = renderer.settings

    def job_has(ink: str) -> bool:
        return inks.find_translated(ink, job.inks) is not None

    all_hidden = proof.changed(
        job=job,
        hide=job.inks,
        kinds={ink: kind for ink, kind in settings.kinds.items() if job_has(ink)},
        shift={ink: shift for ink, shift in settings.shift.items() if job_has(ink)},
        overlays=[name for name in settings.overlays if name == "all" or job_has(name)],
    )
    colourless = placeholder_inks.unknown_inks(all_hidden)
    return all_hidden.changed(hide=[*filter(job_has, settings.hide), *colourless])


def _with_ink_colours(proof: Proof, ink_colours: InkColours) -> Proof:
    """Return the proof with those of the colours that its inks lack, and with those inks shown."""
    for name in placeholder_inks.unknown_inks(proof):
        if (index := inks.find(name, ink_colours)) is None:
            continue
        renderer, colour = proof.renderer, list(ink_colours.values())[index]
        settings = renderer.settings
        if colour is None:
            proof = proof.changed(kinds={**settings.kinds, name: "technical"})
        else:
            still_hidden = [ink for ink in settings.hide if inks.find(ink, [name]) is None]
            proof = proof.changed(model=settings.model.with_ink(name, colour), hide=still_hidden)
    return proof


class Session:
    """A page as the viewer has opened it. Its plates never change; a reload makes a new session.

    The page's proof gives the first view's settings, which are kept as `initial_settings`.
    `ink_colours` are those that the user has given in the viewer, on this page or on another.
    """

    def __init__(
        self, source: Source, page: OpenedPage, ink_colours: InkColours | None = None
    ) -> None:
        self._source, self._page, self._ink_colours = source, page, ink_colours or {}
        self._initial_proof = proof = _with_ink_colours(page.proof, self._ink_colours)
        self._versions, self.job = page.job_check.versions, proof.job
        self._other_job = page.pair.earlier if isinstance(page.pair.earlier, Job) else None
        renderer = proof.renderer
        settings, self._plate_kinds = renderer.settings, renderer.kinds
        self._model_names = list(
            dict.fromkeys([proof.model.name, *_FIRST_MODELS, *built_in_names()])
        )
        self._illuminants = list(dict.fromkeys([settings.illuminant.upper(), *_ILLUMINANTS]))
        self._model = cache(self._load_model)

        names = self.job.inks
        shifts = {inks.find_translated(ink, names): shift for ink, shift in settings.shift.items()}
        overlays = overlaid(self.job, settings.overlays, {}, self._plate_kinds)
        shown = {*proof.inks, *(names[placed.plate] for placed, _ in overlays)}
        self.initial_settings = ViewSettings(
            model_index=0,
            illuminant_index=0,
            simulate_paper=settings.intent == "absolute",
            gamut_warning=settings.gamut_warning,
            hidden_plates=frozenset(plate for plate, ink in enumerate(names) if ink not in shown),
            shifts_px=tuple(shifts.get(plate, (0, 0)) for plate in range(len(names))),
            follow_screen=settings.follow_screen,
        )
        self._pyramids: OrderedDict[ViewSettings, Pyramid] = OrderedDict()  # the latest used last
        self._pyramids_lock, self._verdict_lock = threading.Lock(), threading.Lock()
        self._verdict: dict[str, Any] | None = None

    def _load_model(self, index: int) -> Model:
        """Return a listed model. A built-in one takes on the user's spot inks and substrate."""
        users_model = self._initial_proof.model
        if index == 0:
            return users_model
        model = read_model(self._model_names[index])
        if isinstance(model.equation, DotEquation):  # it knows only the dots of its own inks
            return model
        return with_extras_of(model, users_model)

    def proof(self, settings: ViewSettings) -> Proof:
        """Return the proof that `settings` describe, or refuse a number that is out of range."""
        names, kinds = self.job.inks, self._plate_kinds
        named_plates = settings.hidden_plates | {settings.raw_plate or 0}
        if (
            settings.model_index >= len(self._model_names)
            or settings.illuminant_index >= len(self._illuminants)
            or len(settings.shifts_px) != len(names)
            or not named_plates.issubset(range(len(names)))
        ):
            raise PreviewError("there is no such model, light or plate")
        if settings.show_other_job:
            return self.reference_proof(replace(settings, show_other_job=False), "job")
        if settings.raw_plate is not None:
            return placeholder_inks.bits_of(self.job, settings.raw_plate)
        return self._initial_proof.changed(
            model=self._model(settings.model_index),
            display="display-p3" if settings.display_p3 else "srgb",
            illuminant=self._illuminants[settings.illuminant_index],
            intent="absolute" if settings.simulate_paper else "relative",
            gamut_warning=settings.gamut_warning,
            follow_screen=settings.follow_screen,
            hide=[names[plate] for plate in settings.hidden_plates],
            kinds=dict(zip(names, kinds, strict=True)),
            overlays=[
                name
                for plate, name in enumerate(names)
                if kinds[plate] != plate_kinds.INK and plate not in settings.hidden_plates
            ],
            shift=dict(zip(names, settings.shifts_px, strict=True)),
        )

    def reference_proof(self, settings: ViewSettings, against: str) -> Proof:
        """Return the proof to compare with, which differs from that of `settings` in one thing.

        `against` is "model:N" or "illuminant:N" for another index, or "job" for the other job,
        which is shown without shifts.
        """
        varied, _, index = against.partition(":")
        if varied == "model":
            return self.proof(replace(settings, model_index=int(index)))
        if varied == "illuminant":
            return self.proof(replace(settings, illuminant_index=int(index)))
        if self._other_job is None:
            if self._versions.earlier:
                raise PreviewError("the other job has no such page that can be read")
            raise PreviewError("there is no other job; start the viewer with --against")
        if settings.raw_plate is None:
            return _proof_of_job(self.proof(settings), self._other_job).changed(shift=None)
        if (plate := inks.find(self.job.inks[settings.raw_plate], self._other_job.inks)) is None:
            raise PreviewError("the other job has no such plate")
        return placeholder_inks.bits_of(self._other_job, plate)

    def verdict(self, progress: Progress | None) -> dict[str, Any]:
        """Return what `check` says of the page. Only the first call does the work."""
        with self._verdict_lock:
            page = self._page
            self._verdict = self._verdict or page.job_check.page_verdict(
                page.pair, self._initial_proof, progress
            )
            return self._verdict

    def pyramid(self, settings: ViewSettings) -> Pyramid:
        """Return the pyramid of tiles for `settings`. The few that were used last are kept."""
        with self._pyramids_lock:
            if settings not in self._pyramids:
                pyramid = Pyramid(self.proof(settings), 2**LEVELS_PAST_ONE_TO_ONE)
                # The cores go to the newest settings, but the other job is shown beside this one.
                if not settings.show_other_job:
                    self.close()
                self._pyramids[settings] = pyramid
                if len(self._pyramids) > _MAX_PYRAMIDS:
                    self._pyramids.popitem(last=False)
            self._pyramids.move_to_end(settings)
            return self._pyramids[settings]

    def changed_files(self) -> list[str]:
        """Return the names of either job's files that have changed on disk since it was opened."""
        plate_sets = (job.plate_set for job in (self.job, self._other_job) if job)
        origins = (plate_set.origin for plate_set in plate_sets)
        paths = [path for origin in origins if origin for path in origin.changes()]
        if (other_pages := self._versions.earlier) and not self._other_job:
            paths += [file.path for file in other_pages.files if file.has_changed()]
        return [path.name for path in paths]

    def reloaded(self, page: int | None = None) -> "Session":
        """Return a session of the plates that are at the same paths now, or of another page."""
        number = page or min(self._page.pair.number, self._source.page_count())
        return Session(self._source, self._source.open(number), self._ink_colours)

    def with_ink_colour(self, plate: int, colour: str | Sequence[float] | None) -> "Session":
        """Return a session in which a plate that had no colour has one, as "#rrggbb" or as Lab.

        With None, the plate is declared to be no ink.
        """
        colourless = placeholder_inks.unknown_inks(self._initial_proof)
        if plate >= len(self.job.inks) or self.job.inks[plate] not in colourless:
            raise PreviewError("there is no such plate that lacks a colour")
        ink_colours = {**self._ink_colours, self.job.inks[plate]: colour}
        return Session(self._source, self._page, ink_colours)

    def thumbnail(self, page: int) -> Array:
        """Return a small picture of any page, with all its inks, as uint8 RGB."""

        def proof_of(job: Job) -> Proof:
            renderer = self._initial_proof.renderer
            settings = renderer.settings
            is_for_one_resolution = isinstance(settings.model.equation, DotEquation)
            all_hidden = Proof(
                job,
                read_model(DEFAULT_MODEL) if is_for_one_resolution else settings.model,
                "box",
                "cpu",
                hide=job.inks,
                kinds=settings.kinds,
                ink_library=settings.ink_library,
            )
            return placeholder_inks.every_plate(_with_ink_colours(all_hidden, self._ink_colours))[0]

        return self._source.thumbnail(page, proof_of, self._ink_colours)

    def close(self) -> None:
        """Stop every pyramid's work in the background. The session can still be used."""
        for pyramid in list(self._pyramids.values()):
            pyramid.cancel()

    def description(self) -> dict[str, Any]:
        """Return what the web page needs to know of the job, which it fetches as /job.json."""
        job, initial = self.job, self.initial_settings
        plate_set, pyramid = job.plate_set, self.pyramid(initial)
        return {
            "name": plate_set.name,
            "page": self._page.pair.number,
            "pages": self._versions.pages.count,
            "thumbnails": self._source.thumbnails_at_hand(),  # the pages that have one already
            "notes": self._page.notes,
            "width": job.width,
            "height": job.height,
            "dpi": job.dpi,
            "inks": [
                {"name": ink, "kind": kind, "colour": self._swatch(ink, kind)}
                for ink, kind in zip(job.inks, self._plate_kinds, strict=True)
            ],
            "models": self._model_names,
            "illuminants": self._illuminants,
            "other": self._other_job is not None,
            "tile": pyramid.tile_size,  # a tile's side, in pixels
            "levels": pyramid.level_count,  # of the pyramid; each has twice the zoom of the last
            "one_to_one": pyramid.level_count - 1 - LEVELS_PAST_ONE_TO_ONE,  # the level of 1:1
            "closest_draft_zoom": pyramid.tiler.closest_draft_zoom,
            "small": pyramid.tiler.overview_level,  # up to which the page awaits the overview
            "start": {  # the first view's settings, by their names in a request
                "model": initial.model_index,
                "illuminant": initial.illuminant_index,
                "paper": initial.simulate_paper,
                "gamut": initial.gamut_warning,
                "shifts": initial.shifts_px,
                "follow": initial.follow_screen,
                "hidden": sorted(initial.hidden_plates),
            },
        }

    def _swatch(self, ink: str, kind: str) -> str | None:
        """Return "#rrggbb" for a plate's solid or its overlay, or None if its ink has no colour."""
        if kind != plate_kinds.INK:
            return "#" + bytes(plate_kinds.OVERLAYS[kind][0]).hex()
        model, renderer = self._initial_proof.model, self._initial_proof.renderer
        if (index := ink_index(model, ink)) is None:
            return None
        solid = model.reflectance(np.eye(len(model.inks))[index])
        linear_rgb = (renderer.display_matrix @ renderer.viewing.xyz(solid)).clip(0, 1)
        # A gamma of 2.2 is near enough to sRGB's curve for a dot beside the plate's name.
        return "#" + bytes(np.rint(255 * linear_rgb ** (1 / 2.2)).astype(np.uint8)).hex()
