"""Splits an input type into cases, each a precondition that provers can take."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from qtypes._ir.formula import Formula, Precondition, Split
from qtypes._math.pauli import ones
from qtypes._support.budget import Budget
from qtypes._types.branches import InputBranch, Normalizer
from qtypes._types.case import Empty, InputCase
from qtypes._types.faults import TooHard
from qtypes._types.view import Variables

_MAX_CASES = 4096
_MAX_WIRES_FOR_ALL_CASES = 8  # on so few, `_MAX_CASES` does not apply


class InputStates:
    """The states of an input type. This base class holds one case."""

    def __init__(self, first: Precondition) -> None:
        self._first = first

    @property
    def cases(self) -> Iterable[Precondition]:
        """Their union is the type. The iterator raises `TooHard` if they are too many."""
        return self.cases_for(0, False)

    def cases_for(self, bystanders: int, is_closed: bool) -> Iterable[Precondition]:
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
    def relaxed(self) -> Precondition:
        """One precondition that holds all the cases."""
        return self._first


class SplitInputs(InputStates):
    """Raises `Empty` if the formula holds no state.

    Where a sum of Pauli strings meets a claim of separability or entanglement, only `holds_state`
    can tell. A caller that gives it must expect excluded negations, and cases that are empty.
    """

    def __init__(
        self,
        formula: Formula,
        wires: Sequence[int],
        variables: Variables,
        holds_state: Callable[[Precondition], bool] | None = None,
    ) -> None:
        self._holds_state = holds_state
        self._tries_all_cases = len(wires) <= _MAX_WIRES_FOR_ALL_CASES
        self._root = Normalizer(variables, self._tries_all_cases).branch(formula)
        self._wires = wires
        self._budget: Budget = variables.budget
        has_splits = self._root.choices or self._root.has_splits
        self._spare_bits = variables.reserve(len(wires) if has_splits else 0)
        self._reason = Empty("no alternative holds a state")
        self._common = self._case(self._root)
        first = next(self._preconditions(), None)
        if first is None:
            raise self._reason
        super().__init__(first)

    def cases_for(self, bystanders: int, is_closed: bool) -> Iterable[Precondition]:
        if self.count == 1:
            return (self._first,)
        return _Reiterable(functools.partial(self._preconditions, bystanders, is_closed))

    @functools.cached_property
    def count(self) -> int:
        if self._common.least_partitions() > _MAX_CASES:
            return _MAX_CASES + 1
        try:
            return sum(1 for _ in itertools.islice(self._partitions(), _MAX_CASES + 1))
        except TooHard:
            return _MAX_CASES + 1

    @functools.cached_property
    def relaxed(self) -> Precondition:
        return self._first if self.count == 1 else self._common.relaxed()

    def _case(self, branch: InputBranch) -> InputCase:
        return InputCase(branch.atoms, branch.excluded, self._wires, self._spare_bits, self._budget)

    def _branches(self) -> Iterator[InputBranch]:
        stack = [iter([self._root])]
        seen: set[Hashable] = set()
        while stack:
            self._budget.tick(work=10)
            branch = next(stack[-1], None)
            if branch is None:
                stack.pop()
            elif not branch.choices:
                yield branch
            else:
                steps = self._pruned(branch, seen) if self._tries_all_cases else branch.chosen()
                stack.append(steps)

    def _pruned(self, branch: InputBranch, seen: set[Hashable]) -> Iterator[InputBranch]:
        """The next steps, less those that are empty, that change nothing, or that came before."""
        try:
            case = self._case(branch)
            factors = case.relaxed().factors
        except Empty:
            return
        choices = (c for c in branch.choices if not any(b.follows_from(branch, factors) for b in c))
        branch = replace(branch, choices=tuple(choices))
        partitions = list(dict.fromkeys(map(frozenset, case.partitions(0, False))))
        if len(partitions) > 1 and InputBranch(choices=branch.choices).has_splits:
            # A whole partition settles many of the choices that are left.
            for partition in partitions:
                split = Split(tuple(tuple(ones(side)) for side in sorted(partition)))
                yield replace(branch, atoms=(*branch.atoms, split))
            return
        key = branch.besides_splits, frozenset(partitions), tuple(map(id, branch.choices))
        if key not in seen:
            seen.add(key)
            yield from branch.chosen() if branch.choices else [branch]

    def _partitions(
        self, bystanders: int = 0, is_closed: bool = False
    ) -> Iterator[tuple[InputCase, list[int]]]:
        tried = itertools.count(1)
        seen: dict[Hashable, set[frozenset[int]]] = {}

        def spend() -> None:
            if next(tried) > _MAX_CASES and not self._tries_all_cases:
                raise TooHard(f"the input needs more than {_MAX_CASES:,} case splits")

        for branch in self._branches():
            try:
                case = self._common if branch is self._root else self._case(branch)
            except Empty:
                spend()
                continue
            partitions = seen.setdefault(branch.besides_splits, set())
            for partition in case.partitions(bystanders, is_closed):
                spend()
                if frozenset(partition) not in partitions:
                    partitions.add(frozenset(partition))
                    yield case, partition

    def _preconditions(
        self, bystanders: int = 0, is_closed: bool = False
    ) -> Iterator[Precondition]:
        has_state = False
        for case, partition in self._partitions(bystanders, is_closed):
            try:
                precondition, is_sure = case.precondition(partition)
                if not is_sure and self._holds_state is None:
                    raise TooHard("the input separates or entangles qubits that a sum constrains")
                if not (
                    is_sure or has_state or (self._holds_state and self._holds_state(precondition))
                ):
                    raise Empty("no eigenvector of its sum is entangled and separable as it asks")
                has_state = True
                yield precondition
            except Empty as reason:
                self._reason = self._reason if self._root.choices else reason


@dataclass(frozen=True)
class _Reiterable:
    """Lazy, and yet able to be walked twice."""

    walk: Callable[[], Iterator[Precondition]]

    def __iter__(self) -> Iterator[Precondition]:
        return self.walk()
