"""A job as the project's own modules see it: its plates, their bits, and the files behind them."""

import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from preview import inks, limits, threads
from preview.bitmaps.formats.input_file import Fingerprint, InputFile
from preview.bitmaps.rasters.chunks import Chunks, Window
from preview.bitmaps.rasters.plate import Placed, Plate
from preview.bitmaps.rasters.raster import holds_drop, unpacked
from preview.default_model import DefaultModel
from preview.errors import PreviewError
from preview.files import PathLike
from preview.pdf.document import OutputIntent, PageShare
from preview_kernels import cpu
from preview_kernels.contract import Backend, Bytes

log = logging.getLogger("preview")


@dataclass(frozen=True)
class Origin:
    """How a job came from files."""

    files: tuple[InputFile, ...]
    set_aside: tuple[Path, ...]  # files that were given and are no plates of this page
    reopen: Callable[[Sequence[Fingerprint]], Any]  # makes the same job in another process
    arrivals: Callable[[], list[Path]]  # bitmaps that have come to its folders since
    page: int
    pages: int
    output_intent: OutputIntent | None = None  # of the PDF that the plates were screened from
    screening_notes: tuple[str, ...] = ()  # on how that PDF's page became plates
    bleed_box: PageShare | None = None  # of that page, as the plates lie; None without a PDF

    def changes(self) -> list[Path]:
        """The files that were changed, removed or added since the job was opened."""
        return [file.path for file in self.files if file.has_changed()] + self.arrivals()

    def fingerprints(self) -> list[Fingerprint]:
        return list(threads.in_order(file.fingerprint for file in self.files))


class PlateSet:
    """The plates of one page, in the order C, M, Y, K and the others, with their decoded rows."""

    def __init__(self, plates: Sequence[Plate], cache_mb: float, origin: Origin | None) -> None:
        if not 1 <= len(plates) <= limits.PLATES:
            raise PreviewError(f"a job needs 1 to {limits.PLATES} plates, not {len(plates)}")
        for i, plate in enumerate(plates):
            if (first := inks.find(plate.ink, (other.ink for other in plates[:i]))) is not None:
                raise PreviewError(
                    f"{plates[first].label} and {plate.label} are both the ink {plate.ink}; give "
                    "the plates of one page of one job, or name the inks with --inks"
                )
        self.plates = tuple(sorted(plates, key=lambda plate: inks.rank(plate.ink)))
        self.width = max(plate.left + plate.size[0] for plate in plates)
        self.height = max(plate.top + plate.size[1] for plate in plates)
        if max(self.width, self.height) > limits.PLATE_SIDE:
            raise PreviewError(f"{self.label}: the page is over {limits.PLATE_SIDE} pixels long")
        self.origin = origin
        self._noted: set[str] = set()  # the topics on which the user has had a note
        self.chunks = Chunks(self.plates, self.width, self.height, int(cache_mb * 2**20))

    @property
    def label(self) -> str:
        """What an error message calls the job."""
        return self.plates[0].label

    def reserve_tall_bands(self) -> int:
        """Return the most rows that a tile may span, so that no chunk has to be decoded twice."""
        return self.chunks.reserve_tall_bands()

    @property
    def name(self) -> str:
        """What the files' names have in common."""
        stems = [plate.path.stem for plate in self.plates if plate.path] or ["job"]
        return os.path.commonprefix(stems).rstrip("(_-. ") or stems[0]  # noqa: RUF071

    @property
    def files(self) -> tuple[InputFile, ...]:
        """The files that hold the plates. A job that was made from arrays has none."""
        return self.origin.files if self.origin else ()

    def model_to_load(self, requested: PathLike) -> PathLike:
        """Return the model that the user chose, or else the output intent of the job's PDF."""
        intent = self.origin.output_intent if self.origin else None
        if intent is None or not isinstance(requested, DefaultModel):
            return requested
        pdf = self.files[0].path
        if intent.is_printer_profile or intent.built_in_model:
            built_in = "" if intent.is_printer_profile else f", which is {intent.built_in_model}"
            self.note(
                f"{pdf}: the model is its output intent, {intent.name}{built_in}; "
                "--model overrules it"
            )
            return pdf
        self.note(
            f"{pdf}: its output intent, {intent.name}, comes with no CMYK profile, so the model is "
            f"{requested}; --model gives your press's"
        )
        return requested

    def window(
        self, placed: Sequence[Placed], rows: range, byte_columns: range, kernels: Backend
    ) -> Window:
        """A rectangle of the packed bits of some plates, on the device of `kernels`."""
        return self.chunks.window(placed, rows, byte_columns, kernels)

    def drops(self, placed: Sequence[Placed], rows: range, columns: range) -> Bytes:
        """Return the drop numbers in a small rectangle of some plates: (plates, rows, columns)."""
        byte_columns = range(columns.start // 8, -(-columns.stop // 8))
        bits = self.window(placed, rows, byte_columns, cpu).bits()
        levels = [plate.levels or self.plates[plate.plate].levels for plate in placed]
        return unpacked(bits, levels)[..., columns.start % 8 :][..., : len(columns)]

    def note(self, message: str, topic: str | None = None) -> None:
        """Tell the user once, however many proofs are made of the job. A topic gets one note."""
        if not self.has_noted(topic or message):
            self._noted.add(topic or message)
            log.warning("%s", message)

    def has_noted(self, topic: str) -> bool:
        return topic in self._noted

    def input_paths(self) -> list[Path]:
        """The files that no output may replace."""
        plate_paths = [plate.path for plate in self.plates if plate.path]
        return plate_paths + list(self.origin.set_aside if self.origin else ())

    def drop_totals(self) -> list[int]:
        """Return the sum of the drop numbers on each plate. This decodes all of them."""
        chunks = [
            (i, k) for i, plate in enumerate(self.plates) for k in range(len(plate.raster.cuts) - 1)
        ]
        chunks.sort(key=lambda chunk: self.plates[chunk[0]].raster.cuts[chunk[1]])
        totals = [0] * len(self.plates)
        counts = threads.in_order(partial(self._drops_in, *chunk) for chunk in chunks)
        for (i, _), count in zip(chunks, counts, strict=True):
            totals[i] += count
        return totals

    def _drops_in(self, plate: int, chunk: int) -> int:
        planes = self.plates[plate].raster.decode(chunk)
        return sum(int(np.bitwise_count(bits).sum()) << bit for bit, bits in enumerate(planes))

    def warn_of_unused_levels(self, plates: Sequence[int]) -> None:
        """Warn if plates whose levels follow from their bit depth leave some levels out."""
        doubtful = [self.plates[i] for i in plates if self.plates[i].levels_assumed]
        unused = {drop for plate in doubtful for drop in range(1, plate.levels)}
        inked = None
        for chunk in range(max((len(plate.raster.cuts) - 1 for plate in doubtful), default=0)):
            for plate in (plate for plate in doubtful if chunk < len(plate.raster.cuts) - 1):
                bits = plate.raster.decode(chunk)
                unused -= {drop for drop in unused if holds_drop(bits, drop)}
                if not unused:
                    return
                inked = plate if bits.any() else inked
        if inked and (len(unused) < inked.levels - 2 or inked.levels - 1 in unused):
            log.warning(
                "%s: of its %d drop sizes, %s never used; if the printer has fewer, list "
                "the stored values with --drops, from no ink to the largest drop",
                inked.label,
                inked.levels - 1,
                f"{', '.join(map(str, sorted(unused)))} {'are' if len(unused) > 1 else 'is'}",
            )
