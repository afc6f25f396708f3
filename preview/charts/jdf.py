"""A parser for the transfer curves of JDF and XJDF, the job tickets of prepress workflows.

Each TransferCurve has the name of a separation, and pairs of input and output from 0 to 1. They are
grouped in sets, which are named for the step that they describe: Film, Plate, Press and so on.
"""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

from preview.charts import notes, xml_tree
from preview.charts.table import Table
from preview.errors import PreviewError

# The sets that lie between the file and the plate, in the order in which they act.
_STEPS_TO_PLATE = ("film", "plate")


def curve_tables(path: Path, text: str) -> list[list[Table]]:
    """Return the curves of each step from the file to the plate, as tables of two columns."""
    by_set: dict[str, list[Table]] = {}
    for set_name, separation, points in _curves(xml_tree.parse(path, text)):
        by_set.setdefault(set_name, []).append(_table(path, separation, points))
    if not by_set:
        raise PreviewError(
            f"{path}: the XML holds no TransferCurve; export the curves as JDF or CSV"
        )
    used = [name for step in _STEPS_TO_PLATE for name in by_set if name.casefold() == step]
    if not used:
        if len(by_set) > 1:
            raise PreviewError(
                f"{path}: any of its sets of curves ({', '.join(by_set)}) could have made the "
                'plates; give the right one Name="Plate"'
            )
        used = list(by_set)
        if used[0]:
            notes.give(path, f"its only set of curves, {used[0]}, is taken as that of the plates")
    if unused := [name or "without a name" for name in by_set if name not in used]:
        notes.give(
            path, f"the set of curves {', '.join(unused)} is not for plates, and is left out"
        )
    return [by_set[name] for name in used]


def _curves(root: Element) -> Iterator[tuple[str, str, str]]:
    """Yield each curve's set, separation and points. An element inherits the first two."""
    pending = [(root, "", "All")]
    while pending:
        element, set_name, separation = pending.pop()
        for source in (element, *element.iterfind("Part")):  # XJDF states them in a child
            separation = source.get("Separation") or separation
            set_name = source.get("TransferCurveName", set_name)
        if element.tag == "TransferCurveSet":
            set_name = element.get("Name", set_name)
        if element.tag == "TransferCurve" and ("Curve" in element.attrib or not len(element)):
            yield set_name, separation, element.get("Curve", "")
        pending += [(child, set_name, separation) for child in reversed(element)]


def _table(path: Path, separation: str, points: str) -> Table:
    numbers = points.split()
    if "," in points or len(numbers) % 2 or not numbers:
        raise PreviewError(
            f"{path}: the curve of {separation} is not pairs of numbers with spaces between them, "
            'such as Curve="0 0 0.5 0.4 1 1"; export it again'
        )
    table = Table(path, ["Input", separation])
    for i in range(0, len(numbers), 2):
        table.add(f"point {i // 2 + 1} of {separation}", numbers[i : i + 2])
    return table
