"""From a proof to a file: its colour space, a pyramid's levels, and where they are computed."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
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


@dataclass(frozen=True)
class Options:
    """The arguments of `Proof.save` that say how to write, which it explains."""

    bits: int
    profile: PathLike | None
    lab: bool
    pyramid: bool
    scheduler: Any


@dataclass(frozen=True)
class View:
    """What to write: a region of a proof, or all of it, at a zoom."""

    renderer: Renderer
    zoom: float
    region: Region | None

    @property
    def axes(self) -> tuple[Axis, Axis]:
        return geometry.viewport(self.renderer.job, self.zoom, self.region)

    @property
    def size(self) -> tuple[int, int]:
        """The width and the height in output pixels."""
        x, y = self.axes
        return len(x.pixels), len(y.pixels)

    @property
    def dpi(self) -> float:
        job = self.renderer.job
        return float(self.zoom) * job.dpi[0]


def save(view: View, path: Path, options: Options, progress: Progress | None) -> None:
    """Write one picture, or one pyramid. The file appears whole or not at all."""
    source = _PictureSource(view, path, options, progress)
    with source.levels() as levels:
        if options.pyramid:
            writers.write_pyramid(path, source.picture, levels)
        else:
            writers.write(path, *next(levels))


def save_pages(
    views: Iterable[View], count: int, path: Path, options: Options, progress: Progress | None
) -> None:
    """Write `count` views as the pages of one TIFF. `progress` gets the share of each page."""

    def pages() -> Generator[tuple[writers.Picture, Strips], None, None]:
        for view in views:
            with _PictureSource(view, path, options, progress).levels() as levels:
                yield next(levels)

    with closing(pages()) as each_page:
        writers.write_pages(path, each_page, count)


class _PictureSource:
    """The pixels of a view in the file's colour space, for each level that the file holds."""

    def __init__(self, view: View, path: Path, options: Options, progress: Progress | None) -> None:
        """Refuse, before any work is done, what cannot be written to `path`."""
        self._renderer, self._options, self._progress = view.renderer, options, progress
        x, y = view.axes
        self._convert_xyz, profile = _colour_space(view.renderer, options)
        self.picture = writers.Picture(*view.size, options.bits, view.dpi, profile)
        job = view.renderer.job
        monitor = [Path(options.profile)] if options.profile else []
        files.check_output(path, [*job.plate_set.input_paths(), *monitor])
        writers.check(path, self.picture, options.pyramid)

        self._axes = [(x, y)]  # of each level; a level is half as large as the one before
        while options.pyramid and max(len(a.pixels) for a in self._axes[-1]) > writers.TILE:
            self._axes.append((halved(x, len(self._axes)), halved(y, len(self._axes))))
        # The smooth picture of one level is small enough to keep, and gives all the smaller levels.
        kept = level_for(view.renderer, x, y)
        self._kept_level = kept if kept is not None and kept < len(self._axes) - 1 else None
        # It takes one pass over the plates, as does each level up to that one.
        self._passes = len(self._axes) if self._kept_level is None else self._kept_level + 2

    @contextmanager
    def levels(self) -> Iterator[Iterator[tuple[writers.Picture, Strips]]]:
        """Give each level with its strips. Leaving the context stops whatever is under way."""
        with ExitStack() as stack:
            render: cluster.RenderStrips = self._renderer.picture
            if self._options.scheduler is not None:
                connection = cluster.connected(self._renderer, self._options.scheduler)
                render = stack.enter_context(connection)
            yield self._each_level(render, stack)

    def _each_level(
        self, render: cluster.RenderStrips, stack: ExitStack
    ) -> Iterator[tuple[writers.Picture, Strips]]:
        """Yield each level with its strips: rendered up to the kept one, and then from that."""
        overview = None
        for level, (x, y) in enumerate(self._axes):
            if level - 1 == self._kept_level:
                overview = Overview(self._renderer, *self._axes[level - 1])
                smooth = stack.enter_context(closing(render(overview.x, overview.y, None, False)))
                for _ in overview.recorded(self._reported(smooth, overview.y, level)):
                    pass
            if overview:
                strips = self._encoded(strip for strip in [overview.at(x, y)[..., :3]])
            else:
                rendered = render(x, y, None if self._convert_xyz else self._options.bits, True)
                strips = self._reported(stack.enter_context(closing(rendered)), y, level)
                strips = self._encoded(strips) if self._convert_xyz else strips
            dpi = self.picture.dpi / 2**level
            picture = replace(self.picture, width=len(x.pixels), height=len(y.pixels), dpi=dpi)
            yield picture, stack.enter_context(closing(strips))

    def _encoded(self, xyz_strips: Strips) -> Strips:
        """Turn strips of XYZ, (rows, columns, 3), into the file's values, on all cores."""
        convert, settings = self._convert_xyz or self._display_values, self._renderer.settings
        tasks = (partial(convert, strip) for strip in xyz_strips)
        return threads.in_order(tasks, settings.threads, ahead=1)

    def _display_values(self, xyz: Array) -> Array:
        cpu = backends.choose("cpu")
        return self._renderer.encode(cpu, self._options.bits, padded(xyz, lanes=4))

    def _reported(self, strips: Strips, y: Axis, passes_done: int) -> Strips:
        """Pass on the strips of one pass over the plates, and tell its progress."""

        def report(share_of_pass: float) -> None:
            if self._progress:
                self._progress((passes_done + share_of_pass) / self._passes)

        return geometry.reported(strips, len(y.pixels), report)


def _colour_space(
    renderer: Renderer, options: Options
) -> tuple[Callable[[Array], Array] | None, bytes | None]:
    """Return the function from XYZ to the file's values, and the ICC profile to embed.

    There is no function where the kernels' own display values serve, and no profile for Lab.
    """
    display.curve(options.bits)  # refuses an odd depth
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
