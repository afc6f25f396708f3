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
from preview.rendering import placeholder_inks
from preview.rendering.proof import Proof
from preview_kernels.contract import Array

_PAGE, _CLOSE_UP = 1400, 320  # pixels along the longer side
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


def _text(value: object) -> str:
    return escape(printable(str(value)))


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["".join(f"<th>{name}</th>" for name in head)]
    lines += ["".join(f"<td>{_text(cell)}</td>" for cell in row) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _address(pixels: Array, kind: str) -> str:
    Image.fromarray(pixels).save(file := io.BytesIO(), kind, quality=90, subsampling=0)
    return f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"


def _sheet(proof: Proof, findings: Sequence[dict[str, Any]]) -> str:
    job = proof.job
    tall = job.dpi[0] / job.dpi[1]
    zoom = _PAGE / max(job.width, job.height * tall)
    picture, marks = proof.render(zoom), []
    for number, finding in reversed(list(enumerate(findings, 1))):
        x, y, width, height = np.multiply(finding["region"], [zoom, zoom * tall] * 2)
        if finding["region"] != [0, 0, job.width, job.height]:
            marks.append(
                f'<a href="#f{number}"><rect x="{x - 4:.0f}" y="{y - 4:.0f}" '
                f'width="{width + 8:.0f}" height="{height + 8:.0f}"/>'
                f'<circle cx="{x - 14:.0f}" cy="{y - 14:.0f}" r="16"/>'
                f'<text x="{x - 14:.0f}" y="{y - 7:.0f}">{number}</text></a>'
            )
    height, width = picture.shape[:2]
    return (
        f'<svg viewBox="-32 -32 {width + 64} {height + 64}" role="img" aria-label="The proof">'
        f'<image width="{width}" height="{height}" href="{_address(picture, "jpeg")}"/>'
        f"{''.join(marks)}</svg>"
    )


def _window(job: Job, finding: dict[str, Any]) -> list[float]:
    """The part of the page that shows a finding best."""
    x, y, width, height = finding["region"]
    per_mm = np.array(job.dpi) / 25.4
    side = max(1.3 * width / per_mm[0], 1.3 * height / per_mm[1], 6)
    if finding["check"] == "moire":
        side = max(8, 5 * finding["period_mm"])
    elif finding["check"] == "dots" or finding.get("kind") in ("angle", "rescreened"):
        side = 3
    page = np.array([job.width, job.height])
    size = np.minimum(side * per_mm * (1, 0.75), page)
    size = np.maximum(size, np.minimum((width, height), side * per_mm))
    return [*np.clip((x + width / 2, y + height / 2) - size / 2, 0, page - size), *size]


def _close_ups(proof: Proof, other: Job | None, finding: dict[str, Any]) -> str:
    views = {"Proof": proof}
    if finding["check"] in ("changed", "dots") or finding.get("kind") in ("blank", "negative"):
        name, jobs = max(finding["inks"], key=lambda ink: ink == "Black"), {"Plate": proof.job}
        if finding["check"] == "changed" and other:
            jobs = {"Before": other, "After": proof.job}
        places = {caption: inks.find(name, job.inks) for caption, job in jobs.items()}
        views = {
            c: placeholder_inks.bits_of(jobs[c], i) for c, i in places.items() if i is not None
        }
    figures = []
    for caption, view in views.items():
        whole = (view.job.width, view.job.height) != (proof.job.width, proof.job.height)
        window = [0, 0, view.job.width, view.job.height] if whole else _window(proof.job, finding)
        pixels = view.render(min(8, _CLOSE_UP * 1.5 / max(window[2:])), window)
        address = _address(pixels, "jpeg") if view is proof else _address(pixels[..., 0], "png")
        figures.append(
            f'<figure><img src="{address}" alt=""><figcaption>{caption}</figcaption></figure>'
        )
    return "".join(figures)


def _finding(number: int, finding: dict[str, Any], proof: Proof | None, other: Job | None) -> str:
    x, y, width, height = finding["region"]
    place = f"--region {x},{y},{width},{height}"
    if proof:
        across, down = (at / dpi * 25.4 for at, dpi in zip((x, y), proof.job.dpi, strict=True))
        place = f"{across:.1f} mm from the left and {down:.1f} mm from the top · {place}"
    return (
        f'<article id="f{number}"><div><h3>{number}. {finding["check"]}</h3>'
        f'<p>{_text(finding["message"])}</p><p class="dim">{place}</p></div>'
        f"{_close_ups(proof, other, finding) if proof else ''}</article>"
    )


def screens_in_words(screens: Sequence[dict[str, Any]]) -> str:
    words = (
        "FM" if s["kind"] == "FM" else f"{s['lpi']:.1f} lpi at {round(s['angle'], 1) % 90:.1f}°"
        for s in screens
    )
    return ", ".join(words) or "no tints"


def status_in_words(check: dict[str, Any]) -> str:
    more = f"{check['left_out']} more findings are left out" * bool(check["left_out"])
    return "; ".join(filter(None, [check["status"], check["reason"], more]))


def _checksums(role: str, job: Job | None) -> list[tuple[str, str, str]]:
    rows = []
    for file in job.plate_set.files if job else ():
        digest = hashlib.sha256()
        for at in range(0, file.size, 1 << 23):
            digest.update(file.read(at, 1 << 23))
        rows.append((role, file.path.name, digest.hexdigest()))
    return rows


def write(path: Path, result: dict[str, Any], proof: Proof | None, other: Job | None) -> None:
    findings, job = result["findings"], proof.job if proof else None
    name = _text(job.plate_set.name if job else "plates")
    verdict = f"{len(findings)} finding{'s' * (len(findings) != 1)}" if findings else "No findings"
    settings = {key: value for key, value in result["limits"].items() if value not in (None, [])}
    parts = [
        f'<h1>Check of {name}</h1><p class="dim">{datetime.now().astimezone():%Y-%m-%d %H:%M %z} · '
        f'halftone-preview {preview.__version__}</p><p class="verdict">{verdict}</p>',
        _table(("Check", "Result"), ((n, status_in_words(c)) for n, c in result["checks"].items())),
    ]
    if proof:
        given, proof_settings = proof, proof.renderer.settings
        curves = proof_settings.plate_curves
        proof, grey = placeholder_inks.every_plate(proof)
        parts.append(_sheet(proof, findings))
        if grey:
            parts.append(
                f"<p>These inks have no colour, and are grey: {_text(', '.join(grey))}.</p>"
            )
        settings |= {
            "model": given.model.name,
            "follow the screen": "yes" if proof_settings.follow_screen else "no",
            "plate curves": curves.path.name if curves else "none",
        }
    parts += ["<h2>Findings</h2>"] * bool(findings)
    parts += [_finding(number, finding, proof, other) for number, finding in enumerate(findings, 1)]
    plates = (
        (
            p["name"],
            p["kind"],
            screens_in_words(p["screens"]),
            f"{p['coverage']:.1%}",
            f"{p['area_cm2']:.1f} cm²",
        )
        for p in result["plates"]
    )
    parts += [
        "<h2>Plates</h2>" + _table(("Plate", "Kind", "Screen", "Coverage", "As a solid"), plates),
        "<h2>Settings</h2>" + _table(("Setting", "Value"), settings.items()),
        "<h2>Files</h2>",
        _table(
            ("Job", "File", "SHA-256"), _checksums("checked", job) + _checksums("earlier", other)
        ),
    ]
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    head = (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>Check of {name}</title>'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style>'
    )
    files.write_text(path, "\n".join([head, *parts, "</html>\n"]))
