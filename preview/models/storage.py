"""The model file: versioned JSON, described in docs/model-file.md.

Each part of a model is an object with a "type" and that dataclass's fields. So the names in
`PARTS` and the names of those fields are the format: to rename one, raise VERSION and migrate.
"""

import json
import types
import typing
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from preview import files, inks, limits
from preview.errors import PreviewError
from preview.files import PathLike
from preview.models.blend import Blend
from preview.models.cellular import Cellular
from preview.models.chart_range import OF_PERCENTAGES, ChartRange
from preview.models.clapper_yule import ClapperYule
from preview.models.dot_grid import DotGrid
from preview.models.dots import Dots
from preview.models.drops import Drops
from preview.models.emmel import Emmel
from preview.models.ink_colours import SpotInk
from preview.models.layer import Layer
from preview.models.model import Equation, Model
from preview.models.replacement import Replacement
from preview.models.residual import Residual
from preview.models.ron import Ron
from preview.models.screen import ChartScreen
from preview.models.spot import Spot
from preview.models.spreading import Spreading
from preview.models.two_by_two import TwoByTwo
from preview.models.yule_nielsen import YuleNielsen
from preview.models.zuffi import Zuffi
from preview_kernels.contract import LANES, Array, Polynomial

FORMAT, VERSION = "halftone-preview model", 3
BUILT_IN = Path(__file__).with_name("builtin")
_EQUATIONS: dict[str, type] = {
    "yule-nielsen": YuleNielsen,
    "cellular": Cellular,
    "clapper-yule": ClapperYule,
    "zuffi": Zuffi,
    "ron": Ron,
    "blend": Blend,
    "dot-grid": DotGrid,
    "emmel": Emmel,
    "two-by-two": TwoByTwo,
    "drops": Drops,
}
_SPOTS: dict[str, type] = {"spot": Spot, "layer": Layer}
_TYPES_OF_PROTOCOL: dict[object, dict[str, type]] = {Equation: _EQUATIONS, SpotInk: _SPOTS}
PARTS: dict[str, type] = (
    _EQUATIONS
    | _SPOTS
    | {
        "model": Model,
        "spreading": Spreading,
        "polynomial": Polynomial,
        "residual": Residual,
        "dots": Dots,
        "screen": ChartScreen,
        "replacement": Replacement,
        "chart-range": ChartRange,
    }
)
_NAME_OF_PART = {part: name for name, part in PARTS.items()}


def built_in_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.json"))


def locate(name: PathLike) -> Path:
    """Return the path of a built-in model or of a model file, which must exist."""
    if isinstance(name, str) and name in built_in_names():
        return BUILT_IN / f"{name}.json"
    if not Path(name).exists():
        raise PreviewError(
            f"{name}: no such model file; the built-in models are {', '.join(built_in_names())}"
        )
    return Path(name)


def read_model(name: PathLike) -> Model:
    """Return a built-in model, or the model in a model file."""
    path = locate(name)
    return from_json(files.read_whole(path, limits.MODEL_BYTES), path)


def from_json(content: bytes, path: Path) -> Model:
    """Return the model in a file's content, of any version. Messages name the file `path`."""
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise _damaged(path, f"it is not JSON: {error}") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise PreviewError(f"{path}: not a model file; `halftone-preview calibrate` makes one")
    version = document.pop("version", None)
    if type(version) is int and version > VERSION:
        raise PreviewError(
            f"{path}: the model file has format version {version}, and this program reads up to "
            f"{VERSION}; upgrade halftone-preview"
        )
    try:
        if type(version) is not int or version < 1:
            raise ValueError("it has no format version")
        if version == 1:
            document |= {"order": [], "substrate": None, "plate_areas": False, "screen": None}
        if version <= 2:
            document |= {"replacements": []}
        document = {"chart_range": None, "ink_growth_um": None} | document  # these are optional
        model: Model = _decoded(document, Model)
        if version <= 2 and _is_of_percentages_with_drop_sizes(model):
            model = replace(model, chart_range=OF_PERCENTAGES)
        _check(model)
    except (
        ValueError,
        TypeError,
        LookupError,
        ArithmeticError,
        RecursionError,
        PreviewError,
    ) as error:
        raise _damaged(path, error) from None
    return model


def _is_of_percentages_with_drop_sizes(model: Model) -> bool:
    """Return whether a model that lacks its chart's range was made with --levels.

    Only a chart of percentages gave a residual or ink spreading, and a chart of NPacs never did.
    """
    is_of_percentages = model.residual or getattr(model.equation, "spreading", None)
    return max(model.levels) > 2 and bool(is_of_percentages)


def save_model(model: Model, path: PathLike) -> None:
    """Write a model file, which every later release can open.

    Parameters
    ----------
    model : Model
        The model, with any spot inks that were added to it.
    path : str or path
        The file, usually ending in .json. It appears whole or not at all.

    Examples
    --------
    >>> preview.save_model(preview.load_model("coated").with_ink("Logo", "#2a7f62"), "logo.json")
    """
    files.write_text(Path(path), to_json(model))


