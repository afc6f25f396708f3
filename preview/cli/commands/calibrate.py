"""Fit a printer model to a measured chart, a control strip or an ICC profile."""

import argparse
from pathlib import Path

import preview
from preview import files
from preview.calibration.preparing.options import CURVES, ERRORS, GRIDS, KINDS, SPREADINGS
from preview.cli import arguments
from preview.cli.terminal import print_scores, progress_bar
from preview.errors import PreviewError, printable


def _opacity(text: str) -> tuple[str, float]:
    ink, value = arguments.assignment(text)
    return ink, arguments.numbers(1)(value)[0]


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="MODEL.json", help="(the chart's name, in this folder)"
    )
    parser.add_argument(
        "--kind", choices=KINDS, default="auto", metavar="KIND", help=", ".join(KINDS)
    )
    parser.add_argument(
        "--report", nargs="?", const="", metavar="FILE", help="plots, as .png, .pdf or .svg"
    )
    parser.add_argument("--name", help="of the model (the output's)")
    parser.add_argument("--source", metavar="TEXT", help="where the chart is from (its file name)")
    parser.add_argument("--levels", type=int, metavar="N", help="drop sizes an ink, plus one (2)")
    parser.add_argument("--keep-outliers", action="store_true", help="fit bad readings too")
    parser.add_argument(
        "--lpi", type=arguments.positive, help="the chart's screen, which --follow-screen needs"
    )
    parser.add_argument(
        "--dpi", type=arguments.numbers(1, 2), metavar="X[,Y]", help="at which it was printed"
    )
    ramp = parser.add_argument_group("tints at another screen, to fit --follow-screen")
    ramp.add_argument("--second-ramp", type=Path, metavar="FILE", help="their measurements")
    ramp.add_argument("--second-lpi", type=arguments.positive, metavar="N", help="their ruling")
    ramp.add_argument(
        "--second-reference", type=Path, metavar="FILE", help="their ink values or places"
    )
    group = parser.add_argument_group("for kinds other than auto")
    group.add_argument(
        "--spreading",
        choices=SPREADINGS,
        help="one curve an ink, or one for each overprint under it",
    )
    group.add_argument("--curves", choices=CURVES, help="the shape of those curves (linear)")
    group.add_argument(
        "--error", type=str.lower, choices=ERRORS, help="what the fit minimises (de94)"
    )
    group.add_argument("--n", type=float, help="Yule-Nielsen's n (fitted)")
    group.add_argument(
        "--geometry", choices=("45:0", "di:8", "de:8"), help="for Clapper-Yule (45:0)"
    )
    group.add_argument(
        "--opacity",
        type=_opacity,
        action="append",
        metavar="INK=O",
        help="for RON and RONT (fitted)",
    )
    dots = parser.add_argument_group("for dot-grid and emmel")
    dots.add_argument(
        "--radius",
        type=arguments.numbers(1, 2, 3, 4),
        metavar="UM,...",
        help="of a dot, for all inks or each (fitted)",
    )
    dots.add_argument("--blur", type=float, metavar="UM", help="the sigma of a dot's edge (fitted)")
    dots.add_argument("--grid", choices=GRIDS, help="on which the dots lie (square)")
    arguments.add_chart(parser)


def run(options: argparse.Namespace) -> None:
    chart = arguments.open_chart(options)
    output = options.output or Path(f"{chart.path.stem}.json")
    if not options.output and output.exists():
        raise PreviewError(f"{output}: this file exists; name the model's file with -o")
    ramp_files = [path for path in (options.second_ramp, options.second_reference) if path]
    files.check_output(output, [*arguments.chart_inputs(options), *ramp_files])
    if options.second_reference and not options.second_ramp:
        raise PreviewError("--second-reference is the reference of --second-ramp; give that too")
    ramp = options.second_ramp and arguments.open_chart(
        arguments.changed(
            options, chart=options.second_ramp, reference=options.second_reference, inks=None
        )
    )
    report = (
        output.with_name(f"{output.stem}-report.png") if options.report == "" else options.report
    )
    if report and Path(report).resolve() == output.resolve():
        raise PreviewError(f"{output}: the model and the report need different names")
    names = (
        "spreading",
        "curves",
        "error",
        "n",
        "geometry",
        "levels",
        "keep_outliers",
        "source",
        "lpi",
        "second_lpi",
        "grid",
    )
    with progress_bar("fitting") as progress:
        model = preview.calibrate(
            chart,
            options.kind,
            opacity=options.opacity and dict(options.opacity),
            name=options.name or output.stem,
            dpi=options.dpi and (options.dpi[0], options.dpi[-1]),
            radius_um=options.radius,
            blur_um=options.blur,
            report=report,
            second_ramp=ramp,
            progress=progress,
            **{name: getattr(options, name) for name in names},
        )
    preview.save_model(model, output)
    print(printable(f"{output}: a model of {', '.join(model.inks)}"))
    print(f"method: {model.method}")
    if model.spectra_estimated:
        print(
            "The chart has no spectra, so they are estimated; other lights will be less accurate."
        )
    if model.inks[0] == "Ink 1":
        print("The chart does not name its inks; --inks gives them the names of your plates.")
    if model.accuracy:
        how = "from the profile's table" if chart.sampled else "by cross-validation"
        print(f"errors on patches left out of the fit, {how}:")
        print_scores(model.accuracy)
    if report:
        print(printable(f"{report}: plots"))
