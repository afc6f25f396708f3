"""A parser for CxF3 (ISO 17972), which i1Profiler saves as .mxf, and for CxF/X-4's spot inks.

The standard library reads it, since the package colour-cxf does not install on Python 3.14.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from preview import inks, limits
from preview.charts import notes, xml_tree
from preview.charts.table import Table, number
from preview.errors import PreviewError

Patch = dict[str, str]  # a row of a table: its cells, by their CGATS headings
# The steps of CxF/X-4's ramps, by the Id of the object that was measured and its spectrum's name.
RampSteps = dict[tuple[str, str], list[Patch]]


class Settings(NamedTuple):
    """How a colour was measured. Whatever the file does not state is empty."""

    condition: str = ""  # M0 to M3
    specular: str = ""  # INCLUDED or EXCLUDED, for a sphere
    spectral: bool = False
    illuminant: str = ""
    observer: str = ""


def tables(path: Path, text: str) -> list[Table]:
    """Return a table for each way of measuring that the file has."""
    root = xml_tree.parse(path, text)
    specifications = {spec.get("Id", ""): spec for spec in root.iter("ColorSpecification")}
    ramp_steps, objects = _ramp_steps(root), list(root.iter("Object"))
    ink_names = list({name: None for element in objects for name in _ink_values(element)})
    targets: list[Patch] = []  # what was to be printed
    target_colours: dict[Settings, list[Patch]] = defaultdict(list)
    measured: dict[Settings, list[Patch]] = defaultdict(list)
    for element in objects:
        patch = {"SAMPLE_ID": element.get("Name", "")} | _device_cells(element, ink_names)
        readings = list(_readings(element, specifications, ramp_steps))
        if not readings and len(patch) == 1:
            patch |= _rgb_cells(element.find("ColorValues/ColorSRGB"))
        is_target = element.get("ObjectType") == "Target"
        if is_target or (len(patch) > 1 and not readings):
            targets.append(patch)
        for settings, colour in readings:
            (target_colours if is_target else measured)[settings].append(patch | colour)

    if measured and any(len(target) > 1 for target in targets):
        # i1Profiler lists ink values and readings apart, in one order.
        for settings, patches in measured.items():
            if len(targets) != len(patches):
                raise PreviewError(
                    f"{path}: {len(targets)} patches but {len(patches)} {settings.condition} "
                    "readings; measure the whole chart"
                )
            patches[:] = [target | patch for target, patch in zip(targets, patches, strict=True)]
    elif measured and target_colours:
        notes.give(path, "the colours of its Target objects are not used")
    if not (measured or targets):
        raise PreviewError(f"{path}: the XML holds no CxF3 colours; export CxF3 or CGATS")
    by_settings = measured or target_colours or {Settings(): targets}
    return [_table(path, settings, patches, ink_names) for settings, patches in by_settings.items()]


def _ink_values(element: Element) -> dict[str, str]:
    """Return an object's percentage of each ink, by the ink's name."""
    percentages = {
        ink: text
        for ink in inks.PROCESS
        if (text := element.findtext(f"DeviceColorValues/*/{ink}")) is not None
    }
    for spot in element.iterfind("DeviceColorValues/*/SpotColor"):
        percentages[spot.findtext("Name", "")] = spot.findtext("Percentage", "")
    return percentages


def _rgb_cells(colour: Element | None) -> Patch:
    """Return an RGB element's values as percentages."""
    if colour is None:
        return {}
    full_scale = number(colour.findtext("MaxRange", "255")) or 255
    return {f"RGB_{c}": f"{number(colour.findtext(c, '')) / full_scale:.4%}" for c in "RGB"}


def _device_cells(element: Element, ink_names: list[str]) -> Patch:
    """Return what an object is printed with. `ink_names` are those of the whole file."""
    if not (percentages := _ink_values(element)):
        return _rgb_cells(element.find("DeviceColorValues/ColorRGB"))
    if len(ink_names) <= limits.INKS:
        numbered = enumerate(ink_names, 1)
        return {f"PC{len(ink_names)}_{i}": percentages.get(ink, "0") for i, ink in numbered}
    if len(percentages) == 1:  # a library, in which each colour is an ink of its own
        ((ink, tint),) = percentages.items()
        return {"INK_NAME": ink, "TINT": tint}
    return {}


