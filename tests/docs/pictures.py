"""Draws the pictures of the walkthroughs, by running their commands and examples.

python tests/docs/pictures.py

The picture of a report needs Chromium.
"""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

sys.path.insert(0, str(Path(__file__).parents[1]))

from manual import ONLY_PARSED, ROOT, blocks, commands, furnish, save_tables

from preview.cli import main


def save_screenshot(report):
    """Save the top of a report as Chromium shows it, under the same name but as a PNG."""
    options = ["--headless=new", "--no-sandbox", "--hide-scrollbars", "--window-size=920,1560"]
    output = f"--screenshot={report.with_suffix('.png')}"
    subprocess.run(["chromium", *options, output, report.as_uri()], check=True, capture_output=True)


with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
    furnish(Path(scratch))
    for page in sorted((ROOT / "docs/walkthroughs").glob("*.md")):
        save_tables(page)
        for arguments, _ in commands(page):
            if not set(arguments) & set(ONLY_PARSED):
                print("$ halftone-preview", *arguments)
                main(arguments)
        for report in Path(scratch).glob("*.html"):
            save_screenshot(report)
        exec("\n".join(blocks(page, "python")), {})
        for name in re.findall(r"\]\(pictures/([\w-]+)\.jpg\)", page.read_text(encoding="utf-8")):
            if Path(f"{name}.png").exists():  # the others are screenshots
                picture = Image.open(f"{name}.png").convert("RGB")
                times = max(1, 600 // picture.width)  # a map has few pixels
                size = picture.width * times, picture.height * times
                picture = picture.resize(size, Image.Resampling.NEAREST)
                picture.save(page.parent / f"pictures/{name}.jpg", quality=85, subsampling=0)
