"""Launchers for scattering.cu: the optical mode's light, which the reference derives."""

from typing import Any

from preview_kernels.contract import Corner
from preview_kernels.cuda.launching import launch
from preview_kernels.cuda.steps import Pending, defer, defer_several


def _overlay_arguments(out: Any, larger: Any, corner: Corner) -> tuple[Any, ...]:
    """Return the kernel's arguments that lay `out` over a larger image, at `corner`."""
    columns = larger.shape[1]
    return out.shape[1], larger, corner[0] * columns + corner[1], columns


def find_transmittance(xyz: Any) -> Pending:
    """Return the deferred image of t and |t|^2."""

    def fill(xyz: Any, out: Any) -> None:
        launch("scattering", "find_transmittance", out.size // 4, xyz, out)

    return defer(fill, [xyz], xyz.shape)


def sharpen_cells(transmittance: Any, across: float, down: float) -> tuple[Pending, ...]:
    """Return the deferred images of t with its blur undone, and of k."""
    rows, columns, _ = shape = transmittance.shape

    def fill(transmittance: Any, *out: Any) -> None:
        cells = rows * columns
        launch(
            "scattering", "sharpen_cells", cells, transmittance, cells, columns, across, down, out
        )

    return defer_several(fill, [transmittance], shape, shape)


def scatter_light(transmittance: Any, spread: Any, darkest: Any) -> tuple[Pending, ...]:
    """Return the deferred images (t s, v) and (v (t s - k^2), v^2)."""

    def fill(*arrays: Any) -> None:
        cells = arrays[0].size // 4
        launch("scattering", "scatter_light", cells, arrays)

    return defer_several(fill, [transmittance, spread, darkest], spread.shape, spread.shape)


def solve_edge_gain(
    tone: Any,
    transmittance: Any,
    returned: Any,
    edge_room: Any,
    edge_variance_ratio: float,
    max_edge_share: float,
) -> tuple[Pending, ...]:
    """Return the deferred images g and h, from neighbourhood means."""

    def fill(*arrays: Any) -> None:
        size, limits = arrays[0].size, (edge_variance_ratio, max_edge_share)
        launch("scattering", "solve_edge_gain", size, arrays[:4], limits, arrays[4:])

    return defer_several(fill, [tone, transmittance, returned, edge_room], tone.shape, tone.shape)


def apply_edge_gain(
    spread: Any, darkest: Any, gain: Any, edge_gain: Any, corner: Corner
) -> tuple[Pending, ...]:
    """Return the deferred images s (g - h v) and k^2 h v."""

    def fill(spread: Any, darkest: Any, gain: Any, edge_gain: Any, *out: Any) -> None:
        overlay = _overlay_arguments(gain, spread, corner)
        launch(
            "scattering", "apply_edge_gain", gain.size // 4, gain, edge_gain, overlay, darkest, out
        )

    return defer_several(fill, [spread, darkest, gain, edge_gain], gain.shape, gain.shape)


def multiply_add(image: Any, factors: Any, corner: Corner, addend: Any) -> Pending:
    """Return `image` times the part of `factors` from `corner` on, plus `addend`, deferred."""

    def fill(image: Any, factors: Any, addend: Any, out: Any) -> None:
        overlay = _overlay_arguments(out, factors, corner)
        launch("scattering", "multiply_add", out.size // 4, image, overlay, addend, out)

    return defer(fill, [image, factors, addend], image.shape)
