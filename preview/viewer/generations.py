"""The viewer's current session, with a counter that goes up each time the session is replaced.

Reloading the plates, turning the page or giving an ink a colour starts a new generation. The web
page names its generation in every request, so it can never show tiles of two at once. In routes and
in JSON, that number is called "edition".
"""

import threading
from collections.abc import Callable

from preview.errors import PreviewError
from preview.viewer.session import Session


class Generations:
    """The newest session and its number, which is 0 at first. Any thread may use it."""

    def __init__(self, first: Session) -> None:
        self._newest = 0, first  # one tuple, so that a reader needs no lock to get a matching pair
        self._replacing = threading.Lock()

    @property
    def number(self) -> int:
        """The number of the newest generation."""
        return self._newest[0]

    def session(self, generation: int | None) -> Session:
        """Return the newest session. A `generation` that is given must be that session's."""
        number, session = self._newest
        if generation not in (None, number):
            raise PreviewError("the plates have been reloaded; load this page again")
        return session

    def advance(self, successor_of: Callable[[Session], Session | None]) -> None:
        """Replace the newest session by `successor_of(session)`, unless that returns None."""
        with self._replacing:
            number, old = self._newest
            if new := successor_of(old):
                self._newest = number + 1, new
                old.close()

    def close(self) -> None:
        """Stop the newest session's background work."""
        self.session(None).close()
