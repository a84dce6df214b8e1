"""What terms evaluate to, and how the values of two branches become one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from qtypes._math.bits import BitExpr, select
from qtypes._support.diagnostic import plural
from qtypes._support.source import Site
from qtypes.calculus._recursion import Deep, results_of, unwind
from qtypes.calculus._syntax import Bang, Binder, Constant, Lambda

if TYPE_CHECKING:
    from qtypes._dsl import Program


@dataclass(eq=False, slots=True)
class Closure:
    """A `λ` or a `!` with the values of its free variables."""

    node: Lambda | Bang
    captured: dict[Binder, Value]


@dataclass(eq=False, slots=True)
class Choice:
    """One of two values of different shapes, according to a bit that is not known."""

    condition: BitExpr
    then: Value
    otherwise: Value


@dataclass(eq=False, slots=True)
class External:
    """A function from outside the term: a program, or else every one that the parameter admits."""

    parameter: Binder
    program: Program[..., Any] | None


@dataclass(eq=False, slots=True)
class Passed:
    """A function that was passed, at `site`, for a parameter with a specification."""

    parameter: Binder
    function: Value
    site: Site


# An int is a qubit's wire, and a `Constant` is an operator.
Value: TypeAlias = (
    "int | BitExpr | tuple[Value, ...] | Closure | Constant | Choice | External | Passed"
)


def describe(value: Value) -> str:
    if isinstance(value, tuple):
        return f"a tuple of {plural(len(value), 'item')}"
    if isinstance(value, Closure) and isinstance(value.node, Bang):
        return "a term under `!`"
    return {int: "a qubit", BitExpr: "a bit"}.get(type(value), "a function")


def settled(value: Value, known: Mapping[BitExpr, bool]) -> Value:
    """The value, with the choices at its top made as far as the `known` conditions allow."""
    while isinstance(value, Choice) and value.condition in known:
        value = value.then if known[value.condition] else value.otherwise
    return value


def holdings(value: Value, known: Mapping[BitExpr, bool]) -> tuple[list[int], BitExpr | None]:
    """The wires that a value may hold, and a condition on which they depend, if there is one."""
    wires: list[int] = []
    open_condition = None
    pending = [value]
    while pending:
        value = settled(pending.pop(), known)
        if isinstance(value, int):
            wires.append(value)
        elif isinstance(value, tuple):
            pending += reversed(value)
        elif isinstance(value, Closure):
            pending += [held for name, held in value.captured.items() if not name.duplicable]
        elif isinstance(value, Choice):
            open_condition = value.condition
            pending += (value.then, value.otherwise)
    return wires, open_condition


def flattened(value: Value) -> list[Value]:
    leaves: list[Value] = []
    pending = [value]
    while pending:
        if isinstance(value := pending.pop(), tuple):
            pending += reversed(value)
        else:
            leaves.append(value)
    return leaves


def regrouped(model: Value, leaves: Iterator[Value]) -> Value:
    """The leaves in tuples like the model's."""

    def build(part: Value) -> Deep[Value]:
        if not isinstance(part, tuple):
            return next(leaves)
        return tuple((yield from results_of(map(build, part))))

    return unwind(build(model))


def merge(condition: BitExpr, then: Value, otherwise: Value) -> tuple[Value, dict[int, int]]:
    """One value for both, and the wire to which each qubit of `otherwise` must move for it."""
    moves: dict[int, int] = {}
    alike = True

    def both(left: Value, right: Value) -> Deep[Value]:
        nonlocal alike
        if left is right or not alike:
            return left
        if isinstance(left, int) and isinstance(right, int):
            moves[right] = left
            return left
        if isinstance(left, BitExpr) and isinstance(right, BitExpr):
            return select(condition, left, right)
        if isinstance(left, tuple) and isinstance(right, tuple) and len(left) == len(right):
            return tuple((yield from results_of(map(both, left, right))))
        if isinstance(left, Closure) and isinstance(right, Closure) and left.node is right.node:
            captured: dict[Binder, Value] = {}
            for name, held in left.captured.items():
                other = right.captured[name]
                if name.duplicable and held is not other:
                    captured[name] = Choice(condition, held, other)
                else:
                    captured[name] = yield both(held, other)
            return Closure(left.node, captured)
        alike = not holdings((left, right), {})[0]
        return Choice(condition, left, right)

    merged = unwind(both(then, otherwise))
    return (merged, moves) if alike else (Choice(condition, then, otherwise), {})
