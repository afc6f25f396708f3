"""The check of one page: survey its plates, run every check on that, and list the findings.

The docstring of `preview.inspection` follows the whole way from bits to findings.
"""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

from preview import plate_kinds
from preview.bitmaps.job import Job, MismatchError
from preview.errors import PreviewError
from preview.inspection.checks.changed import check_changes, comparable_plates
from preview.inspection.checks.findings import CHECKS, MAX_FINDINGS, Finding, Outcome, worst_first
from preview.inspection.checks.ink_limit import check_ink_limit
from preview.inspection.checks.limits import DEFAULT_SMALLEST_UM, Limits
from preview.inspection.checks.minimum_dot import check_minimum_dot
from preview.inspection.checks.moire import check_moire
from preview.inspection.checks.plates import check_plates
from preview.inspection.survey.grid import Grid
from preview.inspection.survey.screen_areas import PlateScreens
from preview.inspection.survey.specks import MAX_SPECK_PX, SpeckSearch, speck_pixels
from preview.inspection.survey.surveying import Survey, survey
from preview.models.model import Model
from preview.rendering.planning.geometry import Progress, Region, checked_region
from preview.rendering.proof import Proof
from preview_kernels.contract import DeviceError


def check_page(
    proof: Proof,
    earlier: Job | None,
    limits: Limits,
    region: Region | None = None,
    progress: Progress | None = None,
    among_pages: Outcome | None = None,
) -> dict[str, Any]:
    """Return the verdict on one page, with the keys that `preview.check` documents.

    Every plate of the proof's job is checked, hidden or not. `region` is the job without its marks.
    `among_pages` is what the page lacks beside the job's others, and joins the check `plates`.
    """
    kinds, job_region = proof.renderer.kinds, _job_region(proof.job, limits, region)
    page_survey = _survey_job(proof, earlier, limits, progress)
    outcomes = _run_checks(page_survey, job_region, kinds, proof.model, earlier, limits)
    if among_pages and "plates" not in limits.skip:
        outcomes["plates"].findings += among_pages.findings
        outcomes["plates"].advice += among_pages.advice
    return _verdict(outcomes, _describe_plates(page_survey, kinds), job_region, limits)


def mismatch_verdict(error: MismatchError, limits: Limits) -> dict[str, Any]:
    """Return the verdict on a page whose plates are too unlike to make a job."""
    outcomes = {name: Outcome(not_run=["the plates do not fit each other"]) for name in CHECKS}
    page = [0, 0, *error.size]
    finding = Finding(error.inks, page, str(error), 1, {"kind": error.kind})
    outcomes["plates"] = Outcome([finding], not_run=["their other faults were not looked for"])
    return _verdict(outcomes, [], page, limits)


def unchecked_verdict(reason: str, limits: Limits) -> dict[str, Any]:
    """Return the verdict on a page that has no plates to check, in which no check has run."""
    return _verdict({name: Outcome(not_run=[reason]) for name in CHECKS}, [], [0, 0, 0, 0], limits)


def _job_region(job: Job, limits: Limits, region: Region | None) -> list[int]:
    """Return the part of the page that is the job, and not its marks.

    That is `region`, or else the page less the shop's margin, or else a PDF's bleed box.
    """
    origin = job.plate_set.origin
    if region is None and limits.margin is None and origin and (box := origin.bleed_box):
        shares = box.left, box.top, box.right - box.left, box.bottom - box.top
        region = [
            share * side for share, side in zip(shares, (job.width, job.height) * 2, strict=True)
        ]
    if region is None and limits.margin is not None:
        across, down = (limits.margin / 25.4 * dpi for dpi in job.dpi)
        region = across, down, job.width - 2 * across, job.height - 2 * down
        if min(region[2:]) < 1:
            raise PreviewError(
                f"{job.plate_set.label}: a margin of {limits.margin:g} mm leaves nothing of the "
                "page; give a smaller one"
            )
    x, y, width, height = checked_region(job, region)
    left, top = round(x), round(y)
    return [left, top, max(1, round(x + width) - left), max(1, round(y + height) - top)]


