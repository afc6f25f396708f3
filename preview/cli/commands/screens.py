"""Measure each plate's screen ruling and angle, or tell that it is FM."""

import argparse
import json
from dataclasses import asdict

import preview
from preview.cli import inspecting
from preview.cli.terminal import print_table, progress_bar


def add(parser: argparse.ArgumentParser) -> None:
    inspecting.add(parser, None, colour=False)


def run(options: argparse.Namespace) -> None:
    with progress_bar("measuring") as progress:
        screens = preview.measure_screens(
            inspecting.open_proof(options), options.region, progress=progress
        )
    if options.json:
        print(json.dumps([asdict(screen) for screen in screens]))
        return
    rows = [
        (s.ink, s.kind, *(("", "") if s.lpi is None else (f"{s.lpi:.1f}", f"{s.angle:.1f}")))
        for s in screens
    ]
    print_table([("ink", "screen", "lpi", "angle"), *rows])
