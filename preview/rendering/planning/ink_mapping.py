"""What each plate of a job is: an ink with a colour, or something that does not print."""

from dataclasses import fields

import numpy as np

from preview import inks, plate_kinds
from preview.bitmaps.job import Job
from preview.bitmaps.rasters.plate import Plate
from preview.charts import notes
from preview.charts.curves import PlateCurves
from preview.charts.ramps import InkLibrary, Ramp
from preview.colorimetry import cie
from preview.errors import PreviewError, quoted
from preview.inks import Swatch
from preview.models import model as models
from preview.models.dots import DotEquation
from preview.models.drops import Drops
from preview.models.model import Model, ThroughCurves
from preview.models.two_by_two import TwoByTwo
from preview.rendering.planning.settings import ProofSettings

_TYPICAL_WHITE = Swatch("lab", (94, -1, -1), opacity=0.7)  # a guess; none was measured


def kinds_of(settings: ProofSettings) -> tuple[str, ...]:
    """Return each plate's kind: the user's, or ink if the model has it, or what its name says."""
    job, given = settings.job, {}
    for name, kind in settings.kinds.items():
        if kind not in plate_kinds.KINDS:
            raise PreviewError(
                f"there is no kind of plate {kind!r}; choose from {', '.join(plate_kinds.KINDS)}"
            )
        if (index := inks.find_translated(name, job.inks)) is None:
            job.plate_set.note(f"there is no plate {name} to be of the kind {kind}")
        given[index] = kind
    kinds = []
    for i, plate in enumerate(job.plate_set.plates):
        in_model = inks.find(plate.ink, settings.model.inks) is not None
        by_default = plate_kinds.INK if in_model else plate_kinds.by_name(plate.ink)
        kinds.append(given.get(i) or by_default)
        if kinds[-1] != plate_kinds.INK and i not in given:
            job.plate_set.note(
                f"{plate.label}: {plate.ink} is taken as no ink, by its name ({kinds[-1]}); "
                "--overlay shows it, and --plate-kind overrides"
            )
    return tuple(kinds)


def resolve_inks(settings: ProofSettings, kinds: tuple[str, ...]) -> Model:
    """Return the model with those of the job's other inks added whose colours can be found."""
    job, model, library = settings.job, settings.model, settings.ink_library
    # A job is proofed many times over, but each note about a library is given once.
    with notes.withheld() as library_notes:
        for number, (plate, kind) in enumerate(zip(job.plate_set.plates, kinds, strict=True)):
            if kind != plate_kinds.INK:
                continue
            index = ink_index(model, plate.ink)
            # PANTONE 185 C and 185 CV are one colour in a library, but two plates are two inks.
            if index is None or inks.find(model.inks[index], job.inks) not in (None, number):
                if not isinstance(model.equation, DotEquation):
                    model = _with_ink_of_plate(model, plate, settings)
            elif library and models.layers_of(model)[index] is None:
                _note_unused_colour(library, model, plate.ink)
    for note in library_notes:
        job.plate_set.note(str(note))
    for name, spot in zip(model.inks[models.own_inks(model) :], model.spots, strict=True):
        if model.substrate is not None and plate_kinds.is_opaque_white(name) and not spot.opacity:
            job.plate_set.note(f"{name} has no opacity, so it will not show; add ,opacity=0.7")
    return model


def _note_unused_colour(library: InkLibrary, model: Model, ink: str) -> None:
    """Say that a library's colour for an ink that the model was fitted to is not used.

    Large libraries hold a Yellow or a Black that has nothing to do with the press's.
    """
    if path := library.path_naming(ink):
        notes.give(
            path,
            f"its colour for {ink} is not used, since the model {model.name} has that ink; "
            f"--ink {quoted(f'{ink}={path}')} uses it",
        )


def ink_index(model: Model, ink: str) -> int | None:
    """Return the index of a plate's ink in `model.inks`. PMS 185C finds PANTONE 185 C."""
    if (index := inks.find(ink, model.inks)) is not None:
        return index
    keys, key = [inks.library_key(name) for name in model.inks], inks.library_key(ink)
    is_pantone = ink.upper().startswith(("PANTONE", "PMS")) or ink[:1].isdigit()
    if is_pantone and key in keys[models.own_inks(model) :]:
        return keys.index(key, models.own_inks(model))
    return None


