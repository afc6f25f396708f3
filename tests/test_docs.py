"""The manual's examples run as written, and the code is laid out as it says."""

import ast
import re
import shlex
from pathlib import Path

import pytest
from PIL import Image

import preview
from helpers import chart_of
from preview.calibration.target import tint_patches
from preview.charts.writing import write_chart
from preview.cli import main, parser

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These need a person, a cluster, the user's own files or time; other tests run them.
ONLY_PARSED = ("view", "bench", "--scheduler", "job(*.tif")
LAYERS = [
    {"cli", "__main__", "__init__"},
    {"viewer"},
    {"inspection", "calibration"},
    {"rendering"},
    {"bitmaps", "charts", "models"},
    {"colorimetry"},
    {"cache", "plots"},
    {"files", "inks"},
    {"errors", "limits", "threads"},
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, coated):
    folder = tmp_path_factory.mktemp("examples")
    assert main(["demo", str(folder / "demo")]) == 0
    for name, count in (("chart.txt", 60), ("other-chart.txt", 90)):
        write_chart(chart_of(coated, tint_patches(4, count)), folder / name, "simulated")
    return folder


def test_the_demo_renders_whole_and_close_up(folder):
    assert [Image.open(folder / "demo" / name).size for name in ("page.png", "close-up.png")] == [
        (1200, 900)
    ] * 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(folder, page, run, monkeypatch):
    monkeypatch.chdir(folder)
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line)
        if program == "halftone-preview" and set(arguments) & set(ONLY_PARSED):
            parser().parse_args(arguments)
        elif program == "halftone-preview":
            status, _, err = run(*arguments)
            assert status == 0, (line, err)
    exec("\n".join(blocks(page, "python")), {})
    for target in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for name in preview.__all__:
        assert getattr(preview, name).__doc__
        assert re.search(rf"\b{name}\b", manual), name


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
                assert depth.get(other, 1.5) > depth[own], f"{path} imports {name}"
            assert own == "calibration" or not name.startswith("scipy.optimize"), path
    for path in (ROOT / "kernels").rglob("*.py"):
        assert not [name for name in imported(path) if name.split(".")[0] == "preview"], path
