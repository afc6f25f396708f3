"""A PDF in place of plates: it is screened into a folder that lasts as long as the process."""

import argparse
import atexit
import logging
import shutil
import tempfile
from pathlib import Path

import preview
from preview.cli.terminal import progress_bar
from preview.errors import PreviewError

log = logging.getLogger("preview")


def screened(options: argparse.Namespace) -> argparse.Namespace:
    """The options, with plates in place of a PDF. Only the viewer needs more than one page."""
    from preview.bitmaps.screening.ghostscript import is_pdf, page_count

    if len(options.files) != 1 or not is_pdf(pdf := Path(options.files[0])):
        return options
    every_page = getattr(options, "every_page", False)
    if options.page is None and (count := page_count(pdf)) > 1:
        raise PreviewError(f"{pdf}: the file holds {count} pages; pick one with --page")
    folder = Path(tempfile.mkdtemp(prefix="halftone-preview-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    log.warning("%s: the dots are Ghostscript's, and not those that your RIP will make", pdf)
    with progress_bar("screening") as progress:
        preview.write_plates(
            pdf,
            folder,
            dpi=options.input_dpi[0] if options.input_dpi else 2400,
            pages=None if every_page else [options.page or 1],
            progress=progress,
        )
    changes = {"files": [folder], "page": options.page if every_page else None, "input_dpi": None}
    return argparse.Namespace(**vars(options) | changes)
