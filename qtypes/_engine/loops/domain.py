"""The abstract domain for loop invariants.

An element has operators of which the state is an eigenstate, affine relations over GF(2) among
their signs and the program's bits (as in Karr's analysis), and a partition into separable parts.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from qtypes._engine import tuning
from qtypes._engine.goal import Claim, Goal, unguarded
from qtypes._engine.loops.claims import Claims, is_proof, ops_of
from qtypes._engine.loops.paths import Path, Point, points
from qtypes._engine.pauli_sums.groups import common_paulis
from qtypes._engine.portfolio import decide
from qtypes._engine.slicing import entangling, sliced
from qtypes._engine.stabilizer.case import StabilizerCase
from qtypes._engine.stabilizer.summary import final_cases, summarize
from qtypes._ir.formula import Condition, Precondition, Split
from qtypes._ir.trace import Measure
from qtypes._math.bits import (
    ZERO,
    BitExpr,
    Product,
    all_of,
    bit,
    constant,
    parity,
    substitute,
    support,
)
from qtypes._math.linear import Equations
from qtypes._math.partition import Partition
from qtypes._math.pauli import Operator, Pauli, PauliSum, mask_of, ones
from qtypes._math.pauli_groups import Stabilizers
from qtypes._math.pure_states import Reflection
from qtypes._math.sat import satisfy
from qtypes._math.span import Span
from qtypes._support.budget import Budget

_SAME_SUM = 1e-12  # the tolerance on coefficients

Signed = tuple[Operator, BitExpr]


@dataclass
class Known:
    """For some values of the other bits, each operator has its sign and each key its value."""

    eigens: list[Signed]
    keys: dict[BitExpr, BitExpr]  # a key is a bit, or a product of bits that never change
    parts: list[tuple[int, ...]]
    lost: frozenset[int] = frozenset()  # the wires about which more may be true

    @property
    def strength(self) -> tuple[int, int, int]:
        """Falls whenever `joined` loses something, so it shows when a fixed point is reached."""
        terms = {t for _, value in (*self.eigens, *self.keys.items()) for t in value.terms}
        return len(self.eigens), len(self.keys) - len(terms), len(self.parts)


def joined(first: Known, second: Known, new_bit: Callable[[], int], budget: Budget) -> Known:
    """What holds in both. Each value is a parity of keys and of bits that each name one sign."""
    pairs = _common_eigens(first.eigens, second.eigens, budget)
    keys = [key for key in first.keys if key in second.keys]
    rows = [*((first.keys[key], second.keys[key]) for key in keys), *pairs.values()]
    numbers: dict[tuple[int, int | Product], int] = {}
    span, values = Span(len(rows)), list[BitExpr]()
    for place, sides in enumerate(rows):
        budget.tick()
        terms = [(side, term) for side, expr in enumerate(sides) for term in expr.terms]
        vector = mask_of(numbers.setdefault(term, len(numbers) + 1) for term in terms)
        tag = span.add(
            (vector | (sides[0].constant != sides[1].constant)) << len(rows) | 1 << place
        )
        if tag is None:
            values.append(keys[place] if place < len(keys) else bit(new_bit()))
        else:
            offset = parity(rows[each][0] for each in ones(tag))
            values.append(parity([offset, *(values[each] for each in ones(tag) if each != place)]))
    parts = parts_around(first.parts, second.parts)
    eigens = list(zip(pairs, values[len(keys) :]))
    return Known(eigens, dict(zip(keys, values)), parts, first.lost | second.lost)


def _common_eigens(
    first: Sequence[Signed], second: Sequence[Signed], budget: Budget
) -> dict[Operator, tuple[BitExpr, BitExpr]]:
    groups, generators = (Stabilizers(), Stabilizers()), (list[Pauli](), list[Pauli]())
    for group, paulis, eigens in zip(groups, generators, (first, second)):
        for operator, sign in eigens:
            budget.tick()
            if isinstance(operator, Pauli) and group.add(operator, sign) is None:
                paulis.append(operator)
    found: dict[Operator, tuple[BitExpr, BitExpr]] = {}
    for pauli in common_paulis(*generators):
        budget.tick()
        one, other = (group.sign_of(pauli) for group in groups)
        if one is not None and other is not None:
            found[pauli] = one, other
    for operator, sign in first:
        for own, own_sign in second if isinstance(operator, PauliSum) else ():
            if (negated := _is_negation(operator, own)) is not None:
                found[operator] = sign, own_sign ^ constant(negated)
    return dict(sorted(found.items(), key=lambda item: (not _flips(item[0]), item[0].support)))


def _flips(operator: Operator) -> bool:
    return isinstance(operator, PauliSum) or bool(operator.x)


def _is_negation(first: Operator, second: Operator) -> bool | None:
    """None unless they are sums that are the same but for sign."""
    if isinstance(first, Pauli) or isinstance(second, Pauli):
        return None
    if isinstance(first, Reflection) or isinstance(second, Reflection):
        return False if first == second else None
    one, other = ({pauli: factor for factor, pauli in each.terms} for each in (first, second))
    for negated in (False, True):
        gaps = (one.get(pauli, 0) - (-1) ** negated * other.get(pauli, 0) for pauli in one | other)
        if sum(map(abs, gaps)) < _SAME_SUM:
            return negated
    return None


class Observer:
    """Guesses what holds at a point. Whoever relies on a guess must have it proved."""

    def __init__(self, claims: Claims) -> None:
        self._claims = claims
        self._budget = claims.problem.budget
        self.has_lost_precision = False
        self.goes_beyond_stabilizers = True

    def joined(self, first: Known | None, second: Known | None) -> Known | None:
        if first is None or second is None:
            return first or second
        return joined(first, second, self._claims.new_bit, self._budget)

    def at_the_end(self, paths: Iterable[tuple[Precondition, Path]]) -> Known | None:
        known = None
        for start, path in paths:
            for point in points(path, "end"):
                known = self.joined(known, self.observe(start, path, point, self._claims.results))
        return known

    def observe(
        self, start: Precondition, path: Path, point: Point, bits: set[int]
    ) -> Known | None:
        """With `bits` among the keys. None if no run gets there."""
        claims, guard = self._claims, point.guard
        goal = claims.goal(start, ops_of(path, lambda _: [], point), claims.tolerance(path))
        values = {number: point.value(bit(number)) for number in sorted(bits)}
        wires = claims.problem.trace.outputs if point.kind == "end" else point.live
        cases = [
            case
            for case in final_cases(goal, self._budget)
            if satisfy(case.assumption & case.resolve(guard), self._budget) is not None
        ]
        summaries = [summarize([case], wires) for case in cases]
        lost = {wire for summary in summaries for wire in summary.lost}
        beyond = _BeyondStabilizers(goal, guard, wires, lost)
        if lost or any(case.loss for case in cases):
            self.has_lost_precision = True
            if self.goes_beyond_stabilizers:
                with self._budget.share(tuning.WORK_TO_GUESS_AN_INVARIANT):
                    beyond.look(self._budget)
        known = None
        for case, summary in zip(cases, summaries):
            eigens = summary.eigens + [
                (operator, case.resources.new_bit() if sign is None else case.resolve(sign))
                for operator, sign in beyond.eigens
            ]
            parts = _refined(summary.parts, beyond.separable)
            seen = Known(eigens, {}, parts, frozenset(beyond.lost))
            own = self._solved(case, guard, seen, values)
            known = self.joined(known or own, own)
        return known

    def _solved(
        self, case: StabilizerCase, guard: BitExpr, known: Known, values: Mapping[int, BitExpr]
    ) -> Known | None:
        """With the keys added, and with every parity that the case is known to have put in."""
        if (found := independent(known.eigens)) is None:
            return None
        eigens, conditions = found[0], [case.assumption, case.resolve(guard), *found[1]]
        keys = {bit(number): bit(number) for number in self._claims.fixed}
        resolved = {bit(number): case.resolve(value) for number, value in values.items()}
        for _, value in (*eigens, *resolved.items()):
            products = (BitExpr(frozenset([t])) for t in value.terms if isinstance(t, Product))
            keys |= {each: each for each in products if support(each).issubset(self._claims.fixed)}
        equations = Equations()
        if equations.absorb(all_of(conditions), self._budget) == ZERO:
            return None
        memo: dict[Product, BitExpr] = {}
        keys = {k: substitute(v, equations.solved.get, memo) for k, v in (keys | resolved).items()}
        eigens = [(each, substitute(sign, equations.solved.get, memo)) for each, sign in eigens]
        return dataclasses.replace(known, eigens=eigens, keys=keys)


class _BeyondStabilizers:
    """What the provers beyond Clifford see of the wires that stabilizers have lost."""

    def __init__(self, goal: Goal, guard: BitExpr, wires: Sequence[int], lost: set[int]) -> None:
        self._goal, self._guard, self._wires = goal, guard, wires
        self.lost = lost
        # An outcome that stabilizers take to be free may have only one value.
        actions = (unguarded(op) for op in goal.ops if not isinstance(op, Claim))
        self._measured = {wire for op in actions if isinstance(op, Measure) for wire in op.qubits}
        self.eigens: list[tuple[Operator, BitExpr | None]] = []
        self.separable: list[Sequence[int]] = []  # each is separable from the other wires

    def look(self, budget: Budget) -> None:
        from qtypes._engine.dense import describe
        from qtypes._engine.path_sums import basis_values

        for wires in entangling(self._goal, budget).groups(self._wires):
            if self.lost.isdisjoint(wires) and self._measured.isdisjoint(wires):
                continue
            piece = sliced(self._split(*zip(wires)), budget)
            if description := describe(piece, wires, budget, self._guard):
                self.eigens += description.eigens
                self.separable += description.parts
                self.lost -= set(wires)
        for wire, value in basis_values(self._goal, budget).items() if self.lost else ():
            if wire in self.lost:
                self.eigens.append((Pauli(0, 1 << wire), value))
                self.separable.append([wire])
                self.lost.remove(wire)
        lost = mask_of(self.lost)
        for factor in self._goal.precondition.factors:
            rest = tuple(wire for wire in self._wires if wire not in factor)
            if (
                rest
                and mask_of(factor) & lost
                and is_proof(decide(self._split(factor, rest), budget))
            ):
                self.separable.append(factor)

    def _split(self, *groups: tuple[int, ...]) -> Goal:
        """With the claim that the groups are separable."""
        claim = Claim(Condition((Split(groups),)), self._guard)
        return dataclasses.replace(self._goal, ops=[*self._goal.ops, claim])


def _refined(
    parts: Iterable[Sequence[int]], separable: Sequence[Sequence[int]]
) -> list[tuple[int, ...]]:
    inside: dict[int, list[int]] = {}
    for number, group in enumerate(separable):
        for wire in group:
            inside.setdefault(wire, []).append(number)
    found: dict[tuple[int, ...], list[int]] = {}
    for number, part in enumerate(parts):
        for wire in part:
            found.setdefault((number, *inside.get(wire, ())), []).append(wire)
    return list(map(tuple, found.values()))


def parts_around(
    parts: Sequence[Sequence[int]], ties: Iterable[Iterable[int]]
) -> list[tuple[int, ...]]:
    """The parts, joined where one of the `ties` has wires in several."""
    together = Partition()
    for wires in (*parts, *ties):
        together.join(wires)
    return together.groups(wire for part in parts for wire in part)


def independent(eigens: Iterable[Signed]) -> tuple[list[Signed], list[BitExpr]] | None:
    """Those that do not follow from earlier ones, and what the rest say of the signs.

    None if two of them anticommute.
    """
    group, kept, facts = Stabilizers(), list[Signed](), []
    for operator, sign in eigens:
        if not isinstance(operator, Pauli):
            kept += [(operator, sign)] * ((operator, sign) not in kept)
        elif not group.commutes(operator):
            return None
        elif (agrees := group.add(operator, sign)) is None:
            kept.append((operator, sign))
        else:
            facts.append(agrees)
    return kept, facts
