"""Turns a claim that could not be proved into a real run that breaks it, if it can."""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from qtypes._engine.goal import Claim, Goal, Refutation, Witness, is_one
from qtypes._engine.stabilizer.case import Resources, StabilizerCase
from qtypes._engine.stabilizer.execution import execute
from qtypes._engine.stabilizer.judge import StabilizerJudge, possible_failure
from qtypes._engine.stabilizer.structure import KnownPaulis
from qtypes._ir.formula import Eigen, Read, Split
from qtypes._math.bits import ONE, ZERO, BitExpr, constant
from qtypes._math.pauli import Pauli, ones

_RANDOM_ATTEMPTS = 6
_WIRES_SHOWN = 8

_Letters = list[tuple[int, str]]
_Choice = tuple[_Letters, BitExpr]  # a Pauli string on the reference qubits, and its sign


def find_refutation(
    goal: Goal, claim: Claim, case: StabilizerCase, is_only: bool
) -> Refutation | None:
    """`case` stands at the claim and does not prove it; `is_only` if there is no other case."""
    if not all(isinstance(eigen.operator, Pauli) for eigen in goal.precondition.eigens):
        return None
    for probe, choices in _candidates(case, claim):
        failure = possible_failure(probe, claim)
        if failure and (found := _replay(goal, claim, choices, failure[1], case.resources)):
            run, witness = found
            return _refutation(claim, witness, run, case if is_only else None)
    return None


def _candidates(
    case: StabilizerCase, claim: Claim
) -> Iterator[tuple[StabilizerCase, list[_Choice]]]:
    """Inputs, as measurements that use up the references. Simple ones come first."""
    if not case.references:
        yield case, []
        return
    for letters in ("ZX", "ZXY", "XYZ"):
        search = _InputSearch(case, claim)
        if search.settle(letters):
            yield search.case, search.choices
    generator = random.Random(0)
    for _ in range(1 if case.loss else _RANDOM_ATTEMPTS):
        paulis = [
            [(wire, generator.choice("XYZ")) for wire in group[place : place + size]]
            for group in case.references
            for size in (generator.randint(1, 2), 1)
            for place in range(len(group))
        ]
        yield _measured(case, paulis)


def _measured(
    case: StabilizerCase, paulis: Sequence[_Letters]
) -> tuple[StabilizerCase, list[_Choice]]:
    probe, choices = case.copy(), []
    for pauli in paulis:
        case.resources.budget.tick()
        choices.append((pauli, probe.tableau.measure(pauli, case.resources.new_bit())))
    used = {pauli[0][0] for pauli in paulis if len(pauli) == 1}
    groups = ([wire for wire in group if wire not in used] for group in case.references)
    probe.references = [group for group in groups if group]
    return probe, choices


class _InputSearch:
    """Measures the references, many at a time, always in a way that leaves the claim breakable."""

    def __init__(self, case: StabilizerCase, claim: Claim) -> None:
        self.case = case
        self.choices: list[_Choice] = []
        self._claim = claim

    def settle(self, letters: str) -> bool:
        self._settle([wire for group in self.case.references for wire in group], letters)
        while self.case.references:
            # What is left must be entangled in the input, or nothing breaks.
            group = self.case.references[0]
            pairs = (
                [[(group[0], a), (partner, b)], [(group[0], "X" if a == "Z" else "Z")]]
                for partner in group[1:]
                for a, b in product(letters, repeat=2)
            )
            if not any(map(self._attempt, pairs)):
                return False
            self._settle(group[1:], letters)
        return True

    def _settle(self, wires: Sequence[int], letters: str) -> None:
        done = any(self._attempt([[(wire, letter)] for wire in wires]) for letter in letters)
        if not done and len(wires) > 1:
            self._settle(wires[: len(wires) // 2], letters)
            self._settle(wires[len(wires) // 2 :], letters)

    def _attempt(self, paulis: Sequence[_Letters]) -> bool:
        probe, choices = _measured(self.case, paulis)
        if possible_failure(probe, self._claim) is None:
            return False
        self.case = probe
        self.choices += choices
        return True


def _replay(
    goal: Goal, claim: Claim, choices: list[_Choice], model: Mapping[int, bool], shared: Resources
) -> tuple[StabilizerCase, Witness] | None:
    """Runs the one input and outcomes from the start, so that a refutation rests on no guess."""
    budget = shared.budget
    run = StabilizerCase(goal, Resources(budget, shared.next_bit, 0), model)
    for pauli, sign in choices:
        budget.tick()
        run.tableau.measure(pauli, constant(is_one(sign, model)))
    run.references = []
    before = StabilizerJudge(run, precise=True)
    if run.admits != ONE or not all(map(before.is_false, goal.precondition.excluded)):
        return None
    inputs = sorted(wire for factor in goal.precondition.factors for wire in factor)
    paulis = signed_paulis(run, inputs)
    next(reached for reached in execute(goal.ops, [run]) if reached is claim)
    if not run.is_real or run.resolve(claim.guard) != ONE:
        return None
    if not StabilizerJudge(run, precise=True).is_false(claim.formula):
        return None
    bits = {number: value for number, value in model.items() if number < goal.bits}
    bits |= {number: value.constant for number, value in run.values.items()}
    return run, Witness(bits, paulis)


def signed_paulis(run: StabilizerCase, wires: Sequence[int]) -> list[tuple[Pauli, bool]]:
    paulis = KnownPaulis([run.tableau], wires, run.resources.budget).reduced
    return [(pauli, run.tableau.sign(pauli.letters()) == ONE) for pauli in paulis]


def _refutation(
    claim: Claim, witness: Witness, run: StabilizerCase, every_run: StabilizerCase | None
) -> Refutation:
    judge = StabilizerJudge(run, precise=True)
    broken = next((atom for atom, truth in judge.conjuncts(claim.formula) if truth == ZERO), None)
    if isinstance(broken, Split):
        return Refutation(claim, witness, broken, instead=_entangled(broken, judge))
    if not isinstance(broken, (Eigen, Read)) or not isinstance(broken.operator, Pauli):
        return Refutation(claim, witness, broken)
    letters = broken.operator.letters()
    sign = every_run.tableau.sign(letters) if every_run else None
    found = run.tableau.sign(letters)
    if found is not None:
        return Refutation(claim, witness, broken, sign, [(broken.operator, found.constant)], 1.0)
    return Refutation(claim, witness, broken, None, _around(broken.operator, judge), 0.5)


def _around(pauli: Pauli, judge: StabilizerJudge) -> list[tuple[Pauli, bool]]:
    """The state of the Pauli string's wires, with those entangled with them if they are few."""
    own = list(ones(pauli.support))
    roots = set(map(judge.possibly.find, own))
    wires = [wire for wire in judge.case.reachable if judge.possibly.find(wire) in roots]
    return signed_paulis(judge.case, wires if len(wires) <= _WIRES_SHOWN else own)


def _entangled(split: Split, judge: StabilizerJudge) -> list[tuple[Pauli, bool]]:
    """The stabilizers of the smallest factor that has wires of two groups."""
    group_of = {wire: number for number, group in enumerate(split.groups) for wire in group}
    parts = judge.surely.groups(judge.case.reachable)
    crossing = [part for part in parts if len({group_of[w] for w in part if w in group_of}) > 1]
    return signed_paulis(judge.case, min(crossing, key=len))
