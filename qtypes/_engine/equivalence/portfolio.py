"""Decides whether two programs are equal as channels.

The tables at the end are the portfolios: the ways to simplify a pair, and the methods that compare
what is left of a pair without loops, or of one whose loops are unrolled.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeAlias

from qtypes._engine import tuning
from qtypes._engine.equivalence import (
    blocks,
    clifford,
    dense,
    loops,
    middle,
    mismatch,
    opening,
    paths,
    products,
    rotations,
    unknown_angles,
)
from qtypes._engine.equivalence.pair import OUTSIDE, Difference, Finding, Pair, pair_of
from qtypes._engine.equivalence.trimming import (
    without_common_beginning,
    without_common_end,
    without_unobserved,
)
from qtypes._engine.flatten import has_loops
from qtypes._engine.goal import gates_in
from qtypes._engine.job import ANY_STATE, inputs_of
from qtypes._engine.reasons import GaveUp, Reason, Stuck
from qtypes._engine.scheduler import Method, schedule
from qtypes._engine.tuning import FIRST_TRY_ON_A_PAIR
from qtypes._ir.trace import Apply, Trace
from qtypes._support.budget import Budget, OutOfTime
from qtypes._types.resolve import TooHard, Variables
from qtypes._types.syntax import State

_PairPortfolio: TypeAlias = "Sequence[Method[Pair, Difference | None]]"


class PairAnswer(NamedTuple):
    found: Finding
    pair: Pair | None = None  # that a difference was found in
    is_unrolled: bool = False


def decide_pair(
    f: Trace, g: Trace, given: State | None, budget: Budget, atol: float, with_bound: bool = True
) -> PairAnswer:
    """The two take as many qubits and bits as each other, and give as many."""
    if not (has_loops(f) or has_loops(g)):
        pair = pair_of(f, g, given, budget, atol)
        found = _settled(pair, budget, outlasts=with_bound)
        if with_bound and isinstance(found, Difference) and found.distance < tuning.WORTH_BOUNDING:
            found = dataclasses.replace(found, upper_bound=_upper_bound(pair, found, budget))
        if with_bound and isinstance(found, Difference) and _is_beyond_dense(pair):
            found = mismatch.located(found, pair, budget)
        return PairAnswer(found, pair)
    if loops.are_identical(f, g, budget):
        inputs_of(f, given or ANY_STATE, Variables(len(f.bit_names), budget=budget))  # may raise
        return PairAnswer(None)
    return _by_unrolling(f, g, given, budget, atol)


def is_quickly_proved(f: Trace, g: Trace, given: State | None, budget: Budget, atol: float) -> bool:
    """For a pair that most likely differs. On a wide one, what rotations miss is slow to prove."""
    if has_loops(f) or has_loops(g):
        return decide_pair(f, g, given, budget, atol).found is None
    pair = pair_of(f, g, given, budget, atol)
    if _is_beyond_dense(pair) and _suits_rotations(pair):
        return schedule([_BY_ROTATIONS], pair, budget) is None
    return _settled(pair, budget) is None


def _by_unrolling(
    f: Trace, g: Trace, given: State | None, budget: Budget, atol: float
) -> PairAnswer:
    """Iterative deepening, for as long as more rounds let more runs finish."""
    best = PairAnswer(GaveUp(Reason.TOO_LONG_TO_UNROLL), is_unrolled=True)
    before = math.inf
    try:
        for rounds, pair in loops.unrollings(f, g, given, budget, atol):
            try:
                found = _settled(pair, budget)
                # More rounds would let a refutation say what comes out.
                unfinished = found.unfinished if isinstance(found, Difference) else 0
            except dense.Unfinished as runs:
                found, unfinished = GaveUp(Reason.MAY_NOT_END, rounds), runs.chance
            if isinstance(best.found, GaveUp) or isinstance(found, Difference):
                best = PairAnswer(found, pair.without_flags(), is_unrolled=True)
            if not 0 < unfinished <= tuning.UNROLLING_STALLS_ABOVE * before:
                break
            before = unfinished
    except (OutOfTime, TooHard):
        if not isinstance(best.found, Difference):
            raise
    return best


def _settled(pair: Pair, budget: Budget, outlasts: bool = False) -> Finding:
    """If it `outlasts` the budget, a small bound on the distance is still given."""
    first = schedule([_BY_ROTATIONS], pair, budget) if _suits_rotations(pair) else _NO_HELP
    if not isinstance(first, GaveUp):
        return first
    close = GaveUp(first.reason, first.subject) if first.reason is Reason.ONLY_CLOSE else None
    found: Finding
    try:
        if unknown_angles.are_in(pair):
            found = schedule(_UNKNOWN_ANGLES, pair, budget)
        elif close and (slight := _quickly_refuted(pair, budget, _SLIGHT_REFUTERS)):
            found = slight
        elif isinstance(found := schedule(_SIMPLIFICATIONS, pair, budget), Stuck):
            found = next(iter(found.by_method.values()))  # the reasons of the first
    except OutOfTime:
        if not (close and outlasts):
            raise
        return close
    return close if close and isinstance(found, GaveUp) else found


def _upper_bound(pair: Pair, found: Difference, budget: Budget) -> float | None:
    """An `atol` with which the two are proved, if a small one is found."""
    least = math.inf
    with suppress(OutOfTime, TooHard), budget.share(tuning.WORK_FOR_A_BOUND + budget.spent):
        least = rotations.bound(pair, budget) if _suits_rotations(pair) else least
        is_worth_trying = not _is_beyond_dense(pair) or (
            least >= 1 and found.distance < tuning.SLIGHT
        )
        for factor in tuning.BOUNDS_OVER_A_DISTANCE if is_worth_trying else ():
            if (
                not pair.atol
                < (atol := found.distance * factor)
                < min(least / 2, tuning.WORTH_BOUNDING)
            ):
                break
            lenient = dataclasses.replace(pair, atol=atol, has_exact_gates=False)
            if _settled(lenient, budget) is None:
                return atol
    return least if least < 1 else None


def _by_trimmed_rotations(pair: Pair, budget: Budget) -> GaveUp | None:
    """Gates that are opaque, or have many controls, may cancel or go unobserved."""
    return rotations.compare(_core(pair, budget), budget)


def _at_quarter_turns(pair: Pair, budget: Budget) -> Difference | GaveUp:
    """Those angles make Cliffords of most ansatzes, however deep."""

    def by_stabilizers(bound: Pair, budget: Budget) -> Finding:
        is_fit = bound.is_exact and not (bound.flags or bound.opaque or _suits_rotations(bound))
        return clifford.compare(bound, budget) if is_fit else _NO_HELP

    return unknown_angles.refute(by_stabilizers, pair, budget, in_quarters=True)


def _by_interpolation(pair: Pair, budget: Budget) -> Finding:
    return unknown_angles.interpolate(_settled, pair, _core(pair, budget), budget)


def _core(pair: Pair, budget: Budget) -> Pair:
    """If these two are equal, so are the whole programs."""
    observed = without_unobserved(pair, budget) or pair
    return without_common_beginning(without_common_end(observed, budget), budget)[0]


def _without_common_gates(whole: Pair, budget: Budget) -> Finding:
    ending = without_common_end(whole, budget)
    core, common = without_common_beginning(ending, budget)
    if _is_beyond_dense(core) and _has_angles(core, budget):
        if not whole.opaque and (difference := _quickly_refuted(ending, budget, _QUICK_REFUTERS)):
            return _lifted(difference, ending, whole)
        if not (whole.opaque or whole.flags) and schedule(_PAST_THE_OPENING, core, budget) is None:
            return None
        smaller = blocks.reduced(core, budget, False) or blocks.reduced(core, budget, True)
        core, common = (smaller[0], common + smaller[1]) if smaller else (core, common)
    found = _by_every_method(core, budget)
    if opaque := whole.opaque:  # an opaque gate that cancelled may hide a difference
        return found and GaveUp(Reason.OPAQUE, opaque.gate.label, opaque.site)
    if isinstance(found, Difference) and common:
        # That input is for the middle of the programs. One for their beginning is of more use.
        with suppress(OutOfTime), budget.share(tuning.WORK_FOR_AN_EARLIER_INPUT):
            again = _quickly_refuted(ending, budget, _QUICK_REFUTERS) or _by_every_method(
                ending, budget
            )
            if isinstance(again, Difference):
                return _lifted(again, ending, whole)
        found = dataclasses.replace(found, before=common)
    return _lifted(found, core, whole)


def _quickly_refuted(pair: Pair, budget: Budget, refuters: _PairPortfolio) -> Difference | None:
    """Stabilizers are quicker on Cliffords, and dense vectors on few wires."""
    if not (pair.is_exact and _is_beyond_dense(pair) and _suits_rotations(pair)):
        return None
    found = schedule(refuters, pair, budget)
    return found if isinstance(found, Difference) else None


def _without_unobserved_gates(whole: Pair, budget: Budget) -> Finding:
    if (observed := without_unobserved(whole, budget)) is None:
        return _NO_HELP
    return _lifted(_without_common_gates(observed, budget), observed, whole)


def _case_by_case(whole: Pair, budget: Budget) -> Finding:
    """This only refutes: programs that agree on each case may give the cases different phases."""
    cases = islice(whole.each_case(budget), tuning.MOST_CASES_OF_A_PAIR)
    findings = (_without_common_gates(case, budget) for case in cases)
    return next((found for found in findings if isinstance(found, Difference)), _NO_HELP)


def _lifted(found: Finding, trimmed: Pair, whole: Pair) -> Finding:
    """An observable is of the trimmed programs' outputs, so it counts only if they are whole."""
    if not isinstance(found, Difference):
        return found
    is_whole = trimmed.first.outputs == whole.first.outputs and (
        set(map(id, trimmed.first)) >= set(map(id, whole.first))
    )
    return found if is_whole else dataclasses.replace(found, observable=None)


