"""Images that wait to be computed, so that steps can be fused and a tile launched in one go."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cupy

Shape = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Step:
    """One launch, or a few, and the shapes of the arrays that it fills."""

    fill: Callable[..., None]  # takes the inputs and then the outputs, all as arrays
    inputs: Sequence[Any]  # each is pending, an array, or None
    shapes: Sequence[Shape]
    dtype: str


@dataclass(frozen=True, eq=False)
class Pending:
    """A deferred image: one output of a step, not yet computed."""

    step: Step
    output: int
    recipe: object = None  # from which a later step can do this one's work along with its own

    @property
    def shape(self) -> Shape:
        return self.step.shapes[self.output]

    def __len__(self) -> int:
        return self.shape[0]


def defer_several(
    fill: Callable[..., None], inputs: Sequence[Any], *shapes: Shape
) -> tuple[Pending, ...]:
    """Return a deferred float32 image for each of `shapes`, from fill(*inputs, *outputs)."""
    step = Step(fill, inputs, shapes, "float32")
    return tuple(Pending(step, output) for output in range(len(shapes)))


def defer(
    fill: Callable[..., None],
    inputs: Sequence[Any],
    shape: Shape,
    dtype: str = "float32",
    recipe: object = None,
) -> Pending:
    """Return the deferred image that fill(*inputs, out) computes."""
    return Pending(Step(fill, inputs, [shape], dtype), 0, recipe)


def _gather(images: Sequence[Any], steps: dict[Step, None], uses: Counter[Any]) -> None:
    """Add the images' steps to `steps`, each after its sources, and count each image's uses."""
    for image in images:
        if isinstance(image, Pending):
            uses[image.step, image.output] += 1
            if image.step not in steps:
                _gather(image.step.inputs, steps, uses)
                steps[image.step] = None


def launch_all(images: Sequence[Any]) -> list[Any]:
    """Launch the images' steps, and return the arrays. Others are dropped after their last use."""
    steps: dict[Step, None] = {}
    uses: Counter[Any] = Counter()
    _gather(images, steps, uses)
    arrays: dict[tuple[Step, int], Any] = {}

    def take(image: Any) -> Any:
        if not isinstance(image, Pending):
            return image
        key = image.step, image.output
        uses[key] -= 1
        return arrays[key] if uses[key] else arrays.pop(key)

    def run(step: Step) -> None:
        outputs = [cupy.empty(shape, step.dtype) for shape in step.shapes]
        step.fill(*map(take, step.inputs), *outputs)
        arrays.update(((step, i), array) for i, array in enumerate(outputs) if uses[step, i])

    for step in steps:
        run(step)
    return list(map(take, images))
