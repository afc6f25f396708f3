"""A PDF as a whole: its pages' boxes, its output intent, and which of its layers print."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from preview import files
from preview.errors import PreviewError
from preview_kernels.contract import Array

# The built-in model of each printing condition, by the names under which PDF/X files cite it.
_BUILT_IN_MODELS = {
    r"FOGRA ?51|PSO ?coated ?v3": "coated",
    r"FOGRA ?52|PSO ?uncoated ?v3": "uncoated",
    r"FOGRA ?39|ISO ?coated ?v2": "fogra39",
    r"CRPC ?6|GRACoL ?2013(?![ _]?UNC)": "gracol",  # GRACoL2013UNC is for uncoated paper
    r"CRPC ?5|SWOP ?2013": "swop",
    r"TR ?002|SNAP ?2007": "newsprint",
}


class PageShare(NamedTuple):
    """A rectangle whose edges are shares of a page's width and height, from its top left corner."""

    left: float
    top: float
    right: float
    bottom: float

    def turned(self, degrees: int, mirror: bool = False) -> "PageShare":
        """Return the rectangle once its page is mirrored left to right and turned clockwise."""
        left, top, right, bottom = map(float, self)
        if mirror:
            left, right = 1 - right, 1 - left
        for _ in range(degrees // 90 % 4):
            left, top, right, bottom = 1 - bottom, left, 1 - top, right
        return PageShare(left, top, right, bottom)


def is_pdf(path: Path) -> bool:
    """Return whether there is a file at `path` that starts as a PDF does."""
    if not os.path.isfile(path):  # noqa: PTH113 (Path's raises on a name that is too long)
        return False
    with files.reading(path) as file:
        return re.match(rb"[\s\0\xef\xbb\xbf]*%PDF-", file.read(1024)) is not None


@contextmanager
def opened(path: Path, copy: Path | None = None) -> Iterator[Any]:
    """Open a PDF, or a `copy` of it, as a `pikepdf.Pdf`. Errors name `path` in either case."""
    import pikepdf  # which a render of plates need not wait for

    with ExitStack() as stack:
        try:
            with files.reading(copy or path):  # which explains a file that cannot be read
                file = stack.enter_context((copy or path).open("rb"))
                pdf = stack.enter_context(pikepdf.open(file))
            if not len(pdf.pages):
                raise PreviewError(f"{path}: the PDF has no pages; it may be damaged")
            yield pdf
        except pikepdf.PasswordError:
            raise PreviewError(
                f"{path}: the PDF is encrypted; save it without its password"
            ) from None
        except pikepdf.PdfError as error:
            cause = str(error).rpartition(": ")[2]  # qpdf starts with its name for the stream
            raise PreviewError(
                f"{path}: the PDF is damaged or cut off ({cause}); copy or export it again"
            ) from None


def entry(parent: Any, *keys: str) -> Any:
    """Return parent[keys[0]][keys[1]]..., or None where a damaged file has no such dictionary."""
    import pikepdf

    for key in keys:
        parent = (
            parent.get(key) if isinstance(parent, pikepdf.Dictionary | pikepdf.Stream) else None
        )
    return parent


def elements(array: Any) -> list[Any]:
    """Return the elements of a PDF array, or none if the object is missing or is no array."""
    import pikepdf

    return list(array) if isinstance(array, pikepdf.Array) else []


def size_in_points(path: Path, pdf: Any, page_number: int) -> tuple[float, float]:
    """Return the width and height of a page's media box as it is shown, in 1/72 inch."""
    page = pdf.pages[page_number - 1]
    try:
        left, bottom, right, top = map(float, page.mediabox)
        unit, degrees = float(page.obj.get("/UserUnit", 1)), int(page.obj.get("/Rotate", 0))
    except (TypeError, ValueError):
        raise PreviewError(
            f"{path}: the size of page {page_number} is damaged; export the PDF again"
        ) from None
    width, height = abs(right - left) * unit, abs(top - bottom) * unit
    return (height, width) if degrees % 180 == 90 else (width, height)


def bleed_box(page: Any) -> PageShare:
    """Return the part of a page that is the job, without its marks and slug, as the page is shown.

    That is its bleed box, or else its trim box, or else its crop box. A box that is damaged, or
    lies off the page, is passed over.
    """

    def corners(box: Any) -> Array:
        """Return ((left, bottom), (right, top)), though a PDF may give any two opposite corners."""
        return np.sort(np.reshape([float(number) for number in elements(box)], (2, 2)), axis=0)

    for key in ("/BleedBox", "/TrimBox", "/CropBox"):
        with suppress(TypeError, ValueError), np.errstate(all="ignore"):
            media, box = corners(page.mediabox), corners(page.obj.get(key))
            (left, bottom), (right, top) = ((box - media[0]) / (media[1] - media[0])).clip(0, 1)
            if left < right and bottom < top:
                upright = PageShare(left, 1 - top, right, 1 - bottom)
                return upright.turned(int(page.obj.get("/Rotate", 0)))
    return PageShare(0, 0, 1, 1)


@dataclass(frozen=True)
class OutputIntent:
    """The printing condition that a PDF was made for (ISO 32000-1, section 14.11.5)."""

    name: str
    profile: bytes  # the embedded ICC profile, or nothing, as a registered condition may have

    @property
    def is_printer_profile(self) -> bool:
        """Whether the header of `profile` says that it is for a printer of several inks."""
        kind, space, signature = self.profile[12:16], self.profile[16:20], self.profile[36:40]
        return (kind, signature) == (b"prtr", b"acsp") and space not in (b"GRAY", b"RGB ")

    @property
    def built_in_model(self) -> str | None:
        """The built-in model of the condition that `name` cites, if there is one."""
        models = _BUILT_IN_MODELS.items()
        return next(
            (m for names, m in models if re.search(rf"(?i)({names})(?!\d)", self.name)), None
        )


def output_intent(holder: Any) -> OutputIntent | None:
    """Return the output intent of a PDF's catalogue or of one page, preferring that of PDF/X.

    The RGB intents of PDF/A describe a screen and no press, so they are passed over.
    """
    import pikepdf

    intents = elements(entry(holder, "/OutputIntents"))
    for intent in sorted(intents, key=lambda intent: entry(intent, "/S") != "/GTS_PDFX"):
        if entry(intent, "/DestOutputProfile", "/N") == 3:
            continue
        names = (entry(intent, key) for key in ("/OutputConditionIdentifier", "/Info"))
        texts = [str(name)[:80] for name in names if isinstance(name, pikepdf.String)]
        name = next((text for text in texts if text.strip() not in ("", "Custom")), "unnamed")
        stream = entry(intent, "/DestOutputProfile")
        if isinstance(stream, pikepdf.Stream):
            return OutputIntent(name, stream.read_bytes())
        if name != "unnamed" and "srgb" not in name.casefold():
            return OutputIntent(name, b"")
    return None


def output_intent_at(path: Path) -> OutputIntent | None:
    """Return the output intent of the PDF at `path`."""
    with opened(path) as pdf:
        return output_intent(pdf.Root)


def show_layers_as_printed(pdf: Any) -> dict[str, bool]:
    """Switch each layer that has a print state to that state, in the PDF that is in memory.

    Releases of Ghostscript differ in whether they heed a print state, but all heed the lists of
    layers that are on and off (ISO 32000-1, section 8.11.4).

    Returns whether each such layer prints, by its name.
    """
    import pikepdf

    defaults = entry(pdf.Root, "/OCProperties", "/D")
    if not isinstance(defaults, pikepdf.Dictionary):
        return {}
    if "/AS" in defaults:  # its rules would make 10.07 print a layer that has no print state
        del defaults["/AS"]
    prints = {}
    for layer in elements(entry(pdf.Root, "/OCProperties", "/OCGs")):
        state = entry(layer, "/Usage", "/Print", "/PrintState")
        if state not in ("/ON", "/OFF"):
            continue
        for key in ("/ON", "/OFF"):
            listed = [o for o in elements(defaults.get(key)) if isinstance(o, pikepdf.Dictionary)]
            others = [other for other in listed if other.objgen != layer.objgen]
            defaults[key] = pikepdf.Array([*others, layer] if state == key else others)
        del layer["/Usage"]
        prints[_layer_name(layer)] = state == "/ON"
    return prints


def layers_switched_off(pdf: Any) -> list[str]:
    """Return the names of the layers that a reader hides when it opens the PDF."""
    return [*map(_layer_name, elements(entry(pdf.Root, "/OCProperties", "/D", "/OFF")))]


def _layer_name(layer: Any) -> str:
    import pikepdf

    name = entry(layer, "/Name")
    return str(name) if isinstance(name, pikepdf.String) else "without a name"
