"""`check`: the verdict on every page of a job, joined into one.

`preflight` judges one page. This module opens the pages, words what concerns a page as a whole
(it is damaged, or only one version has it), and hands each page to the report.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from preview import notes
from preview.bitmaps.job import Job, MismatchError
from preview.bitmaps.loader.assembly import pages_of
from preview.bitmaps.loader.finding import as_paths
from preview.bitmaps.loader.request import Pages, Request
from preview.bitmaps.screening.pdf_notes import tells_of_loss
from preview.errors import PreviewError
from preview.files import PathLike
from preview.inspection import preflight
from preview.inspection.checks.findings import CHECKS
from preview.inspection.checks.limits import Limits
from preview.inspection.checks.page_set import check_among_pages
from preview.inspection.html_report import Report
from preview.inspection.page_pairs import OpenPage, PagePair, Versions
from preview.inspection.verdict_words import counted, pages_in_words
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof

_SCREENING_SHARE = 0.8  # of the time that a PDF's page takes; a guess, for the progress alone


def check(
    job: Job | Proof | PathLike | Iterable[PathLike],
    against: Job | PathLike | Iterable[PathLike] | None = None,
    *,
    limits: PathLike | Mapping[str, Any] | None = None,
    region: Region | None = None,
    report: PathLike | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Look for what would spoil the print, on every plate of every page. No ink needs a colour.

    Parameters
    ----------
    job : Job, Proof, or what `open` takes
        The plates. A PDF or a folder stands for all its pages. A proof also tells the inks'
        colours, by which moire is weighed.
    against : Job, or what `open` takes, optional
        An earlier version of the job, whose bits are compared with these, page against page.
    limits : str, path or mapping, optional
        A TOML file, or the same keys: "ink_limit" in percent, "ink_area" in square millimetres,
        "smallest" in micrometres, "distance" in millimetres, "moire_limit", "skip", "strict",
        the inks to "expect", and the "margin" for marks in millimetres.
    region : (x, y, width, height), optional
        The job without its marks, in halftone pixels. Versions are still compared everywhere.
    report : str or path, optional
        A file for the verdict as one HTML page, with pictures.
    progress : callable, optional
        It is called with the share that is done, from 0 to 1, and may raise to cancel.

    Returns
    -------
    dict
        The "findings", page by page, check by check and the worst of each first, with their
        "page", "check", "inks", "message", and "region" in halftone pixels. "advice" has the same
        form, and lists what is true but would stop no job. "checks" gives each check's "status",
        with the "reason" why a part did not run and the number of findings that were "left_out".
        The status is "failed" if there is a finding, "passed" if all of the check ran on every
        page, and else "not run". "pages" gives each page's "status", size, "checks", and the
        "region" that was judged. "plates" gives each plate's page, kind, coverage and screens, and
        "limits" the limits used.

    Examples
    --------
    >>> [(finding["check"], finding["inks"]) for finding in preview.check(proof)["findings"]]
    [('moire', ['Cyan', 'Magenta'])]
    """
    shop_limits = (
        Limits.read(Path(limits))
        if isinstance(limits, str | os.PathLike)
        else Limits.of(limits or {})
    )

    def proof_of(page_job: Job) -> Proof:
        if isinstance(job, Proof):
            return job
        # With every plate hidden, no ink needs a colour. A GPU helps only to compare two jobs.
        return Proof(page_job, backend="cpu" if against is None else "auto", hide=page_job.inks)

    with notes.recorded() as notes_given:
        versions, page = _versions(job.job if isinstance(job, Proof) else job, against)
        html_report = None if report is None else Report(Path(report), versions)
        job_check = JobCheck(versions, shop_limits, proof_of, lambda _: region)
        verdict = job_check.run(page, html_report, progress)
    if html_report:
        html_report.write(verdict, notes_given)
    return verdict


