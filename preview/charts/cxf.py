"""CxF3 (ISO 17972), which i1Profiler saves as .mxf.

The standard library reads it, since the package colour-cxf does not install on Python 3.14.
"""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from preview import inks, limits
from preview.charts.table import Table, number
from preview.errors import PreviewError

log = logging.getLogger("preview")
Patch = dict[str, str]
_LIGHT = ("Illuminant", "Observer")


class How(NamedTuple):
    """A way of measuring."""

    condition: str = ""
    sphere: str = ""
    spectral: bool = False
    illuminant: str = ""
    observer: str = ""


def _tree(path: Path, text: str) -> Element:
    """Without namespaces. CxF has no document type, and refusing one shuts out all entities."""

    def refuse(*_: object) -> None:
        raise PreviewError(
            f"{path}: the XML declares a document type or entities, which CxF never does"
        )

    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda tag, attributes: builder.start(
        tag.rpartition(":")[2], attributes
    )
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(re.sub(r"^\s*<\?xml[^>]*>", "", text).encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        raise PreviewError(
            f"{path}: the XML is cut off or damaged ({error}); export it again"
        ) from None
    return builder.close()


def _inks(item: Element) -> Patch:
    """An object's ink values, by the inks' names."""
    values = {
        ink: value
        for ink in inks.PROCESS
        if (value := item.findtext(f"DeviceColorValues/*/{ink}")) is not None
    }
    for spot in item.iterfind("DeviceColorValues/*/SpotColor"):
        values[spot.findtext("Name", "")] = spot.findtext("Percentage", "")
    return values


def _colour(value: Element, specification: Element) -> Patch:
    if value.tag == "ReflectanceSpectrum":
        span = specification.find(".//WavelengthRange")
        stated = {} if span is None else span.attrib
        start = number(value.get("StartWL", stated.get("StartWL", "")))
        step = number(stated.get("Increment", "10"))
        readings = (value.text or "").split()
        return {f"SPECTRAL_{start + i * step:g}": text for i, text in enumerate(readings)}
    space = {"ColorCIELab": "LAB", "ColorCIEXYZ": "XYZ"}.get(value.tag, "")
    return {f"{space}_{letter}": value.findtext(letter, "") for letter in space}


def _condition(item: Element, specification: Element, name: str) -> str:
    words = [specification.findtext(".//DeviceIllumination", ""), item.get("ObjectType", ""), name]
    found = re.search(r"(?<![A-Za-z0-9])M[0-3](?![0-9])", " ".join(words))
    return found[0] if found else ""


def _ramps(root: Element) -> dict[tuple[str, str], Patch]:
    """CxF/X-4's account of each reading, by the Id of its object and the name of its spectrum."""
    found = {}
    for ink in root.iter("SpotInkCharacterisation"):
        for backing in ink.iter("MeasurementSet"):
            for step in backing.iter("Measurement"):
                place = step.get("ObjectRef", ""), step.get("ReflectanceSpectrumNameRef", "")
                found[place] = {
                    "INK_NAME": ink.get("SpotInkName", ""),
                    "TINT": step.get("TintLevel", "100"),
                    "BACKING": backing.get("Background", ""),
                }
    return found


def _readings(
    item: Element, specifications: dict[str, Element], ramps: dict[tuple[str, str], Patch]
) -> Iterator[tuple[How, Patch]]:
    """An object's colours. Of those for one condition, spectra make Lab and XYZ needless."""
    found: dict[tuple[How, tuple[str, ...]], Patch] = {}
    for value in item.iterfind("ColorValues/*"):
        name = value.get("ColorSpecification", "")
        specification = specifications.get(name, Element("none"))
        if not (columns := _colour(value, specification)):
            continue
        kind = specification.findtext(".//MeasurementType", "")
        if "Transmi" in kind or "Emissive" in kind:
            continue
        spectral = value.tag == "ReflectanceSpectrum"
        light = [specification.findtext(f".//TristimulusSpec/{tag}", "") for tag in _LIGHT]
        sphere = specification.findtext(".//SphereGeometry", "").upper().removeprefix("SPECULAR_")
        how = How(
            _condition(item, specification, name), sphere, spectral, *(() if spectral else light)
        )
        places = ((item.get("Id", ""), spectrum) for spectrum in (value.get("Name", ""), ""))
        step = next((ramps[place] for place in places if place in ramps), {})
        found.setdefault((how, tuple(step.values())), dict(step)).update(columns)
    with_spectra = {how.condition for how, _ in found if how.spectral}
    for (how, _), patch in found.items():
        if how.spectral or not (
            how.condition in with_spectra or (with_spectra and not how.condition)
        ):
            yield how, patch


def tables(path: Path, text: str) -> list[Table]:
    """One for each way of measuring."""
    root = _tree(path, text)
    specifications = {spec.get("Id", ""): spec for spec in root.iter("ColorSpecification")}
    ramps, items = _ramps(root), list(root.iter("Object"))
    names = list({name: None for item in items for name in _inks(item)})
    targets: list[Patch] = []
    aims: dict[How, list[Patch]] = {}
    measured: dict[How, list[Patch]] = {}
    for item in items:
        patch, values = {"SAMPLE_ID": item.get("Name", "")}, _inks(item)
        if item.find("DeviceColorValues/ColorRGB") is not None and not values:
            patch |= dict.fromkeys(("RGB_R", "RGB_G", "RGB_B"), "0")
        if values and len(names) <= limits.INKS:
            patch |= {f"PC{len(names)}_{i}": values.get(n, "0") for i, n in enumerate(names, 1)}
        elif len(values) == 1:  # a library, in which each colour is an ink of its own
            patch |= dict(zip(("INK_NAME", "TINT"), *values.items(), strict=True))
        readings = list(_readings(item, specifications, ramps))
        is_target = item.get("ObjectType") == "Target"
        if is_target or (len(patch) > 1 and not readings):
            targets.append(patch)
        for how, colour in readings:
            (aims if is_target else measured).setdefault(how, []).append(patch | colour)

    if measured and any(len(target) > 1 for target in targets):
        # i1Profiler lists ink values and readings apart, in one order.
        for how, patches in measured.items():
            if len(targets) != len(patches):
                raise PreviewError(
                    f"{path}: {len(targets)} patches but {len(patches)} {how.condition} readings; "
                    "measure the whole chart"
                )
            patches[:] = [target | patch for target, patch in zip(targets, patches, strict=True)]
    elif measured and aims:
        log.warning("%s: the colours of its Target objects are not used", path)
    if not (measured or targets):
        raise PreviewError(f"{path}: the XML holds no CxF3 colours; export CxF3 or CGATS")
    found = measured or aims or {How(): targets}
    return [_table(path, how, patches, names) for how, patches in found.items()]


def _table(path: Path, how: How, patches: list[Patch], names: list[str]) -> Table:
    table = Table(path, list({name: None for patch in patches for name in patch}))
    keywords = ("MEASUREMENT_CONDITION", "SPECULAR", "ILLUMINANT", "OBSERVER")
    stated = zip(keywords, (how.condition, how.sphere, how.illuminant, how.observer), strict=True)
    table.keywords = [("CXF", "3"), *((name, value) for name, value in stated if value)]
    table.keywords += [("PROCESSCOLOR_ID", f"{len(names)} {i} {n}") for i, n in enumerate(names, 1)]
    for patch in patches:
        table.add(f"object {patch['SAMPLE_ID']}", [patch.get(name, "") for name in table.fields])
    return table
