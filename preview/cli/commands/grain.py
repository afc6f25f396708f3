"""Measure the graininess and the mottle of an even tint."""

import argparse
import json

import preview
from preview.cli import inspecting, lengths
from preview.cli.terminal import print_table, progress_bar


def add(parser: argparse.ArgumentParser) -> None:
    inspecting.add(parser, None)


def run(options: argparse.Namespace) -> None:
    proof = inspecting.open_proof(options)
    with progress_bar("measuring") as progress:
        percentages = preview.grain(proof, lengths.region_on(proof.job, options), progress=progress)
    if options.json:
        print(json.dumps(percentages))
    else:
        print_table(
            [(name, "needs 20 mm" if v is None else f"{v:.3f}%") for name, v in percentages.items()]
        )
