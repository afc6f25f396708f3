"""The result of `check` as one HTML page, which needs no other file and runs no script."""

import base64
import hashlib
import io
from collections.abc import Iterable, Sequence
from datetime import datetime
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import preview
from preview import files, inks
from preview.bitmaps.job import Job
from preview.errors import printable
from preview.inspection.checks.changed import earlier_plate_numbers
from preview.rendering import placeholder_inks
from preview.rendering.proof import Proof
from preview_kernels.contract import Array

# The pictures' sizes are chosen for the layout of `_STYLE`.
_SHEET_PX = 1920  # along the longer side of the whole page: twice the 60rem that the body is wide
_CLOSE_UP_PX = 480  # along the longer side of a close-up: twice the 15rem that it is shown at
_MAX_CLOSE_UP_ZOOM = 8
_HASH_CHUNK_BYTES = 1 << 23  # of a plate's file, read at a time
_STYLE = """
body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem; color: #1b1b1b;
  font: 15px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
h1 { margin-bottom: 0; } h2 { margin-top: 2rem; border-bottom: 1px solid #ccc; }
h3 { margin: 0; font-size: 1rem; } p { margin: .3rem 0; }
.verdict { font-size: 1.2rem; font-weight: 600; }
.dim, figcaption { color: #666; font-size: .85rem; }
svg { display: block; width: 100%; max-height: 85vh; margin: 1rem 0; background: #8a8a8a; }
svg rect { fill: none; stroke: #e6007e; stroke-width: 3; } svg circle { fill: #e6007e; }
svg text { fill: #fff; font: 600 19px sans-serif; text-anchor: middle; }
article { display: flex; flex-wrap: wrap; gap: .8rem; padding: .8rem 0; break-inside: avoid;
  border-bottom: 1px solid #e5e5e5; }
article > div { flex: 1 1 15rem; } figure { margin: 0; }
figure img { display: block; width: 15rem; border: 1px solid #bbb; }
table { width: 100%; border-collapse: collapse; }
td, th { padding: .2rem .8rem .2rem 0; text-align: left; }
"""


def _escaped(content: object) -> str:
    """Return anything as HTML text, so that a file's or an ink's name can never be markup."""
    return escape(printable(str(content)))


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return an HTML table. The cells of `rows` are escaped, and the headings are not."""
    lines = ["".join(f"<th>{heading}</th>" for heading in headings)]
    lines += ["".join(f"<td>{_escaped(cell)}</td>" for cell in row) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _data_url(pixels: Array, image_format: str) -> str:
    """Return a uint8 picture, RGB or grey, as a data URL in the format "jpeg" or "png"."""
    Image.fromarray(pixels).save(file := io.BytesIO(), image_format, quality=90, subsampling=0)
    return f"data:image/{image_format};base64,{base64.b64encode(file.getvalue()).decode()}"


def _sheet_svg(proof: Proof, findings: Sequence[dict[str, Any]]) -> str:
    """Return the whole page as SVG, with a numbered, linked frame around each local finding."""
    job = proof.job
    pixel_aspect = job.dpi[0] / job.dpi[1]  # a halftone pixel's height over its width
    zoom = _SHEET_PX / max(job.width, job.height * pixel_aspect)
    picture, frames = proof.render(zoom), []
    for number, finding in reversed(list(enumerate(findings, 1))):  # the worst is drawn on top
        x, y, width, height = np.multiply(finding["region"], [zoom, zoom * pixel_aspect] * 2)
        if finding["region"] != [0, 0, job.width, job.height]:
            frames.append(
                f'<a href="#f{number}"><rect x="{x - 4:.0f}" y="{y - 4:.0f}" '
                f'width="{width + 8:.0f}" height="{height + 8:.0f}"/>'
                f'<circle cx="{x - 14:.0f}" cy="{y - 14:.0f}" r="16"/>'
                f'<text x="{x - 14:.0f}" y="{y - 7:.0f}">{number}</text></a>'
            )
    height, width = picture.shape[:2]
    return (
        f'<svg viewBox="-32 -32 {width + 64} {height + 64}" role="img" aria-label="The proof">'
        f'<image width="{width}" height="{height}" href="{_data_url(picture, "jpeg")}"/>'
        f"{''.join(frames)}</svg>"
    )


def _close_up_region(job: Job, finding: dict[str, Any]) -> list[float]:
    """Return the region, around a finding's middle and on the page, that shows the finding best."""
    x, y, width, height = finding["region"]
    px_per_mm = np.array(job.dpi) / 25.4
    if finding["check"] == "moire":
        side_mm = max(8, 5 * finding["period_mm"])  # five beats
    elif finding["check"] == "dots" or finding.get("kind") in ("angle", "rescreened"):
        side_mm = 3  # near enough to see single dots
    else:
        side_mm = max(1.3 * width / px_per_mm[0], 1.3 * height / px_per_mm[1], 6)  # with a margin
    page = np.array([job.width, job.height])
    size = np.minimum(side_mm * px_per_mm * (1, 0.75), page)  # 4:3
    size = np.maximum(size, np.minimum((width, height), side_mm * px_per_mm))  # or up to a square
    return [*np.clip((x + width / 2, y + height / 2) - size / 2, 0, page - size), *size]


