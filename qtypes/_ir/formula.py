"""What a type means once its names are wires and bits: formulas about a pure state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from qtypes._ir.bits import ONE, BitExpr
from qtypes._ir.pauli import Operator


@dataclass(frozen=True, slots=True)
class Origin:
    """The piece of a type that an atom comes from, for messages."""

    text: str  # such as `|x + y>[b]`
    register: tuple[int, ...] = ()  # for an integer ket: its wires, element 0 first
    value: tuple[BitExpr, ...] = ()  # and the bit that each should hold


@dataclass(frozen=True, slots=True)
class Eigen:
    """The state is an eigenvector of `operator`, with the eigenvalue (-1)^`sign`."""

    operator: Operator
    sign: BitExpr
    origin: Origin | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Read:
    """The state is an eigenvector of `operator` with eigenvalue +1 or -1; `bit` names which."""

    operator: Operator
    bit: int
    origin: Origin | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Fact:
    value: BitExpr
    origin: Origin | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Split:
    """No factor of the state's finest product has wires from two of these disjoint groups."""

    groups: tuple[tuple[int, ...], ...]
    origin: Origin | None = field(default=None, compare=False)


Atom: TypeAlias = Read | Eigen | Fact | Split


@dataclass(frozen=True)
class Condition:
    """Every atom holds. A `Read` comes before the atoms that use its bit."""

    atoms: tuple[Atom, ...]


@dataclass(frozen=True)
class Not:
    formula: Formula
    origin: Origin | None = field(default=None, compare=False)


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
