"""The pictures in the report of `check`: whole pages, their thumbnails, and close-ups."""

import base64
import io
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from preview import inks
from preview.bitmaps.job import Job
from preview.inspection.checks.changed import earlier_plate_numbers
from preview.rendering import placeholder_inks
from preview.rendering.proof import Proof

# Along a picture's longer side. Each is about twice the size at which report.css shows it.
_SHEET_PX, _THUMBNAIL_PX, _CLOSE_UP_PX = 1600, 320, 400
_MAX_CLOSE_UP_ZOOM = 8
# A small page is drawn with fewer pixels, so that a screen of 120 lpi or more does not show. Scaled
# by a browser or a printer, it would make a moire that the print does not have.
_MAX_SHEET_DPI, _MIN_SHEET_PX = 180, 400
# Where a close-up of screens is tried, as shares of a finding's width and height, from the middle.
_PLACES_TRIED = 0.5, 0.25, 0.75
_MIN_EVENNESS = 0.6  # an ink's least coverage over its greatest, among the ninths of a close-up


class Entry(NamedTuple):
    """A finding or a piece of advice, as the report lists it."""

    style: str  # "finding" or "advice", which is also its class in report.css
    number: int  # from 1, among all of that style in the job
    finding: dict[str, Any]  # as the verdict has it

    @property
    def label(self) -> str:
        """What the report and the terminal call it, like "3" or "A1"."""
        return f"{'A' * (self.style == 'advice')}{self.number}"


def data_url(picture: Image.Image) -> str:
    """Return a picture as a data URL: a PNG if it is grey, which suits bits, and else a JPEG."""
    image_format = "png" if picture.mode == "L" else "jpeg"
    picture.save(file := io.BytesIO(), image_format, quality=90, subsampling=0)
    return f"data:image/{image_format};base64,{base64.b64encode(file.getvalue()).decode()}"


def zoom_to_fit(job: Job, side_px: float) -> float:
    """Return the zoom at which the longer side of a page has so many pixels."""
    return side_px / max(job.width, job.height * job.dpi[0] / job.dpi[1])


def sheet_and_thumbnail(proof: Proof) -> tuple[Image.Image, Image.Image]:
    """Return the whole page, large and small."""
    job = proof.job
    zoom = min(zoom_to_fit(job, _SHEET_PX), _MAX_SHEET_DPI / job.dpi[0])
    sheet = Image.fromarray(proof.render(max(zoom, zoom_to_fit(job, _MIN_SHEET_PX))))
    thumbnail = sheet.copy()
    thumbnail.thumbnail((_THUMBNAIL_PX, _THUMBNAIL_PX))
    return sheet, thumbnail


def covers_page(finding: dict[str, Any], job: Job) -> bool:
    """Return whether a finding, or a piece of advice, concerns the page as a whole."""
    return bool(finding["region"] == [0, 0, job.width, job.height])


def framed_sheet(sheet: Image.Image, job: Job, entries: Sequence[Entry]) -> str:
    """Return the whole page as SVG, with a labelled, linked frame around each local entry."""
    # In the drawing's units, which are those of the sizes below, the longer side is `_SHEET_PX`.
    page_width, page_height = (round(side * _SHEET_PX / max(sheet.size)) for side in sheet.size)
    scale = [page_width / job.width, page_height / job.height] * 2
    frames = []
    for entry in reversed(entries):  # the worst is drawn on top
        label, style, finding = entry.label, entry.style, entry.finding
        if covers_page(finding, job):
            continue
        x, y, width, height = np.multiply(finding["region"], scale)
        tag_width = 20 + 17 * len(label)  # of the tag that stands on the frame's top left corner
        tag_x = min(x - 8, page_width + 40 - tag_width)
        frames.append(
            f'<a href="#f{label}" class="{style}"><rect x="{x - 6:.0f}" y="{y - 6:.0f}" '
            f'width="{width + 12:.0f}" height="{height + 12:.0f}"/><rect class="tag" '
            f'x="{tag_x:.0f}" y="{y - 42:.0f}" width="{tag_width}" height="36"/>'
            f'<text x="{tag_x + tag_width / 2:.0f}" y="{y - 14:.0f}">{label}</text></a>'
        )
    page_size = f'width="{page_width}" height="{page_height}"'
    return (
        f'<svg viewBox="-48 -48 {page_width + 96} {page_height + 96}" role="img" '
        f'aria-label="The proof" style="max-width: {1.2 * sheet.width:.0f}px">'
        f'<image {page_size} href="{data_url(sheet)}"/><rect class="edge" {page_size}/>'
        f"{''.join(frames)}</svg>"
    )