def _by_every_method(pair: Pair, budget: Budget) -> Finding:
    if pair.opaque:
        return GaveUp(Reason.OPAQUE, pair.opaque.gate.label)

    def confirm(found: Difference | None) -> Finding:
        return found if found is None or pair.is_exact or found.is_within_given else OUTSIDE

    try:
        return schedule(_UNROLLED if pair.flags else _LOOP_FREE, pair, budget, confirm)
    except OutOfTime as error:
        error.args = (budget.activity,)  # so that the method is blamed, not the simplification
        raise


def _by_dense_vectors(whole: Pair, budget: Budget) -> Finding:
    """Also without the unobserved gates, since path sums may leave no time for that later."""
    found = dense.compare(whole, budget)
    observed = without_unobserved(whole, budget) if isinstance(found, GaveUp) else None
    return found if observed is None else dense.compare(observed, budget)


def _has_angles(pair: Pair, budget: Budget) -> bool:
    """Rotations and matrices, at which path sums stick, and nothing opaque."""
    gates = {op.gate for each in pair.channels for op in each if isinstance(op, Apply)}
    return not pair.opaque and any(
        not gate.is_clifford and (gate.angles or gate.origin == "matrix")
        for gate in budget.paced(gates, 20)
    )


def _suits_rotations(pair: Pair) -> bool:
    """Stabilizers are quicker on Cliffords, and a run that is still in a loop proves nothing."""
    return not pair.flags and not all(
        op.gate.is_clifford for c in pair.channels for op in gates_in(c)
    )


