"""The viewer's job across reloads. A page asks for one edition, so it never mixes two."""

import threading
from collections.abc import Callable

from preview.errors import PreviewError
from preview.viewer.session import Session


class Editions:
    def __init__(self, first: Session) -> None:
        self._newest = 0, first
        self._lock = threading.Lock()

    @property
    def number(self) -> int:
        return self._newest[0]

    def session(self, edition: int | None) -> Session:
        """That edition, or with None the newest."""
        number, session = self._newest
        if edition not in (None, number):
            raise PreviewError("the plates have been reloaded; load this page again")
        return session

    def renew(self, change: Callable[[Session], Session | None]) -> None:
        """Go on with what `change` makes of the newest. If it makes nothing, that one stays."""
        with self._lock:
            number, old = self._newest
            if new := change(old):
                self._newest = number + 1, new
                old.close()

    def close(self) -> None:
        self._newest[1].close()
