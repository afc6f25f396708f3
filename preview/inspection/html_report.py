"""The verdict of `check` as one HTML page, which needs no other file and runs no script.

It is written for the customer: the verdict and the pages come first, places are in millimetres, and
it ends with a box to sign. report.css lays it out, for the screen and for A4.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from html import escape
from pathlib import Path
from typing import Any

import preview
from preview import files, plate_kinds
from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.job import Job
from preview.errors import printable
from preview.inspection import report_pictures
from preview.inspection.checks.limits import DEFAULT_SMALLEST_UM
from preview.inspection.page_pairs import PagePair, Versions
from preview.inspection.report_pictures import Entry
from preview.inspection.verdict_words import (
    counted,
    pages_in_words,
    screens_in_words,
    status_in_words,
    tally_in_words,
)
from preview.rendering import placeholder_inks
from preview.rendering.proof import Proof

_HASH_CHUNK_BYTES = 1 << 23  # of a file, read at a time
# So many findings, and so many pieces of advice, have close-ups. That keeps a report small enough
# to send; the rest are still listed and framed.
_MAX_WITH_CLOSE_UPS = {"finding": 120, "advice": 60}
_MAX_IN_OVERVIEW = 8  # findings, which then fit on the first sheet with a few rows of thumbnails
_CHECK_TITLES = {
    "plates": "Plates",
    "changed": "Changes from the earlier version",
    "moire": "Moiré",
    "ink": "Total ink",
    "dots": "Small dots",
}
_NOTE_ON_A_PAGE = re.compile(r"(.*?), page (\d+): (.*)")  # the file, the page, and the note


class Report:
    """A report that is put together while the pages are checked, since each is open only then."""

    def __init__(self, path: Path, versions: Versions) -> None:
        self._path, self._versions = path, versions
        self._pages_by_role = {"Checked": versions.pages, "Earlier": versions.earlier}
        given = (file for pages in self._pages_by_role.values() if pages for file in pages.files)
        files.check_output(path, [file.path for file in given])
        self._files: dict[tuple[str, Path], InputFile] = {}  # by their role and path
        self._page_names: list[str] = []
        self._thumbnails: list[str] = []  # as HTML, like the sections
        self._sections: dict[str, list[str]] = {"failed": [], "passed": []}  # by the page's status
        self._counts = dict.fromkeys(_MAX_WITH_CLOSE_UPS, 0)  # of the findings and advice so far
        self._proof_settings: dict[str, str] = {}
        self._screening_notes: list[str] = []
        self._grey_inks: list[str] = []

    def add_page(
        self, pair: PagePair, proof: Proof | None, verdict: dict[str, Any], is_only_page: bool
    ) -> None:
        """Draw a page's part of the report. `proof` is None if the page has no picture."""
        self._take_files(pair)
        entries = []
        for style, key in (("finding", "findings"), ("advice", "advice")):
            for finding in verdict[key]:
                self._counts[style] += 1
                entries.append(Entry(style, self._counts[style], finding))
        title, picture = f"Page {pair.number}", "Missing" if pair.job is None else "No picture"
        section = [f"<h2>{title}</h2>"]
        if proof:
            self._take_settings(proof)
            proof, grey_inks = placeholder_inks.every_plate(proof)
            self._grey_inks += grey_inks
            sheet, thumbnail = report_pictures.sheet_and_thumbnail(proof)
            picture = f'<img src="{report_pictures.data_url(thumbnail)}" alt="">'
            section = [
                f"<h2>{title} <small>{_escaped(self._page_facts(proof.job))}</small></h2>",
                report_pictures.framed_sheet(sheet, proof.job, entries),
            ]
        earlier = pair.earlier if isinstance(pair.earlier, Job) else None
        for style, heading in (
            ("finding", "Findings"),
            ("advice", "Advice <small>which does not change the verdict</small>"),
        ):
            if listed := [entry for entry in entries if entry.style == style]:
                section.append(f'<h3 class="{style}">{heading}</h3>')
                section += [_article(alike, proof, earlier, verdict) for alike in _grouped(listed)]
        has_section = bool(entries) or is_only_page
        if has_section:
            html = f'<section id="p{pair.number}">{"".join(section)}</section>'
            self._sections[verdict["pages"][0]["status"]].append(html)
        self._thumbnails.append(_thumbnail(verdict, picture, has_section))

    def _take_files(self, pair: PagePair) -> None:
        """Remember the files that a page came from, which the report must not replace."""
        for (role, pages), job in zip(
            self._pages_by_role.items(), (pair.job, pair.earlier), strict=True
        ):
            if isinstance(job, Job):
                files.check_output(self._path, job.plate_set.input_paths())
            if pages:
                page_files = job.plate_set.files if isinstance(job, Job) else pages.files
                self._files |= {(role, file.path): file for file in page_files}

    def _take_settings(self, proof: Proof) -> None:
        """Remember a page's name, how it is proofed, and how it was screened from a PDF."""
        plate_set, renderer = proof.job.plate_set, proof.renderer
        settings, origin = renderer.settings, plate_set.origin
        self._page_names.append(plate_set.name)
        self._screening_notes += origin.screening_notes if origin else ()
        source = f" ({proof.model.source})" if proof.model.source else ""
        self._proof_settings = {
            "Press and paper": proof.model.name + source,
            "Light": f"{settings.illuminant.upper()}, for the {settings.observer}° observer",
            "Plate curves": settings.plate_curves.path.name if settings.plate_curves else "none",
            "Dot gain corrected to follow the screen": "yes" if settings.follow_screen else "no",
        }

    def _page_facts(self, job: Job) -> str:
        """Return a page's size and resolution, after its plates' name if it has files to itself."""
        width_mm, height_mm = _in_mm([job.width, job.height], job.dpi)
        dpi = " x ".join(f"{dpi:g}" for dpi in dict.fromkeys(job.dpi))
        has_files_to_itself = len(job.plate_set.files) < len(self._versions.pages.files)
        name = f"{job.plate_set.name} · " * has_files_to_itself
        return f"{name}{width_mm:.1f} x {height_mm:.1f} mm at {dpi} dpi"

    def write(self, verdict: dict[str, Any], notes: Sequence[str]) -> None:
        """Write the file. `verdict` is what `check` returns, and `notes` are those it logged."""
        name = _escaped(self._job_name())
        note_lines = self._note_lines(notes)
        statuses = (
            (_CHECK_TITLES[key], status_in_words(verdict, key)) for key in verdict["checks"]
        )
        settings = [*_limits_in_words(verdict), *self._proof_settings.items()]
        checksums = (
            (role, path.name, _sha256(file)) for (role, path), file in sorted(self._files.items())
        )
        body = [
            f"<h1>Check of {name}</h1>",
            f'<p class="dim">{datetime.now().astimezone():%Y-%m-%d at %H:%M %Z} · '
            f"halftone-preview {preview.__version__}</p>",
            self._banner(verdict, len(note_lines)),
            f"<nav>{''.join(self._thumbnails)}</nav>",
            _table(("Check", "Result"), statuses),
            _overview(verdict),
        ]
        if note_lines:
            items = "".join(f"<li>{_escaped(line)}</li>" for line in note_lines)
            body.append(f'<h2 id="notes">Notes</h2><ul>{items}</ul>')
        body += self._sections["failed"] + self._sections["passed"]
        if verdict["plates"]:
            body.append(f'<div class="plates"><h2>Plates</h2>{_plates_table(verdict)}</div>')
        body += [
            '<div class="settings"><h2>Settings</h2>',
            _table(("Setting", "Value"), settings) + "</div>",
            '<h2>Files</h2><div class="files">',
            _table(("Version", "File", "SHA-256"), checksums) + "</div>",
            _approval_box(name, verdict),
        ]
        policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
        style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
        head = (
            f'<!doctype html><html lang="en"><meta charset="utf-8"><title>Check of {name}</title>'
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
            f'<meta name="viewport" content="width=device-width"><style>{style}</style>'
        )
        files.write_text(self._path, "\n".join([head, *body, "</html>\n"]))

    def _job_name(self) -> str:
        """Return the name of the job's only file, of its only page, or else of its folder."""
        paths = [file.path for file in self._versions.pages.files]
        if len(paths) == 1:
            return paths[0].name
        if len(set(self._page_names)) == 1:
            return self._page_names[0]
        return paths[0].resolve().parent.name if paths else "plates"

    def _banner(self, verdict: dict[str, Any], note_count: int) -> str:
        """Return the verdict as HTML, with all that limits it."""
        status = "failed" if verdict["findings"] else "passed"
        tally, caveats = tally_in_words(verdict), []
        if len(verdict["pages"]) < (count := self._versions.pages.count):
            caveats.append(f"Only page {verdict['pages'][0]['page']} of {count} was checked.")
        checked = [page for page in verdict["pages"] if page["region"]]
        if unchecked := [page["page"] for page in verdict["pages"] if not page["region"]]:
            caveats.append(f"{pages_in_words(unchecked).capitalize()} could not be checked.")
        if incomplete := [
            _CHECK_TITLES[key].lower()
            for key in verdict["checks"]
            if any(page["checks"][key]["reason"] for page in checked)
            and (key != "changed" or self._versions.earlier)
        ]:
            caveats.append(f"Not checked in full: {', '.join(incomplete)}.")
        if note_count:
            link = f'<a href="#notes">{counted(note_count, "note").removeprefix("1 ")}</a>'
            caveats.append(f"Please also read the {link} below.")
        return (
            f'<div class="verdict {status}"><strong>{status.capitalize()}</strong>'
            f'<p class="tally">{tally[0].upper()}{tally[1:]}.</p><p>{" ".join(caveats)}</p></div>'
        )

    def _note_lines(self, notes: Sequence[str]) -> list[str]:
        """Return the notes to list. One that was given for several pages is listed once."""
        # A page that was opened before the check began has logged its notes already.
        earlier_notes = [
            note
            for note in dict.fromkeys(map(printable, self._screening_notes))
            if not any(logged.endswith(note) for logged in notes)
        ]
        pages_by_note: dict[tuple[str, str], list[int]] = {}  # by the file and the note on it
        for note in (*earlier_notes, *notes):
            if match := _NOTE_ON_A_PAGE.fullmatch(note):
                pages_by_note.setdefault((match[1], match[3]), []).append(int(match[2]))
            else:
                pages_by_note["", note] = []
        lines = [
            f"{file}, {pages_in_words(numbers)}: {note}" if numbers else note
            for (file, note), numbers in pages_by_note.items()
        ]
        if grey_inks := ", ".join(dict.fromkeys(self._grey_inks)):
            lines.append(f"these inks have no colour, and are grey in the pictures: {grey_inks}")
        return lines


