"""What a prover is asked, and what it answers.

A run starts in a pure state of the input wires that `Start` admits, with every other wire in |0>.
It stays pure: a measurement picks one outcome of non-zero chance, and a reset or discarded qubit
remains in the state, out of reach. A claim holds if it is true of every run that reaches it.

Bits are numbered as in the trace, and the variables of a type continue that numbering. A bit that
no `Measure` writes and no `Condition` reads is a variable of the input, and takes both values.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from qtypes._ir.bits import ONE, BitExpr
from qtypes._ir.pauli import Operator, Pauli
from qtypes._ir.source import Site
from qtypes._ir.steps import Matrix
from qtypes._ir.trace import Apply, Measure, Reset


@dataclass(frozen=True, slots=True)
class Eigen:
    """The state is an eigenvector of `operator`, with the eigenvalue (-1)^`sign`."""

    operator: Operator
    sign: BitExpr


@dataclass(frozen=True, slots=True)
class Read:
    """The state is an eigenvector of `operator` with eigenvalue +1 or -1; `bit` names which."""

    operator: Operator
    bit: int


@dataclass(frozen=True, slots=True)
class Fact:
    value: BitExpr


@dataclass(frozen=True, slots=True)
class Split:
    """No factor of the state's finest product has wires from two of these disjoint groups."""

    groups: tuple[tuple[int, ...], ...]


Atom: TypeAlias = Read | Eigen | Fact | Split


@dataclass(frozen=True)
class Condition:
    """Every atom holds. A `Read` comes before the atoms that use its bit."""

    atoms: tuple[Atom, ...]


@dataclass(frozen=True)
class Not:
    formula: Formula


@dataclass(frozen=True)
class Junction:
    """All of `formulas` hold, or at least one. The sequence may build its items on demand."""

    needs_all: bool
    formulas: Sequence[Formula]


Formula: TypeAlias = Condition | Not | Junction


@dataclass(frozen=True)
class Start:
    """The inputs: every product of one state for each of `factors` that satisfies the rest.

    `factors` is a partition of the input wires. Each of `eigens` lies within one factor; those
    that are words commute and are independent. A factor with no eigens may be in any state.

    A prover may ignore `excluded` to prove a claim, but a refutation's input must respect it.
    """

    factors: tuple[tuple[int, ...], ...]
    eigens: tuple[Eigen, ...] = ()
    admits: BitExpr = ONE  # which values of the variables occur; some do
    excluded: tuple[Formula, ...] = ()  # each is false of the input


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


GoalOp: TypeAlias = Apply | Measure | Reset | Guarded | Claim


@dataclass(frozen=True)
class Goal:
    """Straight-line code, in which no bit is written twice, with its claims in their places.

    With inexact angles, a claim is proved when for every input the chance of its being false,
    summed over all runs, is under `atol` squared; a `Not` needs a margin above that.
    """

    ops: Sequence[GoalOp]
    start: Start
    wires: int  # every wire is below this
    bits: int  # and every bit below this, so a prover numbers its own from here
    atol: float = 1e-8

    @property
    def claims(self) -> list[Claim]:
        return [op for op in self.ops if isinstance(op, Claim)]


@dataclass(frozen=True)
class Witness:
    """One real run. Its input is the product of `words`, `vectors`, and |0> on all other wires."""

    bits: Mapping[int, bool]  # the variables, and the outcomes up to the claim; absent ones are 0
    # Independent signed words (True for -1) that fix one state of the wires that they cover.
    words: Sequence[tuple[Pauli, bool]] = ()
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


@dataclass(frozen=True)
class GaveUp:
    """Why a prover left a claim open, as a clause: "more than 4,096 terms at `t`"."""

    reason: str
    site: Site | None = None


class OutOfTime(Exception):
    """Raised by `Budget.tick`. Provers let it pass."""


@dataclass
class Budget:
    deadline: float = math.inf  # on the clock of `time.monotonic`
    on_progress: Callable[[str], None] | None = None
    activity: str = field(default="", init=False)  # what a prover last said it was doing

    @property
    def remaining(self) -> float:
        return self.deadline - time.monotonic()

    def tick(self, activity: str = "") -> None:
        """Call at least ten times a second."""
        self.activity = activity or self.activity
        if self.on_progress:
            self.on_progress(self.activity)
        if time.monotonic() > self.deadline:
            raise OutOfTime


# A refutation of one claim, or else the claims left open: all the others are proved.
Answer: TypeAlias = Refutation | dict[Claim, GaveUp]
Prover: TypeAlias = Callable[[Goal, Budget], Answer]