def _is_beyond_dense(pair: Pair) -> bool:
    """Whether dense vectors, if they fit at all, are slow enough for other methods to go first."""
    return pair.width > tuning.QUICK_ON_EVERY_INPUT


def _may_differ_rarely(pair: Pair) -> bool:
    """Path sums see a difference in one run of very many, which is below a float's precision."""
    branchings = max(each.branchings for each in pair.channels)
    return pair.has_exact_gates and branchings > tuning.FEW_BRANCHINGS


_NO_HELP = GaveUp(Reason.GATES_DO_NOT_CANCEL)  # from a later simplification, so never shown

_SIMPLIFICATIONS: _PairPortfolio = (
    Method("cancelling common gates", _without_common_gates),
    # Second, since it also drops the gates that make an ancilla clean.
    Method("dropping unobserved gates", _without_unobserved_gates),
    Method("splitting the given type", _case_by_case, lambda pair: not pair.is_exact),
)

_ROTATIONS = "Pauli rotations"
_BY_ROTATIONS: Method[Pair, Difference | None] = Method(_ROTATIONS, rotations.compare)
_UNKNOWN_ANGLES: _PairPortfolio = (
    Method("trying quarter turns", _at_quarter_turns, _is_beyond_dense, tuning.A_QUARTER),
    Method("trying angles", partial(unknown_angles.refute, _settled), share=tuning.HALF),
    Method(_ROTATIONS, _by_trimmed_rotations, lambda pair: not pair.flags),
    Method("interpolation", _by_interpolation),
)

