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
from preview.rendering.output import cluster, writers
from preview.rendering.output.overview import Overview, halved, level_for
from preview.rendering.pipelines.renderer import Renderer
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Axis, Progress, Region, Strips
from preview_kernels import backends
from preview_kernels.contract import Array, padded

_Render = Callable[[Axis, Axis, int | None], Strips]


@dataclass(frozen=True)
class Options:
    bits: int
    profile: PathLike | None
    lab: bool
    pyramid: bool
    scheduler: Any


def _colour_space(
    renderer: Renderer, options: Options
) -> tuple[Callable[[Array], Array] | None, bytes | None]:
    """The function from XYZ, unless the kernels' sRGB serves, and the profile to embed."""
    display.curve(options.bits)
    if options.profile is None and not options.lab:
        return None, display.profile(renderer.settings.display)
    matrix = spaces.to_connection_space(renderer.viewing, renderer.display_matrix)
    warn = renderer.settings.gamut_warning
    if options.profile is None and not warn:
        return spaces.Lab(matrix, options.bits), None
    if options.lab or options.profile is None:
        raise PreviewError("a Lab TIFF has neither a profile nor a gamut; leave one of them out")
    profile = spaces.read_profile(Path(options.profile))
    return spaces.Monitor(matrix, options.bits, profile, display.WARNING if warn else None), profile


def save(
    renderer: Renderer,
    path: PathLike,
    zoom: float,
    region: Region | None,
    options: Options,
    progress: Progress | None,
) -> None:
    path, job = Path(path), renderer.job
    x, y = geometry.viewport(job, zoom, region)
    convert, profile = _colour_space(renderer, options)
    picture = writers.Picture(
        len(x.pixels), len(y.pixels), options.bits, float(zoom) * job.dpi[0], profile
    )
    files.check_output(
        path, [*job.plate_set.input_paths(), *([Path(options.profile)] if options.profile else [])]
    )
    writers.check(path, picture, options.pyramid)
    views = [(x, y)]
    while options.pyramid and max(len(axis.pixels) for axis in views[-1]) > writers.TILE:
        views.append((halved(x, len(views)), halved(y, len(views))))
    kept = level_for(renderer, x, y)
    kept = kept if kept is not None and kept < len(views) - 1 else None
    passes = len(views) if kept is None else kept + 1  # over the plates, each about as long

    def from_xyz(strips: Strips) -> Strips:
        function = convert or (
            lambda xyz: renderer.encode(backends.choose("cpu"), options.bits, padded(xyz, lanes=4))
        )
        return threads.in_order(
            (partial(function, strip) for strip in strips), renderer.settings.threads, ahead=1
        )

    def levels(render: _Render, stack: ExitStack) -> Iterator[tuple[writers.Picture, Strips]]:
        overview = None
        for level, (across, down) in enumerate(views):
            if overview:
                strips = from_xyz(strip for strip in [overview.at(across, down)[..., :3]])
            else:
                as_xyz = convert is not None or level == kept
                rendered = stack.enter_context(
                    closing(render(across, down, None if as_xyz else options.bits))
                )
                step = progress and partial(_within_pass, progress, level, passes)
                strips = geometry.reported(rendered, len(down.pixels), step)
                if level == kept:
                    overview = Overview(renderer, across, down)
                    strips = overview.recorded(strips)
                strips = from_xyz(strips) if as_xyz else strips
            size = len(across.pixels), len(down.pixels)
            yield (
                replace(picture, width=size[0], height=size[1], dpi=picture.dpi / 2**level),
                stack.enter_context(closing(strips)),
            )

    with ExitStack() as stack:
        render: _Render = renderer.picture
        if options.scheduler is not None:
            render = stack.enter_context(cluster.connected(renderer, options.scheduler))
        if options.pyramid:
            writers.write_pyramid(path, picture, levels(render, stack))
        else:
            writers.write(path, *next(levels(render, stack)))


def _within_pass(progress: Progress, number: int, passes: int, share: float) -> None:
    progress((number + share) / passes)
