"""What the commands show: notes, progress and tables."""

import logging
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from preview.errors import printable


class Notes(logging.Handler):
    """Prints the library's notes. One that holds for every page of a document is printed once."""

    def __init__(self) -> None:
        super().__init__()
        self._printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := printable(record.getMessage())) not in self._printed:
            self._printed.add(message)
            start = "\r" * sys.stderr.isatty()  # over a progress bar, which redraws itself below
            print(f"{start}halftone-preview: {message}", file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], object] | None]:
    """Shown only in a terminal, and only once the work has taken a while."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% |{bar:30}| {remaining} left"
    with tqdm(desc=label, total=1000, delay=0.5, leave=False, bar_format=layout) as bar:
        yield lambda share: bar.update(round(1000 * share) - bar.n)


def print_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )


def print_scores(scores: Mapping[str, Mapping[str, float]]) -> None:
    rows = [["", "mean", "median", "95%", "largest"]]
    for name, values in scores.items():
        digits = 4 if name == "spectral_rms" else 2
        rows.append([name.replace("_rms", " RMS"), *(f"{v:.{digits}f}" for v in values.values())])
    print_table(rows)
