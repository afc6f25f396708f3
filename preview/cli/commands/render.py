"""Write a soft proof of the plates."""

import argparse
import re
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import preview
from preview import files
from preview.cli import arguments, lengths, proofing
from preview.cli.terminal import progress_bar
from preview.errors import PreviewError, printable

if TYPE_CHECKING:
    from preview.bitmaps.loader.request import Pages
    from preview.rendering.output.saving import View

_USUAL_DPI = 300
_MIN_SIDE_PX, _MAX_SIDE_PX = 1000, 6000  # along the longer side, when no size is given
_MAX_USUAL_ZOOM = 4
_SCREENING_SHARE = 0.75  # of the time that a PDF's page takes, roughly, for the progress bar


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help=".tif, .png or .jpg; {} in it stands for the page's number",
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
    lengths.add_region(parser)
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


def run(options: argparse.Namespace) -> None:
    # All are opened first, so that a fault in the last job's files shows before any is rendered.
    documents = [
        _Document(arguments.changed(options, files=given, output=output))
        for output, given in _outputs(options).items()
    ]
    inputs = [path for document in documents for path in document.inputs]
    for document in documents:
        document.check_outputs(inputs)
    while documents:  # a job's decoded rows go when it is done
        documents.pop(0).write()


def _outputs(options: argparse.Namespace) -> dict[Path, list[str]]:
    """Return each document's files, by the name of its proof."""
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


class _Document:
    """The pages of one folder or PDF, on their way to one file or to a file each."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._options = options
        self._pages: Pages = arguments.open_pages(options)
        self._numbers = self._pages.numbers
        name = str(options.output)
        self._has_file_for_each_page = "{}" in name and not options.batch
        self._outputs = [
            Path(name.replace("{}", str(number)) if self._has_file_for_each_page else name)
            for number in self._numbers
        ]
        self._progress: Callable[[float], object] | None = None
        self._pages_done = 0
        self._lines: list[str] = []  # to print once the progress bar has gone
        self.inputs = proofing.inputs(options)  # the files that no output may replace
        self._screening_share = _SCREENING_SHARE if self._pages.needs_screening else 0
        # Plates open at once, so their faults show now. A PDF's pages are screened as they come.
        self._ready_views = None if self._pages.needs_screening else list(self._new_views())

    def check_outputs(self, inputs: list[Path]) -> None:
        for output in dict.fromkeys(self._outputs):
            files.check_output(output, inputs)
        output = self._options.output
        if len(set(self._outputs)) < len(self._numbers) and (
            self._options.pyramid or output.suffix.lower() not in (".tif", ".tiff")
        ):
            raise PreviewError(
                f"{output}: there are {len(self._numbers)} pages, and only a plain TIFF holds "
                "several; put {} in the name for a file each, or pick one with --page"
            )

    def write(self) -> None:
        from preview.rendering.output import saving

        given = self._options
        options = saving.Options(
            given.bits, given.profile, given.lab, given.pyramid, given.scheduler
        )
        try:
            with progress_bar("proofing") as self._progress, closing(self._views()) as views:
                if len(set(self._outputs)) < len(self._numbers):
                    saving.save_pages(
                        views, len(self._numbers), given.output, options, self._rendered
                    )
                    return
                for output, view in zip(self._outputs, views, strict=True):
                    saving.save(view, output, options, self._rendered)
        except BaseException:
            if not self._has_file_for_each_page:
                self._lines.clear()  # no file has appeared
            raise
        finally:
            for line in self._lines:
                print(printable(line))

    def _views(self) -> Generator["View", None, None]:
        """Yield what to render of each page, and take each as done when the next is asked for."""
        ready = self._ready_views
        views = self._new_views() if ready is None else (ready.pop(0) for _ in self._numbers)
        with closing(views):
            for number, output, view in zip(self._numbers, self._outputs, views, strict=True):
                yield view
                self._pages_done += 1
                shared = len(self._numbers) > 1 and not self._has_file_for_each_page
                (width, height), page = view.size, f", page {number}" if shared else ""
                self._lines.append(
                    f"{output}{page}: {width} x {height} pixels at {view.dpi:.5g} dpi"
                )

    def _new_views(self) -> Generator["View", None, None]:
        from preview.rendering.output.saving import View

        options = self._options
        proofs = proofing.PageProofs(options, has_several_pages=len(self._numbers) > 1)
        with closing(self._pages.jobs(self._screened)) as jobs:
            for job in jobs:
                # Only the files that were taken as plates: a pattern may also have caught the
                # proof of the last run, which is no input and may be replaced.
                self.inputs += job.plate_set.input_paths()
                renderer = proofs.proof_of(job).renderer
                yield View(renderer, _zoom(job, options), lengths.region_on(job, options))
        for name in proofs.absent_plates():
            raise PreviewError(f"{options.files[0]}: no page has a plate {name!r}; check the name")
        proofs.note_unused_options()

    def _screened(self, share: float) -> None:
        self._report(self._screening_share * share)

    def _rendered(self, share: float) -> None:
        self._report(self._screening_share + (1 - self._screening_share) * share)

    def _report(self, share_of_page: float) -> None:
        if self._progress:
            self._progress((self._pages_done + share_of_page) / len(self._numbers))


def _zoom(job: "preview.Job", options: argparse.Namespace) -> float:
    """Return the zoom that the options ask for, or else one that gives a picture of handy size."""
    from preview.rendering.planning.geometry import checked_region

    _, _, width, height = checked_region(job, lengths.region_on(job, options))
    if options.zoom or options.dpi or options.width:
        return options.zoom or (options.dpi / job.dpi[0] if options.dpi else options.width / width)
    longer_side = max(width, height * job.dpi[0] / job.dpi[1])
    usual = min(1, _USUAL_DPI / job.dpi[0])
    least = min(_MAX_USUAL_ZOOM, _MIN_SIDE_PX / longer_side)
    return min(max(usual, least), _MAX_SIDE_PX / longer_side)
