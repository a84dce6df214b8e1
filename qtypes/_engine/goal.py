"""What a prover is asked, and what it answers.

A run starts in a pure state of the input wires that the precondition admits, and |0> elsewhere.
It stays pure: a measurement picks one outcome of non-zero chance, and a reset or discarded qubit
remains in the state, out of reach. A claim holds if it is true of every run that reaches it.

Bits are numbered as in the trace, and the variables of a type continue that numbering. A bit that
no `Measure` writes and no `Condition` reads is a variable of the input, and takes both values.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from typing_extensions import assert_never

from qtypes._engine.reasons import GaveUp
from qtypes._ir.formula import Atom, Formula, Precondition
from qtypes._ir.steps import Matrix
from qtypes._ir.trace import Apply, Measure, Reset
from qtypes._math.bits import ONE, BitExpr, evaluate
from qtypes._math.pauli import Operator, Pauli
from qtypes._support.budget import Budget


@dataclass(eq=False)
class Claim:
    """`formula` is true here, in the runs where `guard` is 1."""

    formula: Formula
    guard: BitExpr = ONE


@dataclass(slots=True)
class Guarded:
    """`op` happens where `condition` is 1. A measurement that does not happen gives 0."""

    condition: BitExpr
    op: Apply | Measure | Reset


Action: TypeAlias = Apply | Measure | Reset | Guarded
GoalOp: TypeAlias = Action | Claim


def unguarded(op: Action) -> Apply | Measure | Reset:
    return op.op if isinstance(op, Guarded) else op


def condition_of(op: Action) -> BitExpr:
    return op.condition if isinstance(op, Guarded) else ONE


def outcome_of(action: Apply | Measure | Reset) -> int | None:
    """The bit that it writes."""
    if isinstance(action, (Apply, Reset)):
        return None
    if isinstance(action, Measure):
        return action.bit
    assert_never(action)


def outcomes_in(ops: Iterable[GoalOp]) -> list[int]:
    actions = (unguarded(op) for op in ops if not isinstance(op, (Apply, Claim)))
    return [outcome for outcome in map(outcome_of, actions) if outcome is not None]


def gates_in(ops: Iterable[GoalOp]) -> Iterator[Apply]:
    actions = (unguarded(op) for op in ops if not isinstance(op, Claim))
    return (op for op in actions if isinstance(op, Apply))


def is_one(expr: BitExpr, bits: Mapping[int, bool]) -> bool:
    """Absent bits are 0."""
    return evaluate(expr, lambda number: bits.get(number, False), True)


@dataclass(frozen=True)
class Goal:
    """Straight-line code, in which no bit is written twice, with its claims in their places.

    With inexact angles, a claim is proved when for every input the chance of its being false,
    summed over all runs, is under `atol` squared; a `Not` needs a margin above that.
    """

    ops: Sequence[GoalOp]
    precondition: Precondition
    wires: int  # every wire is below this
    bits: int  # and every bit below this, so a prover numbers its own from here
    atol: float = 1e-8

    @property
    def claims(self) -> list[Claim]:
        return [op for op in self.ops if isinstance(op, Claim)]


@dataclass(frozen=True)
class Witness:
    """One real run. Its input is the product of `paulis`, `vectors`, and |0> elsewhere."""

    bits: Mapping[int, bool]  # the variables, and the outcomes up to the claim; absent ones are 0
    # Independent signed Pauli strings (True for -1) that fix one state of their wires.
    paulis: Sequence[tuple[Pauli, bool]] = ()
    vectors: Sequence[tuple[tuple[int, ...], Matrix]] = ()  # first wire most significant


@dataclass(frozen=True)
class Refutation:
    """`claim` is false in the run `witness`. The other fields improve the message, if known."""

    claim: Claim
    witness: Witness
    broken: Atom | None = None
    # The sign that the broken atom's operator has in every run, over variables and outcomes.
    sign: BitExpr | None = None
    # Signed operators that hold in the witness's run, on or around the broken atom's wires.
    instead: Sequence[tuple[Operator, bool]] = ()
    chance: float | None = None  # that measuring the broken atom in that run finds it false
    # If the broken atom is a sum of kets: the amplitudes of its wires, unless they are mixed.
    vector: Matrix | None = None


class RefutationFound(Exception):
    """Leaves a search from deep inside it."""

    def __init__(self, refutation: Refutation) -> None:
        self.refutation = refutation


# A refutation of one claim, or else the claims left open: all the others are proved.
Answer: TypeAlias = Refutation | dict[Claim, GaveUp]
Prover: TypeAlias = Callable[[Goal, Budget], Answer]
