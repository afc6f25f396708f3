"""Which ink a plate is for, from its file name."""

import re
from pathlib import Path
from urllib.parse import unquote_to_bytes

from preview import inks
from preview.bitmaps.formats.stored import decoded

_SPOT_BOOK = re.compile(r"(?<![a-z])(?:pantone|pms|hks|toyo)(?![a-z]).*", re.IGNORECASE)
# A word before a colour that makes it another ink: Reflex Blue, Matte Black.
_QUALIFIERS = {"dark", "fluorescent", "matte", "neon", "process", "reflex", "spot", "warm"}
_QUALIFIERS |= {"light", "photo", "rhodamine", "rubine"}


def _bracketed(text: str) -> list[tuple[str, int]]:
    """The contents of the outermost brackets, each with the place after it."""
    found, depth, start = [], 0, 0
    for at, letter in enumerate(text):
        if letter == "(":
            depth += 1
            start = at + 1 if depth == 1 else start
        elif letter == ")" and depth:
            depth -= 1
            if not depth:
                found.append((text[start:at], at + 1))
    return found


def _trailing_ink(text: str) -> str | None:
    """A known ink in the last words, once counters are set aside."""
    parts = re.split(r"([\s_.-]+)", text.strip())
    words, gaps = parts[::2], ["", *parts[1::2]]
    while words and re.fullmatch(r"(?:p|page|v)?\d*|\d+[dl]pi", words[-1], re.IGNORECASE):
        words.pop()
    for length in (3, 2, 1):
        if len(words) >= length and (name := inks.known("".join(words[-length:]))):
            if length > 1 and min(map(len, words[-length:])) == 1:
                continue  # job_l_c is not light cyan
            if len(words) > length and words[-length - 1].lower() in _QUALIFIERS:
                return " ".join(words[-length - 1 :])
            # After a space, one letter ends a spot colour's name: Cool Gray 7 C.
            return None if len(words[-1]) == 1 and gaps[len(words) - 1].isspace() else name
    return None


def from_file_name(path: Path) -> str | None:
    stem = path.stem if re.fullmatch(r"\.[A-Za-z]\w{1,4}", path.suffix) else path.name
    groups = [
        (text, end) for text, end in _bracketed(stem) if not re.fullmatch(r"\s*\d{0,2}", text)
    ]
    if groups:
        names = [_unescaped(text) for text, _ in groups]
        after = _trailing_ink(re.sub(r"\(\d*\)", "", stem[groups[-1][1] :]))
        return inks.canonical(inks.known(names[-1]) or after or names[-1])
    stem = re.sub(r"\(\d*\)", "", _unescaped(stem))
    if book := _SPOT_BOOK.search(stem):
        # "pantone_book_Cyan" is a job about spot colours; "job_PANTONE_185_C" is one.
        word = re.split(r"[\s_.-]+", stem)[-1]
        return (len(word) > 1 and inks.known(word)) or inks.canonical(book[0].replace("_", " "))
    if name := _trailing_ink(stem):
        return name
    words = re.split(r"[\s_.-]+", stem)
    spelled = {inks.known(word) for word in words if len(word) > 2} & set(inks.PROCESS)
    qualified = _QUALIFIERS & {word.lower() for word in words}
    return spelled.pop() if len(spelled) == 1 and not qualified else None


def _unescaped(text: str) -> str:
    return decoded(unquote_to_bytes(text.encode("utf-8", errors="surrogateescape")))


def from_hint(text: str) -> str | None:
    """The ink in a page name or a description, where that is plainly what it gives."""
    if labelled := re.search(
        r"(?im)^\s*(?:colou?rant|ink|separation)(?: ?name)?\s*[:=]\s*(\S.*)", text
    ):
        return inks.canonical(labelled[1])
    if _SPOT_BOOK.match(text) and "\n" not in text:
        return inks.canonical(text)
    return inks.known(text)
