"""The one exception that users are expected to catch, and text that is safe to show them."""

import unicodedata


class PreviewError(Exception):
    """A fault that the user can mend. The message names the file, the cause and the remedy."""

    def __init__(self, message: str) -> None:
        super().__init__(plain(message))


def plain(text: str) -> str:
    """`text` on one line, with control characters spelled out, so no name can steer a terminal."""
    unsafe = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in unsafe else c for c in text)
