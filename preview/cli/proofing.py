"""The options that say how a job is to be seen, and the `Proof` that they make."""

import argparse
import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import preview
from preview import inks, plate_kinds
from preview.cli.arguments import assignment, changed, ink_list, positive
from preview.cli.lengths import Lengths
from preview.cli.terminal import progress_bar
from preview.default_model import DEFAULT_MODEL
from preview.errors import PreviewError

log = logging.getLogger("preview")
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+))"
_OPACITY = re.compile(rf"[\s,;:]+opacity\s*[=:]\s*{_NUMBER}(%?)$", re.IGNORECASE)
_Unknown = Literal["refuse", "grey", "hide", "all hidden"]  # as `make` explains


class _Backends(tuple[str, ...]):
    """The choices of --backend for argparse, among which every cuda:N counts too."""

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or bool(re.fullmatch("cuda:[0-9]+", str(name)))


def add(parser: argparse.ArgumentParser) -> None:
    press = parser.add_argument_group("the press")
    press.add_argument(
        "--model",
        default=DEFAULT_MODEL,
        metavar="NAME|FILE",
        help="the printer model, or the press's ICC profile (a PDF's output intent, or coated)",
    )
    press.add_argument(
        "--follow-screen",
        action="store_true",
        help="correct the model's dot gain for the screen that is on the plates",
    )
    press.add_argument(
        "--model-lpi",
        type=positive,
        metavar="N",
        help="the screen that the model or the profile is of, if it does not say",
    )
    press.add_argument(
        "--ink",
        type=assignment,
        action="append",
        default=[],
        metavar="NAME=COLOUR",
        help="an ink's colour: L,a,b or #rrggbb or a measurement file, then perhaps ,opacity=0.3",
    )
    press.add_argument(
        "--ink-library",
        action="append",
        metavar="FILE",
        help="where to find spot inks by name: CxF, CGATS, CSV, ASE or ACB",
    )
    press.add_argument(
        "--print-order", type=ink_list, metavar="INK,...", help="the inks that are printed first"
    )
    press.add_argument(
        "--substrate", metavar="COLOUR", help="in place of the paper: kraft, black, or a colour"
    )
    press.add_argument(
        "--plate-curves",
        metavar="FILE",
        help="the curves that made the plates: CSV, CGATS, .cal or JDF",
    )
    press.add_argument(
        "--plate-kind",
        type=assignment,
        action="append",
        default=[],
        metavar="NAME=KIND",
        help="what a plate is: " + ", ".join(plate_kinds.KINDS),
    )
    press.add_argument(
        "--overlay",
        action="append",
        default=[],
        metavar="NAME",
        help="draw a plate that is no ink over the print, or all of them",
    )
    press.add_argument(
        "--hide", action="append", default=[], metavar="INK", help="leave a plate out"
    )
    press.add_argument(
        "--shift",
        type=assignment,
        action="append",
        default=[],
        metavar="INK=DX,DY",
        help="move a plate right and down, in pixels or with um or mm",
    )
    view = parser.add_argument_group("the view")
    view.add_argument(
        "--mode",
        choices=("optical", "box"),
        default="optical",
        help="how dots become pixels (optical)",
    )
    view.add_argument(
        "--illuminant", default="D50", metavar="NAME", help="any CIE illuminant (D50)"
    )
    view.add_argument("--observer", type=int, choices=(2, 10), default=2, help="in degrees (2)")
    view.add_argument(
        "--intent",
        choices=("relative", "absolute"),
        default="relative",
        help="show the paper white, or in its own colour (relative)",
    )
    view.add_argument(
        "--gamut-warning", action="store_true", help="paint colours outside sRGB green"
    )
    view.add_argument(
        "--backend",
        choices=_Backends(("auto", "cpu", "cuda")),
        default="auto",
        help="where to compute; cuda:1 is the second GPU (auto)",
    )
    view.add_argument("--threads", type=int, metavar="N", help="at most so many (one a core)")


def inputs(options: argparse.Namespace) -> list[Path]:
    """The files that the options name, which no output may replace."""
    from preview.models.storage import locate
    from preview.pdf.document import is_pdf

    named = [_OPACITY.sub("", value) for _, value in options.ink]
    given = [*options.files, *(getattr(options, "against", None) or ())]
    named += [name for name in given if is_pdf(Path(name))]
    named += [*(options.ink_library or ()), options.substrate, options.plate_curves]
    return [locate(options.model), *(Path(n) for n in named if n and os.path.isfile(n))]  # noqa: PTH113


def model_for(job: "preview.Job", options: argparse.Namespace) -> "preview.Model":
    """Return the model that the options describe, with their spot inks and their substrate."""
    with progress_bar("fitting") as progress:
        model = preview.load_model(job.plate_set.model_to_load(options.model), progress=progress)
    if options.model_lpi:
        model = model.with_screen(options.model_lpi)
    for name, value in options.ink:
        stated = _OPACITY.search(value)
        opacity = float(stated[1]) / (100 if stated[2] else 1) if stated else 0.0
        model = model.with_ink(name, _colour(f"--ink {name}", _OPACITY.sub("", value)), opacity)
    if text := options.substrate:
        model = model.with_substrate(text if text.isalpha() else _colour("--substrate", text))
    return model


def _note_unused_inks(options: argparse.Namespace, plates: Sequence[str]) -> None:
    """Give a note for each --ink that names none of the plates."""
    plate_keys = set(map(inks.library_key, plates))
    for name in (name for name, _ in options.ink if inks.library_key(name) not in plate_keys):
        listed = ", ".join(dict.fromkeys(plates))
        log.warning("--ink %s is not used, since the plates are %s", name, listed)


