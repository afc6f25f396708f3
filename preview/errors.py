"""The one exception that users are expected to catch, and text that is safe to show them."""

import unicodedata


class PreviewError(Exception):
    """A fault that the user can mend, such as a damaged file or a value out of range.

    Parameters
    ----------
    message : str
        The file, the cause and the remedy. Control characters in it are spelled out.

    Examples
    --------
    >>> try:
    ...     preview.open("missing.tif")
    ... except preview.PreviewError as error:
    ...     print(error)
    missing.tif: no such file; check the name
    """

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


def quoted(text: str) -> str:
    """Return `text` as a user would type it as an argument, in quotes that no shell looks into."""
    plain = not set(text) & set('"$`\\!')
    return f'"{text}"' if plain else "'" + text.replace("'", "'\\''") + "'"


def printable(text: str) -> str:
    """Return `text` on one line, with control characters spelled out.

    A file's name then cannot steer a terminal.
    """
    # Unicode's controls, format characters, surrogates, and line and paragraph separators.
    unsafe = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in unsafe else c for c in text)
