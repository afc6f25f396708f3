"""Notes to the user about a colour file: a guess that was made, or a part that is not used."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

log = logging.getLogger("preview")


class Note(NamedTuple):
    path: Path
    text: str

    def __str__(self) -> str:
        return f"{self.path}: {self.text}"


_withheld: ContextVar[list[Note] | None] = ContextVar("withheld notes", default=None)


def give(path: Path, text: str) -> None:
    """Log a note about a file as a warning, unless notes are being `withheld`."""
    note, withheld_notes = Note(path, text), _withheld.get()
    if withheld_notes is None:
        log.warning("%s", note)
    elif note not in withheld_notes:
        withheld_notes.append(note)


@contextmanager
def withheld() -> Iterator[list[Note]]:
    """Gather this thread's notes in a list instead of logging them, whatever the log's level.

    The caller can then store them beside a cached result, or drop those of a mere trial.
    """
    gathered: list[Note] = []
    token = _withheld.set(gathered)
    try:
        yield gathered
    finally:
        _withheld.reset(token)
