"""Launchers for scattering.cu."""

from typing import Any

from preview_kernels.contract import Corner
from preview_kernels.cuda.launching import launch
from preview_kernels.cuda.steps import Pending, later, several


def _beside(out: Any, other: Any, corner: Corner) -> tuple[Any, ...]:
    """The arguments that lay `out` over `other` at `corner`."""
    columns = other.shape[1]
    return out.size // 4, out.shape[1], other, corner[0] * columns + corner[1], columns


def scatter_light(roots: Any, spread: Any) -> tuple[Pending, ...]:
    def fill(roots: Any, spread: Any, *out: Any) -> None:
        launch("scattering", "scatter_light", roots.size // 4, roots, spread, roots.size // 4, out)

    return several(fill, [roots, spread], roots.shape, roots.shape)


def solve_edge_gain(
    tone: Any, roots: Any, light: Any, rim: Any, edge_variance_ratio: float
) -> tuple[Pending, ...]:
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

    return several(fill, [tone, roots, light, rim], tone.shape, tone.shape)


def apply_edge_gain(spread: Any, gain: Any, rim_gain: Any, corner: Corner) -> Pending:
    def fill(spread: Any, gain: Any, rim_gain: Any, out: Any) -> None:
        beside = _beside(out, spread, corner)
        launch("scattering", "apply_edge_gain", out.size // 4, gain, rim_gain, beside, out)

    return later(fill, [spread, gain, rim_gain], gain.shape)


def multiply_images(image: Any, other: Any, corner: Corner) -> Pending:
    def fill(image: Any, other: Any, out: Any) -> None:
        launch(
            "scattering", "multiply_images", out.size // 4, image, _beside(out, other, corner), out
        )

    return later(fill, [image, other], image.shape)
