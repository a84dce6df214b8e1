"""Floyd's inductive assertions: each loop is cut at one place, where an invariant always holds.

The invariants are guessed, by abstract interpretation to a fixed point (`domain.py`) and from an
`ensure` at the cut. The provers then check every path from a cut to the next, so a bad guess can
only lose a proof.

A path from a cut starts from pure states, though the real one may be entangled with qubits that
are out of reach. Projecting those on any state keeps each condition that was true, and projecting
them on a general one keeps false each that was false. Only `Split` needs a different projection
for the two, so a claim that has it both plain and negated is not proved here.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from qtypes._engine.footprint import footprint_of
from qtypes._engine.goal import Claim, Guarded
from qtypes._engine.job import Job
from qtypes._engine.loops.claims import Claims, ClaimsAt, is_proof, never, ops_of
from qtypes._engine.loops.domain import Known, Observer, Signed, independent, parts_around
from qtypes._engine.loops.paths import (
    Loop,
    LoopNest,
    Path,
    Point,
    Unroller,
    ensure_with_values,
    points,
)
from qtypes._engine.portfolio import decide
from qtypes._engine.slicing import light_cone, only
from qtypes._engine.tuning import A_THIRD
from qtypes._ir.formula import (
    Atom,
    Condition,
    Eigen,
    Fact,
    Formula,
    Junction,
    Not,
    Precondition,
    Quantified,
    Read,
    Split,
)
from qtypes._ir.trace import Ensure, bits_in
from qtypes._math.bits import BitExpr, all_of, bit, substitute, support
from qtypes._math.pauli import ones
from qtypes._math.sat import satisfy
from qtypes._support.budget import Budget

_MEAN_ROUNDS = 16  # a loop ends soon if each round ends it with a chance of one in so many


def cuts_after_ensures(nest: LoopNest) -> dict[Loop, int]:
    """For each loop with an `ensure` in its body, the place after the first few in a row."""
    cuts: dict[Loop, int] = {}
    for loop in nest.loops:
        for index, op in enumerate(loop.op.body):
            if isinstance(op, Ensure) and op.kind == "ensure" and cuts.get(loop, index) == index:
                cuts[loop] = index + 1
    return cuts


@dataclass
class _Cut:
    live: tuple[int, ...]
    path: Path
    ensures: list[Ensure]
    bits: set[int] = dataclasses.field(default_factory=set)  # whose values matter from here on
    known: Known | None = None  # None while no run is known to get here
    start: Precondition | None = None


class Induction:
    def __init__(
        self, nest: LoopNest, job: Job, places: dict[Loop, int], budget: Budget, atol: float
    ) -> None:
        self._budget = budget
        unroller = Unroller(nest, {}, places, budget)
        self._first = unroller.from_start()
        self.cuts: dict[Loop, _Cut] = {}
        pending = list(points(self._first, "cut"))
        for point in pending:
            if (loop := point.loop) and loop not in self.cuts:
                before = loop.op.body[: places.get(loop, 0)]
                ensures = [op for op in before if isinstance(op, Ensure) and op.kind == "ensure"]
                self.cuts[loop] = _Cut(point.live, unroller.from_cut(loop, point.live), ensures)
                pending += points(self.cuts[loop].path, "cut")
        self.claims = Claims(unroller, job, budget, atol)
        self._find_live_bits(unroller.mutable)
        self.observer = Observer(self.claims)
        self._input = self.claims.problem.inputs.relaxed
        self.is_sound = False  # whether the invariants are proved

    def _find_live_bits(self, mutable: set[int]) -> None:
        results = self.claims.results
        for loop, cut in self.cuts.items():
            exprs = [] if cut.ensures else [loop.op.condition]
            scopes = [ensure.scope for ensure in cut.ensures]
            for item in cut.path:
                if isinstance(item, Guarded):
                    exprs.append(item.condition)
                elif isinstance(item, Point):
                    exprs.append(item.guard)
                    scopes += [item.ensure.scope] if item.ensure else []
                    exprs += [item.value(bit(n)) for n in results] if item.kind == "end" else []
            exprs += bits_in(tuple(value for scope in scopes for value in scope.values()))
            cut.bits = support(*exprs) & mutable
        count = -1
        while count != (count := sum(len(cut.bits) for cut in self.cuts.values())):
            for cut in self.cuts.values():
                for point, target in self._arrivals(cut.path):
                    cut.bits |= support(*(point.value(bit(n)) for n in target.bits)) & mutable

    def _arrivals(self, path: Path) -> Iterator[tuple[Point, _Cut]]:
        return ((point, self.cuts[point.loop]) for point in points(path, "cut") if point.loop)

    def _paths(self) -> Iterator[tuple[Precondition, Path]]:
        yield self._input, self._first
        yield from ((cut.start, cut.path) for cut in self.cuts.values() if cut.start)

    @property
    def is_job_linear(self) -> bool:
        paths = [self._first, *(cut.path for cut in self.cuts.values())]
        at = (item for path in paths for item in path if isinstance(item, Point))
        return footprint_of(claim for point in at for claim in self.claims.of_job(point)).is_linear

    # Guessing

    def with_invariants(self) -> Induction:
        """What stabilizers alone find is weaker, but may be proved if the rest takes too long."""
        for beyond_stabilizers in (True, False):
            self.observer.goes_beyond_stabilizers = beyond_stabilizers
            with self._budget.share(A_THIRD.of(self._budget)):
                self.solve(self.claims.problem.inputs.relaxed)
            if self.is_sound:
                break
        self.observer.goes_beyond_stabilizers = True
        return self

    def solve(self, start: Precondition) -> None:
        """Finds invariants for the runs from this input."""
        self._input, self.is_sound = start, False
        for cut in self.cuts.values():
            cut.known = cut.start = None
        pending: list[_Cut | None] = [None]
        while pending:
            source = pending.pop(0)
            begin, path = (source.start, source.path) if source else (start, self._first)
            for point, cut in self._arrivals(path) if begin else ():
                assert begin is not None and point.loop is not None
                known = self.observer.joined(
                    cut.known, self.observer.observe(begin, path, point, cut.bits)
                )
                if known and (cut.known is None or known.strength != cut.known.strength):
                    cut.known, cut.start = known, self._start_at(point.loop, cut, known)
                    pending += [cut] * all(cut is not each for each in pending)
        self.is_sound = self.proves(self._invariant_at)

    def at_the_end(self) -> Known | None:
        return self.observer.at_the_end(self._paths())

    def _start_at(self, loop: Loop, cut: _Cut, known: Known) -> Precondition | None:
        """None if the invariant is false, which it can be only if no run gets to the cut."""
        eigens: list[Signed] = []
        facts = [self._input.admits, *(~(key ^ value) for key, value in known.keys.items())]
        facts += [] if cut.ensures else [loop.op.condition]
        parts = known.parts
        for condition in self._ensured(cut, {}):
            named: dict[int, BitExpr] = {}
            for atom in condition.atoms:
                if isinstance(atom, Read):
                    named[atom.bit] = bit(self.claims.new_bit())
                    eigens.append((atom.operator, named[atom.bit]))
                elif isinstance(atom, Eigen):
                    eigens.append((atom.operator, substitute(atom.sign, named.get)))
                elif isinstance(atom, Fact):
                    facts.append(substitute(atom.value, named.get))
                else:
                    parts = _split_by(parts, atom)
        if (found := independent([*eigens, *known.eigens])) is None:
            return None
        kept, admits = tuple(Eigen(*each) for each in found[0]), all_of([*facts, *found[1]])
        if satisfy(admits, self._budget) is None:
            return None
        factors = parts_around(parts, (ones(eigen.operator.support) for eigen in kept))
        return Precondition(tuple(factors), kept, admits)

    def _ensured(self, cut: _Cut, values: dict[int, BitExpr]) -> Iterator[Condition]:
        for ensure in cut.ensures:
            here = ensure_with_values(ensure, values)
            yield from _conjuncts(self.claims.problem.formula_of(here, cut.live))

    # Proving

    def _invariant_at(self, point: Point) -> list[Claim]:
        if point.kind != "cut" or point.loop is None:
            return []
        cut = self.cuts[point.loop]
        if cut.known is None or cut.start is None:
            return never("cut")(point)
        known, values = cut.known, dict(point.values)
        atoms: list[Atom] = [
            Fact(point.value(~(key ^ value))) for key, value in known.keys.items() if key != value
        ]
        seen = support(*known.keys)
        for operator, sign in known.eigens:
            if new := support(sign) - seen:
                (number,) = new
                seen.add(number)
                values[number] = bit(name := self.claims.new_bit())
                atoms.append(Read(operator, name))
            else:
                atoms.append(Eigen(operator, substitute(sign, values.get)))
        atoms += [Split(tuple(known.parts))] * (len(known.parts) > 1)
        conditions = [Condition(tuple(atoms)), *self._ensured(cut, dict(point.values))]
        return [Claim(condition, point.guard) for condition in conditions if condition.atoms]

    def proves(self, claims_at: ClaimsAt, atol: float | None = None) -> bool:
        """Assuming the invariants. With no `atol`, up to rounding error alone."""
        for start, path in self._paths():
            ops = ops_of(path, claims_at)
            goal = self.claims.goal(start, ops, atol or self.claims.tolerance(path))
            if path is not self._first and any(_has_both_splits(c.formula) for c in goal.claims):
                return False
            if goal.claims and not is_proof(decide(only(goal, goal.claims), self._budget)):
                return False
        return True

    def proves_job(self) -> bool:
        if self.proves(self.claims.of_job):
            return True
        # An error within `atol` is allowed if the number of times that it can come has a bound.
        atol = self.claims.problem.atol / math.sqrt(1 + _MEAN_ROUNDS * len(self.cuts))
        return (
            not any(loop.depth > 1 for loop in self.cuts)
            and self.proves(self.claims.of_job, atol)
            and all(map(self._ends_soon, self.cuts))
        )

    def _ends_soon(self, loop: Loop) -> bool:
        from qtypes._engine import dense

        cut = self.cuts[loop]
        if cut.start is None:
            return True
        ops = ops_of(cut.path, never("cut", loop))
        goal = self.claims.goal(cut.start, ops, math.sqrt(1 - 1 / _MEAN_ROUNDS))
        return is_proof(dense.prove(light_cone(goal, self._budget), self._budget))


def _conjuncts(formula: Formula) -> Iterator[Condition]:
    if isinstance(formula, Condition):
        yield formula
    elif (
        isinstance(formula, Junction) and formula.needs_all and not isinstance(formula, Quantified)
    ):
        for part in formula.formulas:
            yield from _conjuncts(part)


def _split_by(parts: Sequence[tuple[int, ...]], split: Split) -> list[tuple[int, ...]]:
    """A part with a wire that the split leaves out stays whole: that wire could be on any side."""
    found: list[tuple[int, ...]] = []
    for part in parts:
        pieces = [
            piece for group in split.groups if (piece := tuple(w for w in part if w in group))
        ]
        found += pieces if sum(map(len, pieces)) == len(part) else [part]
    return found


def _has_both_splits(formula: Formula) -> bool:
    def polarities(part: Formula, negated: bool) -> set[bool]:
        if isinstance(part, Condition):
            return {negated} if any(isinstance(atom, Split) for atom in part.atoms) else set()
        if isinstance(part, Not):
            return polarities(part.formula, not negated)
        return set().union(*(polarities(each, negated) for each in part.formulas))

    return len(polarities(formula, False)) > 1
