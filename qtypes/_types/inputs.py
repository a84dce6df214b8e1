"""Splits an input type into the cases that provers start from."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from qtypes._ir.bits import ZERO, BitExpr, Product, bit, substitute
from qtypes._ir.budget import Budget
from qtypes._ir.formula import Atom, Condition, Eigen, Fact, Formula, Junction, Not, Read, Start
from qtypes._types.case import Case, Empty
from qtypes._types.faults import TooHard
from qtypes._types.meaning import classical_value
from qtypes._types.view import Variables

_MAX_CASES = 4096
_MAX_INSTANCES = 20_000


class Inputs:
    """The states of an input type. This base class holds one case."""

    def __init__(self, first: Start) -> None:
        self._first = first

    @property
    def cases(self) -> Iterable[Start]:
        """Their union is the type. After _MAX_CASES of them, the iterator raises `TooHard`."""
        return self.cases_for(0, False)

    def cases_for(self, bystanders: int, is_closed: bool) -> Iterable[Start]:
        """Fewer cases, which settle the same claims.

        `bystanders` is the mask of the wires that no claim names and that meet only one-qubit
        unitaries. `is_closed` says that no claim holds a `Not`.
        """
        return (self._first,)

    @property
    def count(self) -> int:
        """At least the number of cases, or _MAX_CASES + 1 if that is more."""
        return 1

    @property
    def relaxed(self) -> Start:
        """One start that holds all the cases."""
        return self._first


@dataclass(frozen=True)
class _Branch:
    """A conjunction in which no negation stands round more than a condition."""

    atoms: tuple[Atom, ...] = ()
    excluded: tuple[Condition, ...] = ()
    choices: tuple[tuple[_Branch, ...], ...] = ()  # one of each must hold


def _joined(branches: Sequence[_Branch]) -> _Branch:
    return _Branch(
        tuple(atom for branch in branches for atom in branch.atoms),
        tuple(each for branch in branches for each in branch.excluded),
        tuple(each for branch in branches for each in branch.choices),
    )


class _Normalizer:
    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self._signs: dict[Eigen, BitExpr] = {}
        self._instances = 0

    def branch(self, formula: Formula, holds: bool = True) -> _Branch:
        if isinstance(formula, Not):
            return self.branch(formula.formula, not holds)
        if isinstance(formula, Junction):
            self._instances += len(formula.formulas)
            if self._instances > _MAX_INSTANCES:
                raise TooHard(f"the input's quantifiers have over {_MAX_INSTANCES:,} instances")
            self._variables.budget.tick()
            parts = [self.branch(each, holds) for each in formula.formulas]
            if formula.needs_all == holds:
                return _joined(parts)
            return _Branch() if _Branch() in parts else _Branch(choices=(tuple(parts),))
        if holds:
            return _Branch(tuple(self._freed(formula.atoms)))
        value = classical_value(formula)
        if value is None:
            return _Branch(excluded=(formula,))
        return _Branch(() if value == ZERO else (Fact(~value),))

    def _freed(self, atoms: Sequence[Atom]) -> Iterator[Atom]:
        """`+-` ranges over both signs. An operator has one sign, so one bit serves all its uses."""
        read: dict[int, BitExpr] = {}
        memo: dict[Product, BitExpr] = {}
        for atom in atoms:
            self._variables.budget.tick()
            if isinstance(atom, Read):
                positive = Eigen(atom.operator, ZERO)
                if positive not in self._signs:
                    self._signs[positive] = bit(self._variables.reserve(1)[0])
                read[atom.bit] = self._signs[positive]
                atom = Eigen(atom.operator, read[atom.bit], atom.origin)
            elif read and isinstance(atom, Eigen):
                atom = Eigen(atom.operator, substitute(atom.sign, read.get, memo), atom.origin)
            elif read and isinstance(atom, Fact):
                atom = Fact(substitute(atom.value, read.get, memo), atom.origin)
            yield atom


class SplitInputs(Inputs):
    """Raises `Empty` if the formula holds no state.

    Where a sum meets a cut or an entanglement, that takes `holds_state`. A caller that gives it
    must expect excluded negations, and cases that are empty.
    """

    def __init__(
        self,
        formula: Formula,
        wires: Sequence[int],
        variables: Variables,
        holds_state: Callable[[Start], bool] | None = None,
    ) -> None:
        self._holds_state = holds_state
        self._root = _Normalizer(variables).branch(formula)
        self._wires = wires
        self._budget: Budget = variables.budget
        has_splits = self._root.choices or not all(
            isinstance(atom, (Eigen, Fact)) for atom in self._root.atoms
        )
        self._spare_bits = variables.reserve(len(wires) if has_splits else 0)
        self._reason = Empty("no alternative holds a state")
        self._common = self._case(self._root)
        first = next(self._starts(), None)
        if first is None:
            raise self._reason
        super().__init__(first)

    def cases_for(self, bystanders: int, is_closed: bool) -> Iterable[Start]:
        if self.count == 1:
            return (self._first,)
        return _Again(functools.partial(self._starts, bystanders, is_closed))

    @functools.cached_property
    def count(self) -> int:
        if self._common.least_cuts() > _MAX_CASES:
            return _MAX_CASES + 1
        try:
            return sum(1 for _ in self._cuts())
        except TooHard:
            return _MAX_CASES + 1

    @functools.cached_property
    def relaxed(self) -> Start:
        return self._first if self.count == 1 else self._common.relaxed()

    def _case(self, branch: _Branch) -> Case:
        return Case(branch.atoms, branch.excluded, self._wires, self._spare_bits, self._budget)

    def _branches(self) -> Iterator[_Branch]:
        stack = [iter([self._root])]
        while stack:
            self._budget.tick()
            branch = next(stack[-1], None)
            if branch is None:
                stack.pop()
            elif branch.choices:
                rest = _Branch(branch.atoms, branch.excluded, branch.choices[1:])
                stack.append(map(_joined, zip(itertools.repeat(rest), branch.choices[0])))
            else:
                yield branch

    def _cuts(
        self, bystanders: int = 0, is_closed: bool = False
    ) -> Iterator[tuple[Case, list[int]]]:
        tried = itertools.count(1)

        def spend() -> None:
            if next(tried) > _MAX_CASES:
                raise TooHard(f"the input needs more than {_MAX_CASES:,} case splits")

        for branch in self._branches():
            try:
                case = self._common if branch is self._root else self._case(branch)
            except Empty:
                spend()
                continue
            seen: set[frozenset[int]] = set()
            for cut in case.cuts(bystanders, is_closed):
                spend()
                if frozenset(cut) not in seen:
                    seen.add(frozenset(cut))
                    yield case, cut

    def _starts(self, bystanders: int = 0, is_closed: bool = False) -> Iterator[Start]:
        has_state = False
        for case, cut in self._cuts(bystanders, is_closed):
            try:
                start, is_sure = case.start(cut)
                if not is_sure and self._holds_state is None:
                    raise TooHard("the input separates or entangles qubits that a sum constrains")
                if not (is_sure or has_state or (self._holds_state and self._holds_state(start))):
                    raise Empty("no eigenvector of its sum is entangled and separable as it asks")
                has_state = True
                yield start
            except Empty as reason:
                self._reason = self._reason if self._root.choices else reason


@dataclass(frozen=True)
class _Again:
    """Lazy, and yet able to be walked twice."""

    walk: Callable[[], Iterator[Start]]

    def __iter__(self) -> Iterator[Start]:
        return self.walk()
