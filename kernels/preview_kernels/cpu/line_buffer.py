"""Deferred images, and the scheduler that computes a chain of them a row at a time.

A kernel returns a `Pending` image of a `Step`, whose arguments may `Read` other pending images.
`evaluate` works out an order of rows in which each is computed just before it is needed. Every step
but the last writes to a ring buffer, which holds only the rows that later steps still need. A tile
therefore stays in the processor's cache on its way from bits to display pixels, and all of it is
one call without the GIL.
"""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from preview_kernels.contract import CACHE_LINE_BYTES, Array, Integers, Taps, aligned
from preview_kernels.cpu.stages import Stage
from preview_kernels.jit import compiled
from preview_kernels.numba_internals import ARGUMENT_BYTES
from preview_kernels.numba_internals.stage_calls import call_stage

Result = TypeVar("Result")
Shape = tuple[int, ...]
_NO_ROWS = np.zeros(0, np.int64)


@dataclass(eq=False, slots=True)
class Step:
    """One use of a stage: its arguments, after which it takes `outputs` images of one shape."""

    name: str  # the heading under which `bench` reports its time
    stage: Stage
    arguments: tuple[Any, ...]
    shape: Shape
    outputs: int = 1
    dtype: Any = np.float32
    holds: object = None  # arrays that the arguments give only by address
    # A quicker way to this step's image under the taps x and y, which returns None if it has none.
    resampled: Callable[[Taps, Taps], "Pending | None"] | None = None

    def image(self, number: int = 0) -> "Pending":
        """Return the output with that number, as a deferred image."""
        return Pending(self, number, self.shape)


@dataclass(eq=False, slots=True)
class Pending:
    """A deferred image: the output of a step with that `number`, not yet computed."""

    step: Step
    number: int
    shape: Shape


@dataclass(eq=False, slots=True)
class Read:
    """An image, deferred or not, as a step's argument, and which of its rows the step needs.

    Output row j needs `count` rows, from `first[j]` on if that is an array and else from j +
    `first`.
    """

    image: Any
    first: Any = 0
    count: int = 1


@dataclass
class Activity:
    """Which step a thread is running, for a profiler on another thread to sample."""

    names: list[str] = field(default_factory=list)  # of the steps being evaluated
    number: Integers = field(default_factory=lambda: np.full(1, -1))  # into `names`; -1 if idle


# For each output of a step: the shape of its ring buffer, and its offset in the arena in bytes.
_RingLayout = dict[Step, list[tuple[Shape, int]]]


class _Thread(threading.local):
    def __init__(self) -> None:
        self.activity = Activity()


thread = _Thread()


def per_table(derive: Callable[..., Result]) -> Callable[..., Result]:
    """Decorate a function of a table, or of taps, so that it remembers its last few results.

    Many tiles of a render pass the same object, so tables are compared by identity.
    """
    recent: list[tuple[object, tuple[Any, ...], Result]] = []

    def derived(table: object, *options: Any) -> Result:
        for known_table, known_options, derivation in recent[:]:
            if known_table is table and known_options == options:
                return derivation
        derivation = derive(table, *options)
        recent[:] = (table, options, derivation), *recent[:15]
        return derivation

    return derived


def _number_steps(step: Step, numbers: dict[Step, int]) -> dict[Step, int]:
    """Add a step and all that it reads to `numbers`, each after its sources, and return that."""
    for read in step.arguments:
        if type(read) is Read and type(read.image) is Pending and read.image.step not in numbers:
            _number_steps(read.image.step, numbers)
    numbers[step] = len(numbers)
    return numbers


def evaluate(image: Any) -> Array:
    """Return a deferred image as an array. An array is returned as it is."""
    return evaluate_all([image])[0] if type(image) is Pending else image


