"""Plots as files. Matplotlib is imported only when one is drawn."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from preview import files
from preview.errors import PreviewError


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise PreviewError(f"{path}: the name of a plot must end in .png, .pdf or .svg")
    files.check_output(path, inputs)


@contextmanager
def figure(path: Path, inches: tuple[float, float]) -> Iterator[Any]:
    """A figure to draw on, which is then written."""
    from matplotlib.figure import Figure

    made = Figure(figsize=inches, layout="constrained")
    yield made
    with files.atomic_write(path) as file:
        made.savefig(file, format=path.suffix[1:].lower(), dpi=110)
