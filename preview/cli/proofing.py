"""The options that say how a job is to be seen, and the `Proof` that they make."""

import argparse
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

import preview
from preview import inks
from preview.cli.arguments import assignment
from preview.errors import PreviewError

if TYPE_CHECKING:
    from preview_kernels.contract import Array

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+))"
_OPACITY = re.compile(rf"[\s,;:]+opacity\s*[=:]\s*{_NUMBER}(%?)$", re.IGNORECASE)
_INCHES = {"um": 1 / 25400, "µm": 1 / 25400, "mm": 1 / 25.4}


def add(parser: argparse.ArgumentParser) -> None:
    press = parser.add_argument_group("the press")
    press.add_argument(
        "--model", default="coated", metavar="NAME|FILE", help="the printer model (coated)"
    )
    press.add_argument(
        "--ink",
        type=assignment,
        action="append",
        default=[],
        metavar="NAME=COLOUR",
        help="a spot ink: L,a,b or #rrggbb or a measurement file, then perhaps ,opacity=0.3",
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
        "--backend", choices=("auto", "cpu", "cuda"), default="auto", help="where to compute (auto)"
    )
    view.add_argument("--threads", type=int, metavar="N", help="at most so many (one a core)")


def inputs(options: argparse.Namespace) -> list[Path]:
    """The files that the options name, which no output may replace."""
    from preview.models.storage import locate

    spots = (_OPACITY.sub("", value) for _, value in options.ink)
    return [locate(options.model), *(Path(spot) for spot in spots if os.path.isfile(spot))]  # noqa: PTH113


def make(job: "preview.Job", options: argparse.Namespace, any_ink: bool = False) -> "preview.Proof":
    """With `any_ink`, plates of unknown inks are taken for grey."""
    from preview.models.model import paper_spectrum

    model = preview.load_model(options.model)
    for name, value in options.ink:
        stated = _OPACITY.search(value)
        opacity = float(stated[1]) / (100 if stated[2] else 1) if stated else 0.0
        model = model.with_ink(name, _colour(name, _OPACITY.sub("", value), model), opacity)
    for name in job.inks if any_ink else ():
        if inks.find(name, model.inks) is None:
            model = model.with_ink(name, paper_spectrum(model) / 3)
    shift = {ink: _shift(ink, value, job.dpi) for ink, value in options.shift}
    names = ("hide", "illuminant", "observer", "intent", "gamut_warning", "threads")
    same = {name: getattr(options, name) for name in names}
    return preview.Proof(job, model, options.mode, options.backend, shift, **same)


def _colour(name: str, text: str, model: "preview.Model") -> "str | list[float] | Array":
    if os.path.isfile(text):  # noqa: PTH113 (Path's raises on a name that is too long)
        from preview.calibration.preparing.solids import solid_in
        from preview.charts.ramps import read_ramp

        return solid_in(read_ramp(Path(text), name), model.wavelengths)
    if re.fullmatch(r"#\w+|[0-9a-fA-F]{6}", text):
        return text
    parts = re.split(r"[\s,;]+", re.sub(r"(?i)^lab\s*[:(]?|\)$", "", text).strip())
    if all(re.fullmatch(_NUMBER, part) for part in parts):
        return [float(part) for part in parts]
    raise PreviewError(f"--ink {name}: {text!r} is not L,a,b, a hex colour or a file that exists")


def _shift(ink: str, text: str, dpi: tuple[float, float]) -> tuple[float, float]:
    length = _NUMBER + r"\s*(px|um|µm|mm)?"
    if not (found := re.fullmatch(rf"{length}\s*,\s*{length}", text)):
        raise PreviewError(f"--shift {ink}: {text!r} is not like 8,0 or 50um,-0.1mm")
    units = (found[2] or found[4], found[4] or found[2])  # one unit serves both numbers
    dx, dy = (
        float(value) * (_INCHES[unit] * per_inch if unit in _INCHES else 1)
        for value, unit, per_inch in zip((found[1], found[3]), units, dpi, strict=True)
    )
    return dx, dy