def _escaped(content: object) -> str:
    """Return anything as HTML text, so that a file's or an ink's name can never be markup."""
    return escape(printable(str(content)), quote=False)


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return an HTML table. The cells of `rows` are escaped, and the headings are not."""
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    lines = ("".join(f"<td>{_escaped(cell)}</td>" for cell in row) for row in rows)
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f"<table><thead><tr>{head}</tr></thead>{body}</table>"


def _in_mm(lengths_px: Sequence[float], dpi: Sequence[float]) -> list[float]:
    """Return lengths that run across and down by turns, such as a region, in millimetres."""
    return [px / dpi[position % 2] * 25.4 for position, px in enumerate(lengths_px)]


def _region_in_words(region: Sequence[int], dpi: Sequence[float]) -> str:
    """Return a region's size and place in millimetres."""
    x, y, width, height = _in_mm(region, dpi)
    size = " x ".join(f"{side:.{1 if side >= 1 else 2}f}" for side in (width, height))
    return f"{size} mm, at {x:.1f} mm from the left and {y:.1f} mm from the top"


def _thumbnail(verdict: dict[str, Any], picture: str, has_section: bool) -> str:
    """Return a page's small `picture` as HTML, with the page's verdict under it."""
    (page,) = verdict["pages"]
    link = f' href="#p{page["page"]}"' * has_section
    total = len(verdict["findings"]) + sum(check["left_out"] for check in page["checks"].values())
    counts = [counted(total, "finding")] if total else []
    counts += ["with advice"] * bool(verdict["advice"])
    return (
        f'<a class="{page["status"]}"{link}><span class="picture">{picture}</span>'
        f"Page {page['page']}: <b>{page['status']}</b><br>{', '.join(counts)}</a>"
    )


