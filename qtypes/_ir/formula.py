"""What a type means once its names are wires and bits: formulas about a pure state."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from qtypes._math.bits import ONE, BitExpr, substitute
from qtypes._math.pauli import Operator, Pauli
from qtypes._math.pauli_groups import Stabilizers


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

    def __hash__(self) -> int:
        # The powers of two have only 61 hashes among them.
        return hash((self.operator, self.operator.support.bit_length(), self.sign))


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
    """Every atom holds. A `Read` comes before the atoms that use its bit.

    The bit means nothing outside the condition, and another condition may read it afresh.
    """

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


class Instances(Sequence["Formula"]):
    """A quantifier's body at each of its wires, built on demand."""

    def __init__(self, wires: Sequence[int], instance: Callable[[int], Formula]) -> None:
        self.wires = wires
        self.instance = instance

    def __len__(self) -> int:
        return len(self.wires)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Instances(self.wires[index], self.instance)
        return self.instance(self.wires[index])


@dataclass(frozen=True)
class Quantified(Junction):
    """`forall` or `exists`: a junction that need not be walked in full."""

    formulas: Instances
    named: frozenset[int]  # the wires that the body names, those of outer quantifiers included
    inner_domains: tuple[frozenset[int], ...]  # what the quantifiers in the body range over
    is_local: bool  # the body has only facts, splits and one-qubit Pauli operators
    letters: frozenset[str]  # those of these operators
    uses_signs: bool  # the sign of such an operator matters, and not only that it has one

    @property
    def wires(self) -> Sequence[int]:
        return self.formulas.wires

    def instance(self, wire: int) -> Formula:
        return self.formulas.instance(wire)

    def representatives(
        self, parts: Iterable[Sequence[int]], kind_of: Callable[[int], Hashable]
    ) -> Sequence[int]:
        """Some of `wires`, whose instances stand for all in a state with that finest product.

        Wires of equal kind must be alike to each of `letters`: both eigenstates of it or
        neither, and if `uses_signs`, with the same sign.
        """
        if not self.is_local:
            return self.wires
        classes: dict[int, Hashable] = {}
        for number, part in enumerate(parts):
            kinds = [
                (
                    wire if wire in self.named else None,
                    kind_of(wire),
                    *(wire in domain for domain in self.inner_domains),
                )
                for wire in part
            ]
            # Parts that hold the same kinds can be swapped whole.
            is_free = self.named.isdisjoint(part)
            shape = frozenset(Counter(kinds).items()) if is_free else number
            classes.update((wire, (shape, kind)) for wire, kind in zip(part, kinds))
        return sorted({classes.get(wire, wire): wire for wire in reversed(self.wires)}.values())


Formula: TypeAlias = Condition | Not | Junction


@dataclass(frozen=True)
class Precondition:
    """The inputs: every product of one state for each of `factors` that satisfies the rest.

    `factors` is a partition of the input wires. Each of `eigens` lies within one factor; those
    that are Pauli strings commute and are independent. A factor with none may be in any state.

    A prover may ignore `excluded` to prove a claim, but a refutation's input must respect it.
    """

    factors: tuple[tuple[int, ...], ...]
    eigens: tuple[Eigen, ...] = ()
    admits: BitExpr = ONE  # which values of the variables occur; some do
    excluded: tuple[Formula, ...] = ()  # each is false of the input


def atoms_in(formula: Formula) -> Iterator[Atom]:
    if isinstance(formula, Condition):
        yield from formula.atoms
    else:
        for part in [formula.formula] if isinstance(formula, Not) else formula.formulas:
            yield from atoms_in(part)


def with_signs_read(atom: Atom, read: Mapping[int, BitExpr]) -> Atom:
    """With those values for the bits of earlier `Read`s."""
    if read and isinstance(atom, Eigen):
        return Eigen(atom.operator, substitute(atom.sign, read.get), atom.origin)
    if read and isinstance(atom, Fact):
        return Fact(substitute(atom.value, read.get), atom.origin)
    return atom


def group_of(eigens: Iterable[Eigen]) -> Stabilizers:
    """The group of the Pauli strings among `eigens`, which must commute."""
    group = Stabilizers()
    for eigen in eigens:
        if isinstance(eigen.operator, Pauli):
            group.add(eigen.operator, eigen.sign)
    return group
