"""Plots as files. Matplotlib is imported only when one is drawn."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from preview import files
from preview.errors import PreviewError


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a plot's path if its format is unknown, or if `files.check_output` does."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise PreviewError(f"{path}: the name of a plot must end in .png, .pdf or .svg")
    files.check_output(path, inputs)


@contextmanager
def figure(path: Path, inches: tuple[float, float]) -> Iterator[Any]:
    """Yield a Matplotlib figure of that width and height, and then write it to `path`."""
    from matplotlib.figure import Figure

    drawing = Figure(figsize=inches, layout="constrained")
    yield drawing
    with files.atomic_write(path) as file:
        drawing.savefig(file, format=path.suffix[1:].lower(), dpi=110)
