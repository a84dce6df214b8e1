"""`check(f, faults=k)`: the claims hold in every run with at most k faults.

Faults strike the program's types and its own `ensure`s. What its callees declare, and that its
ancillas are clean, is checked without faults, since nearly any fault would break it.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

from qtypes._checker import vacuity
from qtypes._checker.check import check_trace, job_checker, jobs_of, reduced
from qtypes._checker.controlled import separated
from qtypes._checker.distance import circuit_distance, verdict_about
from qtypes._checker.fault import named_faults
from qtypes._checker.forms.any_states import for_obligations
from qtypes._checker.forms.chances import NEVER_HOLDS
from qtypes._checker.unknown import out_of_time, unknown, unread
from qtypes._checker.verdict import (
    PROVED,
    Counterexample,
    Verdict,
    combined,
    diagnostics_of,
    verdict_of,
    warnings_of,
)
from qtypes._checker.wording import BitNames, proved
from qtypes._engine.faults.distinct import distinct_sets
from qtypes._engine.faults.frames import FaultChoice
from qtypes._engine.faults.paths import suspect_set
from qtypes._engine.flatten import contains, has_loops
from qtypes._engine.job import Job, Problem, declared_arrows
from qtypes._engine.loops.claims import ops_of
from qtypes._engine.loops.paths import LoopNest
from qtypes._engine.loops.unrolling import Unrolled
from qtypes._engine.reasons import OutOfReach
from qtypes._engine.tuning import HALF
from qtypes._ir.injection import COIN, FaultMark, injected, marked
from qtypes._ir.noise import PlacedFault, with_fault_locations
from qtypes._ir.structure import Node, Noise, stored
from qtypes._ir.trace import Apply, Detector, Ensure, Op, Trace, rewritten, walk
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.deadlines import lent
from qtypes._support.diagnostic import Diagnostic, plural
from qtypes._support.errors import TypeSyntaxError, UsageError, diagnostic_of
from qtypes._types.faults import TooHard
from qtypes._types.syntax import TypeTree

_SMALLER = "allow fewer faults, or check a smaller part of the program"


def check_with_faults(
    trace: Trace, type: TypeTree | None, most: int, budget: Budget, atol: float
) -> Verdict:
    verdicts = []
    try:
        for verdict in _verdicts(trace, type, most, budget, atol):
            verdicts.append(verdict)
            if verdict.status == "refuted" or (not verdict and budget.is_spent):
                break
    except OutOfTime as error:
        verdicts.append(verdict_of(unread(error)))
    found = combined(verdicts)
    # A premise such as `[flag == 1]` may well need a fault.
    warnings = [each for each in warnings_of(found) if each.kind != vacuity.KIND]
    warnings = [each for each in warnings if not each.message.startswith("noise is left out")]
    return Verdict(found.status, diagnostics_of(found), found.counterexample, warnings)


def _verdicts(
    trace: Trace, type: TypeTree | None, most: int, budget: Budget, atol: float
) -> Iterator[Verdict]:
    with lent(budget):
        located = with_fault_locations(trace)
    arrows = declared_arrows(trace) if type is None else type.arrows
    nodes = list(stored(trace.ops)) if type is None else []
    has_claims = bool(arrows) or any(map(_is_own_ensure, nodes))
    is_circuit = not trace.site.line or any(isinstance(op, (Detector, Noise)) for op in nodes)
    if any(isinstance(op, Detector) and op.is_observable for op in nodes):
        yield _observables(trace, most, budget)
    elif is_circuit and not has_claims:
        message = f"`{trace.name}` has no type and no observable, so faults have nothing to break"
        raise UsageError(
            message, trace.site, help="give a type, or declare an observable", kind="no claim"
        )
    faultless = check_trace(trace, type, budget, atol)
    if not has_claims and faultless:
        note = "it has no type or `ensure` of its own, so this is proved without faults"
        proofs = [replace(each, notes=(*each.notes, note)) for each in diagnostics_of(faultless)]
        faultless = Verdict("proved", () if is_circuit else proofs, warnings=warnings_of(faultless))
    if not has_claims or not faultless:
        yield faultless
        return
    with lent(budget):
        program = marked(located)
    keeps_ensures = type is None or has_loops(program)  # in a loop they help to find invariants

    def kept(op: Op) -> Sequence[Op]:
        is_kept = not isinstance(op, (Ensure, Detector)) or (keeps_ensures and _is_own_ensure(op))
        return [op] if is_kept else []

    program, probes = separated(replace(program, ops=rewritten(program.ops, kept)))
    obliged = [each for each in (program, *probes) if type is None and contains(each, Ensure)]
    jobs = [(program, job) for job in jobs_of(program, arrows, program in obliged, None)]
    for probe in (each for each in obliged if each is not program):
        own = (job for job in jobs_of(probe, arrows, True, None) if job.with_obligations)
        jobs += [(probe, for_obligations(probe, job)) for job in own]
    for each, job in jobs:
        if job.postcondition is not None or job.with_obligations:
            yield _FaultSearch(each, job, budget, atol).verdict(most)
    proof = proved(trace, arrows, obliged)
    proof = replace(proof, message=f"{proof.message}, with up to {plural(most, 'fault')}")
    others = (op for op in nodes if isinstance(op, Ensure) and not _is_own_ensure(op))
    if type is None and (trace.callees or any(others)):
        note = "its callees' types and its other obligations are proved without faults"
        proof = replace(proof, notes=(*proof.notes, note))
    yield Verdict("proved", [proof], warnings=warnings_of(faultless))


def _is_own_ensure(op: Node) -> bool:
    return isinstance(op, Ensure) and op.kind == "ensure" and not op.callee


def _observables(trace: Trace, most: int, budget: Budget) -> Verdict:
    """That so few faults make no observable wrong, unless a detector shows it."""
    distance = circuit_distance(trace, budget, most + 1)
    verdict = verdict_about(distance)
    if verdict.status != "refuted":
        return verdict
    output = "a wrong observable, with every detector at its usual value"
    found = Counterexample("|0...0>", {}, output, faults=distance.faults)
    return Verdict("refuted", diagnostics_of(verdict), found, warnings_of(verdict))


class _FaultSearch:
    """One job of a `marked` trace. Only the ordinary checker refutes, with the faults put in."""

    def __init__(self, trace: Trace, job: Job, budget: Budget, atol: float) -> None:
        self.trace, self.job, self.budget, self.atol = trace, job, budget, atol
        self.locations = [op for op in walk(trace.ops) if isinstance(op, FaultMark)]

    def verdict(self, most: int) -> Verdict:
        if not any(at.is_looped for at in self.locations):
            most = min(most, len(self.locations))
        left_open, size = PROVED, 1
        try:
            has_frames = self._suits_frames()
            for size in range(1, most + 1):
                for verdict in self._verdicts(size, has_frames):
                    if verdict.status == "refuted":
                        return verdict
                    left_open = left_open and verdict
            return left_open
        except OutOfTime:
            stopped = out_of_time(self.trace, self.job, self.budget)
        except TooHard as reason:
            stopped = unknown(self.trace, self.job, str(reason), _SMALLER)
        (first,) = diagnostics_of(stopped)
        notes = (f"it holds with up to {plural(size - 1, 'fault')}",) if left_open else ()
        return Verdict("unknown", [_with(first, size, notes=notes)])

    def _suits_frames(self) -> bool:
        gates = (op.gate for op in walk(self.trace.ops) if type(op) is Apply)
        if not all(gate.is_clifford for gate in gates):
            return False
        job = replace(self.job, keeps_every_op=True)  # so that only its form can get it reduced
        return reduced(injected(self.trace, ()), job, self.budget, self.atol) is None

    def _verdicts(self, size: int, has_frames: bool) -> Iterator[Verdict]:
        if has_frames:
            with contextlib.suppress(TooHard, OutOfReach), self.budget.share(HALF.of(self.budget)):
                if (suspect := self._suspect(size)) is None and not has_loops(self.trace):
                    return
                if suspect is not None and (verdict := self._check(suspect)).status == "refuted":
                    yield verdict
        self.budget.tick("trying each set of faults")
        yield from map(self._check, distinct_sets(self.trace, size, self.budget))

    def _suspect(self, size: int) -> Sequence[FaultChoice] | None:
        """Among the runs in which no loop has a second round."""
        with lent(self.budget):
            if has_loops(self.trace):
                nest = LoopNest(self.trace)
                once = Unrolled(
                    nest, self.job, dict.fromkeys(nest.loops, 1), self.budget, self.atol
                )
                problem = once.claims.problem
                problem.ops = ops_of(once.path, once.claims.of_job)
            else:
                problem = Problem(self.trace, self.job, self.budget, self.atol)
            for start in problem.inputs.cases:
                if (found := suspect_set(problem.goal(start), size, self.budget)) is not None:
                    return found
        return None

    def _check(self, choices: Sequence[FaultChoice]) -> Verdict:
        self.budget.tick()
        placed = (PlacedFault.of(at.number, at.noise, mask) for at, mask in choices)
        faults = sorted(placed, key=lambda each: each.location)
        trace = injected(self.trace, faults)
        job = replace(self.job, coins=sum(at.is_looped for at, _ in choices))
        try:
            verdict = job_checker(trace)(trace, job, self.budget, self.atol)
        except TypeSyntaxError as error:
            if diagnostic_of(error).message != NEVER_HOLDS:
                raise
            return PROVED
        return PROVED if verdict else self._explained(verdict, faults)

    def _explained(self, verdict: Verdict, placed: list[PlacedFault]) -> Verdict:
        found, (first, *others) = verdict.counterexample, diagnostics_of(verdict)
        outcomes, rounds = dict(found.outcomes if found else {}), [""] * len(placed)
        tosses = {name: outcomes.pop(name) for name in list(outcomes) if name.startswith(COIN)}
        for name in filter(tosses.__getitem__, tosses):
            index, round = _toss(name)
            visits = (_toss(each) for each in takewhile(name.__ne__, tosses))
            before = {r for i, r in visits if placed[i].location == placed[index].location}
            placed[index] = placed[index]._replace(visit=len(before - {round}))
            rounds[index] = f", in round {round}"
        faults = named_faults(self.trace, placed, BitNames(self.trace, {}))
        notes = [f"fault: {f}{self._which(p)}{r}" for f, p, r in zip(faults, placed, rounds)]
        # A correction would mend only the runs with these faults.
        help = "" if first.help.startswith("apply") else first.help
        first = _with(first, len(faults), notes=(*notes, *first.notes), help=help)
        found = found and replace(found, outcomes=outcomes, faults=faults)
        return Verdict(verdict.status, [first, *others], found)

    def _which(self, fault: PlacedFault) -> str:
        """Tells apart the locations that one line makes."""
        alike = [at.number for at in self.locations if str(at.site) == str(fault.noise.site)]
        which = f" (that line's location {alike.index(fault.location) + 1} of {len(alike)})"
        return which if alike[1:] else ""


def _toss(name: str) -> tuple[int, str]:
    """Which fault's coin an outcome is, and in which round."""
    number, _, round = name.removeprefix(COIN).partition("@")
    return int(number) - 1, round


def _with(diagnostic: Diagnostic, count: int, **changes: Any) -> Diagnostic:
    message = f"{diagnostic.message}, with {plural(count, 'fault')}"
    return replace(diagnostic, message=message, **changes)
