"""The notes that the library logs for the user, as a report or the viewer collects them."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from preview import threads
from preview.errors import printable


@contextmanager
def recorded() -> Iterator[list[str]]:
    """Yield a list that gains each new note of this thread and of the pools of `threads`.

    The notes are logged as ever. Those of a program's other threads may concern another job.
    """
    notes: list[str] = []
    thread = threading.get_ident()

    def record_note(record: logging.LogRecord) -> bool:
        is_ours = threading.get_ident() == thread or threads.is_in_a_pool()
        note = printable(record.getMessage())
        if is_ours and record.levelno >= logging.WARNING and note not in notes:
            notes.append(note)
        return True

    with _filtered(record_note):
        yield notes


@contextmanager
def held_back() -> Iterator[None]:
    """Drop this thread's notes, during work whose details do not concern the user."""
    thread = threading.get_ident()
    with _filtered(lambda _: threading.get_ident() != thread):
        yield


@contextmanager
def _filtered(passes: Callable[[logging.LogRecord], bool]) -> Iterator[None]:
    """Show each note to `passes`. A handler would silence a program that has set up no logging."""
    loggers = [logging.getLogger(name) for name in ("preview", "preview_kernels")]
    for logger in loggers:
        logger.addFilter(passes)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(passes)
