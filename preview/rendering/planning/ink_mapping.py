"""What each plate of a job is: an ink with a colour, or something that does not print."""

from dataclasses import fields

from preview import inks, plate_kinds
from preview.bitmaps.job import Job
from preview.bitmaps.rasters.plate import Plate
from preview.charts.curves import PlateCurves
from preview.errors import PreviewError, quoted
from preview.inks import Swatch
from preview.models import model as models
from preview.models.dots import DotEquation
from preview.models.model import Model, ThroughCurves
from preview.models.two_by_two import TwoByTwo
from preview.rendering.planning.settings import ProofSettings

_TYPICAL_WHITE = Swatch("lab", (94, -1, -1), opacity=0.7)


def kinds_of(settings: ProofSettings) -> tuple[str, ...]:
    """For each plate: what the user says, or an ink if the model has it, or what its name says."""
    job, given = settings.job, {}
    for name, kind in settings.kinds.items():
        if kind not in plate_kinds.KINDS:
            raise PreviewError(
                f"there is no kind of plate {kind!r}; choose from {', '.join(plate_kinds.KINDS)}"
            )
        if (place := inks.find_translated(name, job.inks)) is None:
            job.plate_set.note(f"there is no plate {name} to be of the kind {kind}")
        given[place] = kind
    kinds = []
    for i, plate in enumerate(job.plate_set.plates):
        known = inks.find(plate.ink, settings.model.inks) is not None
        kinds.append(given.get(i) or (plate_kinds.INK if known else plate_kinds.by_name(plate.ink)))
        if kinds[-1] != plate_kinds.INK and i not in given:
            job.plate_set.note(
                f"{plate.label}: {plate.ink} is taken as no ink, by its name ({kinds[-1]}); "
                "--overlay shows it, and --plate-kind overrides"
            )
    return tuple(kinds)


def resolve_inks(settings: ProofSettings, kinds: tuple[str, ...]) -> Model:
    """The model, with those of the job's other inks whose colours can be found."""
    job, model = settings.job, settings.model
    for plate, kind in zip(job.plate_set.plates, kinds, strict=True):
        takes_spots = not isinstance(model.equation, DotEquation)
        if kind == plate_kinds.INK and takes_spots and ink_index(model, plate.ink) is None:
            model = _with_plate(model, plate, settings)
    for name, spot in zip(model.inks[models.own_inks(model) :], model.spots, strict=True):
        if model.substrate is not None and plate_kinds.is_opaque_white(name) and not spot.opacity:
            job.plate_set.note(f"{name} has no opacity, so it will not show; add ,opacity=0.7")
    return model


def ink_index(model: Model, ink: str) -> int | None:
    """The model's number for a plate's ink. PMS 185C finds PANTONE 185 C."""
    if (place := inks.find(ink, model.inks)) is not None:
        return place
    keys = [inks.library_key(name) for name in model.inks]
    booked = ink.upper().startswith(("PANTONE", "PMS")) or ink[:1].isdigit()
    key = inks.library_key(ink)
    if booked and key in keys[models.own_inks(model) :]:
        return keys.index(key, models.own_inks(model))
    return None


def _with_plate(model: Model, plate: Plate, settings: ProofSettings) -> Model:
    note, name = settings.job.plate_set.note, plate.ink
    white = plate_kinds.is_opaque_white(name)
    if settings.ink_library and (found := settings.ink_library.find(name)):
        model = models.added(model, name, found)
    elif white:  # a file shows white ink in some colour that can be seen
        note(f"{plate.label}: {name} is taken as a typical opaque white; --ink gives its own")
        model = models.added(model, name, _TYPICAL_WHITE)
    elif plate.swatch and name not in inks.PROCESS:
        note(
            f"{plate.label}: {name} has the colour in which its file shows it, which is only "
            "rough; --ink or --ink-library gives a measured one"
        )
        return models.added(model, name, plate.swatch)
    if white:
        note(f"{plate.label}: {name} is printed under the colours; --print-order overrides")
        return model.with_order([name])
    return model


def missing_colours(job: Job, model: Model, plates: list[int]) -> PreviewError:
    names = [job.inks[i] for i in plates]
    labels = ", ".join(dict.fromkeys(job.plate_set.plates[i].label for i in plates))
    colours = " ".join(f"--ink {quoted(f'{name}=L,a,b')}" for name in names)
    hidden = " ".join(f"--hide {quoted(name)}" for name in names)
    return PreviewError(
        f"{labels}: the model {model.name} has no ink {', '.join(names)}, only "
        f"{', '.join(model.inks)}; give the colours with {colours} (or hex colours or measurement "
        f"files), or with --ink-library FILE, or leave the plates out with {hidden}"
    )


def apply_plate_curves(
    model: Model, job: Job, curves: PlateCurves | None, shown: list[str]
) -> Model:
    """The model for dot areas on plates that were made with those curves."""
    if curves is None:
        return model
    if not any(map(curves.of, job.inks)):
        raise PreviewError(
            f"{curves.path}: its curves are for {', '.join(curves.names)}, but the job has "
            f"{', '.join(job.inks)}; name them alike"
        )
    if note := curves.note_of_missing(shown):
        job.plate_set.note(note)
    in_areas = model.plate_areas or isinstance(model.equation, TwoByTwo)
    if in_areas:
        job.plate_set.note(
            f"the model {model.name} was fitted to dot areas, so its own inks need no curves undone"
        )
    names = {ink_index(model, ink): ink for ink in shown}
    first = models.own_inks(model) if in_areas else 0
    each = (
        curves.of(names.get(i, ink)) if i >= first else None for i, ink in enumerate(model.inks)
    )
    parts = {field.name: getattr(model, field.name) for field in fields(Model)}
    return ThroughCurves(**parts, curves=tuple(each))


def check_followable(model: Model, job: Job, levels: tuple[int, ...]) -> None:
    if isinstance(model.equation, DotEquation):
        job.plate_set.note(
            f"the model {model.name} predicts from the dots, so it follows any screen"
        )
    elif model.screen is None:
        raise PreviewError(
            f"the model {model.name} does not know which screen its chart had, so it cannot follow "
            "another; give that with --model-lpi, or calibrate with --lpi and --dpi"
        )
    elif set(levels) - {2}:
        raise PreviewError(
            f"{job.plate_set.label}: only plates of one drop size have a screen that can be "
            "followed; leave out --follow-screen"
        )