def _survey_job(
    proof: Proof, earlier: Job | None, limits: Limits, progress: Progress | None
) -> Survey:
    """Survey every plate, hidden or not, but leave out what only a skipped check would need."""
    job, renderer = proof.job, proof.renderer
    smallest_um = limits.smallest or DEFAULT_SMALLEST_UM
    max_speck_px = 0 if "dots" in limits.skip else speck_pixels(job, smallest_um)
    if max_speck_px > MAX_SPECK_PX:
        raise PreviewError(f"at this resolution, a dot of {smallest_um:g} um is too large to seek")
    grid = Grid.over(job)
    run_survey = partial(
        survey,
        job,
        grid,
        range(len(job.inks)),
        specks=SpeckSearch.by_cell(grid, max_speck_px) if max_speck_px else None,
        earlier_plates=(
            comparable_plates(job, earlier) if earlier and "changed" not in limits.skip else None
        ),
        progress=progress,
    )
    try:
        return run_survey(device=renderer.device)
    except DeviceError as error:
        renderer.leave_the_gpu(error)
        return run_survey(device=None)


def _run_checks(
    page_survey: Survey,
    job_region: list[int],
    kinds: tuple[str, ...],
    model: Model,
    earlier: Job | None,
    limits: Limits,
) -> dict[str, Outcome]:
    """Return the outcome of each check by its name, in the order of `CHECKS`.

    `kinds` says for each plate whether it is an ink, or something else such as a varnish.
    """
    job_survey = page_survey.within(job_region)
    ink_plates = [plate for plate in job_survey.plates if kinds[plate.number] == plate_kinds.INK]
    checks: dict[str, Callable[[], Outcome]] = {
        "plates": lambda: check_plates(job_survey, ink_plates, model, limits),
        "changed": lambda: (
            check_changes(page_survey, earlier)
            if earlier
            else Outcome(not_run=["there is no other job"])
        ),
        "moire": lambda: check_moire(job_survey, ink_plates, model, limits),
        "ink": lambda: check_ink_limit(job_survey, ink_plates, limits),
        "dots": lambda: check_minimum_dot(job_survey, ink_plates, limits),
    }
    return {
        name: Outcome(not_run=["it is skipped"]) if name in limits.skip else checks[name]()
        for name in CHECKS
    }


def _describe_plates(job_survey: Survey, kinds: tuple[str, ...]) -> list[dict[str, Any]]:
    """Return each plate's name, kind, use of ink and screens, for JSON."""
    job = job_survey.job
    page_cm2 = job.width / job.dpi[0] * job.height / job.dpi[1] * 2.54**2
    return [
        {
            "name": plate.ink,
            "kind": kinds[plate.number],
            "coverage": (coverage := job_survey.mean_coverage(plate)),
            "area_cm2": coverage * page_cm2,
            "screens": PlateScreens.of(plate, job_survey.grid).as_json(job_survey.grid),
        }
        for plate in job_survey.plates
    ]


def _verdict(
    outcomes: dict[str, Outcome], plates: list[dict[str, Any]], region: list[int], limits: Limits
) -> dict[str, Any]:
    """Return the dictionary that `check` documents, with each check's worst findings first."""
    findings, advice, checks = [], [], {}
    for name, outcome in outcomes.items():
        faults, remarks = worst_first(outcome.findings), worst_first(outcome.advice)
        faults_left_out, remarks_left_out = outcome.left_out, outcome.advice_left_out
        if limits.strict:
            faults, faults_left_out = faults + remarks, faults_left_out + remarks_left_out
            remarks, remarks_left_out = [], 0
        findings += [_as_json(name, fault) for fault in faults[:MAX_FINDINGS]]
        advice += [_as_json(name, remark) for remark in remarks[:MAX_FINDINGS]]
        checks[name] = {
            "status": "failed" if faults else "not run" if outcome.not_run else "passed",
            "reason": "; ".join(outcome.not_run),
            "left_out": faults_left_out + len(faults[MAX_FINDINGS:]),
            "advice_left_out": remarks_left_out + len(remarks[MAX_FINDINGS:]),
        }
    return {
        "findings": findings,
        "advice": advice,
        "checks": checks,
        "plates": plates,
        "region": region,
        "limits": asdict(limits) | {"skip": list(limits.skip), "expect": list(limits.expect)},
    }


def _as_json(check_name: str, finding: Finding) -> dict[str, Any]:
    """Return a finding, or a piece of advice, as the verdict lists it."""
    return {
        "check": check_name,
        "inks": list(finding.inks),
        "region": list(map(int, finding.region)),
        "message": finding.message,
    } | finding.details
