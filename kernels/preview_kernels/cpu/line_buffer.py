"""Images that are computed only when they are wanted, and then a row at a time.

Each stage of a chain keeps just the rows that later ones still need. A tile therefore stays in the
processor's cache on its way from bits to display pixels, and all of it is one call.
"""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from preview_kernels.contract import Array, Integers, aligned
from preview_kernels.cpu.stages import ROOM, Stage, call
from preview_kernels.jit import compiled

Shape = tuple[int, ...]
_LINE = 64  # bytes
_NONE = np.zeros(0, np.int64)


@dataclass(eq=False, slots=True)
class Step:
    """A stage with its arguments, after which it takes its `outputs` images of one shape."""

    name: str
    stage: Stage
    arguments: tuple[Any, ...]
    shape: Shape
    outputs: int = 1
    dtype: Any = np.float32
    holds: object = None  # arrays that the arguments give only by address

    def image(self, number: int = 0) -> "Pending":
        return Pending(self, number, self.shape)


@dataclass(eq=False, slots=True)
class Pending:
    step: Step
    number: int
    shape: Shape


@dataclass(eq=False, slots=True)
class Read:
    """An image as an argument. Row j needs `count` of its rows, from first[j] or j + first on."""

    image: Any
    first: Any = 0
    count: int = 1


@dataclass
class Activity:
    """Lets another thread see which of the `names` a thread is at."""

    names: list[str] = field(default_factory=list)
    number: Integers = field(default_factory=lambda: np.full(1, -1))


_Places = dict[Step, list[tuple[Shape, int]]]  # for each output, a shape and a byte


class _Thread(threading.local):
    def __init__(self) -> None:
        self.activity = Activity()


thread = _Thread()


def per_table(derive: Callable[..., Array]) -> Callable[..., Array]:
    """Keeps what is derived from the latest few tables, since every tile of a render needs it."""
    recent: list[tuple[Array, tuple[Any, ...], Array]] = []

    def derived(table: Array, *rest: Any) -> Array:
        for known, arguments, result in recent[:]:
            if known is table and arguments == rest:
                return result
        result = derive(table, *rest)
        recent[:] = (table, rest, result), *recent[:3]
        return result

    return derived


def _in_order(step: Step, numbers: dict[Step, int]) -> dict[Step, int]:
    for read in step.arguments:
        if type(read) is Read and type(read.image) is Pending and read.image.step not in numbers:
            _in_order(read.image.step, numbers)
    numbers[step] = len(numbers)
    return numbers


def evaluate(image: Any) -> Array:
    return evaluate_all([image])[0] if type(image) is Pending else image


def evaluate_all(images: Sequence[Any]) -> list[Array]:
    """The chains run one after another, in one call and in the same memory."""
    last = dict.fromkeys(image.step for image in images if type(image) is Pending)
    chains = [_in_order(step, {}) for step in last]
    if not chains:
        return list(images)
    plans = [_planned(chain) for chain in chains]
    arena = aligned((max(size for _, _, size in plans) // 4,))
    rooms = np.empty(sum(map(len, chains)) * ROOM, np.uint8)
    addresses: list[int] = []
    orders, alive, held = [], [], {}
    for chain, (order, places, _) in zip(chains, plans, strict=True):
        orders.append(order + len(addresses))
        for step in chain:
            held[step] = [
                np.ndarray(shape, step.dtype, arena, at) for shape, at in places.get(step, ())
            ] or [_empty(step) for _ in range(step.outputs)]
            arguments = [_array(a.image, held) if type(a) is Read else a for a in step.arguments]
            alive.append(bound := (*arguments, *held[step]))
            addresses.append(step.stage(bound, rooms, len(addresses)))
    thread.activity.names = [step.name for chain in chains for step in chain]
    done = np.zeros(len(addresses), np.int64)
    _run(np.concatenate(orders), np.array(addresses), rooms, done, thread.activity.number)
    return [_array(image, held) if type(image) is Pending else image for image in images]


def _empty(step: Step) -> Array:
    return aligned(step.shape) if step.dtype is np.float32 else np.empty(step.shape, step.dtype)


def _array(image: Any, images: dict[Step, list[Array]]) -> Array:
    if type(image) is Pending:
        return images[image.step][image.number]
    return np.ascontiguousarray(image)


def _planned(numbers: dict[Step, int]) -> tuple[Integers, _Places, int]:
    """The step of each row in turn, where the inner steps keep their rows, and the bytes of all."""
    links: list[int] = []
    firsts, ends, at = [_NONE], [0], 0
    for step in numbers:
        for read in step.arguments:
            if type(read) is Read and type(read.image) is Pending:
                source = numbers[read.image.step]
                if isinstance(read.first, np.ndarray):
                    links += source, read.count, at, 0
                    firsts.append(read.first)
                    at += len(read.first)
                else:
                    links += source, read.count, -1, read.first
        ends.append(len(links))
    heights = [step.shape[0] for step in numbers]
    order, state = np.empty(sum(heights), np.int64), np.zeros((3, len(heights)), np.int64)
    count = _plan(
        np.array(links, np.int64),
        np.array(ends),
        np.array(heights),
        np.concatenate(firsts),
        order,
        state,
    )
    places, size = {}, 0
    for step, rows in zip(numbers, state[0, :-1].tolist(), strict=False):
        shape = (max(1, rows), *step.shape[1:])
        each = -(-math.prod(shape) * step.dtype().itemsize // _LINE) * _LINE
        places[step] = [(shape, size + k * each) for k in range(step.outputs)]
        size += each * step.outputs
    return order[:count], places, size


@compiled
def _plan(
    links: Integers,
    ends: Integers,
    heights: Integers,
    firsts: Integers,
    order: Integers,
    state: Integers,
) -> int:
    """From the last step, go down to one whose next row lacks nothing, and do that row.

    A step's links are those up to its end. Each is four numbers: the source, the count, and where
    its firsts are or else its shift. `state` is the rows to keep, those done, and the way down.
    """
    kept, done, way = state[0], state[1], state[2]
    count = depth = 0
    way[0] = last = len(heights) - 1
    while done[last] < heights[last]:
        step, lacking = way[depth], -1
        for at in range(ends[step], ends[step + 1], 4):
            source, place, j = links[at], links[at + 2], done[step]
            first = firsts[place + j] if place >= 0 else j + links[at + 3]
            if done[source] < min(first + links[at + 1], heights[source]):
                lacking = source
            kept[source] = max(kept[source], done[source] - max(0, first))
        if lacking >= 0:
            way[depth + 1], depth = lacking, depth + 1
        else:
            order[count], count, depth = step, count + 1, max(0, depth - 1)
            done[step] += 1
    return count


@compiled
def _run(
    order: Integers, addresses: Integers, rooms: Array, done: Integers, current: Integers
) -> None:
    for step in order:
        current[0] = step
        call(addresses[step], rooms, step, done[step])
        done[step] += 1
    current[0] = -1
