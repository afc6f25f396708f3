"""What an operator should know about how a PDF's page became plates."""

from collections.abc import Iterator, Mapping, Sequence

from preview.pdf.page_contents import PageContents

_CUT_JPEG = "a JPEG picture is cut off, so a part of it is missing or wrong"
_CUT_DRAWING = "the page's drawing is cut off in the file, so a part of it is missing or wrong"
_BROKEN_PICTURE = "Ghostscript warns: recoverable image error"  # its others are mostly harmless


def tells_of_loss(note: str) -> bool:
    """Return whether a note on a page says that some of it could not be drawn."""
    return note.startswith((_CUT_JPEG, _CUT_DRAWING, _BROKEN_PICTURE))


def of_contents(contents: PageContents, has_press_profile: bool) -> Iterator[str]:
    """Yield a note for each thing on a page that another RIP might treat in another way."""
    if has_press_profile:
        separated = "separated through the press's profile"
    else:
        separated = "separated through Ghostscript's own profile; --model PRESS.icc gives yours"
    if contents.has_rgb:
        yield f"the page has RGB or Lab colour, whose black takes four inks. It is {separated}"
    elif contents.blends_in_rgb:
        yield f"the page blends its transparency in RGB, so its CMYK values may be {separated}"
    if contents.has_cut_jpeg:
        yield _CUT_JPEG
    if contents.has_cut_stream:
        yield _CUT_DRAWING
    if contents.is_cropped:
        yield "the page has a CropBox, and whatever lies outside it, such as bleed, is left blank"
    if contents.has_printed_annotation:
        yield "the page has comments or form fields that are set to print, and are on the plates"
    if contents.has_halftone:
        yield "the page has a halftone of its own, which is ignored; it gets the screens asked for"
    if contents.has_transfer:
        yield (
            "the page has a transfer function, which is applied and changes its tints; "
            "your RIP may ignore it"
        )


def of_layers(prints: Mapping[str, bool], switched_off: Sequence[str]) -> Iterator[str]:
    """Yield a note for each layer that is left out, or that prints although it is not shown.

    `prints` is by the names of the layers that have a print state.
    """
    for layer in dict.fromkeys([*prints, *switched_off]):
        if layer not in prints:
            yield f"the layer {layer} is left out, since it is switched off"
        elif not prints[layer]:
            yield f"the layer {layer} is left out, since the PDF says that it does not print"
        elif layer in switched_off:
            yield f"the layer {layer} is on the plates, since it is set to print while hidden"


def of_spot_screens(angles: Mapping[str, int | None]) -> Iterator[str]:
    """Yield a note for each spot ink for which no angle was free."""
    for spot in (spot for spot, angle in angles.items() if angle is None):
        yield f"{spot} overprints tints on all three angles, so it gets a stochastic screen"