def to_json(model: Model) -> str:
    """Return the text of a model file, with a line for each of the model's fields."""
    document = {"format": FORMAT, "version": VERSION} | _encoded(model)
    lines = (f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _damaged(path: Path, cause: object) -> PreviewError:
    return PreviewError(
        f"{path}: the model file is damaged ({cause}); restore it or calibrate again"
    )


def flattened(part: Any) -> list[Any]:
    """Return every value in a model or in a part of one, as a key for a cache."""
    if is_dataclass(part):
        return [value for f in fields(part) for value in flattened(getattr(part, f.name))]
    return (
        [value for element in part for value in flattened(element)]
        if isinstance(part, tuple)
        else [part]
    )


def _encoded(value: Any) -> Any:
    """Return a model or a part of one as the lists, dicts and numbers of JSON."""
    if is_dataclass(value):
        parts = {f.name: _encoded(getattr(value, f.name)) for f in fields(value)}
        return {"type": _NAME_OF_PART[type(value)]} | parts
    if isinstance(value, tuple):
        return [_encoded(element) for element in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _decoded(value: Any, annotation: Any) -> Any:
    """Return a JSON value as the type `annotation`, or raise a ValueError."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation == Array:
        array = np.array(value)
        if array.dtype.kind not in "if" or not array.ndim or not np.isfinite(array).all():
            raise ValueError("a table holds something that is not a number")
        return array.astype(float)
    if origin in (types.UnionType, typing.Union):
        return None if value is None else _decoded(value, arguments[0])
    if origin is tuple and isinstance(value, list):
        return tuple(_decoded(element, arguments[0]) for element in value)
    if origin is dict and isinstance(value, dict):
        return {key: _decoded(element, arguments[1]) for key, element in value.items()}
    if isinstance(value, dict):
        part = _TYPES_OF_PROTOCOL.get(annotation, PARTS).get(value.get("type", ""))
        if part is None or annotation not in (part, *_TYPES_OF_PROTOCOL):
            raise ValueError(f"a part has the unknown type {value.get('type')!r}")
        field_types = typing.get_type_hints(part)
        if stray_keys := set(field_types) ^ (set(value) - {"type"}):
            raise ValueError(f"{', '.join(sorted(stray_keys))} is missing or unknown")
        return part(**{name: _decoded(value[name], field_types[name]) for name in field_types})
    if annotation is float and type(value) in (int, float) and np.isfinite(float(value)):
        return float(value)
    if type(value) is not annotation or annotation is float:
        raise ValueError(f"{str(value)[:40]!r} is in the wrong place")
    return value


def _check(model: Model) -> None:
    """Raise a ValueError if a model's parts do not fit together, or give no reflectances."""
    count, wavelengths = len(model.inks), model.wavelengths
    if not 1 <= count <= limits.INKS or len({*map(inks.key, model.inks)}) != count:
        raise ValueError(f"it needs 1 to {limits.INKS} different inks")
    if (
        len(model.levels) != count
        or not 2 <= min(model.levels) <= max(model.levels) <= limits.LEVELS
    ):
        raise ValueError("the levels do not match the inks")
    if np.prod(model.levels) > limits.PRIMARIES:
        raise ValueError(f"it has more than {limits.PRIMARIES} primaries")
    wavelengths_rise = (
        wavelengths.ndim == 1
        and 3 < len(wavelengths) <= limits.WAVELENGTHS
        and (np.diff(wavelengths) > 0).all()
    )
    if not (wavelengths_rise and 0 < wavelengths[0] <= 450 and wavelengths[-1] >= 650):
        raise ValueError("the wavelengths must rise through the visible range, in nanometres")
    if not 0 < model.optical_sigma_um <= 1000:
        raise ValueError("optical_sigma_um is out of range")
    if model.ink_growth_um is not None and not 0 < model.ink_growth_um <= 1000:
        raise ValueError("ink_growth_um is out of range")
    if model.polynomial and len(model.polynomial.centre) > LANES:
        raise ValueError(f"the polynomial has more than {LANES} components")
    if not all(0 <= spot.opacity <= 1 for spot in model.spots) or len(model.spots) >= count:
        raise ValueError("the spot inks are out of range")
    if len(model.replacements) not in (0, count - len(model.spots)):
        raise ValueError("the replacements do not match the inks")
    if getattr(model.equation, "levels", None) not in (
        None,
        model.levels[: count - len(model.spots)],
    ):
        raise ValueError("the levels do not match the equation")
    if model.order and sorted(model.order) != list(range(count)):
        raise ValueError("the print order does not match the inks")
    if model.substrate is not None and not (model.substrate > 0).all():
        raise ValueError("the substrate is out of range")
    # Tables of the wrong shape or sign show as soon as they are used.
    tints = np.concatenate([np.eye(count), np.linspace(0, 1, 5)[:, None] * np.ones(count)])
    with np.errstate(all="raise", under="ignore"):
        spectra = model.reflectance(tints)
        np.reciprocal(model.equation.n)
    primaries = getattr(model.equation, "primaries", None)
    has_negative = isinstance(primaries, np.ndarray) and not (primaries > 0).all()
    if spectra.shape != (len(tints), len(wavelengths)) or not (spectra < 10).all() or has_negative:
        raise ValueError("its tables do not give reflectances at its wavelengths")