def _versions(
    job: Job | PathLike | Iterable[PathLike], against: Job | PathLike | Iterable[PathLike] | None
) -> tuple[Versions, int | None]:
    """Return the versions that `check` was given, and the one page to check, or None for all.

    An opened page of a longer job is compared with the earlier version's only page, or if that has
    several, with the page of the same number.
    """

    def pages_at(paths: PathLike | Iterable[PathLike]) -> Pages:
        return pages_of(Request(as_paths(paths), cache_mb=0))

    page = None
    if isinstance(job, Job):
        origin = job.plate_set.origin
        pages: Pages | OpenPage = OpenPage(job, max(origin.page, origin.pages) if origin else 1)
        page = origin.page if origin and pages.count > 1 else None
    else:
        pages = pages_at(job)
    if against is None:
        return Versions(pages, None), page
    if not isinstance(against, Job):
        earlier = pages_at(against)
        if page is None or earlier.count > 1:
            return Versions(pages, earlier), page
        against = earlier.job()
    if page is None and pages.count > 1:
        raise PreviewError(
            f"{pages.files[0].path}: the job has {pages.count} pages, and the earlier version is "
            "one opened page; give that version's files, or open one page of the job too"
        )
    return Versions(pages, OpenPage(against, page or 1)), page


@dataclass(frozen=True)
class JobCheck:
    """The check of a job, with all that holds for each of its pages."""

    versions: Versions
    limits: Limits
    proof_of: Callable[[Job], Proof]  # which tells a page's kinds of plate and their colours
    region_of: Callable[[Job], Region | None]  # a page without its marks, if the user has said

    def run(
        self, page: int | None, report: Report | None, progress: Progress | None
    ) -> dict[str, Any]:
        """Return what `check` returns, for one page or with None for all. Each goes to `report`.

        A page that cannot be checked is a finding. If no page can, the first one's error is raised,
        since the fault is then likely to lie with the options or the computer.
        """
        numbers = self._numbers(page)
        meter = _ProgressMeter(progress, len(numbers), self.versions)
        verdicts, errors = [], []
        versions = self.versions if self._earlier_count else Versions(self.versions.pages, None)
        with closing(versions.pairs(numbers, meter.screened)) as pairs:
            for pair in pairs:
                if len(numbers) == 1 and isinstance(pair.earlier, PreviewError):
                    raise pair.earlier
                proof = self.proof_of(pair.job) if isinstance(pair.job, Job) else None
                try:
                    verdict = self.page_verdict(pair, proof, meter.checked)
                except PreviewError as error:
                    errors.append(error)
                    proof, verdict = None, self._unreadable(pair.number, error)
                if len(errors) == (1 if page else self.versions.pages.count):
                    raise errors[0]
                verdicts.append(verdict)
                if report:
                    report.add_page(pair, proof, verdict, is_only_page=len(numbers) == 1)
                meter.finish_page()
        return _joined(verdicts)

    def _numbers(self, page: int | None) -> Sequence[int]:
        """Return the pages to check, among them those that only the earlier version has."""
        if page is not None:
            self.versions.check_has_page(page)
            return [page]
        return range(1, max(self.versions.pages.count, self._earlier_count or 0) + 1)

    @property
    def _earlier_count(self) -> int | None:
        """The number of pages in the earlier version, or None if none is compared."""
        earlier = self.versions.earlier
        return earlier.count if earlier and "changed" not in self.limits.skip else None

    def page_verdict(
        self, pair: PagePair, proof: Proof | None, progress: Progress | None
    ) -> dict[str, Any]:
        """Return what `check` returns for one page. `proof` is that of its plates, if it has any.

        If the page could not be opened, or cannot be checked, that error is raised.
        """
        if isinstance(pair.job, MismatchError):
            return _paged(preflight.mismatch_verdict(pair.job, self.limits), pair.number, None)
        if isinstance(pair.job, PreviewError):
            raise pair.job
        count, earlier_count = self.versions.pages.count, self._earlier_count
        lengths = f"the job has {counted(count, 'page')}, and had {earlier_count}"
        if proof is None:
            verdict = preflight.unchecked_verdict("the page is missing", self.limits)
            _add_finding(verdict, "changed", "page missing", f"This page is missing: {lengths}.")
            return _paged(verdict, pair.number, None)

        earlier = pair.earlier if isinstance(pair.earlier, Job) else None
        region = self.region_of(proof.job)
        lacks = check_among_pages(proof.job, pair.number, self.versions.folder_pages, self.limits)
        verdict = preflight.check_page(proof, earlier, self.limits, region, progress, lacks)
        if earlier is None and earlier_count is not None:
            kind, message = "page added", f"This page is new: {lengths}."
            if pair.earlier is not None:
                kind = "unreadable"
                message = f"The earlier version of this page cannot be read: {pair.earlier}."
            _add_finding(verdict, "changed", kind, message, proof.job)
            verdict["checks"]["changed"]["reason"] = "there is no earlier page to compare with"
        plate_set = proof.job.plate_set
        if plate_set.origin and "plates" not in self.limits.skip:
            for note in filter(tells_of_loss, plate_set.origin.screening_notes):
                _add_finding(
                    verdict, "plates", "damaged", f"The PDF is damaged: {note}.", proof.job
                )
        return _paged(verdict, pair.number, proof.job)

    def _unreadable(self, number: int, error: PreviewError) -> dict[str, Any]:
        """Return the verdict on a page that cannot be checked."""
        verdict = preflight.unchecked_verdict("the page could not be checked", self.limits)
        _add_finding(verdict, "plates", "unreadable", f"This page could not be checked: {error}.")
        return _paged(verdict, number, None)


