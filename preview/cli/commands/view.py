"""Open the job in a viewer, in the browser."""

import argparse
from importlib import util

from preview.cli import arguments, check_options, proofing
from preview.errors import PreviewError


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=int, default=0, metavar="N", help="on this computer (any that is free)"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument("--against", nargs="+", metavar="FILE", help="another job, to compare with")
    parser.add_argument(
        "--cache",
        type=arguments.positive,
        default=1024,
        metavar="MB",
        help="for decoded plates (1024)",
    )
    check_options.add(parser)
    proofing.add(parser)
    arguments.add_plates(parser)


def run(options: argparse.Namespace) -> None:
    if not (util.find_spec("fastapi") and util.find_spec("uvicorn")):
        raise PreviewError(
            'the viewer is not installed; in the project\'s folder, run pip install ".[viewer]"'
        )
    from preview.viewer import serving, session

    limits = check_options.limits(options)
    if options.inks is None:  # the viewer steps through the pages
        options.page = options.page or 1
    proof = proofing.make(arguments.open_job(options, options.cache), options, "hide")
    other = None
    if options.against:
        other = arguments.open_job(arguments.changed(options, files=options.against))
    serving.serve(session.Session(proof, other, limits), options.port, not options.no_browser)