def evaluate_all(images: Sequence[Any]) -> list[Array]:
    """Return deferred images as arrays.

    Their chains run one after another, in one call, and their ring buffers share one arena.
    """
    last_steps = dict.fromkeys(image.step for image in images if type(image) is Pending)
    chains = [_number_steps(step, {}) for step in last_steps]
    if not chains:
        return list(images)
    plans = [_plan_chain(chain) for chain in chains]
    arena = aligned((max(size for _, _, size in plans) // 4,))
    arg_buffer = np.empty(sum(map(len, chains)) * ARGUMENT_BYTES, np.uint8)
    addresses: list[int] = []
    orders, alive, outputs = [], [], {}
    for chain, (order, rings, _) in zip(chains, plans, strict=True):
        orders.append(order + len(addresses))
        for step in chain:
            outputs[step] = [
                np.ndarray(shape, step.dtype, arena, offset)
                for shape, offset in rings.get(step, ())
            ] or [_whole_output(step) for _ in range(step.outputs)]
            arguments = [
                _as_array(argument.image, outputs) if type(argument) is Read else argument
                for argument in step.arguments
            ]
            # The argument buffer holds only pointers, so Python must keep the arrays alive.
            alive.append(bound := (*arguments, *outputs[step]))
            addresses.append(step.stage(bound, arg_buffer, len(addresses)))
    thread.activity.names = [step.name for chain in chains for step in chain]
    rows_done = np.zeros(len(addresses), np.int64)
    _run_rows(
        np.concatenate(orders), np.array(addresses), arg_buffer, rows_done, thread.activity.number
    )
    return [_as_array(image, outputs) if type(image) is Pending else image for image in images]


def _whole_output(step: Step) -> Array:
    """Return an empty array for all the rows of the last step of a chain."""
    return aligned(step.shape) if step.dtype is np.float32 else np.empty(step.shape, step.dtype)


def _as_array(image: Any, outputs: dict[Step, list[Array]]) -> Array:
    """Return the buffer that a deferred image is written to, or a plain image made contiguous."""
    if type(image) is Pending:
        return outputs[image.step][image.number]
    return np.ascontiguousarray(image)


def _plan_chain(numbers: dict[Step, int]) -> tuple[Integers, _RingLayout, int]:
    """Return a chain's step number for each row in turn, its ring buffers, and their bytes."""
    links: list[int] = []
    first_rows, link_ends, first_rows_size = [_NO_ROWS], [0], 0
    for step in numbers:
        for read in step.arguments:
            if type(read) is Read and type(read.image) is Pending:
                source = numbers[read.image.step]
                if isinstance(read.first, np.ndarray):
                    links += source, read.count, first_rows_size, 0
                    first_rows.append(read.first)
                    first_rows_size += len(read.first)
                else:
                    links += source, read.count, -1, read.first
        link_ends.append(len(links))
    heights = [step.shape[0] for step in numbers]
    order, state = np.empty(sum(heights), np.int64), np.zeros((3, len(heights)), np.int64)
    count = _schedule_rows(
        np.array(links, np.int64),
        np.array(link_ends),
        np.array(heights),
        np.concatenate(first_rows),
        order,
        state,
    )
    rings, arena_bytes = {}, 0
    for step, ring_rows in zip(numbers, state[0, :-1].tolist(), strict=False):
        shape = (max(1, ring_rows), *step.shape[1:])
        ring_bytes = (
            -(-math.prod(shape) * step.dtype().itemsize // CACHE_LINE_BYTES) * CACHE_LINE_BYTES
        )
        rings[step] = [(shape, arena_bytes + k * ring_bytes) for k in range(step.outputs)]
        arena_bytes += ring_bytes * step.outputs
    return order[:count], rings, arena_bytes


@compiled
def _schedule_rows(
    links: Integers,
    link_ends: Integers,
    heights: Integers,
    first_rows: Integers,
    order: Integers,
    state: Integers,
) -> int:
    """Fill `order` with the step of each row to compute, and return the number of rows.

    From the last step, it goes down to a step whose next row has all its input, and does that row.
    The links of step s, one for each deferred image that it reads, are
    links[link_ends[s]:link_ends[s + 1]]. A link is four numbers: the source step; `Read.count`;
    where `Read.first` starts in `first_rows`, or -1 if it is a constant; and that constant.
    `heights` is the rows of each step. `state` (3, steps) starts as zeros, and `state[0]` ends as
    the rows that each step's ring buffer must hold.
    """
    ring_rows, rows_done, stack = state[0], state[1], state[2]
    count = depth = 0
    stack[0] = last = len(heights) - 1
    while rows_done[last] < heights[last]:
        step, awaited = stack[depth], -1
        for at in range(link_ends[step], link_ends[step + 1], 4):
            source, table_at, j = links[at], links[at + 2], rows_done[step]
            first = first_rows[table_at + j] if table_at >= 0 else j + links[at + 3]
            if rows_done[source] < min(first + links[at + 1], heights[source]):
                awaited = source
            ring_rows[source] = max(ring_rows[source], rows_done[source] - max(0, first))
        if awaited >= 0:
            stack[depth + 1], depth = awaited, depth + 1
        else:
            order[count], count, depth = step, count + 1, max(0, depth - 1)
            rows_done[step] += 1
    return count


@compiled
def _run_rows(
    order: Integers, addresses: Integers, arg_buffer: Array, rows_done: Integers, current: Integers
) -> None:
    """Call each step in `order` for its next row. `current[0]` is `Activity.number`."""
    for step in order:
        current[0] = step
        call_stage(addresses[step], arg_buffer, step, rows_done[step])
        rows_done[step] += 1
    current[0] = -1