def close_ups(
    proof: Proof, earlier: Job | None, finding: dict[str, Any], on_page: Sequence[dict[str, Any]]
) -> dict[str, Image.Image]:
    """Return a finding's pictures by their captions: the proof, or a plate now and before.

    `on_page` are all the page's findings, which tell how far a plate has moved since `earlier`.
    """
    job, views = proof.job, {"Proof": proof}
    shift = [0, 0]
    if not finding["inks"]:
        return {}
    if finding["check"] in ("changed", "dots") or finding.get("kind") in ("blank", "negative"):
        ink = "Black" if "Black" in finding["inks"] else finding["inks"][0]
        number = inks.find(ink, job.inks)  # None for a plate that only the earlier job has
        plates = {f"The plate {ink}": (job, number)}
        if finding["check"] == "changed" and earlier:
            old_number = (
                inks.find(ink, earlier.inks)
                if number is None
                else earlier_plate_numbers(job, earlier)[number]
            )
            if finding["kind"] == "content":
                moves = (other for other in on_page if "shift" in other and ink in other["inks"])
                shift = next((move["shift"] for move in moves), shift)
            plates = {f"Before: {ink}": (earlier, old_number), f"After: {ink}": (job, number)}
        views = {
            caption: placeholder_inks.bits_of(version, plate_number)
            for caption, (version, plate_number) in plates.items()
            if plate_number is not None
        }
    elif covers_page(finding, job):
        return {}  # the proof of the whole page stands above it already
    pictures = {}
    for caption, view in views.items():
        region = _close_up_region(job, finding)
        if "period_mm" in finding or finding.get("kind") == "angle":
            region = _region_on_tints(proof, finding) or region
        if view.job is not job:
            region = _earlier_place(region, shift, job, view.job)
        longer_side = max(region[2], region[3] * view.job.dpi[0] / view.job.dpi[1])
        pixels = view.render(min(_MAX_CLOSE_UP_ZOOM, _CLOSE_UP_PX / longer_side), region)
        width_mm = region[2] / view.job.dpi[0] * 25.4
        pictures[f"{caption}, {width_mm:.0f} mm across"] = Image.fromarray(
            pixels if view is proof else pixels[..., 0]
        )
    return pictures


def _region_on_tints(proof: Proof, finding: dict[str, Any]) -> list[float] | None:
    """Return a close-up's region in which all of a finding's inks are even tints, if there is one.

    One finding may span several tints, so that its middle is bare paper.
    """
    for place in itertools.product(_PLACES_TRIED, repeat=2):
        x, y, width, height = region = _close_up_region(proof.job, finding, place)
        ninths = (
            proof.probe((x + column * width / 3, y + row * height / 3, width / 3, height / 3))
            for row, column in np.ndindex(3, 3)
        )
        coverages = np.array([[n.coverages.get(ink, 0) for ink in finding["inks"]] for n in ninths])
        least, most = coverages.min(axis=0), coverages.max(axis=0)
        if ((least > _MIN_EVENNESS * most) & (least < 1)).all():
            return region
    return None


def _close_up_region(
    job: Job, finding: dict[str, Any], place: Sequence[float] = (0.5, 0.5)
) -> list[float]:
    """Return the region on the page that shows a finding best.

    It lies around `place`, which is in shares of the finding's width and height.
    """
    x, y, width, height = finding["region"]
    px_per_mm = np.array(job.dpi) / 25.4
    if "period_mm" in finding:
        side_mm = max(8, 5 * finding["period_mm"])  # five beats
    elif finding["check"] == "dots" or finding.get("kind") in ("angle", "rescreened"):
        side_mm = 3  # near enough to see single dots
    else:
        side_mm = max(1.3 * width / px_per_mm[0], 1.3 * height / px_per_mm[1], 6)  # with a margin
    page = np.array([job.width, job.height])
    size = np.minimum(side_mm * px_per_mm * (1, 0.75), page)  # 4:3
    size = np.maximum(size, np.minimum((width, height), side_mm * px_per_mm))  # or up to a square
    middle = x + place[0] * width, y + place[1] * height
    return [*np.clip(middle - size / 2, 0, page - size), *size]


def _earlier_place(
    region: Sequence[float], shift: Sequence[int], job: Job, earlier: Job
) -> list[float]:
    """Return where a region of `job` lay on the `earlier` page, before it moved by `shift`."""
    scale, page = np.divide(earlier.dpi, job.dpi), np.array([earlier.width, earlier.height])
    size = np.minimum(scale * region[2:], page)
    return [*np.clip(scale * np.subtract(region[:2], shift), 0, page - size), *size]
