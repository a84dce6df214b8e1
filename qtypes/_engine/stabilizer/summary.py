"""What all the cases agree on: the raw material of an inferred type."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, permutations

from qtypes._engine.goal import Goal
from qtypes._engine.stabilizer.case import Resources, StabilizerCase
from qtypes._engine.stabilizer.execution import execute
from qtypes._engine.stabilizer.structure import KnownPaulis, possibly_entangled
from qtypes._engine.tuning import FEW_CASES
from qtypes._ir.formula import Precondition
from qtypes._math.bits import BitExpr, all_of, bit, parity
from qtypes._math.partition import Partition
from qtypes._math.pauli import Operator, Pauli, ones
from qtypes._support.budget import Budget

_FEW_PAULIS = 64


@dataclass
class Summary:
    """True of every run. Signs are over the variables and the random outcomes."""

    wires: Sequence[int]
    parts: list[tuple[int, ...]]  # a partition of the wires, across which the state is a product
    eigens: list[tuple[Operator, BitExpr]]  # each within one part
    lost: set[int]  # the wires about which more may be true
    zeros: list[BitExpr] = field(default_factory=list)  # outcomes that are not as free as they seem


def final_cases(goal: Goal, budget: Budget) -> list[StabilizerCase]:
    for splits in (0, FEW_CASES - 1):
        resources = Resources(budget, goal.bits, splits)
        cases = [StabilizerCase(goal, resources)]
        list(execute(goal.ops, cases))
        if not resources.wanted_split:
            break
    return cases


def cases_of_each(
    goal: Goal, preconditions: Sequence[Precondition], budget: Budget
) -> list[StabilizerCase]:
    """The final cases from several inputs, told apart by new bits as if by outcomes."""
    choices = [bit(goal.bits + number) for number in range(len(preconditions) - 1)]
    cases = []
    for number, precondition in enumerate(preconditions):
        chosen = {*(~choice for choice in choices[:number]), *choices[number : number + 1]}
        for case in final_cases(
            replace(goal, precondition=precondition, bits=goal.bits + len(choices)), budget
        ):
            case.path |= chosen
            cases.append(case)
    return cases


def summarize(cases: Sequence[StabilizerCase], wires: Sequence[int]) -> Summary:
    budget = cases[0].resources.budget
    together, lost = Partition(), set[int]()
    for case in cases:
        tableau = case.tableau
        partition = possibly_entangled(tableau, case.references, budget)
        for part in partition.groups(wires):
            together.join(part)
        roots = {partition.find(tableau.spare + slot) for slot in ones(tableau.lost)}
        lost.update(wire for wire in wires if partition.find(wire) in roots)
    paulis = shortened(KnownPaulis([case.tableau for case in cases], wires, budget).reduced)
    eigens: list[tuple[Operator, BitExpr]] = [(pauli, sign_in(cases, pauli)) for pauli in paulis]
    return Summary(wires, together.groups(wires), eigens, lost)


def disputed_wires(cases: Sequence[StabilizerCase], summary: Summary) -> set[int]:
    """The parts on which some case knows a Pauli string that another does not."""
    part_of = {wire: number for number, part in enumerate(summary.parts) for wire in part}

    def by_part(operators: Iterable[Operator]) -> Counter[int]:
        return Counter(part_of[each.support.bit_length() - 1] for each in operators)

    agreed, disputed = by_part(operator for operator, _ in summary.eigens), set[int]()
    for case in cases if len(cases) > 1 else ():
        known = KnownPaulis([case.tableau], summary.wires, case.resources.budget)
        disputed.update(by_part(known.reduced) - agreed)
    return {wire for number in disputed for wire in summary.parts[number]}


def sign_in(cases: Sequence[StabilizerCase], pauli: Pauli) -> BitExpr:
    """The Pauli string must have a known sign in each case."""
    cases[0].resources.budget.tick()
    signs = [case.tableau.sign(pauli.letters()) for case in cases]
    return _by_case(cases, [sign for sign in signs if sign is not None])


def value_in(cases: Sequence[StabilizerCase], expr: BitExpr) -> BitExpr:
    return _by_case(cases, [case.resolve(expr) for case in cases])


def _by_case(cases: Sequence[StabilizerCase], values: Sequence[BitExpr]) -> BitExpr:
    pairs = [pair for pair in zip(cases, values, strict=True) if pair[1] != values[0]]
    if not pairs:
        return values[0]
    return values[0] ^ parity(all_of((*case.path, value ^ values[0])) for case, value in pairs)


def shortened(paulis: Sequence[Pauli]) -> list[Pauli]:
    """Prefers a chain of neighbours, `ZZI & IZZ`, to a star, `ZZI & ZIZ`."""
    shorter = list(paulis[:1])
    for before, pauli in pairwise(paulis):
        product = Pauli(before.x ^ pauli.x, before.z ^ pauli.z)
        is_alike = bool(before.x) == bool(pauli.x) == bool(product.x)
        is_better = is_alike and product.support.bit_count() <= pauli.support.bit_count()
        shorter.append(product if is_better else pauli)
    for one, other in permutations(range(len(shorter)), 2) if len(paulis) <= _FEW_PAULIS else ():
        product = shorter[one].times(shorter[other])[0]
        if product.support.bit_count() < shorter[one].support.bit_count():
            shorter[one] = product
    return shorter
