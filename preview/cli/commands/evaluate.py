"""Score a model on a measured chart."""

import argparse
import json

import preview
from preview.cli import arguments
from preview.cli.terminal import print_scores


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a built-in name or a model file")
    arguments.add_chart(parser)
    parser.add_argument("--json", action="store_true", help="for programs")


def run(options: argparse.Namespace) -> None:
    scores = preview.evaluate(options.model, arguments.open_chart(options))
    if options.json:
        print(json.dumps(scores))
    else:
        print(f"{scores.pop('patches')} patches")
        print_scores(scores)
