"""Whether two programs are equal as channels."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

from qtypes._checker.verdict import Verdict
from qtypes._engine.equivalence import blocks, clifford, dense, loops, paths
from qtypes._engine.equivalence.pair import OUTSIDE, Difference, Pair, pair_of, ticking
from qtypes._engine.equivalence.report import Report
from qtypes._engine.equivalence.trimming import (
    without_common_beginning,
    without_common_end,
    without_unseen,
)
from qtypes._engine.flatten import has_loops
from qtypes._engine.job import ANY_STATE, inputs_of
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._ir.trace import Apply, Trace
from qtypes._support.budget import WORK_PER_SECOND, Budget, OutOfTime
from qtypes._types.resolve import TooHard, Variables
from qtypes._types.syntax import State

__all__ = ["equivalent_traces"]

_Method = Callable[[Pair, Budget], Difference | GaveUp | None]
_Reasons = dict[str, GaveUp]  # by method

_NARROW = 8  # wires, on which dense vectors are quick
_SMALL_BLOCK = 5
_STALLED = 0.9  # the share of unfinished runs that the next unrolling leaves unfinished
_MOST_CASES = 16
_FEW_BRANCHINGS = 6  # measurements and resets
_SECONDS_BEFORE_DENSE = 3.0
_SECONDS_FOR_A_PLAIN_INPUT = 3.0


def equivalent_traces(
    f: Trace, g: Trace, given: State | None, budget: Budget, atol: float
) -> Verdict:
    report = Report(f, g, given)
    report.require_same_inputs()
    try:
        if (mismatch := report.mismatch(budget)) is not None:
            return mismatch
        if has_loops(f) or has_loops(g):
            return _verdict_with_loops(f, g, given, report, budget, atol)
        pair = pair_of(f, g, given, budget, atol)
        return _verdict(pair, _settled(pair, budget), report, budget)
    except OutOfTime:
        return report.unknown({"": GaveUp(Reason.TIMED_OUT, budget.activity or "reading")}, "time")
    except TooHard as reason:
        return report.unknown({"": GaveUp(Reason.GIVEN_TOO_HARD, str(reason))})


def _verdict_with_loops(
    f: Trace, g: Trace, given: State | None, report: Report, budget: Budget, atol: float
) -> Verdict:
    if loops.are_identical(f, g, budget):
        inputs_of(f, given or ANY_STATE, Variables(len(f.bit_names), budget=budget))  # may raise
        return report.proved()
    verdict, before = report.unknown({"": GaveUp(Reason.TOO_LONG_TO_UNROLL)}, "loop"), math.inf
    try:
        for rounds, pair in loops.unrollings(f, g, given, budget, atol):
            try:
                found = _settled(pair, budget)
            except dense.Unfinished as cut:
                reason = GaveUp(Reason.MAY_NOT_END, rounds)
                latest, chance = report.unknown({"": reason}, "loop"), cut.chance
            else:
                latest = _verdict(pair, found, report, budget)
                # More rounds would let the refutation say what comes out.
                chance = found.cut_short if isinstance(found, Difference) else 0
            if verdict.status == "unknown" or latest.status == "refuted":
                verdict = latest
            if not 0 < chance <= _STALLED * before:
                break
            before = chance
    except (OutOfTime, TooHard):
        if verdict.status != "refuted":
            raise
    return verdict


def _verdict(
    pair: Pair, found: Difference | _Reasons | None, report: Report, budget: Budget
) -> Verdict:
    if isinstance(found, Difference):
        return report.refuted(pair.without_flags(), found, budget)
    if found is None:
        return report.proved(is_unrolled=bool(pair.flags))
    return report.unknown(found, "loop" if pair.flags else "")


def _settled(pair: Pair, budget: Budget) -> Difference | _Reasons | None:
    found = _decided(pair, budget)
    if not isinstance(found, dict):
        return found
    found = _decided_as_seen(pair, found, budget)
    if isinstance(found, dict) and not pair.is_exact:
        each = (_decided(case, budget) for case in islice(pair.each_case(budget), _MOST_CASES))
        return next((one for one in each if isinstance(one, Difference)), found)
    return found


def _decided(whole: Pair, budget: Budget) -> Difference | _Reasons | None:
    ending = without_common_end(whole, budget)
    core, common = without_common_beginning(ending, budget)
    if core.width > _NARROW and _has_angles(core):
        smaller = blocks.narrowed(core, budget, False) or blocks.narrowed(core, budget, True)
        core, common = (smaller[0], common + smaller[1]) if smaller else (core, common)
    found = _by_every_method(core, budget)
    if opaque := whole.first.opaque or whole.second.opaque:
        return found and {"": GaveUp(Reason.OPAQUE, opaque.gate.label, opaque.site)}
    if isinstance(found, Difference) and common:
        # That input is for the middle of the programs. One for their beginning is of more use.
        with suppress(OutOfTime), budget.share(_SECONDS_FOR_A_PLAIN_INPUT * WORK_PER_SECOND):
            again = _by_every_method(ending, budget)
            if isinstance(again, Difference):
                return _told_of(again, ending, whole)
        found = dataclasses.replace(found, before=common)
    if isinstance(found, dict) and len(core.first.ops) < len(whole.first.ops) and not whole.flags:
        # Trimming may have cut through a Toffoli that would otherwise be recognised.
        untrimmed = _believed(paths.compare(whole, budget), whole)
        return found if isinstance(untrimmed, GaveUp) else untrimmed
    return _told_of(found, core, whole) if isinstance(found, Difference) else found


def _as_seen(whole: Pair, budget: Budget) -> Pair | None:
    """This comes second, since it also drops the gates that make an ancilla clean."""
    seen = without_unseen(whole, budget)
    is_same = all(len(a.ops) == len(b.ops) for a, b in zip(seen.channels, whole.channels))
    return None if is_same else seen


def _densely(whole: Pair, budget: Budget) -> Difference | GaveUp | None:
    """Both ways at once, since path sums may leave no time for the second."""
    found = dense.compare(whole, budget)
    seen = _as_seen(whole, budget) if isinstance(found, GaveUp) else None
    return found if seen is None else dense.compare(seen, budget)


def _decided_as_seen(
    whole: Pair, reasons: _Reasons, budget: Budget
) -> Difference | _Reasons | None:
    if (seen := _as_seen(whole, budget)) is None:
        return reasons
    found = _decided(seen, budget)
    if isinstance(found, Difference):
        return _told_of(found, seen, whole)
    return found and reasons


def _has_angles(pair: Pair) -> bool:
    """Rotations and matrices, at which path sums stick, and nothing opaque."""
    gates = {op.gate for each in pair.channels for op in each if isinstance(op, Apply)}
    is_rotated = any(
        not gate.is_clifford and (gate.angles or gate.origin == "matrix")
        for gate in ticking(gates, pair.first.budget, 100)
    )
    return is_rotated and not any(each.opaque for each in pair.channels)


def _told_of(found: Difference, trimmed: Pair, whole: Pair) -> Difference:
    """An observable is of the trimmed programs' outputs, so it counts only if they are whole."""
    is_whole = trimmed.first.outputs == whole.first.outputs and (
        set(map(id, trimmed.first)) >= set(map(id, whole.first))
    )
    return found if is_whole else dataclasses.replace(found, observable=None)


