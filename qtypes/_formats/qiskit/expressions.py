"""The values of Qiskit's classical expressions, as bits with the lowest first."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from qiskit.circuit.classical import expr, types

from qtypes._math import bits
from qtypes._math.bits import ZERO, BitExpr
from qtypes._support.budget import Budget
from qtypes._support.errors import LoadError
from qtypes._types import integers
from qtypes._types.integers import Int


def _truth(value: BitExpr) -> Int:
    return integers.from_bits([value])


def _quotient(left: Int, right: Int) -> Int:
    if not right.fixed:
        raise LoadError("a division is supported only by a constant other than 0")
    return integers.divide(left, right, Budget())[0]


_BINARY: dict[str, Callable[[Int, Int, int], Int]] = {
    "BIT_AND": lambda a, b, _: integers.bitwise(BitExpr.__and__, a, b),
    "BIT_OR": lambda a, b, _: integers.bitwise(BitExpr.__or__, a, b),
    "BIT_XOR": lambda a, b, _: integers.bitwise(BitExpr.__xor__, a, b),
    "LOGIC_AND": lambda a, b, _: _truth(integers.is_nonzero(a) & integers.is_nonzero(b)),
    "LOGIC_OR": lambda a, b, _: _truth(integers.is_nonzero(a) | integers.is_nonzero(b)),
    "EQUAL": lambda a, b, _: _truth(integers.is_equal(a, b)),
    "NOT_EQUAL": lambda a, b, _: _truth(~integers.is_equal(a, b)),
    "LESS": lambda a, b, _: _truth(integers.is_less(a, b)),
    "LESS_EQUAL": lambda a, b, _: _truth(~integers.is_less(b, a)),
    "GREATER": lambda a, b, _: _truth(integers.is_less(b, a)),
    "GREATER_EQUAL": lambda a, b, _: _truth(~integers.is_less(a, b)),
    "SHIFT_LEFT": lambda a, b, width: integers.shift_left(a, b, width, Budget()),
    "SHIFT_RIGHT": lambda a, b, _: integers.shift_right(a, b, Budget()),
    "ADD": integers.add,
    "SUB": integers.subtract,
    "MUL": lambda a, b, width: integers.multiply(a, b, width, Budget()),
    "DIV": lambda a, b, _: _quotient(a, b),
}


def width_of(node: Any) -> int:
    if node.type.kind is types.Bool:
        return 1
    if node.type.kind is types.Uint:
        return int(node.type.width)
    raise LoadError(f"classical values of the type `{node.type}` are not supported")


def evaluate(node: Any, read: Callable[[Any], Sequence[BitExpr]]) -> tuple[BitExpr, ...]:
    """`read` gives the bits of an `expr.Var`. Results wrap round at the width of their type."""
    width = width_of(node)

    def operand(part: Any) -> Int:
        return integers.from_bits(evaluate(part, read))

    if isinstance(node, expr.Var):
        return tuple(read(node))
    if isinstance(node, expr.Value):
        value = integers.from_int(int(node.value))
    elif isinstance(node, expr.Cast):
        value = operand(node.operand)
        if node.type.kind is types.Bool:
            value = _truth(integers.is_nonzero(value))
    elif isinstance(node, expr.Index):
        target = evaluate(node.target, read)
        choices = index_choices(evaluate(node.index, read), len(target))
        value = _truth(bits.parity(map(BitExpr.__and__, choices, target)))
    elif isinstance(node, expr.Unary) and node.op.name in ("BIT_NOT", "LOGIC_NOT"):
        value = integers.invert(operand(node.operand))
    elif isinstance(node, expr.Binary) and node.op.name in _BINARY:
        value = _BINARY[node.op.name](operand(node.left), operand(node.right), width)
    else:
        raise LoadError(f"the classical operation `{getattr(node, 'op', node)}` is not supported")
    return value.low(width)


def index_choices(index: Sequence[BitExpr], length: int) -> list[BitExpr]:
    """For each place, whether the index names it."""
    choices = [bits.equals(index, place) for place in range(length)]
    if all(choice == ZERO for choice in choices):
        raise LoadError(f"an index is beyond the end of its {length}-bit value")
    return choices
