"""Find beats between screens, and slow changes of colour that the inks do not explain."""

import argparse
from functools import partial

import preview
from preview.cli import arguments, inspecting, lengths


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--threshold", type=arguments.positive, default=1, metavar="DE", help="(1)")
    inspecting.add(parser, "a picture with the moire marked")


def run(options: argparse.Namespace) -> None:
    proof = inspecting.open_proof(options)
    find = partial(
        preview.moire, proof, lengths.region_on(proof.job, options), threshold=options.threshold
    )
    inspecting.show_map(options, proof, find, lambda s: print(f"moire reaches dE {s['max']:.1f}"))