def _close_ups(proof: Proof, earlier: Job | None, finding: dict[str, Any]) -> str:
    """Return a finding's HTML figures: the proof, or a plate's bits, or those before and after."""
    job, views = proof.job, {"Proof": proof}
    if finding["check"] in ("changed", "dots") or finding.get("kind") in ("blank", "negative"):
        ink = "Black" if "Black" in finding["inks"] else finding["inks"][0]
        number = inks.find(ink, job.inks)  # None for a plate that only the earlier job has
        plates = {"Plate": (job, number)}
        if finding["check"] == "changed" and earlier:
            old_number = (
                inks.find(ink, earlier.inks)
                if number is None
                else earlier_plate_numbers(job, earlier)[number]
            )
            plates = {"Before": (earlier, old_number), "After": (job, number)}
        views = {
            caption: placeholder_inks.bits_of(version, plate_number)
            for caption, (version, plate_number) in plates.items()
            if plate_number is not None
        }
    figures = []
    for caption, view in views.items():
        page_size = view.job.width, view.job.height
        # On an earlier page of another size, the finding's region means nothing.
        is_same_size = page_size == (job.width, job.height)
        region = _close_up_region(job, finding) if is_same_size else [0, 0, *page_size]
        pixels = view.render(min(_MAX_CLOSE_UP_ZOOM, _CLOSE_UP_PX / max(region[2:])), region)
        url = _data_url(pixels, "jpeg") if view is proof else _data_url(pixels[..., 0], "png")
        figures.append(
            f'<figure><img src="{url}" alt=""><figcaption>{caption}</figcaption></figure>'
        )
    return "".join(figures)


def _finding_article(
    number: int, finding: dict[str, Any], proof: Proof | None, earlier: Job | None
) -> str:
    """Return one finding as HTML: its message, its place and, given a proof, its close-ups."""
    x, y, width, height = finding["region"]
    place = f"--region {x},{y},{width},{height}"
    if proof:
        x_mm, y_mm = (px / dpi * 25.4 for px, dpi in zip((x, y), proof.job.dpi, strict=True))
        place = f"{x_mm:.1f} mm from the left and {y_mm:.1f} mm from the top · {place}"
    return (
        f'<article id="f{number}"><div><h3>{number}. {finding["check"]}</h3>'
        f'<p>{_escaped(finding["message"])}</p><p class="dim">{place}</p></div>'
        f"{_close_ups(proof, earlier, finding) if proof else ''}</article>"
    )


