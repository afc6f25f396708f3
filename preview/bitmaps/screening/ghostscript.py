"""The user's Ghostscript, which draws a PDF's pages as continuous-tone separations.

The device is `psdcmyk`. It gives the same separations as `tiffsep` in a third of the time, since
it makes no composite picture, and it names the spot inks inside its file. `tiffsep1`, which also
screens, loses the spot inks of any page that has transparency.
"""

import os
import re
import shutil
import subprocess
import threading
from dataclasses import dataclass
from pathlib import Path

from preview.bitmaps.formats.stored import decoded
from preview.bitmaps.screening.separations import Separations
from preview.errors import PreviewError

# The files that Ghostscript reads, in a folder of their own, so that it sees no name of the user's.
PDF_NAME, PROFILE_NAME = "in.pdf", "press.icc"
MAX_SPOTS = 60  # Ghostscript holds 64 colorants, and makes process colour of any more
# Variables that tell Ghostscript where its fonts are, and so can change a page.
_FONT_VARIABLES = ("GS_FONTPATH", "GS_LIB")

# Lines that say nothing of the page: the banner, the progress, and the frame around a warning.
_CHATTER = re.compile(
    r"(GPL|Artifex) Ghostscript [^:]*$|Copyright \(C\)|This software |see the file COPYING"
    r"|Processing pages |Page \d+$|The following (errors|warnings) were|This file had errors"
    r"|The file was produced by|>>>> .* <<<<|Please notify the author|file that it does not conform"
    r"|specification\.$|Output may be incorrect|Querying operating system for font"
    r"|Scanning .* for fonts|%%Separation(Name|Color):"
)
_MISSING_FONT = re.compile(r"Loading (?:CID)?[Ff]ont (.*?) \(?(?:or )?substitute\)? from (.*)")
_FAILURE = re.compile(r"Error\b|.*[Uu]nrecoverable error|The following errors were")
# After a PostScript error comes a dump of the interpreter's state, which helps no user.
_DUMP = re.compile(r"(?s)Operand stack:.*?(?=Current allocation mode|\Z)|Current allocation mode.*")


@dataclass(frozen=True)
class Messages:
    """What one run of Ghostscript said, in words for the user."""

    failed: bool
    faults: tuple[str, ...]  # what it met in the file, be it a warning or the cause of failure
    missing_fonts: tuple[str, ...]  # a note for each font that it had to replace


def read_messages(output: str) -> Messages:
    """Sort Ghostscript's output. Any line that is not known to be chatter is kept as a fault."""
    failed, faults, fonts = False, [], []
    for line in _DUMP.sub("", output).splitlines():
        line = line.strip(" \t*").replace(PDF_NAME, "the PDF").replace(PROFILE_NAME, "the profile")
        failed |= _FAILURE.match(line) is not None
        if font := _MISSING_FONT.match(line):
            stand_in = re.split(r"[/\\]", font[2])[-1]
            fonts.append(f"the font {font[1]} is not embedded, so {stand_in} is used in its place")
        elif line and not _CHATTER.match(line):
            faults.append(line[:200])
    return Messages(failed, tuple(dict.fromkeys(faults)), tuple(dict.fromkeys(fonts)))


def program() -> str:
    """Return the path of Ghostscript's executable."""
    if path := next(filter(None, map(shutil.which, ("gs", "gswin64c", "gswin32c"))), None):
        return path
    raise PreviewError(
        "Ghostscript is needed to screen a PDF, and is not on the path; install it with `apt "
        "install ghostscript`, with `brew install ghostscript`, or on Windows from ghostscript.com"
    )


def installation() -> tuple[object, ...]:
    """Return what tells this Ghostscript from another, or from itself after an upgrade."""
    path = Path(program()).resolve()
    status = path.stat()
    return str(path), status.st_size, status.st_mtime_ns, *map(os.environ.get, _FONT_VARIABLES)


@dataclass(frozen=True)
class Band:
    """Some rows of a page, across its whole width. Sizes are in pixels at `dpi`."""

    page_number: int
    dpi: float
    width: int
    page_height: int
    rows: range


class Ghostscript:
    """Draws bands of the PDF that is in `folder`. Any number of threads may use it at once."""

    def __init__(self, pdf: Path, folder: Path) -> None:
        """`pdf` is the user's file, which messages name."""
        self._pdf, self._folder = pdf, folder
        self._running: set[subprocess.Popen[bytes]] = set()
        self._lock, self._stopped = threading.Lock(), False

    def separate(self, band: Band) -> tuple[Separations, list[str]]:
        """Return a band's separations, whose file the caller deletes, and notes for the user."""
        name = f"{band.page_number}-{band.dpi:g}-{band.rows.start}.psd"
        status, output = self._run([*self._options(band, name), "-f", PDF_NAME])
        messages, separations = read_messages(output), Separations.read(self._folder / name)
        if status or messages.failed or separations is None:
            cause = "; ".join(messages.faults[:4]) or f"it stopped with status {status}"
            raise PreviewError(
                f"{self._pdf}: Ghostscript cannot draw page {band.page_number} ({cause}); the PDF "
                "is damaged or cut off, so export it again, or else the disk is full"
            )
        if (separations.width, separations.height) != (band.width, len(band.rows)):
            raise PreviewError(
                f"{self._pdf}: Ghostscript drew page {band.page_number} in another size than it "
                "was asked to; use Ghostscript 10.00 or later"
            )
        warnings = [
            f"Ghostscript warns: {fault.rstrip('.')}; a part of the page may be missing or wrong"
            for fault in messages.faults
        ]
        return separations, [*messages.missing_fonts, *warnings]

    def _options(self, band: Band, output_name: str) -> list[str]:
        options = ["-dSAFER", "-dBATCH", "-dNOPAUSE", "-dPDFSTOPONERROR", "-dPrinted"]
        options += ["-sDEVICE=psdcmyk", f"-dMaxSpots={MAX_SPOTS}", f"-sOutputFile={output_name}"]
        options += [f"-dFirstPage={band.page_number}", f"-dLastPage={band.page_number}"]
        # Eight times the default, since a page with transparency is slow in thin slices.
        options += ["-dBufferSpace=32000000"]
        if (self._folder / PROFILE_NAME).exists():
            # With the same profile on both sides, the file's own CMYK values stay as they are.
            options += [f"--permit-file-read={PROFILE_NAME}", f"-sOutputICCProfile={PROFILE_NAME}"]
            options += [f"-sDefaultCMYKProfile={PROFILE_NAME}"]
        # The medium is as tall as the band, and the page is pushed down until the band is on it.
        points_below = (band.page_height - band.rows.stop) * 72 / band.dpi
        options += [f"-r{band.dpi:.10g}", f"-g{band.width}x{len(band.rows)}", "-dFIXEDMEDIA"]
        return [*options, "-c", f"<< /PageOffset [0 {points_below:.6f}] >> setpagedevice"]

    def _run(self, arguments: list[str]) -> tuple[int, str]:
        """Return Ghostscript's exit status and all that it printed."""
        environment = {name: text for name, text in os.environ.items() if name != "GS_OPTIONS"}
        with self._lock:
            if self._stopped:
                raise PreviewError(f"{self._pdf}: the screening was cancelled")
            process = subprocess.Popen(
                [program(), *arguments],
                cwd=self._folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
            )
            self._running.add(process)
        streams = process.communicate()
        with self._lock:
            self._running.remove(process)
        return process.returncode, "\n".join(map(decoded, streams))

    def stop(self) -> None:
        """End the runs that are under way, and refuse any more."""
        with self._lock:
            self._stopped = True
            for process in self._running:
                process.kill()
