"""The values of Cirq's classical conditions. A key's first qubit is its most significant."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import cirq
import sympy

from qtypes._formats.conditions import INTEGER_TESTS
from qtypes._formats.subclasses import refuse_overrides
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import LoadError
from qtypes._types import integers
from qtypes._types.integers import Int

# The outcomes of one use of a key, by the key and Cirq's index of the use.
Records: TypeAlias = Callable[[str, int], Sequence[BitExpr]]

_CONNECTIVES: dict[str, Callable[[list[BitExpr]], BitExpr]] = {
    "And": bits.all_of,
    "Or": bits.any_of,
    "Xor": bits.parity,
    "Not": lambda operands: ~operands[0],
    "Implies": lambda operands: ~operands[0] | operands[1],
    "ITE": lambda operands: bits.select(*operands),
}


def evaluate(condition: Any, records: Records) -> BitExpr:
    refuse_overrides(condition, "cirq", ["resolve"])
    if isinstance(condition, cirq.SympyCondition):
        return integers.is_nonzero(_integer(condition.expr, records))
    if isinstance(condition, cirq.KeyCondition):
        return bits.any_of(records(str(condition.key), condition.index))
    if type(condition).__name__ != "BitMaskKeyCondition":
        raise LoadError(f"the condition `{shorten(str(condition), 60)}` is not supported")
    value = integers.from_bits(records(str(condition.key), condition.index)[::-1])
    if condition.bitmask is not None:
        value = integers.bitwise(BitExpr.__and__, value, integers.from_int(condition.bitmask))
    is_equal = integers.is_equal(value, integers.from_int(condition.target_value))
    return is_equal if condition.equal_target else ~is_equal


def _integer(node: Any, records: Records) -> Int:
    if isinstance(node, sympy.Symbol):
        return integers.from_bits(records(node.name, -1)[::-1])
    if isinstance(node, sympy.Indexed):
        record, (index, *others) = records(node.base.name, -1), node.indices
        if others or not (index.is_Integer and -len(record) <= index < len(record)):
            raise LoadError(f"`{node}` is not one of the key's {len(record)} bits")
        return integers.from_bits([record[int(index)]])
    if node.is_Integer or node is sympy.true or node is sympy.false:
        return integers.from_int(int(node) if node.is_Integer else int(bool(node)))
    operands = [_integer(argument, records) for argument in node.args]
    if node.is_Relational:
        return integers.from_bits([INTEGER_TESTS[node.rel_op](*operands)])
    if connective := _CONNECTIVES.get(type(node).__name__):
        return integers.from_bits([connective([integers.is_nonzero(each) for each in operands])])
    if node.is_Add:
        return reduce(integers.add, operands)
    if node.is_Mul:
        return reduce(lambda a, b: integers.multiply(a, b, None, Budget()), operands)
    if isinstance(node, sympy.Mod) and operands[1].fixed:
        return integers.divide(operands[0], operands[1], Budget())[1]
    raise LoadError(f"`{shorten(str(node), 60)}` is not supported in a condition")