def _overview(verdict: dict[str, Any]) -> str:
    """Return the first few findings as a list of links, or nothing if there are none."""
    findings = verdict["findings"]
    items = "".join(
        f'<li><a href="#f{number}">Page {finding["page"]}: {_escaped(finding["message"])}</a></li>'
        for number, finding in enumerate(findings[:_MAX_IN_OVERVIEW], 1)
    )
    more = len(findings) - _MAX_IN_OVERVIEW
    rest = f"<p>With {more} more, under their pages below.</p>" * (more > 0)
    return f"<h2>Findings in short</h2><ol>{items}</ol>{rest}" if findings else ""


def _grouped(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Return the entries by article: one for each finding, and one for advice in the same words."""
    groups: dict[object, list[Entry]] = {}
    for entry in entries:
        key = entry.finding["message"] if entry.style == "advice" else entry.number
        groups.setdefault(key, []).append(entry)
    return list(groups.values())


def _article(
    alike: Sequence[Entry], proof: Proof | None, earlier: Job | None, page_verdict: dict[str, Any]
) -> str:
    """Return one of `_grouped` as HTML: the message, each place, and close-ups of the first."""
    style, number, finding = alike[0]
    places, figures = [], ""
    for entry in alike:
        place = f"Page {finding['page']}"
        if proof and not report_pictures.covers_page(entry.finding, proof.job):
            place += f": {_region_in_words(entry.finding['region'], proof.job.dpi)}"
        label = f"{entry.label}. " * (len(alike) > 1)
        places.append(f'<p class="dim" id="f{entry.label}">{label}{place}.</p>')
    if proof and number <= _MAX_WITH_CLOSE_UPS[style]:
        pictures = report_pictures.close_ups(proof, earlier, finding, page_verdict["findings"])
        figures = "".join(
            f'<figure><img src="{report_pictures.data_url(picture)}" alt="">'
            f"<figcaption>{_escaped(caption)}</figcaption></figure>"
            for caption, picture in pictures.items()
        )
    labels = alike[0].label + f" and {len(alike) - 1} more" * (len(alike) > 1)
    return (
        f'<article class="{style}"><div><h4>{labels}. {_CHECK_TITLES[finding["check"]]}</h4>'
        f"<p>{_escaped(finding['message'])}</p>{''.join(places)}</div>{figures}</article>"
    )


def _plates_table(verdict: dict[str, Any]) -> str:
    """Return a table with a line for each ink, which sums up its plates on all pages."""
    plates_by_ink: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for plate in verdict["plates"]:
        plates_by_ink.setdefault((plate["name"], plate["kind"]), []).append(plate)
    rows = []
    for (name, kind), plates in plates_by_ink.items():
        coverages = sorted(plate["coverage"] for plate in plates)
        screens: dict[object, dict[str, Any]] = {}  # those of other pages differ in the decimals
        for screen in (screen for plate in plates for screen in plate["screens"]):
            is_lines = "line_angle" in screen
            angle = (
                round(screen["line_angle"]) % 180
                if is_lines
                else round(screen.get("angle") or 0) % 90
            )
            screens.setdefault((screen["kind"], round(screen["lpi"] or 0), is_lines, angle), screen)
        rows.append(
            (
                name if kind == plate_kinds.INK else f"{name} (no ink: {kind})",
                pages_in_words(plate["page"] for plate in plates),
                screens_in_words(list(screens.values())),
                " to ".join(dict.fromkeys(f"{coverages[end]:.1%}" for end in (0, -1))),
                f"{sum(plate['area_cm2'] for plate in plates):.1f} cm²",
            )
        )
    return _table(("Plate", "On", "Screen", "Coverage", "As a solid"), rows)


def _limits_in_words(verdict: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield a name and a value in plain words for each limit, and for the area that was judged."""
    limits = verdict["limits"]
    yield "Total ink", f"at most {limits['ink_limit']:g}%, over {limits['ink_area']:g} mm² or more"
    if limits["smallest"]:
        yield "Smallest dot", f"{limits['smallest']:g} µm; every smaller dot or hole counts"
    else:
        yield "Smallest dot", f"{DEFAULT_SMALLEST_UM:g} µm; only areas of smaller ones count"
    strength = f"{limits['moire_limit']:g} times " * (limits["moire_limit"] != 1)
    yield "Moiré", f"at most {strength}what is just visible from {limits['distance']:g} mm"
    yield "Advice", "counts as findings" if limits["strict"] else "does not change the verdict"
    if limits["expect"]:
        yield "Plates expected", ", ".join(limits["expect"])
    if limits["skip"]:
        yield "Checks skipped", ", ".join(_CHECK_TITLES[name] for name in limits["skip"])
    pages_by_area: dict[str, list[int]] = {}
    for page in (page for page in verdict["pages"] if page["region"]):
        is_whole = page["region"] == [0, 0, page["width"], page["height"]]
        area = "the whole page" if is_whole else _region_in_words(page["region"], page["dpi"])
        pages_by_area.setdefault(area, []).append(page["page"])
    for area, numbers in pages_by_area.items():
        yield "Area judged" + f" on {pages_in_words(numbers)}" * (len(pages_by_area) > 1), area


def _sha256(file: InputFile) -> str:
    """Return a file's SHA-256, or raise if the file is no longer the one that was checked."""
    digest = hashlib.sha256()
    for offset in range(0, file.size, _HASH_CHUNK_BYTES):
        digest.update(file.read(offset, _HASH_CHUNK_BYTES))
    return digest.hexdigest()


def _approval_box(escaped_name: str, verdict: dict[str, Any]) -> str:
    """Return the box to sign. It names the job and the verdict, in case it is sent back alone."""
    choices = ("Print as it is", "Print after the corrections marked", "Correct, and check again")
    status = "failed" if verdict["findings"] else "passed"
    pages = pages_in_words(page["page"] for page in verdict["pages"])
    return (
        f'<section class="approval"><h2>Approval</h2><p>For {pages} of {escaped_name}, with the '
        f"checksums above. The check has {status}: {tally_in_words(verdict)}.</p><div>"
        + "".join(f'<span class="choice">{choice}</span>' for choice in choices)
        + "</div><div>"
        + "".join(f'<span class="line">{line}</span>' for line in ("Name", "Date", "Signature"))
        + "</div></section>"
    )
