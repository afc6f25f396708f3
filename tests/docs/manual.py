"""The manual's pages, and the folder of files that their examples expect."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

from PIL import Image

import preview
from helpers import TESTS, chart_of
from preview.calibration.targets.tint_patches import tint_patches
from preview.charts.writing import write_chart
from preview.cli import main

ROOT = TESTS.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
# These need a person, a cluster, the user's own files or time; other tests run them.
ONLY_PARSED = ("view", "bench", "--scheduler")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    """The arguments of each halftone-preview command on a page, and the output shown after it.

    A walkthrough's Python commands are run in their turn.
    """
    pattern = r"```sh\n(.*?)```(?:\s*```text\n(.*?)```)?"
    for script, shown in re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL):
        lines = script.replace("\\\n", " ").splitlines()
        for number, line in enumerate(lines, 1):
            program, *arguments = shlex.split(line, comments=True)
            if program == "halftone-preview":
                yield arguments, shown if number == len(lines) else ""
            elif program == "python" and page.parent.name == "walkthroughs":
                words = [ROOT / word if word.endswith(".py") else word for word in arguments]
                subprocess.run([sys.executable, *words], check=True)


def save_tables(page):
    """Write the files that a page tells its reader to save."""
    pattern = r"as\s+`([\w.-]+)`:\s*```(?:text|toml)\n(.*?)```"
    for name, content in re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL):
        Path(name).write_text(content, encoding="utf-8")


def furnish(folder):
    assert main(["demo", str(folder / "demo")]) == 0
    page = Image.open(folder / "demo/page.png").convert("RGB")
    page.save(folder / "page.pdf", dpi=(1200, 1200))
    for name, count in (("chart.txt", 60), ("other-chart.txt", 90)):
        chart = chart_of(preview.load_model("coated"), tint_patches(4, count))
        write_chart(chart, folder / name, "simulated")
