"""Looks for the Pauli corrections that would make a refuted claim hold.

Each outcome may switch on a Pauli string. That these flip just the signs that are wrong, in every
arrow, is a linear system over GF(2). Its solution is suggested only once it is proved.
"""

from __future__ import annotations

import contextlib
import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from operator import or_
from typing import NamedTuple

from qtypes._checker.forms import CheckJob
from qtypes._engine.flatten import has_loops
from qtypes._engine.goal import Goal, Guarded, outcomes_in
from qtypes._engine.job import Job, Problem, WholeType
from qtypes._engine.portfolio import decide
from qtypes._engine.stabilizer.summary import final_cases, sign_in, value_in
from qtypes._ir import gates
from qtypes._ir.trace import Apply, If, Op, Trace
from qtypes._math.bits import ONE, ZERO, BitExpr, bit, support
from qtypes._math.pauli import IDENTITY, Pauli, mask_of, ones
from qtypes._math.pauli_groups import are_independent
from qtypes._math.span import Span
from qtypes._support.budget import Budget
from qtypes._support.errors import TypeSyntaxError
from qtypes._support.source import NOWHERE
from qtypes._types import any_states
from qtypes._types.faults import TooHard
from qtypes._types.flows import paulis_of, signed_paulis
from qtypes._types.syntax import Arrow

_MOST_UNKNOWNS = 10_000

Corrections = dict[BitExpr, Pauli]  # what to apply where each condition is 1


class _Demand(NamedTuple):
    """What one input type asks of a correction."""

    flips: list[tuple[Pauli, BitExpr]]  # where the sign of each Pauli string must change
    value: Callable[[BitExpr], BitExpr]  # of a condition, over variables and random outcomes
    kept: Sequence[Pauli] = ()  # the input's stabilizers that have come through


def whole_type(trace: Trace, arrows: Sequence[Arrow], check: CheckJob, atol: float) -> WholeType:
    def holds_after(ops: Sequence[Op], assuming: BitExpr, budget: Budget) -> bool:
        mended = replace(trace, ops=[*trace.ops, *ops])
        jobs = (Job(a.precondition, a.postcondition, coherent=a.coherent) for a in arrows)
        return all(check(mended, replace(job, assuming=assuming), budget, atol) for job in jobs)

    return WholeType(arrows, holds_after)


def corrections(problem: Problem, goal: Goal, budget: Budget) -> Corrections:
    """For the goal's one claim. If that is an arrow's, they mend the other arrows too."""
    trace, (claim,) = problem.trace, goal.claims
    whole = None if claim in problem.obligations else problem.job.whole
    goals = [goal, *(_goals(trace, whole.arrows, budget, problem.atol) if whole else ())]
    demands = [_demand(each, budget) for each in goals]
    claimed = [pauli for demand in demands for pauli, _ in demand.flips]
    reach = reduce(or_, (pauli.support for pauli in claimed), mask_of(trace.outputs))
    # The code is what the most inputs share. It is kept wherever the claims leave that open.
    shared = Counter(p for demand in demands for p in demand.kept if not p.support & ~reach)
    kept = [pauli for pauli, _ in shared.most_common()]
    code = itertools.compress(kept, are_independent(claimed + kept)[len(claimed) :])
    demands.append(_Demand([(pauli, ZERO) for pauli in code], lambda condition: condition))
    known = {*trace.bit_inputs, *outcomes_in(goal.ops)} & {*range(len(trace.bit_names))}
    found = _by_condition(_solved(demands, known, budget))
    added = [
        (condition, Apply(gates.PAULI_GATES[letter], (wire,), NOWHERE))
        for condition, pauli in found.items()
        for wire, letter in pauli.letters()
    ]
    if added and whole:
        blocks = [If(condition, [op], [], NOWHERE) for condition, op in added]
        return found if whole.holds_after(blocks, problem.job.assuming, budget) else {}
    ops = [*goal.ops[:-1], *itertools.starmap(Guarded, added), claim]
    return found if added and not decide(replace(goal, ops=ops), budget) else {}


def _goals(trace: Trace, arrows: Sequence[Arrow], budget: Budget, atol: float) -> Iterator[Goal]:
    """Of those arrows that are about signs. An any-state ket is spanned by a few inputs."""
    for arrow in () if has_loops(trace) else arrows:
        before, after = arrow.precondition, arrow.postcondition
        jobs = [Job(before, after)]
        if before and (names := any_states.any_state_names(before, after, trace.parameters)):
            starts = any_states.spanning_inputs(before, names)
            jobs = [Job(start, any_states.tested(after, plus)) for start, plus in starts]
        for job in jobs:
            with contextlib.suppress(TooHard, TypeSyntaxError):
                problem = Problem(trace, job, budget, atol)
                yield problem.goal(problem.inputs.relaxed)


