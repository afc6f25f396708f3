"""Write the spectra and Lab that a model predicts for a chart's ink values, as CGATS."""

import argparse
from pathlib import Path

import preview
from preview import files
from preview.cli import arguments
from preview.errors import printable


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a built-in name or a model file")
    arguments.add_chart(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.txt")


def run(options: argparse.Namespace) -> None:
    from preview.models.storage import locate

    files.check_output(options.output, [locate(options.model), *arguments.chart_inputs(options)])
    chart = preview.predict(options.model, arguments.open_chart(options), options.output)
    print(printable(f"{options.output}: {len(chart.ids)} patches"))
