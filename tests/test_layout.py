"""The code is laid out as docs/architecture.md says."""

import ast

import pytest

from helpers import TESTS

ROOT = TESTS.parent
# Within a package, each part may import only those after it. Other modules stand before them all.
STEPS = {
    "rendering": ["output", "pipelines", "planning"],
    "inspection": ["checks", "survey"],
    "calibration": ["targets", "scoring", "fitting", "preparing"],
    "bitmaps": [
        "loader",
        "screening",
        "naming",
        "job",
        "plate_set",
        "rasters",
        "formats",
        "codecs",
    ],
}
LAYERS = [
    {"cli", "__main__", "__init__"},
    {"viewer"},
    {"inspection"},
    {"rendering"},
    {"calibration"},
    {"bitmaps", "models"},
    {"charts"},
    {"colorimetry", "pdf"},
    {"cache", "plots"},
    {"files", "inks", "notes", "plate_kinds"},
    {"default_model", "errors", "limits", "threads"},
]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{name.name}" for name in node.names)
        elif isinstance(node, ast.Import):
            yield from (name.name for name in node.names)


def test_imports_run_one_way():
    depth = {name: number for number, layer in enumerate(LAYERS) for name in layer}
    for path in (ROOT / "preview").rglob("*.py"):
        own = path.relative_to(ROOT / "preview").parts[0].removesuffix(".py")
        for name in imported(path):
            package, other, *_ = [*name.split("."), ""]
            if package == "preview" and other != own and depth[own] > 0:
                assert depth.get(other, 9 if other in ("", "__version__") else 1.5) > depth[own], (
                    f"{path} imports {name}"
                )
            assert own == "calibration" or not name.startswith("scipy.optimize"), path
    for path in (ROOT / "kernels").rglob("*.py"):
        assert not [name for name in imported(path) if name.split(".")[0] == "preview"], path


@pytest.mark.parametrize("package", STEPS)
def test_imports_run_one_way_within_a_package(package):
    folder, steps = ROOT / "preview" / package, STEPS[package]
    for number, step in enumerate(steps):
        paths = [*folder.glob(f"{step}/**/*.py"), *folder.glob(f"{step}.py")]
        assert paths, step
        for path in paths:
            for name in imported(path):
                if name.startswith(f"preview.{package}."):
                    assert name.split(".")[2] in steps[number:], f"{path} imports {name}"
