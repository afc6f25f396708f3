"""`check`: every check over every plate, as one list of findings."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from preview import files, plate_kinds
from preview.bitmaps.job import Job, MismatchError
from preview.bitmaps.loader.assembly import open as open_job
from preview.errors import PreviewError
from preview.files import PathLike
from preview.inspection import html_report as reports
from preview.inspection.checks import areas, changed, moire, plates
from preview.inspection.checks.findings import CHECKS, MOST, Finding, Outcome
from preview.inspection.checks.limits import USUAL_SMALLEST, Limits
from preview.inspection.survey import screen_areas
from preview.inspection.survey.grid import Grid
from preview.inspection.survey.surveying import Survey, speck_pixels, survey
from preview.rendering.planning.geometry import Progress
from preview.rendering.proof import Proof
from preview_kernels.contract import DeviceError

_MOST_SPECK = 400  # pixels


def check(
    job: Job | Proof | PathLike | Iterable[PathLike],
    against: Job | PathLike | Iterable[PathLike] | None = None,
    *,
    limits: PathLike | Mapping[str, Any] | None = None,
    report: PathLike | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Look for what would spoil the print, on every plate. No ink needs a colour.

    Parameters
    ----------
    job : Job, Proof, or what `open` takes
        The plates. A proof also tells the inks' colours, by which moire is weighed.
    against : Job, or what `open` takes, optional
        An earlier version of the job, whose bits are compared with these.
    limits : str, path or mapping, optional
        A TOML file, or the same keys: "ink_limit" in percent, "ink_area" in square millimetres,
        "smallest" in micrometres, "distance" in millimetres, "moire_limit", and "skip".
    report : str or path, optional
        A file for the findings as one HTML page, with pictures.
    progress : callable, optional
        It is called with the share that is done, from 0 to 1, and may raise to cancel.

    Returns
    -------
    dict
        The "findings", worst first, each with its "check", "inks", "message", and "region" in
        halftone pixels. "checks" gives each check's "status", which is "passed", "failed" or
        "not run", with the "reason" and the number of findings that were "left_out". "plates"
        gives each plate's kind, coverage and screens, and "limits" the limits that were used.

    Examples
    --------
    >>> [(found["check"], found["inks"]) for found in preview.check(proof)["findings"]]
    [('moire', ['Cyan', 'Magenta'])]
    """
    chosen = (
        Limits.read(Path(limits))
        if isinstance(limits, str | os.PathLike)
        else Limits.of(limits or {})
    )
    try:
        opened = job if isinstance(job, Job | Proof) else open_job(job, cache_mb=0)
    except MismatchError as error:
        return mismatched(error, chosen, report)
    proof = (
        opened
        if isinstance(opened, Proof)
        else Proof(opened, backend="cpu" if against is None else "auto", hide=opened.inks)
    )
    other = against if isinstance(against, Job | None) else open_job(against, cache_mb=0)
    if report is not None:
        inputs = [path for own in (proof.job, other) if own for path in own.plate_set.input_paths()]
        files.check_output(Path(report), inputs)
    result = _checked(proof, other, chosen, progress)
    if report is not None:
        reports.write(Path(report), result, proof, other)
    return result


def mismatched(error: MismatchError, limits: Limits, report: PathLike | None) -> dict[str, Any]:
    """The result for plates that do not make a job."""
    outcomes = {name: Outcome(not_run=["the plates do not fit each other"]) for name in CHECKS}
    finding = Finding(error.inks, [0, 0, *error.size], str(error), 1, {"kind": error.kind})
    outcomes["plates"] = Outcome([finding], not_run=["their other faults were not looked for"])
    result = _result(outcomes, [], limits)
    if report is not None:
        files.check_output(Path(report), error.paths)
        reports.write(Path(report), result, None, None)
    return result


def _checked(
    proof: Proof, other: Job | None, limits: Limits, progress: Progress | None
) -> dict[str, Any]:
    job, kinds, model = proof.job, proof.renderer.kinds, proof.model
    smallest = speck_pixels(job, limits.smallest or USUAL_SMALLEST)
    if smallest > _MOST_SPECK:
        raise PreviewError(
            f"at this resolution, a dot of {limits.smallest} um is too large to seek"
        )
    compared = other if "changed" not in limits.skip else None
    on = partial(
        survey,
        job,
        Grid.over(job),
        range(len(job.inks)),
        smallest=smallest * ("dots" not in limits.skip),
        other=compared,
        pairs=changed.pairs(job, compared) if compared else None,
        progress=progress,
    )
    try:
        surveyed = on(device=proof.renderer.device)
    except DeviceError as error:
        proof.renderer.leave_the_gpu(error)
        surveyed = on()
    inks = [plate for plate in surveyed.plates if kinds[plate.number] == plate_kinds.INK]
    runs: dict[str, Callable[[], Outcome]] = {
        "plates": lambda: plates.plates(surveyed, inks, model),
        "changed": lambda: (
            changed.changed(surveyed, other)
            if other
            else Outcome(not_run=["there is no other job"])
        ),
        "moire": lambda: moire.moire(surveyed, inks, model, limits),
        "ink": lambda: areas.ink(surveyed, inks, limits),
        "dots": lambda: areas.dots(surveyed, inks, limits),
    }
    outcomes = {
        name: Outcome(not_run=["it is skipped"]) if name in limits.skip else runs[name]()
        for name in CHECKS
    }
    return _result(outcomes, _plates(surveyed, kinds), limits)


def _plates(surveyed: Survey, kinds: tuple[str, ...]) -> list[dict[str, Any]]:
    job = surveyed.job
    page_cm2 = job.width / job.dpi[0] * job.height / job.dpi[1] * 2.54**2
    return [
        {
            "name": plate.ink,
            "kind": kinds[plate.number],
            "coverage": (coverage := surveyed.mean(plate)),
            "area_cm2": coverage * page_cm2,
            "screens": screen_areas.described(plate, surveyed.grid),
        }
        for plate in surveyed.plates
    ]


def _result(
    outcomes: dict[str, Outcome], listed: list[dict[str, Any]], limits: Limits
) -> dict[str, Any]:
    findings, checks = [], {}
    for name, outcome in outcomes.items():
        ranked = sorted(outcome.findings, key=lambda finding: -finding.weight)
        findings += [
            {
                "check": name,
                "inks": list(f.inks),
                "region": list(map(int, f.region)),
                "message": f.message,
            }
            | f.details
            for f in ranked[:MOST]
        ]
        checks[name] = {
            "status": "failed" if ranked else "not run" if outcome.not_run else "passed",
            "reason": "; ".join(outcome.not_run),
            "left_out": outcome.left_out + len(ranked[MOST:]),
        }
    used = asdict(limits) | {"skip": list(limits.skip)}
    return {"findings": findings, "checks": checks, "plates": listed, "limits": used}
