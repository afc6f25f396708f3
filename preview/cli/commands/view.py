"""Open the job in a viewer, in the browser."""

import argparse
from functools import partial
from importlib import util

from preview.cli import arguments, check_options, lengths, proofing
from preview.cli.terminal import progress_bar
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
    lengths.add_region(parser, "for the check, the job without its marks")
    check_options.add(parser)
    proofing.add(parser)
    arguments.add_plates(parser)


def run(options: argparse.Namespace) -> None:
    if not (util.find_spec("fastapi") and util.find_spec("uvicorn")):
        raise PreviewError(
            'the viewer is not installed; in the project\'s folder, run pip install ".[viewer]"'
        )
    from preview.viewer import serving
    from preview.viewer.session import Session
    from preview.viewer.source import Source

    every_page = arguments.changed(options, page=None)
    other = arguments.changed(every_page, files=options.against)
    page_count = arguments.open_pages(every_page).count
    proofs = proofing.PageProofs(options, page_count > 1, "hide")
    source = Source(
        arguments.request_for(every_page, options.cache),
        arguments.request_for(other) if options.against else None,
        check_options.limits(options),
        proofs.proof_of,
        partial(lengths.region_on, options=options),
    )
    with progress_bar("screening") as progress:
        numbers = range(1, page_count + 1) if options.page is None else [options.page]
        first_page = source.open_first(numbers, progress)
    proofs.note_unused_options()
    serving.serve(Session(source, first_page), options.port, not options.no_browser)