def make(
    job: "preview.Job",
    options: argparse.Namespace,
    unknown: _Unknown = "refuse",
    model: "preview.Model | None" = None,
) -> "preview.Proof":
    """Return the proof that the options describe.

    `unknown` says what becomes of inks that have no colour. With "all hidden", the proof shows no
    plate, and only tells their colours. `model` is that of `model_for`, if it is at hand.
    """
    from preview.rendering import placeholder_inks
    from preview.rendering.planning.ink_mapping import ink_index

    if model is None:
        model = model_for(job, options)
        _note_unused_inks(options, job.inks)
    same_named = ("illuminant", "observer", "intent", "gamut_warning", "threads", "plate_curves")
    # With every plate hidden, a proof finds what colours it can, and needs none.
    all_hidden = preview.Proof(
        job,
        model,
        options.mode,
        options.backend,
        hide=job.inks,
        follow_screen=options.follow_screen,
        ink_library=options.ink_library,
        kinds={name: kind.lower() for name, kind in options.plate_kind},
        **{name: getattr(options, name) for name in same_named},
    )
    model, hide = all_hidden.model if options.print_order else model, list(options.hide)
    if unknown == "grey":
        model = placeholder_inks.with_greys(model, placeholder_inks.unknown_inks(all_hidden))
    elif unknown == "hide":
        hide += placeholder_inks.unknown_inks(all_hidden)
    elif unknown == "all hidden":
        return all_hidden
    if options.print_order:
        absent = [name for name in job.inks if ink_index(model, name) is None]
        model = model.with_order([i for i in options.print_order if inks.find(i, absent) is None])
    shift = {ink: _shift(ink, value, job.dpi) for ink, value in options.shift}
    return all_hidden.changed(model=model, hide=hide, shift=shift, overlays=options.overlay)


class PageProofs:
    """Makes the proof of each page of a job.

    Pages differ in their spot inks, so an option that names a plate holds for those that have it.
    Only a job's sole page, when it is first opened, must have every plate that is named.
    """

    def __init__(
        self, options: argparse.Namespace, has_several_pages: bool, unknown: _Unknown = "refuse"
    ) -> None:
        self._options, self._has_several_pages, self._unknown = options, has_several_pages, unknown
        self._models: dict[object, preview.Model] = {}  # by their names or files
        self._plates_seen: list[str] = []

    def proof_of(self, job: "preview.Job") -> "preview.Proof":
        """Return the proof of one page."""
        options = self._options
        model_name = job.plate_set.model_to_load(options.model)  # with any note, for each page
        if model_name not in self._models:
            self._models[model_name] = model_for(job, options)
        is_only_page = not (self._has_several_pages or self._plates_seen)
        self._plates_seen = list(dict.fromkeys([*self._plates_seen, *job.inks]))
        for_page = options if is_only_page else _for_plates(options, job.inks)
        return make(job, for_page, self._unknown, self._models[model_name])

    def absent_plates(self) -> list[str]:
        """Return the plates that the options name, and that no page so far has had."""
        applied = _for_plates(self._options, self._plates_seen)
        return sorted(_named_plates(self._options) - _named_plates(applied))

    def note_unused_options(self) -> None:
        """Give a note for each option whose plate no page so far has had."""
        if self._plates_seen:
            _note_unused_inks(self._options, self._plates_seen)
        for name in self.absent_plates() if self._has_several_pages else ():
            log.warning("no page that was opened has a plate %r; check the name", name)


def _named_plates(options: argparse.Namespace) -> set[str]:
    """Return the names of all the plates that the options speak of."""
    paired_names = (name for name, _ in (*options.shift, *options.plate_kind))
    return {*options.hide, *options.overlay, *paired_names}


def _for_plates(options: argparse.Namespace, plates: Sequence[str]) -> argparse.Namespace:
    """Return the options less those for other plates, since pages differ in their spot inks."""

    def is_there(name: str) -> bool:
        return inks.find_translated(name, plates) is not None

    return changed(
        options,
        hide=list(filter(is_there, options.hide)),
        overlay=[name for name in options.overlay if name == "all" or is_there(name)],
        shift=[(name, by) for name, by in options.shift if is_there(name)],
        plate_kind=[(name, kind) for name, kind in options.plate_kind if is_there(name)],
        print_order=options.print_order and list(filter(is_there, options.print_order)),
    )


def _colour(option: str, text: str) -> Path | str | list[float]:
    """Return a colour from the command line as a file, a hex colour, or L*, a* and b*."""
    if os.path.isfile(text):  # noqa: PTH113 (Path's raises on a name that is too long)
        return Path(text)
    if re.fullmatch(r"#\w+|[0-9a-fA-F]{6}", text):
        return text
    parts = re.split(r"[\s,;]+", re.sub(r"(?i)^lab\s*[:(]?|\)$", "", text).strip())
    if all(re.fullmatch(_NUMBER, part) for part in parts):
        return [float(part) for part in parts]
    raise PreviewError(f"{option}: {text!r} is not L,a,b, a hex colour or a file that exists")


def _shift(ink: str, text: str, dpi: tuple[float, float]) -> tuple[float, float]:
    """Return a shift such as 50um,-0.1mm in halftone pixels."""
    if (shift := Lengths.parse(text, 2)) is None:
        raise PreviewError(f"--shift {ink}: {text!r} is not like 8,0 or 50um,-0.1mm")
    dx, dy = shift.in_pixels(dpi)
    return dx, dy
