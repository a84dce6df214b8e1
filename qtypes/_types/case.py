"""One conjunction of an input type: whether it holds a state, and its preconditions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from qtypes._ir.formula import (
    Atom,
    Condition,
    Eigen,
    Fact,
    Formula,
    Not,
    Origin,
    Precondition,
    Read,
    Split,
    with_signs_read,
)
from qtypes._math.bits import ONE, ZERO, BitExpr, all_of, bit, parity
from qtypes._math.pauli import Pauli, PauliSum, mask_of, ones
from qtypes._math.pauli_groups import Stabilizers, connected, pinned_parts
from qtypes._support.budget import Budget
from qtypes._types import eigenspaces
from qtypes._types.faults import TooHard
from qtypes._types.partitions import SeparatingPartitions


class Empty(Exception):
    """A conjunction holds no state."""

    def __init__(self, reason: str, origin: Origin | None = None, help: str = "") -> None:
        super().__init__(reason)
        self.origin = origin
        self.help = help


def is_possible(condition: BitExpr, budget: Budget) -> bool:
    if condition.is_parity:
        return condition != ZERO
    from qtypes._math.sat import satisfy

    return satisfy(condition, budget) is not None


class _Eigens:
    """Independent eigenvalue claims, and what their dependent ones ask of the variables."""

    def __init__(self, budget: Budget) -> None:
        self.group = Stabilizers()
        self.kept: list[Eigen] = []
        self.conditions: list[BitExpr] = []
        self._budget = budget

    def require(self, condition: BitExpr, reason: str, origin: Origin | None) -> None:
        if condition == ZERO:
            raise Empty(reason, origin)
        self.conditions.append(condition)

    def add(self, eigen: Eigen, clash: str = "this anticommutes with another Pauli string") -> None:
        self._budget.tick(work=4 + eigen.operator.support.bit_count())
        if isinstance(eigen.operator, Pauli):
            if not self.group.commutes(eigen.operator):
                raise Empty(clash, eigen.origin)
            agrees = self.group.add(eigen.operator, eigen.sign)
            if agrees is not None:
                reason = "the other Pauli strings give this the opposite sign"
                self.require(agrees, reason, eigen.origin)
                return
        self.kept.append(eigen)


class InputCase:
    """Sets of wires are masks. The constructor and `precondition` raise `Empty`."""

    def __init__(
        self,
        atoms: Sequence[Atom],
        excluded: Sequence[Condition],
        wires: Sequence[int],
        spare_bits: Sequence[int],
        budget: Budget,
    ) -> None:
        self._excluded = excluded
        self._spare_bits = spare_bits
        self._budget = budget
        self._eigens = _Eigens(budget)
        splits = list(dict.fromkeys(atom for atom in atoms if isinstance(atom, Split)))
        for atom in dict.fromkeys(atoms):
            if isinstance(atom, Eigen):
                self._eigens.add(atom)
            elif isinstance(atom, Fact):
                self._eigens.require(atom.value, "this is false", atom.origin)
        given = [each.operator for each in self._eigens.kept if isinstance(each.operator, Pauli)]
        paulis = self._eigens.group.reduced_paulis(budget) if splits else given
        self._pinned = _pinned(paulis, self._eigens.kept)
        self._loose = mask_of(wires) ^ sum(self._pinned)
        self._partitions = SeparatingPartitions(
            ([mask_of(group) for group in each.groups] for each in splits), budget
        )
        for split in splits:
            if _separates(split, [part for part in self._pinned if part & (part - 1)]):
                raise Empty("the Pauli strings entangle qubits that this separates", split.origin)

    def partitions(self, bystanders: int, is_closed: bool) -> Iterator[list[int]]:
        for eigen in self._eigens.kept if bystanders else ():
            bystanders &= ~eigen.operator.support
        return self._partitions.all(self._loose, 0 if self._excluded else bystanders, is_closed)

    def least_partitions(self) -> int:
        return self._partitions.least_count(self._loose)

    def relaxed(self) -> Precondition:
        """Holds the preconditions of all the partitions."""
        try:
            return self.precondition(self._partitions.forced(self._loose))[0]
        except TooHard:
            everything = tuple(ones(self._loose | sum(self._pinned)))
            paulis = [eigen for eigen in self._eigens.kept if isinstance(eigen.operator, Pauli)]
            return Precondition((everything,), tuple(paulis), all_of(self._eigens.conditions))

    def precondition(self, partition: Sequence[int]) -> tuple[Precondition, bool]:
        """With whether it surely holds a state; under a sum, only a prover can tell."""
        joined, splits = self._joined_by_sums(partition)
        factors = sorted([*self._pinned, *joined], key=lambda mask: (mask & -mask).bit_length())
        eigens = self._within(factors)
        conditions = [*self._eigens.conditions, *eigens.conditions]
        for cluster in eigenspaces.clusters(eigens.kept):
            conditions.append(eigenspaces.feasible(cluster, self._budget))
            if conditions[-1] == ZERO:
                raise _no_eigenspace(cluster)
        if not is_possible(all_of(conditions), self._budget):
            raise Empty("no values of the variables make all of it true")
        excluded: list[Formula] = [Not(Condition((split,))) for split in splits]
        is_sure = not splits
        if self._excluded:
            generic = _GenericState(factors, eigens, self._budget)
            for condition in self._excluded:
                holds, is_settled = generic.judge(condition)
                conditions.append(~holds)
                excluded += [] if is_settled else [condition]
            is_sure &= generic.is_exact
            if not is_possible(all_of(conditions), self._budget):
                raise Empty("what it denies follows from the rest")
        wires = tuple(tuple(ones(mask)) for mask in factors)
        return Precondition(wires, tuple(eigens.kept), all_of(conditions), tuple(excluded)), is_sure

    def _joined_by_sums(self, partition: Sequence[int]) -> tuple[list[int], list[Split]]:
        """The sides that a sum spans become one factor, with a condition that keeps them apart."""
        operators = (eigen.operator for eigen in self._eigens.kept)
        sums = [each.support for each in operators if isinstance(each, PauliSum)]
        spanning = [mask for mask in sums if sum(1 for side in partition if side & mask) > 1]
        if not spanning:
            return list(partition), []
        joined = [mask for mask, _ in connected([*partition, *spanning])]
        sides = ([tuple(ones(side)) for side in partition if side & mask] for mask in joined)
        return joined, [Split(tuple(groups)) for groups in sides if len(groups) > 1]

    def _within(self, factors: Sequence[int]) -> _Eigens:
        """A product state has a Pauli string just if each factor has its own piece of it."""
        home = {wire: mask for mask in factors for wire in ones(mask)} if len(factors) > 1 else {}

        def crosses(eigen: Eigen) -> bool:
            support = eigen.operator.support
            return bool(home) and support & home[support.bit_length() - 1] != support

        crossing = [eigen for eigen in self._eigens.kept if crosses(eigen)]
        if not crossing:
            return self._eigens
        eigens = _Eigens(self._budget)
        for eigen in self._eigens.kept:
            if not crosses(eigen):
                eigens.add(eigen)
        spare = iter(self._spare_bits)
        clash = "no product of these factors has this with the other Pauli strings"
        for eigen in crossing:
            pauli = eigen.operator
            assert isinstance(pauli, Pauli)
            masks = dict.fromkeys(home[wire] for wire in ones(pauli.support))
            pieces = [Pauli(pauli.x & mask, pauli.z & mask) for mask in masks]
            pieces.sort(key=lambda piece: eigens.group.sign_of(piece) is None)
            signs = []
            for piece in pieces[:-1]:
                sign = eigens.group.sign_of(piece)
                if sign is None:
                    # If the spare bits run out, there are more independent Pauli strings than
                    # wires. They cannot all commute, so any sign will do.
                    sign = bit(next(spare, 0))
                    eigens.add(Eigen(piece, sign, eigen.origin), clash)
                signs.append(sign)
            eigens.add(Eigen(pieces[-1], parity((eigen.sign, *signs)), eigen.origin), clash)
        return eigens


def _pinned(paulis: Sequence[Pauli], eigens: Sequence[Eigen]) -> list[int]:
    """Parts that hold one state, and which no wider sum touches."""
    sums = [eigen.operator.support for eigen in eigens if isinstance(eigen.operator, PauliSum)]
    wide = [mask for mask in sums if mask & (mask - 1)]
    parts = pinned_parts(paulis)
    covered = sum(parts)
    parts += {mask for mask in sums if not mask & (mask - 1) and not mask & covered}
    return [part for part in parts if not any(part & mask for mask in wide)]


def finest_parts(
    factors: Iterable[int], reduced_paulis: Sequence[Pauli], eigens: Sequence[Eigen]
) -> tuple[list[int], list[int]]:
    """The finest product that all the states share: the parts in one state, and the rest."""
    pinned = _pinned(reduced_paulis, eigens)
    fixed = sum(pinned)
    return pinned, [rest for mask in factors if (rest := mask ^ (mask & fixed))]


def _separates(split: Split, parts: Sequence[int]) -> bool:
    groups = [mask_of(group) for group in split.groups] if parts else []
    return any(sum(1 for group in groups if group & part) > 1 for part in parts)


def _no_eigenspace(cluster: Sequence[Eigen]) -> Empty:
    sums = [eigen for eigen in cluster if isinstance(eigen.operator, PauliSum)]
    for eigen in sums:
        wanted = -1 if eigen.sign == ONE else 1
        nearest = min(eigenspaces.eigenvalues(eigen), key=lambda value: abs(value - wanted))
        if abs(nearest - wanted) > eigenspaces.TOLERANCE:
            help = f"its nearest eigenvalue is {nearest:.9g}; scale it, as in `(X + Y)/sqrt(2)`"
            return Empty(f"this sum has no {wanted:+} eigenspace", eigen.origin, help)
    return Empty("this sum has no eigenvector in common with the rest", sums[-1].origin)


class _GenericState:
    """A state of a precondition that has no property but those that all its states have.

    The states that a condition holds of are a closed set, and finitely many smaller closed sets
    cannot cover a product of subspaces. So an exclusion leaves no state only if it holds here.
    """

    def __init__(self, factors: Sequence[int], eigens: _Eigens, budget: Budget) -> None:
        self._eigens = eigens
        self._budget = budget
        self.is_exact = True  # until asked about entanglement that a sum may rule out
        pinned, loose = finest_parts(factors, eigens.group.reduced_paulis(budget), eigens.kept)
        self._fixed = sum(pinned)
        self._home = {wire: mask for mask in (*pinned, *loose) for wire in ones(mask)}
        self._summed = sum(
            mask_of(wire for eigen in cluster for wire in ones(eigen.operator.support))
            for cluster in eigenspaces.clusters(eigens.kept)
        )

    def judge(self, condition: Condition) -> tuple[BitExpr, bool]:
        """Where the condition holds of this state, and whether all the states agree on that."""
        self._budget.tick()
        answers: list[tuple[BitExpr, bool]] = []
        read: dict[int, BitExpr] = {}
        are_reads_settled = True
        for atom in condition.atoms:
            value, settled = self._judge(known := with_signs_read(atom, read))
            answers.append((value, settled and (are_reads_settled or known == atom)))
            if isinstance(atom, Read):
                read[atom.bit] = self._judge(Eigen(atom.operator, ONE))[0]
                are_reads_settled &= settled
        is_settled = all(settled for _, settled in answers) or (ZERO, True) in answers
        return all_of(value for value, _ in answers), is_settled

    def _judge(self, atom: Atom) -> tuple[BitExpr, bool]:
        if isinstance(atom, Fact):
            return atom.value, True
        if isinstance(atom, Split):
            parts = list({self._home[wire] for group in atom.groups for wire in group})
            separated = [part for part in parts if _separates(atom, [part])]
            self.is_exact &= not any(part & self._summed for part in separated)
            if not separated:
                return ONE, True
            return ZERO, any(part & self._fixed for part in separated)
        operator = atom.operator
        if isinstance(operator, PauliSum) or operator.support & self._summed:
            signs = (ZERO, ONE) if isinstance(atom, Read) else (atom.sign,)
            probes = [Eigen(operator, sign) for sign in signs]
            return ~all_of(map(self._can_fail, probes)), False
        sign = self._eigens.group.sign_of(operator)
        if sign is None:
            return ZERO, not self._eigens.group.commutes(operator)
        return ONE if isinstance(atom, Read) else ~(sign ^ atom.sign), True

    def _can_fail(self, probe: Eigen) -> BitExpr:
        clusters = eigenspaces.clusters([*self._eigens.kept, probe])
        support = probe.operator.support
        touching = (c for c in clusters if any(eigen.operator.support & support for eigen in c))
        near = [eigen for cluster in touching for eigen in cluster if eigen is not probe]
        return eigenspaces.feasible(near, self._budget, probe)