_STABILIZERS = "stabilizers"
_MATCHING = "matching gates"
_PATH_SUMS = "path sums"
_DENSE = "dense vectors"
_PRODUCTS = "product inputs"

_PAST_THE_OPENING: _PairPortfolio = (Method(_PATH_SUMS, opening.compare, share=tuning.A_THIRD),)
_QUICK_REFUTERS: _PairPortfolio = (
    Method(_PRODUCTS, products.refute, share=tuning.FOR_PRODUCT_INPUTS),
    Method(_MATCHING, middle.refute, share=tuning.FOR_THE_MIDDLE),
)
# For circuits that are known to be close, where gates that roughly match are what differs.
_SLIGHT_REFUTERS: _PairPortfolio = (
    Method(_PRODUCTS, products.refute, share=tuning.FOR_PRODUCT_INPUTS),
    Method(_MATCHING, partial(middle.refute, tolerance=1e-7), share=tuning.FOR_THE_MIDDLE),
)
_BY_WIDER_BONDS = partial(products.refute, bond=64, wires=22)

_LOOP_FREE: _PairPortfolio = (
    Method(_STABILIZERS, clifford.compare),
    Method(_MATCHING, partial(blocks.compare, widest=tuning.SMALL_BLOCK)),
    Method(_PATH_SUMS, paths.compare, lambda pair: not dense.may_fit(pair), FIRST_TRY_ON_A_PAIR),
    Method(_PRODUCTS, _BY_WIDER_BONDS, lambda pair: not dense.may_fit(pair), tuning.A_QUARTER),
    Method(_PATH_SUMS, paths.compare, lambda pair: not dense.may_fit(pair)),
    Method(
        _PATH_SUMS,
        paths.compare,
        lambda pair: _is_beyond_dense(pair) or _may_differ_rarely(pair),
        FIRST_TRY_ON_A_PAIR,
    ),
    Method(_DENSE, dense.refute, _is_beyond_dense),
    Method(_MATCHING, blocks.compare, _is_beyond_dense, FIRST_TRY_ON_A_PAIR),
    Method(_DENSE, _by_dense_vectors),
    Method(_MATCHING, blocks.compare),
    Method(_PATH_SUMS, paths.compare),
)
# The other methods would take a run that is still in a loop for a difference.
_UNROLLED: _PairPortfolio = (Method(_DENSE, dense.compare),)