def _demand(goal: Goal, budget: Budget) -> _Demand:
    cases = final_cases(goal, budget)

    def has_sign(pauli: Pauli) -> bool:
        budget.tick()
        return all(case.tableau.sign(pauli.letters()) is not None for case in cases)

    flips = [
        (pauli, sign_in(cases, pauli) ^ value_in(cases, sign))
        for pauli, sign in paulis_of(goal.claims[-1].formula)
        if has_sign(pauli)
    ]
    given = signed_paulis(goal.precondition.eigens)
    kept = [pauli for pauli, sign in given if sign.is_constant and has_sign(pauli)]
    return _Demand(flips, partial(value_in, cases), kept)


def _solved(demands: Sequence[_Demand], known: set[int], budget: Budget) -> Corrections:
    """A Pauli string for each term. There is an equation for each sign and each of its terms."""
    rows = [(pauli, flip, at) for at, each in enumerate(demands) for pauli, flip in each.flips]
    rows_of = [
        mask_of(n for n, row in enumerate(rows) if row[2] == at) for at in range(len(demands))
    ]
    places: dict[object, int] = {}

    def equations(mask: int, value: BitExpr) -> int:
        terms = (*value.terms, *[None] * value.constant) if mask else ()
        return sum(mask << len(rows) * places.setdefault(term, len(places)) for term in terms)

    paulis = [pauli for pauli, _, _ in rows]
    singles = _singles(paulis, budget)
    wanted = sum(equations(1 << n, flip) for n, (_, flip, _) in enumerate(budget.paced(rows, 10)))
    wrong = (BitExpr(frozenset([term])) for _, flip, _ in rows for term in flip.terms)
    likely = sorted({term for term in wrong if support(term) <= known}, key=_reading_order)
    terms = [*dict.fromkeys([ONE, *likely, *map(bit, sorted(known))])]
    del terms[1 + _MOST_UNKNOWNS // (1 + len(singles)) :]
    span, unknowns = Span(len(terms) * len(singles)), list[tuple[BitExpr, Pauli]]()
    for term in terms:
        values = [demand.value(term) for demand in demands]
        for single, flipped in singles:
            column = sum(equations(flipped & own, value) for own, value in zip(rows_of, values))
            budget.tick(work=5 + column.bit_length() / 200)
            span.add(column << span.tag_width | 1 << len(unknowns))
            unknowns.append((term, single))
        if not (tag := span.reduce(wanted << span.tag_width)) >> span.tag_width:
            found: Corrections = defaultdict(lambda: IDENTITY)
            for chosen, single in map(unknowns.__getitem__, ones(tag)):
                found[chosen] = found[chosen].times(single)[0]
            return {term: _lightened(pauli, paulis, budget) for term, pauli in found.items()}
    return {}


def _reading_order(term: BitExpr) -> list[int]:
    return sorted(support(term))


def _singles(paulis: Sequence[Pauli], budget: Budget) -> list[tuple[Pauli, int]]:
    """Enough one-qubit Paulis to do what any can, each with the mask of those that it flips."""
    flipped: defaultdict[tuple[int, str], int] = defaultdict(int)
    for row, pauli in enumerate(paulis):
        budget.tick(work=pauli.support.bit_count())
        for wire, letter in pauli.letters():
            for other in "XZ".replace(letter, ""):
                flipped[wire, other] |= 1 << row
    span = Span()
    order = sorted(flipped, key=lambda key: (flipped[key].bit_count(), key[1], -key[0]))
    independent = (key for key in budget.paced(order, 5) if span.add(flipped[key]) is None)
    return [(Pauli.of(letter, [wire]), flipped[wire, letter]) for wire, letter in independent]


def _lightened(correction: Pauli, paulis: Sequence[Pauli], budget: Budget) -> Pauli:
    """Times those of the Pauli strings that shorten it and flip nothing."""
    for pauli in budget.paced(paulis):
        product = correction.times(pauli)[0]
        is_shorter = product.support.bit_count() < correction.support.bit_count()
        if is_shorter and all(map(pauli.commutes, paulis)):
            return _lightened(product, paulis, budget)
    return correction


def _by_condition(by_term: Corrections) -> Corrections:
    """Each X and each Z once, under the XOR of its terms."""
    conditions: defaultdict[Pauli, BitExpr] = defaultdict(lambda: ZERO)
    for term, (x, z) in by_term.items():
        for single in (*(Pauli(0, 1 << w) for w in ones(z)), *(Pauli(1 << w, 0) for w in ones(x))):
            conditions[single] ^= term
    found: Corrections = {}
    for single, condition in conditions.items():
        found[condition] = found.get(condition, IDENTITY).times(single)[0]
    return found