def _colour_cells(colour: Element, specification: Element) -> Patch:
    """Return a spectrum, Lab or XYZ, or nothing for a colour in any other form."""
    if colour.tag == "ReflectanceSpectrum":
        wavelength_range = specification.find(".//WavelengthRange")
        stated = {} if wavelength_range is None else wavelength_range.attrib
        start_nm = number(colour.get("StartWL", stated.get("StartWL", "")))
        step_nm = number(stated.get("Increment", "10"))
        readings = (colour.text or "").split()
        return {f"SPECTRAL_{start_nm + i * step_nm:g}": text for i, text in enumerate(readings)}
    space = {"ColorCIELab": "LAB", "ColorCIEXYZ": "XYZ"}.get(colour.tag, "")
    return {f"{space}_{letter}": colour.findtext(letter, "") for letter in space}


def _settings(element: Element, colour: Element, specification: Element) -> Settings:
    """Return how one colour of an object was measured."""
    hints = (
        specification.findtext(".//DeviceIllumination", ""),
        element.get("ObjectType", ""),
        colour.get("ColorSpecification", ""),
    )
    stated = re.search(r"(?<![A-Za-z0-9])M[0-3](?![0-9])", " ".join(hints))
    condition = stated[0] if stated else ""
    specular = specification.findtext(".//SphereGeometry", "").upper().removeprefix("SPECULAR_")
    if colour.tag == "ReflectanceSpectrum":
        return Settings(condition, specular, spectral=True)
    illuminant, observer = (
        specification.findtext(f".//TristimulusSpec/{tag}", "")
        for tag in ("Illuminant", "Observer")
    )
    return Settings(condition, specular, False, illuminant, observer)


def _ramp_steps(root: Element) -> RampSteps:
    """Return the ink, the tint and the background of each reading. Ramps may share a reading."""
    steps: RampSteps = defaultdict(list)
    for ink in root.iter("SpotInkCharacterisation"):
        for ramp in ink.iter("MeasurementSet"):
            for step in ramp.iter("Measurement"):
                reading = step.get("ObjectRef", ""), step.get("ReflectanceSpectrumNameRef", "")
                steps[reading].append(
                    {
                        "INK_NAME": ink.get("SpotInkName", ""),
                        "TINT": step.get("TintLevel", "100"),
                        "BACKING": ramp.get("Background", ""),
                    }
                )
    return steps


def _readings(
    element: Element, specifications: dict[str, Element], ramp_steps: RampSteps
) -> Iterator[tuple[Settings, Patch]]:
    """Yield an object's colours. A spectrum makes the Lab and XYZ of its condition needless."""
    readings: dict[tuple[Settings, tuple[str, ...]], Patch] = {}
    for colour in element.iterfind("ColorValues/*"):
        specification = specifications.get(colour.get("ColorSpecification", ""), Element("none"))
        cells = _colour_cells(colour, specification)
        measurement_type = specification.findtext(".//MeasurementType", "")
        if not cells or "Transmi" in measurement_type or "Emissive" in measurement_type:
            continue
        settings = _settings(element, colour, specification)
        references = ((element.get("Id", ""), name) for name in (colour.get("Name", ""), ""))
        for step in next((ramp_steps[key] for key in references if key in ramp_steps), [{}]):
            readings.setdefault((settings, tuple(step.values())), dict(step)).update(cells)
    with_spectra = {settings.condition for settings, _ in readings if settings.spectral}
    for (settings, _), patch in readings.items():
        is_needless = settings.condition in with_spectra or (
            with_spectra and not settings.condition
        )
        if settings.spectral or not is_needless:
            yield settings, patch


def _table(path: Path, settings: Settings, patches: list[Patch], ink_names: list[str]) -> Table:
    table = Table(path, list({heading: None for patch in patches for heading in patch}))
    keywords = {
        "CXF": "3",
        "MEASUREMENT_CONDITION": settings.condition,
        "SPECULAR": settings.specular,
        "ILLUMINANT": settings.illuminant,
        "OBSERVER": settings.observer,
    }
    table.keywords = [(name, value) for name, value in keywords.items() if value]
    for i, ink in enumerate(ink_names, 1):
        table.keywords.append(("PROCESSCOLOR_ID", f"{len(ink_names)} {i} {ink}"))
    for patch in patches:
        table.add(f"object {patch['SAMPLE_ID']}", [patch.get(name, "") for name in table.fields])
    return table
