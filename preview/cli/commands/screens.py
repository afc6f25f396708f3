"""Measure each plate's screen ruling and angle, or tell that it is FM."""

import argparse
import json
from dataclasses import asdict

import preview
from preview.cli import inspecting, lengths
from preview.cli.terminal import print_table, progress_bar


def add(parser: argparse.ArgumentParser) -> None:
    inspecting.add(parser, None, colour=False)


def run(options: argparse.Namespace) -> None:
    from preview.inspection.verdict_words import screens_in_words

    proof = inspecting.open_proof(options)
    with progress_bar("measuring") as progress:
        screens = preview.measure_screens(
            proof, lengths.region_on(proof.job, options), progress=progress
        )
    if options.json:
        print(json.dumps([asdict(screen) for screen in screens]))
        return
    rows = [
        (s.ink, s.kind, *(("", "") if s.lpi is None else (f"{s.lpi:.1f}", f"{s.angle:.1f}")))
        for s in screens
    ]
    print_table([("ink", "screen", "lpi", "angle"), *rows])
    if mixed := [
        (s.ink, screens_in_words([area]), ",".join(map(str, area["region"])))
        for s in screens
        for area in s.areas
        if len(s.areas) > 1 or "line_angle" in area
    ]:
        print()
        print_table([("ink", "its screens", "region"), *mixed])
