"""Write a soft proof of the plates."""

import argparse
from pathlib import Path

import preview
from preview import files
from preview.cli import arguments, proofing
from preview.cli.terminal import progress_bar
from preview.errors import plain

_USUAL_DPI = 300
_SIDES = (1000, 6000)  # pixels along the longer side, when no size is given


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help=".tif, .png or .jpg"
    )
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--dpi", type=arguments.positive, metavar="N", help="the proof's resolution")
    size.add_argument(
        "--zoom",
        type=arguments.positive,
        metavar="Z",
        help="pixels a halftone pixel: 2, 0.125, 1:8",
    )
    size.add_argument("--width", type=arguments.positive, metavar="PX", help="the proof's width")
    parser.add_argument(
        "--region", type=arguments.numbers(4), metavar="X,Y,W,H", help="in halftone pixels"
    )
    parser.add_argument(
        "--bits", type=int, choices=(8, 16), default=8, help="a sample; 16 for TIFF (8)"
    )
    proofing.add(parser)
    arguments.add_plates(parser)


def _zoom(job: "preview.Job", options: argparse.Namespace) -> float:
    from preview.rendering.geometry import checked_region

    _, _, width, height = checked_region(job, options.region)
    if options.zoom or options.dpi or options.width:
        return options.zoom or (options.dpi / job.dpi[0] if options.dpi else options.width / width)
    longer = max(width, height * job.dpi[0] / job.dpi[1])
    usual = min(1, _USUAL_DPI / job.dpi[0])
    return min(max(usual, min(4, _SIDES[0] / longer)), _SIDES[1] / longer)


def run(options: argparse.Namespace) -> None:
    # A pattern may catch an earlier proof, which is left out and may be replaced; a plate may not.
    files.check_output(options.output, proofing.inputs(options))
    job = arguments.open_job(options)
    proof, zoom = proofing.make(job, options), _zoom(job, options)
    with progress_bar("rendering") as progress:
        proof.save(options.output, zoom, options.region, bits=options.bits, progress=progress)
    width, height = proof.size(zoom, options.region)
    print(plain(f"{options.output}: {width} x {height} pixels at {zoom * job.dpi[0]:.5g} dpi"))