def screens_in_words(screens: Sequence[dict[str, Any]]) -> str:
    """Return the "screens" of a plate in `check`'s result as text, like "150.0 lpi at 45.0°"."""
    names = (
        "FM"
        if screen["kind"] == "FM"
        else f"{screen['lpi']:.1f} lpi at {round(screen['angle'], 1) % 90:.1f}°"
        for screen in screens
    )
    return ", ".join(names) or "no tints"


def status_in_words(check: dict[str, Any]) -> str:
    """Return one of the "checks" in `check`'s result as text, like "not run; it is skipped"."""
    left_out = f"{check['left_out']} more findings are left out" if check["left_out"] else ""
    return "; ".join(filter(None, [check["status"], check["reason"], left_out]))


def _checksums(role: str, job: Job | None) -> list[tuple[str, str, str]]:
    """Return `role`, the name and the SHA-256 for each of a job's files."""
    if job is None:
        return []
    plate_set, checksums = job.plate_set, []
    for file in plate_set.files:
        digest = hashlib.sha256()
        for offset in range(0, file.size, _HASH_CHUNK_BYTES):
            digest.update(file.read(offset, _HASH_CHUNK_BYTES))
        checksums.append((role, file.path.name, digest.hexdigest()))
    return checksums


def write(path: Path, verdict: dict[str, Any], proof: Proof | None, earlier: Job | None) -> None:
    """Write the report of `verdict`, which is what `check` returns, to `path`.

    `proof` is None if the plates did not make a job, and the report then has no pictures. `earlier`
    is the job that they were compared with.
    """
    findings, job = verdict["findings"], proof.job if proof else None
    plate_set = job.plate_set if job else None
    name = _escaped(plate_set.name if plate_set else "plates")
    headline = f"{len(findings)} finding{'s' * (len(findings) != 1)}" if findings else "No findings"
    settings = {key: limit for key, limit in verdict["limits"].items() if limit not in (None, [])}
    statuses = ((key, status_in_words(check)) for key, check in verdict["checks"].items())
    body = [
        f'<h1>Check of {name}</h1><p class="dim">{datetime.now().astimezone():%Y-%m-%d %H:%M %z} · '
        f'halftone-preview {preview.__version__}</p><p class="verdict">{headline}</p>',
        _table(("Check", "Result"), statuses),
    ]
    if proof:
        renderer = proof.renderer
        curves = renderer.settings.plate_curves
        settings |= {
            "model": proof.model.name,
            "follow the screen": "yes" if renderer.settings.follow_screen else "no",
            "plate curves": curves.path.name if curves else "none",
        }
        proof, grey_inks = placeholder_inks.every_plate(proof)
        body.append(_sheet_svg(proof, findings))
        if grey_inks:
            body.append(
                f"<p>These inks have no colour, and are grey: {_escaped(', '.join(grey_inks))}.</p>"
            )
    if plate_set and plate_set.origin and (notes := plate_set.origin.screening_notes):
        items = "".join(f"<li>{_escaped(note[0].upper() + note[1:])}.</li>" for note in notes)
        body.append(f"<h2>Notes on the PDF</h2><ul>{items}</ul>")
    if findings:
        body.append("<h2>Findings</h2>")
    for number, finding in enumerate(findings, 1):
        body.append(_finding_article(number, finding, proof, earlier))
    plates = (
        (
            plate["name"],
            plate["kind"],
            screens_in_words(plate["screens"]),
            f"{plate['coverage']:.1%}",
            f"{plate['area_cm2']:.1f} cm²",
        )
        for plate in verdict["plates"]
    )
    checksums = _checksums("checked", job) + _checksums("earlier", earlier)
    body += [
        "<h2>Plates</h2>" + _table(("Plate", "Kind", "Screen", "Coverage", "As a solid"), plates),
        "<h2>Settings</h2>" + _table(("Setting", "Value"), settings.items()),
        "<h2>Files</h2>",
        _table(("Job", "File", "SHA-256"), checksums),
    ]
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    head = (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>Check of {name}</title>'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style>'
    )
    files.write_text(path, "\n".join([head, *body, "</html>\n"]))
