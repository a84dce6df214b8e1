"""A dry run of a file, which refuses too much before it is built.

It is the interpreter with three short cuts. Its count is a lower bound, and it soon gives up.
"""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Hashable, Mapping
from typing import Any

from qtypes._formats.qasm import syntax
from qtypes._formats.qasm.interpreter import QasmInterpreter
from qtypes._formats.qasm.symbols import Constant, Qubits, Symbol, Unavailable
from qtypes._formats.qasm.values import QasmBits, Value
from qtypes._support.errors import LoadError

_MOST_STEPS = 20_000  # statements inside blocks
_UNKNOWN = Unavailable("is not known while counting")


class CensusOver(Exception):
    """It has run too long to be worth more."""


class Census(QasmInterpreter):
    def __init__(self, version: int, inputs: Mapping[str, Any]) -> None:
        super().__init__(version, inputs)
        self._handlers |= {syntax.GateCall: self._count_gate, syntax.GateDefinition: self._size_up}
        self.control.skips_rounds = self._skips_rounds
        self._gate_sizes: dict[str, int] = {}
        self._calls: dict[Hashable, tuple[int, Value | None]] = {}  # each one's size and result
        self._steps = 0

    def _size_up(self, node: syntax.GateDefinition) -> None:
        """A gate has one size, as far as its parameters don't decide it."""
        self.gates.define(node)
        builder, scopes = self.builder, self.evaluator.scopes
        before = builder.spent, builder.limit
        builder.limit, builder.may_fold = sys.maxsize, False
        with contextlib.suppress(LoadError), scopes.body():
            for name in node.parameters:
                scopes.declare(name, _UNKNOWN)
            for name in node.qubits:
                scopes.declare(name, Qubits((0,), is_single=True))
            self.control.block(node.body or (), node.site)
        self._gate_sizes[node.name.name] = max(1, builder.spent - before[0])
        (builder.spent, builder.limit), builder.may_fold = before, True

    def _count_gate(self, node: syntax.GateCall) -> None:
        operands = map(self.evaluator.qubits, node.operands)
        for part in (part for each in node.arguments for part in syntax.parts(each)):
            self.look_up(part)  # a loop whose index this reads does not fold
        rows = min((len(each.wires) for each in operands if not each.is_single), default=1)
        self.builder.spend(self._gate_sizes.get(node.name.name, 1) * rows, node.site)

    def _run(self, node: syntax.Call, passed: list[Symbol]) -> Value | None:
        """A subroutine runs once for each choice of arguments."""
        key, spent = (node.name, *map(_essence, passed)), self.builder.spent
        if key in self._calls and None not in key:
            self.builder.spend(self._calls[key][0], node.site)
        else:
            result = super()._run(node, passed)
            self._calls[key] = self.builder.spent - spent, result
        return self._calls[key][1]

    def _skips_rounds(self, node: syntax.For, left: int, cost: int) -> bool:
        """If every round costs the same and decides nothing, one stands for all."""
        inside = list(syntax.within(node.body))
        if all(_is_even(each, node.variable.name) for each in inside):
            self.builder.spend(left * cost, node.site)
            return True
        if not any(isinstance(each, syntax.Jump) for each in inside):
            self.builder.expect(left, node.site)
        return False

    def execute(self, statement: syntax.Statement) -> None:
        self._steps += not self.evaluator.scopes.is_global
        if self._steps > _MOST_STEPS:
            raise CensusOver
        super().execute(statement)


def _is_even(node: syntax.Statement, index: str) -> bool:
    """Whether its cost is the same for every value of the index, and it computes nothing."""
    if isinstance(node, syntax.For):
        names = (part for part in syntax.parts(node.values) if isinstance(part, syntax.Name))
        return all(name.name != index for name in names)
    if isinstance(node, syntax.Assignment) and isinstance(node.value, syntax.Measurement):
        operands = [node.value.qubits]
    elif isinstance(node, (syntax.GateCall, syntax.Reset)):
        operands = [*node.operands] if isinstance(node, syntax.GateCall) else [node.qubits]
    else:
        return isinstance(node, (syntax.Idle, syntax.Block))
    parts = (part for each in operands for part in syntax.parts(each))
    return not any(isinstance(part, (syntax.Range, syntax.Call)) for part in parts)


def _essence(symbol: Symbol) -> Hashable:
    """All that the size of a call can depend on; None for an array."""
    if isinstance(symbol, Qubits):
        return len(symbol.wires)
    if not isinstance(symbol, Constant) or isinstance(value := symbol.value, list):
        return None
    return (value.kind, value.bits) if isinstance(value, QasmBits) else repr(value)