def _with_ink_of_plate(model: Model, plate: Plate, settings: ProofSettings) -> Model:
    """Return the model with a plate's ink, if a library, its name or its file gives a colour."""
    note, name, library = settings.job.plate_set.note, plate.ink, settings.ink_library
    if plate_kinds.is_opaque_white(name):
        return _with_white(model, plate, settings)
    if library:
        if (colour := library.find(name)) is not None:
            return models.added(model, name, colour)
        note(f"{', '.join(map(str, library.paths))}: no colour there is named {name}")
    if plate.swatch and name not in inks.PROCESS:
        model = models.added(model, name, plate.swatch)
        note(f"{plate.label}: {name} {_describe_swatch(plate.swatch, model)}")
    return model


def _with_white(model: Model, plate: Plate, settings: ProofSettings) -> Model:
    """Return the model with a plate's white ink, printed first.

    A design program shows white ink in some other colour, so that it can be seen. So only a
    library's measurement counts, and never its RGB or CMYK, or the colour in the plate's file.
    """
    note, name, library = settings.job.plate_set.note, plate.ink, settings.ink_library
    with notes.withheld() as library_notes:
        colour = library.find(name) if library else None
    if isinstance(colour, Ramp):
        for library_note in library_notes:
            notes.give(*library_note)
        opacity = 0.0 if colour.over_black.any() else _TYPICAL_WHITE.opacity
        if opacity:
            note(
                f"{plate.label}: {name} has no reading over black, so its opacity is a typical one"
            )
        model = models.added(model, name, colour, opacity)
    else:
        note(f"{plate.label}: {name} is taken as a typical opaque white; --ink gives its own")
        model = models.added(model, name, _TYPICAL_WHITE)
    note(f"{plate.label}: {name} is printed under the colours; --print-order overrides")
    return model.with_order([name])


def _describe_swatch(swatch: Swatch, model: Model) -> str:
    """Return the end of the note on a model's last spot ink, whose colour is its file's swatch."""
    advice = "--ink or --ink-library gives a measured one"
    if swatch.space != "lab":
        return f"has the colour in which its file shows it, which is only rough; {advice}"
    taken = cie.viewing(model.wavelengths).lab(model.spots[-1].solid)
    stated, nearest = (" ".join(str(round(v)) for v in lab) for lab in (swatch.values, taken))
    if cie.delta_e_2000(np.array(swatch.values), taken) > 0.5:
        return f"is Lab {stated} in its file, which no ink can be, so {nearest} is taken; {advice}"
    return f"has the colour in which its file shows it, Lab {stated}; {advice}"


def missing_colours(job: Job, model: Model, plates: list[int]) -> PreviewError:
    """Return the error for the plates with these indices, whose inks have no colour."""
    names = [job.inks[i] for i in plates]
    labels = ", ".join(dict.fromkeys(job.plate_set.plates[i].label for i in plates))
    ink_options = " ".join(f"--ink {quoted(f'{name}=L,a,b')}" for name in names)
    hide_options = " ".join(f"--hide {quoted(name)}" for name in names)
    return PreviewError(
        f"{labels}: the model {model.name} has no ink {', '.join(names)}, only "
        f"{', '.join(model.inks)}; give the colours with {ink_options} (or hex colours or "
        f"measurement files), or with --ink-library FILE, or leave the plates out with "
        f"{hide_options}"
    )


def apply_plate_curves(
    model: Model, job: Job, curves: PlateCurves | None, shown: list[str]
) -> Model:
    """Return the model for the dot areas on plates that were made with `curves`.

    `shown` are the inks of the plates that the proof shows.
    """
    if curves is None:
        return model
    if note := curves.note_of_missing(shown):
        job.plate_set.note(note)
    takes_areas = model.plate_areas or isinstance(model.equation, TwoByTwo)
    if takes_areas:
        job.plate_set.note(
            f"the model {model.name} was fitted to dot areas, so its own inks need no curves undone"
        )
    plate_names = {ink_index(model, ink): ink for ink in shown}
    first_with_curve = models.own_inks(model) if takes_areas else 0
    ink_curves = (
        curves.of(plate_names.get(i, ink)) if i >= first_with_curve else None
        for i, ink in enumerate(model.inks)
    )
    model_fields = {field.name: getattr(model, field.name) for field in fields(Model)}
    return ThroughCurves(**model_fields, curves=tuple(ink_curves))


def check_followable(model: Model, job: Job, levels: tuple[int, ...]) -> None:
    """Refuse --follow-screen where the model or the plates, with these `levels`, rule it out."""
    if isinstance(model.equation, DotEquation | Drops):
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