class _ProgressMeter:
    """Turns the progress within each page into that of the whole job, which never goes back."""

    def __init__(self, progress: Progress | None, page_count: int, versions: Versions) -> None:
        self._progress, self._page_count = progress, page_count
        both = versions.pages, versions.earlier
        has_pdf = any(pages and pages.needs_screening for pages in both)
        self._screening_share = _SCREENING_SHARE if has_pdf else 0
        self._pages_done, self._share_of_page = 0, 0.0

    def screened(self, share: float) -> None:
        self._report(self._screening_share * share)

    def checked(self, share: float) -> None:
        self._report(self._screening_share + (1 - self._screening_share) * share)

    def finish_page(self) -> None:
        self._pages_done, self._share_of_page = self._pages_done + 1, 0
        self._report(0)

    def _report(self, share_of_page: float) -> None:
        self._share_of_page = max(self._share_of_page, share_of_page)
        if self._progress:
            self._progress((self._pages_done + self._share_of_page) / self._page_count)


def _add_finding(
    verdict: dict[str, Any], check_name: str, kind: str, message: str, job: Job | None = None
) -> None:
    """Add a finding on a page as a whole to its verdict. Without plates, the page has no size."""
    region = [0, 0, job.width, job.height] if job else [0, 0, 0, 0]
    finding = {"check": check_name, "inks": [], "region": region, "message": message, "kind": kind}
    verdict["findings"] = sorted(
        [finding, *verdict["findings"]], key=lambda listed: CHECKS.index(listed["check"])
    )
    verdict["checks"][check_name]["status"] = "failed"


def _paged(verdict: dict[str, Any], number: int, job: Job | None) -> dict[str, Any]:
    """Return a verdict of `preflight` with its page's number in every list, and with "pages"."""
    page = {
        "page": number,
        "status": "failed" if verdict["findings"] else "passed",
        "width": job and job.width,
        "height": job and job.height,
        "dpi": job and list(job.dpi),
        "region": job and verdict["region"],
        "checks": verdict["checks"],
    }
    lists = {
        key: [{"page": number} | entry for entry in verdict[key]]
        for key in ("findings", "advice", "plates")
    }
    return verdict | lists | {"pages": [page]}


def _joined(verdicts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Return the verdict on a job, from those on its pages."""
    lists = {
        key: [entry for verdict in verdicts for entry in verdict[key]]
        for key in ("findings", "advice", "plates", "pages")
    }
    checks = {name: _joined_check(name, lists["pages"]) for name in CHECKS}
    first = verdicts[0]
    is_one_region = all(verdict["region"] == first["region"] for verdict in verdicts)
    return first | lists | {"checks": checks, "region": first["region"] if is_one_region else None}


def _joined_check(name: str, pages: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Return one of the "checks" for a job: its pages' worst status, and all their reasons."""
    page_checks = {page["page"]: page["checks"][name] for page in pages}
    statuses = {page_check["status"] for page_check in page_checks.values()}
    pages_by_reason: dict[str, list[int]] = {}
    for number, page_check in page_checks.items():
        if page_check["reason"]:
            pages_by_reason.setdefault(page_check["reason"], []).append(number)
    # A reason that holds wherever there were plates to check needs no pages.
    everywhere = [page["page"] for page in pages if page["region"] or len(pages) == 1]
    reasons = (
        reason if numbers == everywhere else f"{pages_in_words(numbers)}: {reason}"
        for reason, numbers in pages_by_reason.items()
    )
    return {
        "status": next(status for status in ("failed", "not run", "passed") if status in statuses),
        "reason": "; ".join(reasons),
        **{
            key: sum(page_check[key] for page_check in page_checks.values())
            for key in ("left_out", "advice_left_out")
        },
    }
