"""PDF functions (ISO 32000-1, section 7.10), which turn a spot ink's tint into a colour.

qpdf and Ghostscript offer no way to call one, so the four types are evaluated here. Only solids
are asked for, so a table of samples is read at its nearest sample, without interpolation.
"""

import bisect
import math
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

_SAMPLED, _EXPONENTIAL, _STITCHING, _CALCULATOR = 0, 2, 3, 4  # the values of /FunctionType
_MAX_STACK = 100  # the standard's own limit for a calculator's operands
# A calculator's program: its numbers and operators as text, and its blocks in braces as lists.
_Block: TypeAlias = list["str | _Block"]

_UNARY: dict[str, Callable[[Any], Any]] = {
    "abs": abs,
    "neg": operator.neg,
    "ceiling": math.ceil,
    "floor": math.floor,
    "round": lambda x: math.floor(x + 0.5),
    "truncate": math.trunc,
    "cvi": math.trunc,
    "cvr": float,
    "sqrt": math.sqrt,
    "sin": lambda degrees: math.sin(math.radians(degrees)),
    "cos": lambda degrees: math.cos(math.radians(degrees)),
    "ln": math.log,
    "log": math.log10,
    "not": lambda x: not x if isinstance(x, bool) else ~x,
}
_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "xor")},
    **{name: getattr(operator, name) for name in ("eq", "ne", "gt", "ge", "lt", "le")},
    "div": operator.truediv,
    "idiv": lambda x, y: math.trunc(x / y),
    "mod": lambda x, y: int(math.fmod(x, y)),
    "exp": math.pow,
    "atan": lambda y, x: math.degrees(math.atan2(y, x)) % 360,
    "and": operator.and_,
    "or": operator.or_,
    "bitshift": lambda x, left: x << min(left, 32) if left > 0 else x >> -left,
}


def evaluate(function: Any, inputs: Sequence[float]) -> list[float]:
    """Return the outputs of a pikepdf function object.

    A damaged function raises ValueError, TypeError, LookupError or ArithmeticError.
    """
    inputs = _clipped(inputs, _pairs(function, "/Domain"))
    kind = function["/FunctionType"]
    if kind == _SAMPLED:
        outputs = _nearest_sample(function, inputs)
    elif kind == _EXPONENTIAL:
        # y = C0 + x^N (C1 - C0)
        weight = math.pow(inputs[0], float(function["/N"]))
        ends = zip(function.get("/C0", [0]), function.get("/C1", [1]), strict=True)
        outputs = [float(start) + weight * float(end - start) for start, end in ends]
    elif kind == _STITCHING:
        outputs = _stitched(function, inputs[0])
    elif kind == _CALCULATOR:
        without_comments = re.sub(r"%[^\r\n]*", "", function.read_bytes().decode("latin-1"))
        words = re.findall(r"[{}]|[^\s{}]+", without_comments)
        outputs = list(inputs)
        _run(_block(iter(words[1:])), outputs)
    else:
        raise ValueError("there is no such type of function")
    return _clipped(outputs, _pairs(function, "/Range")) if "/Range" in function else outputs


def _pairs(function: Any, key: str) -> list[tuple[float, float]]:
    """Return an array such as /Domain as (low, high) pairs, or none if the function lacks it."""
    numbers = [float(number) for number in function.get(key, ())]
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def _clipped(values: Sequence[float], bounds: Sequence[tuple[float, float]]) -> list[float]:
    return [min(max(x, low), high) for x, (low, high) in zip(values, bounds, strict=True)]


def _rescaled(x: float, source: Sequence[float], target: Sequence[float]) -> float:
    """Return `x` mapped linearly from one interval to another."""
    share = (x - source[0]) / (source[1] - source[0]) if source[1] != source[0] else 0
    return target[0] + share * (target[1] - target[0])


def _nearest_sample(function: Any, inputs: Sequence[float]) -> list[float]:
    """Look up a table in which the first input varies fastest, and outputs lie side by side."""
    sizes = [int(size) for size in function["/Size"]]
    encode = _pairs(function, "/Encode") or [(0, size - 1) for size in sizes]
    decode = _pairs(function, "/Decode") or _pairs(function, "/Range")
    axes = zip(inputs, _pairs(function, "/Domain"), encode, strict=True)
    nodes = [round(_rescaled(*axis)) for axis in axes]
    node = int(np.ravel_multi_index(nodes, sizes, mode="clip", order="F"))
    bits, table = int(function["/BitsPerSample"]), function.read_bytes()
    if not 1 <= bits <= 32 or (node + 1) * len(decode) * bits > 8 * len(table):
        raise ValueError("the table is too short")
    outputs = []
    for output, interval in enumerate(decode):
        end_bit = (node * len(decode) + output + 1) * bits
        stored = int.from_bytes(table[(end_bit - bits) // 8 : -(-end_bit // 8)], "big")
        sample = (stored >> (-end_bit % 8)) % 2**bits
        outputs.append(_rescaled(sample, (0, 2**bits - 1), interval))
    return outputs


def _stitched(function: Any, x: float) -> list[float]:
    """Evaluate the one of several functions whose stretch of the domain holds `x`."""
    start, end = _pairs(function, "/Domain")[0]
    bounds = [float(bound) for bound in function["/Bounds"]]
    part = bisect.bisect_right(bounds, x)
    stretch = [start, *bounds, end][part : part + 2]
    inner = _rescaled(x, stretch, _pairs(function, "/Encode")[part])
    return evaluate(function["/Functions"][part], [inner])


def _block(words: Iterator[str]) -> _Block:
    """Parse a calculator's words up to the brace that closes the block."""
    block: _Block = []
    for word in words:
        if word == "}":
            return block
        block.append(_block(words) if word == "{" else word)
    raise ValueError("a brace is not closed")


def _run(block: _Block, stack: list[Any]) -> None:
    """Run a block of PostScript on the stack. The language has no loops, so this always ends."""
    for word in block:
        if isinstance(word, list):
            stack.append(word)
        elif word in _UNARY:
            stack.append(_UNARY[word](stack.pop()))
        elif word in _BINARY:
            right = stack.pop()
            stack.append(_BINARY[word](stack.pop(), right))
        elif word in ("if", "ifelse"):
            otherwise = stack.pop() if word == "ifelse" else []
            then = stack.pop()
            _run(then if stack.pop() else otherwise, stack)
        elif word in ("true", "false"):
            stack.append(word == "true")
        elif word.isalpha():
            _rearrange(word, stack)
        else:
            stack.append(int(word) if word.lstrip("+-").isdigit() else float(word))
        if len(stack) > _MAX_STACK:
            raise ValueError("the stack overflows")


def _rearrange(word: str, stack: list[Any]) -> None:
    """Apply one of the operators that only move operands about."""
    if word == "pop":
        stack.pop()
    elif word == "dup":
        stack.append(stack[-1])
    elif word == "exch":
        stack.append(stack.pop(-2))
    elif word == "index":
        depth = int(stack.pop())
        stack.append(stack[-1 - depth])
    elif word == "copy":
        count = int(stack.pop())
        stack.extend(stack[len(stack) - count :])
    elif word == "roll":
        steps, count = int(stack.pop()), int(stack.pop())
        if count:
            rolled, cut = stack[-count:], -steps % count
            stack[-count:] = rolled[cut:] + rolled[:cut]
    else:
        raise ValueError("there is no such operator")