def _by_every_method(pair: Pair, budget: Budget) -> Difference | _Reasons | None:
    if opaque := pair.first.opaque or pair.second.opaque:
        return {"": GaveUp(Reason.OPAQUE, opaque.gate.label)}
    reasons, spent = {}, set()
    for name, method, seconds in _methods(pair):
        if method in spent:
            continue
        results = []
        with budget.share(
            min(seconds * WORK_PER_SECOND, budget.work_left / 4) if seconds else math.inf
        ):
            results.append(method(pair, budget))
        if not results:
            continue
        found = results[0]
        found = (
            found if method in (dense.compare, dense.refute, _densely) else _believed(found, pair)
        )
        if not isinstance(found, GaveUp):
            return found
        reasons[name] = found
        spent.add(method)
    return reasons


def _believed(found: Difference | GaveUp | None, pair: Pair) -> Difference | GaveUp | None:
    if isinstance(found, Difference) and not pair.is_exact:
        return OUTSIDE
    return found


def _methods(pair: Pair) -> Iterator[tuple[str, _Method, float | None]]:
    """Each with the seconds that it gets, if it comes again later."""
    if pair.flags:  # the others would take a run that was cut short for a difference
        yield "dense vectors", dense.compare, None
        return
    yield "stabilizers", clifford.compare, None
    yield "matching gates", partial(blocks.compare, widest=_SMALL_BLOCK), None
    if pair.width > _NARROW:
        yield "path sums", paths.compare, _SECONDS_BEFORE_DENSE if dense.may_fit(pair) else None
        yield "dense vectors", dense.refute, None
        yield "matching gates", blocks.compare, _SECONDS_BEFORE_DENSE
    elif pair.has_exact_gates and max(each.branchings for each in pair.channels) > _FEW_BRANCHINGS:
        # Path sums see a difference in one run of very many, which is below a float's precision.
        yield "path sums", paths.compare, _SECONDS_BEFORE_DENSE
    yield "dense vectors", _densely, None
    yield "matching gates", blocks.compare, None
    yield "path sums", paths.compare, None
