"""Write a soft proof of the plates."""

import argparse
import re
from pathlib import Path

import preview
from preview import files
from preview.cli import arguments, proofing
from preview.cli.terminal import progress_bar
from preview.errors import PreviewError, printable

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
    space = parser.add_mutually_exclusive_group()
    space.add_argument(
        "--profile", type=Path, metavar="ICC", help="a monitor's profile, in place of sRGB"
    )
    space.add_argument("--lab", action="store_true", help="a CIELab TIFF, in place of sRGB")
    parser.add_argument(
        "--pyramid", action="store_true", help="a tiled TIFF with all smaller levels"
    )
    parser.add_argument(
        "--batch", action="store_true", help="each FILE is a job, and {} in OUT its name"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to render on")
    proofing.add(parser)
    arguments.add_plates(parser)


def _zoom(job: "preview.Job", options: argparse.Namespace) -> float:
    from preview.rendering.planning.geometry import checked_region

    _, _, width, height = checked_region(job, options.region)
    if options.zoom or options.dpi or options.width:
        return options.zoom or (options.dpi / job.dpi[0] if options.dpi else options.width / width)
    longer = max(width, height * job.dpi[0] / job.dpi[1])
    usual = min(1, _USUAL_DPI / job.dpi[0])
    return min(max(usual, min(4, _SIDES[0] / longer)), _SIDES[1] / longer)


def _outputs(options: argparse.Namespace) -> dict[Path, list[str]]:
    """Each proof to write, with the files of its job."""
    if not options.batch:
        return {options.output: options.files}
    names = (
        re.split(r"[*?(]", Path(given).resolve().stem)[0].rstrip("_-. ") for given in options.files
    )
    outputs = [Path(str(options.output).replace("{}", name)) for name in names]
    if len(set(outputs)) < len(outputs):
        raise PreviewError(
            f"{options.output}: two jobs would have the same proof; put {{}} in its name, and give "
            "each job as one folder, file or quoted pattern of a name of its own"
        )
    return {output: [given] for output, given in zip(outputs, options.files, strict=True)}


def run(options: argparse.Namespace) -> None:
    outputs = _outputs(options)
    # A fault in any job shows before the first has taken its time.
    jobs = [
        arguments.open_job(argparse.Namespace(**vars(options) | {"files": f}))
        for f in outputs.values()
    ]
    # An earlier proof that a pattern has caught is left out of the job, and so may be replaced.
    inputs = [
        *proofing.inputs(options),
        *(path for job in jobs for path in job.plate_set.input_paths()),
    ]
    for output in outputs:
        files.check_output(output, inputs)
    work = [
        (output, proofing.make(job, options), _zoom(job, options))
        for output, job in zip(outputs, jobs, strict=True)
    ]
    jobs.clear()
    same = {
        name: getattr(options, name) for name in ("bits", "profile", "lab", "pyramid", "scheduler")
    }
    while work:  # a job's decoded rows go when it is done
        output, proof, zoom = work.pop(0)
        with progress_bar("rendering") as progress:
            proof.save(output, zoom, options.region, progress=progress, **same)
        width, height = proof.size(zoom, options.region)
        print(
            printable(f"{output}: {width} x {height} pixels at {zoom * proof.job.dpi[0]:.5g} dpi")
        )
