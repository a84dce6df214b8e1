"""Counts what a file will unroll to without building it, so that too much is refused at once.

The count is a lower bound: what cannot be worked out from constants counts as nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from qtypes._formats.qasm import syntax, values
from qtypes._formats.qasm.interpreter import QasmInterpreter
from qtypes._formats.qasm.symbols import Constant, Qubits, Symbol, Unavailable
from qtypes._formats.qasm.syntax import Expression, Statement
from qtypes._formats.qasm.values import NeedsCases, QasmBits, Value
from qtypes._support.errors import LoadError
from qtypes._support.limits import NESTING, OPERATIONS

_Result = TypeVar("_Result")

_UNKNOWN = Unavailable("is not known while counting")


class Census:
    """Takes the top-level statements in order, with an interpreter of its own for declarations."""

    def __init__(self, interpreter: QasmInterpreter) -> None:
        self._interpreter = interpreter
        self._evaluator = interpreter.evaluator
        self._scopes = interpreter.evaluator.scopes
        self._limit = OPERATIONS.value
        self._sizes: dict[Hashable, int] = {}  # of gates, and of subroutines by their arguments
        self._depth = 0
        self._jumps: set[str] = set()  # the kinds that may have happened
        self._misses = 0  # sizes that were unknown, perhaps for want of a loop variable

    def add(self, node: Statement) -> None:
        is_qubits = isinstance(node, syntax.Declaration) and node.type.kind == "qubit"
        is_input = isinstance(node, syntax.Declaration) and node.role == "input"
        if is_qubits or is_input or isinstance(node, (syntax.GateDefinition, syntax.Subroutine)):
            self._interpreter.execute(node)
            if isinstance(node, syntax.GateDefinition):
                unknown = [(name, _UNKNOWN) for name in (*node.parameters, *node.qubits)]
                self._sizes[node.name.name] = max(1, self._body(unknown, node.body or ()))
        elif not self._jumps:
            self._interpreter.builder.spend(self._count(node), node.site)

    def _attempt(
        self, compute: Callable[[Expression], _Result], node: Expression | None
    ) -> _Result | None:
        if node is None or self._evaluator.has_effects(node):
            return None
        try:
            return compute(node)
        except (LoadError, NeedsCases):
            return None

    def _width(self, node: Expression) -> int:
        qubits = self._attempt(self._evaluator.qubits, node)
        return len(qubits.wires) if qubits else 1

    def _count(self, node: Statement) -> int:
        if isinstance(node, syntax.GateCall):
            size = self._sizes.get(node.name.name, 1)
            return size * max(map(self._width, node.operands), default=1)
        if isinstance(node, syntax.Reset):
            return self._width(node.qubits)
        if isinstance(node, syntax.Assignment):
            self._forget([node])
            return self._effects(node.value)
        if isinstance(node, syntax.Declaration):
            count = self._effects(node.value)
            given = self._attempt(self._evaluator.value, node.value)
            self._scopes.declare(node.name, self._typed(given, node.type))
            return count
        if isinstance(node, syntax.Alias):
            self._forget([node])
            self._scopes.declare(
                node.name, self._attempt(self._evaluator.qubits, node.value) or _UNKNOWN
            )
        elif isinstance(node, syntax.Block):
            return self._block(node.body)
        elif isinstance(node, syntax.If):
            return self._if(node)
        elif isinstance(node, syntax.For):
            return self._for(node)
        elif isinstance(node, syntax.Jump):
            count = self._effects(node.value)
            self._jumps.add(node.kind)
            return count
        elif isinstance(node, (syntax.While, syntax.Switch)):
            self._forget([node])
            self._jumps |= {
                each.kind for each in syntax.within([node]) if isinstance(each, syntax.Jump)
            }
            if isinstance(node, syntax.While):
                self._jumps -= {"break", "continue"}
        return 0

    def _block(self, body: Sequence[Statement]) -> int:
        total = 0
        with self._scopes.block():
            for done, statement in enumerate(body, 1):
                total += self._count(statement)
                if self._jumps:
                    rest = body[done:]
                    self._forget(rest)
                    self._jumps |= {
                        s.kind for s in syntax.within(rest) if isinstance(s, syntax.Jump)
                    }
                    break
        return total

    def _if(self, node: syntax.If) -> int:
        condition = self._attempt(self._evaluator.condition, node.condition)
        if condition is not None and condition.is_constant:
            return self._block(node.then if condition.constant else node.otherwise)
        self._forget([node])
        then = self._block(node.then)
        jumps, self._jumps = self._jumps, set()
        otherwise = self._block(node.otherwise)
        self._jumps |= jumps
        return min(then, otherwise)

    def _for(self, node: syntax.For) -> int:
        items = self._attempt(self._evaluator.loop_values, node.values)
        self._forget([node])
        self._misses += items is None
        misses = self._misses
        each = self._round(node, None)
        rounds = _length(items or ())
        if self._jumps - {"continue"}:
            rounds = min(rounds, 1)
        total = each * rounds
        if items and self._misses > misses and not self._jumps and total <= self._limit:
            total = 0
            for item in items:
                total += self._round(node, item)
                if total > self._limit or self._jumps:
                    break
        self._jumps -= {"break", "continue"}
        return total

    def _round(self, node: syntax.For, item: Value | None) -> int:
        with self._scopes.block():
            self._scopes.declare(node.variable, self._typed(item, node.type))
            if item is not None:
                self._forget(node.body)
            return max(1, self._block(node.body))

    def _effects(self, node: Expression | None) -> int:
        if isinstance(node, syntax.Measurement):
            return self._width(node.qubits)
        if isinstance(node, syntax.Chain) and node.rest[0][0] not in ("&&", "||"):
            later = [part for sign, part in node.rest if sign not in ("&&", "||")]
            return sum(map(self._effects, (node.first, *later)))
        if not isinstance(node, syntax.Call) or node.name not in self._evaluator.subroutines:
            return 0
        definition = self._interpreter.subroutine(node)
        symbols = [self._argument(*pair) for pair in zip(definition.parameters, node.arguments)]
        self._misses += any(symbol is _UNKNOWN for symbol in symbols)
        key = node.name, tuple(map(_essence, symbols))
        if key not in self._sizes:
            self._sizes[key] = 0  # what a call of itself with the same arguments counts as
            names = [parameter.name for parameter in definition.parameters]
            self._sizes[key] = 1 + self._body(zip(names, symbols), definition.body)
        return self._sizes[key]

    def _argument(self, parameter: syntax.Declaration, node: Expression) -> Symbol:
        if parameter.type.kind == "qubit":
            return self._attempt(self._evaluator.qubits, node) or _UNKNOWN
        return self._typed(self._attempt(self._evaluator.value, node), parameter.type)

    def _body(self, names: Iterable[tuple[syntax.Name, Symbol]], body: Sequence[Statement]) -> int:
        if self._depth >= NESTING.value:
            return 0
        self._depth += 1
        with self._scopes.body():
            for name, symbol in names:
                self._scopes.declare(name, symbol)
            total = self._block(body)
        self._depth -= 1
        self._jumps.discard("return")
        return total

    def _typed(self, value: Value | None, type: syntax.TypeName | None) -> Symbol:
        if value is None or (type and (type.dimensions or type.kind == "bit")):
            return _UNKNOWN
        try:
            return Constant(values.cast(value, self._evaluator.type(type)) if type else value)
        except (LoadError, NeedsCases):
            return _UNKNOWN

    def _forget(self, body: Sequence[Statement]) -> None:
        """Whatever these statements may assign to is no longer known."""
        for node in syntax.within(body):
            target = node.target if isinstance(node, syntax.Assignment) else None
            target = node.value if isinstance(node, syntax.Alias) else target
            while isinstance(target, syntax.Index):
                target = target.base
            if isinstance(target, syntax.Name):
                self._scopes.forget(target.name, _UNKNOWN)


def _length(items: Sequence[Value]) -> int:
    if isinstance(items, range):  # which may be too long for `len`
        return max(0, -((items.start - items.stop) // items.step))
    return len(items)


def _essence(symbol: Symbol) -> Hashable:
    """All that the size of a call can depend on."""
    if isinstance(symbol, Qubits):
        return len(symbol.wires)
    if not isinstance(symbol, Constant):
        return None
    return symbol.value.pattern if isinstance(symbol.value, QasmBits) else repr(symbol.value)
