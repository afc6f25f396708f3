"""From a proof to a file: its colour space, its levels, and where they are computed."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from preview import files, threads
from preview.colorimetry import display, spaces
from preview.errors import PreviewError
from preview.files import PathLike
from preview.rendering import cluster, geometry, writers
from preview.rendering.geometry import Axis, Bands, Progress, Region
from preview.rendering.overview import Overview, halved, level_for
from preview.rendering.source import Source
from preview_kernels import backends
from preview_kernels.contract import Array, padded

_Render = Callable[[Axis, Axis, int | None], Bands]


@dataclass(frozen=True)
class Options:
    bits: int
    profile: PathLike | None
    lab: bool
    pyramid: bool
    scheduler: Any


def _colour_space(
    source: Source, options: Options
) -> tuple[Callable[[Array], Array] | None, bytes | None]:
    """The function from XYZ, unless the kernels' sRGB serves, and the profile to embed."""
    display.curve(options.bits)
    if options.profile is None and not options.lab:
        return None, display.srgb_profile()
    matrix = spaces.to_connection_space(source._viewing, source._matrix)
    warn = source._settings["gamut_warning"]
    if options.profile is None and not warn:
        return spaces.Lab(matrix, options.bits), None
    if options.lab or options.profile is None:
        raise PreviewError("a Lab TIFF has neither a profile nor a gamut; leave one of them out")
    profile = spaces.read_profile(Path(options.profile))
    return spaces.Monitor(matrix, options.bits, profile, display.WARNING if warn else None), profile


def save(
    source: Source,
    path: PathLike,
    zoom: float,
    region: Region | None,
    options: Options,
    progress: Progress | None,
) -> None:
    path, job = Path(path), source.job
    x, y = geometry.viewport(job, zoom, region)
    convert, profile = _colour_space(source, options)
    picture = writers.Picture(
        len(x.pixels), len(y.pixels), options.bits, float(zoom) * job.dpi[0], profile
    )
    files.check_output(path, [*job._paths(), *([Path(options.profile)] if options.profile else [])])
    writers.check(path, picture, options.pyramid)
    views = [(x, y)]
    while options.pyramid and max(len(axis.pixels) for axis in views[-1]) > writers.TILE:
        views.append((halved(x, len(views)), halved(y, len(views))))
    kept = level_for(source, x, y)
    kept = kept if kept is not None and kept < len(views) - 1 else None
    passes = len(views) if kept is None else kept + 1  # over the plates, each about as long

    def from_xyz(bands: Bands) -> Bands:
        function = convert or (
            lambda xyz: source._encoded(backends.choose("cpu"), options.bits, padded(xyz, lanes=4))
        )
        return threads.in_order(
            (partial(function, band) for band in bands), source._settings["threads"], ahead=1
        )

    def levels(render: _Render, stack: ExitStack) -> Iterator[tuple[writers.Picture, Bands]]:
        overview = None
        for level, (across, down) in enumerate(views):
            if overview:
                bands = from_xyz(band for band in [overview.at(across, down)[..., :3]])
            else:
                as_xyz = convert is not None or level == kept
                rendered = stack.enter_context(
                    closing(render(across, down, None if as_xyz else options.bits))
                )
                step = progress and partial(_within_pass, progress, level, passes)
                bands = geometry.reported(rendered, len(down.pixels), step)
                if level == kept:
                    overview = Overview(source, across, down)
                    bands = overview.recorded(bands)
                bands = from_xyz(bands) if as_xyz else bands
            size = len(across.pixels), len(down.pixels)
            yield (
                replace(picture, width=size[0], height=size[1], dpi=picture.dpi / 2**level),
                stack.enter_context(closing(bands)),
            )

    with ExitStack() as stack:
        render: _Render = source._picture
        if options.scheduler is not None:
            render = stack.enter_context(cluster.renderer(source, options.scheduler))
        if options.pyramid:
            writers.write_pyramid(path, picture, levels(render, stack))
        else:
            writers.write(path, *next(levels(render, stack)))


def _within_pass(progress: Progress, number: int, passes: int, share: float) -> None:
    progress((number + share) / passes)
