"""List the built-in printer models, with their source and accuracy."""

import argparse
import json

import preview
from preview.cli.terminal import print_table


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="for programs")


def run(options: argparse.Namespace) -> None:
    from preview.models.storage import built_in_names

    models = [preview.load_model(name) for name in built_in_names()]
    if options.json:
        names = ("name", "kind", "inks", "source", "method", "spectra_estimated", "accuracy")
        print(json.dumps([{name: getattr(model, name) for name in names} for model in models]))
        return
    rows = [("model", "mean dE00", "largest", "spectra", "source")]
    for model in models:
        errors = (f"{model.accuracy['dE00'][name]:.2f}" for name in ("mean", "max"))
        spectra = "estimated" if model.spectra_estimated else "measured"
        rows.append((model.name, *errors, spectra, model.source))  # type: ignore[arg-type]
    print_table(rows)
    print("Errors are cross-validated. The sources do not endorse these models.")
