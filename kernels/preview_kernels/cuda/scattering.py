"""Launchers for scattering.cu: the close-up model, which `reference/scattering.py` derives."""

from typing import Any

from preview_kernels.contract import Corner
from preview_kernels.cuda.launching import launch
from preview_kernels.cuda.steps import Pending, defer, defer_several


def _overlay_arguments(out: Any, larger: Any, corner: Corner) -> tuple[Any, ...]:
    """Return the kernel's arguments that lay `out` over a larger image, at `corner`."""
    columns = larger.shape[1]
    return out.size // 4, out.shape[1], larger, corner[0] * columns + corner[1], columns


def scatter_light(roots: Any, spread: Any) -> tuple[Pending, ...]:
    """Return the deferred images (t * <t>, v) and (t * <t> * v, v ** 2)."""

    def fill(roots: Any, spread: Any, *out: Any) -> None:
        launch("scattering", "scatter_light", roots.size // 4, roots, spread, roots.size // 4, out)

    return defer_several(fill, [roots, spread], roots.shape, roots.shape)


def solve_edge_gain(
    tone: Any, roots: Any, light: Any, edge_light: Any, edge_variance_ratio: float
) -> tuple[Pending, ...]:
    """Return the deferred images g and g * d, from neighbourhood means."""

    def fill(*arrays: Any) -> None:
        size = arrays[0].size
        launch(
            "scattering",
            "solve_edge_gain",
            size,
            arrays[:4],
            size // 4,
            edge_variance_ratio,
            arrays[4:],
        )

    return defer_several(fill, [tone, roots, light, edge_light], tone.shape, tone.shape)


def apply_edge_gain(spread: Any, gain: Any, edge_gain: Any, corner: Corner) -> Pending:
    """Return the deferred image <t> * g * max(1 - d * v, MIN_EDGE_LIGHT)."""

    def fill(spread: Any, gain: Any, edge_gain: Any, out: Any) -> None:
        overlay = _overlay_arguments(out, spread, corner)
        launch("scattering", "apply_edge_gain", out.size // 4, gain, edge_gain, overlay, out)

    return defer(fill, [spread, gain, edge_gain], gain.shape)


def multiply_images(image: Any, factors: Any, corner: Corner) -> Pending:
    """Return `image` times the part of `factors` from `corner` on, deferred."""

    def fill(image: Any, factors: Any, out: Any) -> None:
        launch(
            "scattering",
            "multiply_images",
            out.size // 4,
            image,
            _overlay_arguments(out, factors, corner),
            out,
        )

    return defer(fill, [image, factors], image.shape)
