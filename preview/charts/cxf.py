"""CxF3 (ISO 17972), which i1Profiler saves as .mxf."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from preview import inks
from preview.charts.table import Table, number
from preview.errors import PreviewError

Patch = dict[str, str]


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


def _inks(item: Element) -> tuple[Patch, list[str]]:
    """The columns of an object's ink values, and the inks' names."""
    if item.find("DeviceColorValues/ColorRGB") is not None:
        return dict.fromkeys(("RGB_R", "RGB_G", "RGB_B"), "0"), []
    values = [
        (ink, value)
        for ink in inks.PROCESS
        if (value := item.findtext(f"DeviceColorValues/*/{ink}")) is not None
    ]
    for spot in item.iterfind("DeviceColorValues/*/SpotColor"):
        values.append((spot.findtext("Name", ""), spot.findtext("Percentage", "")))
    columns = {f"PC{len(values)}_{i}": value for i, (_, value) in enumerate(values, 1)}
    return columns, [name for name, _ in values]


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


def tables(path: Path, text: str) -> list[Table]:
    """One for each measurement condition."""
    root = _tree(path, text)
    specifications = {spec.get("Id", ""): spec for spec in root.iter("ColorSpecification")}
    targets: list[Patch] = []
    names: list[str] = []
    measured: dict[str, list[Patch]] = {}
    keywords: dict[str, list[tuple[str, str]]] = {}
    for item in root.iter("Object"):
        device, its_names = _inks(item)
        names = names or its_names
        colours: dict[str, Patch] = {}
        for value in item.iterfind("ColorValues/*"):
            name = value.get("ColorSpecification", "")
            specification = specifications.get(name, Element("none"))
            if columns := _colour(value, specification):
                condition = _condition(item, specification, name)
                colours.setdefault(condition, {}).update(columns)
                for tag in ("Illuminant", "Observer"):
                    if stated := specification.findtext(f".//TristimulusSpec/{tag}"):
                        keywords.setdefault(condition, []).append((tag.upper(), stated))
        label = {"SAMPLE_ID": item.get("Name", "")}
        if item.get("ObjectType") == "Target" or (device and not colours):
            targets.append(label | device)
        else:
            for condition, colour in colours.items():
                measured.setdefault(condition, []).append(label | device | colour)

    found = []
    for condition, patches in (measured or {"": targets}).items():
        if measured and targets:  # i1Profiler lists ink values and readings apart, in one order
            if len(targets) != len(patches):
                raise PreviewError(
                    f"{path}: {len(targets)} patches but {len(patches)} {condition} readings; "
                    "measure the whole chart"
                )
            patches = [target | patch for target, patch in zip(targets, patches, strict=True)]
        if not patches:
            raise PreviewError(f"{path}: the XML holds no CxF3 colours; export CxF3 or CGATS")
        table = Table(path, list({name: None for patch in patches for name in patch}))
        table.keywords = [("MEASUREMENT_CONDITION", condition), *keywords.get(condition, [])[:2]]
        table.keywords += [
            ("PROCESSCOLOR_ID", f"{len(names)} {i} {n}") for i, n in enumerate(names, 1)
        ]
        for patch in patches:
            table.add(
                f"object {patch['SAMPLE_ID']}", [patch.get(name, "") for name in table.fields]
            )
        found.append(table)
    return found
