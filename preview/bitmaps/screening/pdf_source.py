"""A PDF that the user has named, with what holds for all its pages."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from preview import files, limits
from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.screening.pdf_settings import ScreeningSettings, separation_profile
from preview.errors import PreviewError
from preview.pdf import document
from preview.pdf.document import OutputIntent, PageShare

log = logging.getLogger("preview")


@dataclass(frozen=True)
class PdfSource:
    """A PDF, and how it is to be screened."""

    file: InputFile
    page_count: int
    intent: OutputIntent | None
    settings: ScreeningSettings
    bleed_boxes: tuple[PageShare, ...]  # by page

    @classmethod
    def read(cls, path: Path, settings: ScreeningSettings, press: Path | None) -> "PdfSource":
        """Look at a PDF. `press` is the file of the user's model, if one was chosen."""
        with files.reading(path):
            if not document.is_pdf(path):
                raise PreviewError(f"{path}: not a PDF")
        file = InputFile(path)
        with document.opened(path) as pdf:
            page_count, intent = len(pdf.pages), document.output_intent(pdf.Root)
            bleed_boxes = tuple(map(document.bleed_box, pdf.pages))
        profile = separation_profile(path, intent, press)
        return cls(file, page_count, intent, replace(settings, profile=profile), bleed_boxes)

    def checked_pages(self, numbers: Iterable[int] | None) -> list[int]:
        """Return those page numbers in order, or all of them for None."""
        chosen: set[int] = set()
        for number in range(1, self.page_count + 1) if numbers is None else numbers:
            if not 1 <= number <= self.page_count:
                raise PreviewError(
                    f"{self.file.path}: there is no page {number}; it has {self.page_count}"
                )
            chosen.add(number)
        if not 1 <= len(chosen) <= limits.PAGES:
            raise PreviewError(f"{self.file.path}: choose from 1 to {limits.PAGES} of its pages")
        return sorted(chosen)

    def tell(self, page_number: int, notes: Iterable[str]) -> None:
        """Log a page's notes under the PDF's name."""
        page = f", page {page_number}" if self.page_count > 1 else ""
        for note in notes:
            log.warning("%s%s: %s", self.file.path, page, note)
