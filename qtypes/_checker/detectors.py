"""The verdict on the detectors of a trace, in words."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial

from qtypes._checker.forms import CheckJob
from qtypes._checker.reasons import clause
from qtypes._checker.refuted import chance_text
from qtypes._checker.verdict import Counterexample, Verdict
from qtypes._checker.wording import BitNames, quoted
from qtypes._engine.detectors import Bias, DetectorFindings, StoppedDetector, sweep_detectors
from qtypes._engine.job import Job
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._ir.structure import nodes_of, stored, unrolled_size
from qtypes._ir.trace import Detector, Measure, Trace, walk
from qtypes._math import bits
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.diagnostic import Diagnostic, plural, shorten
from qtypes._support.limits import OPERATIONS
from qtypes._support.source import Site
from qtypes._types.parser import parse_state

_OTHERS_NAMED = 5


def check_detectors(
    trace: Trace, budget: Budget, atol: float = 1e-8, check_job: CheckJob | None = None
) -> Verdict:
    """Whether each detector has the same value in every run from all |0>.

    What the sweep leaves open goes to a tally of all runs, and then to the provers of facts.
    """
    try:
        found = sweep_detectors(trace, budget)
    except OutOfTime:
        message = f"{trace.name} : the detectors are undecided: time ran out"
        return _unknown(message, trace.site, "give a longer `timeout`")
    if isinstance(found, DetectorFindings) and all(each.is_random for each in found.stopped):
        return verdict_on(trace, found)
    from qtypes._engine.near_clifford import tally_detectors

    with budget.share(budget.work_left / 2):
        tally = tally_detectors(trace, budget)
    if isinstance(found, GaveUp) and tally.why_open == GaveUp(Reason.DETECTOR_TOO_FAR):
        return _undecided(trace, "the detectors are", found)
    found = tally.findings(trace, found, atol)
    if check_job and not any(each.is_random for each in found.stopped):
        is_fixed = partial(
            _is_fixed, trace, tally.chances, lambda part, job: check_job(part, job, budget, atol)
        )
        found = found._replace(stopped=list(itertools.dropwhile(is_fixed, found.stopped)))
    return verdict_on(trace, found)


def _is_fixed(
    trace: Trace,
    seen: Mapping[str, Iterable[int]],
    check_job: Callable[[Trace, Job], Verdict],
    stopped: StoppedDetector,
) -> bool:
    """As a fact, which loops and unknown angles don't put out of reach."""
    detector = stopped.detector
    if not _is_whole(trace, detector) or stopped.obstacle == GaveUp(Reason.DETECTOR_TOO_FAR):
        return False
    part = dataclasses.replace(_before(trace, detector.name), returned=detector.parity)
    facts = (
        parse_state(f"[out == {value}]", trace.site) for value in seen.get(detector.name, (0, 1))
    )
    return any(check_job(part, Job(None, fact)) for fact in facts)


def _before(trace: Trace, name: str) -> Trace:
    """The program up to a detector, giving nothing."""

    def is_before(op: object) -> bool:
        return not isinstance(op, Detector) or op.is_partial or op.name != name

    ops = list(itertools.takewhile(is_before, trace.ops))
    return dataclasses.replace(trace, ops=ops, outputs=(), results={}, returned=())


def _is_whole(trace: Trace, detector: Detector) -> bool:
    """Whether its parity is all there is to it."""
    pieces = (op for op in stored(trace.ops) if isinstance(op, Detector) and op.is_partial)
    has_pieces = detector.is_observable and any(op.name == detector.name for op in pieces)
    return not (has_pieces or detector.pauli.support)


def verdict_on(trace: Trace, found: DetectorFindings) -> Verdict:
    """Detectors and observables are told apart: some observables are meant to be random."""
    stopped = sorted(found.stopped, key=lambda each: each.detector.is_observable)
    but = ""
    if (
        found.detectors
        and stopped
        and stopped[0].detector.is_observable
        and not found.is_unfinished
    ):
        but = f"{plural(found.detectors, 'detector')} proved, but "
    if random := [each for each in stopped if each.is_random]:
        return _refuted(trace, found, random, but)
    if stopped:
        (detector, why, _), *others = stopped
        assert isinstance(why, GaveUp)
        what = f"{detector.name} (also {_listed(others, found)})" if others else detector.name
        return _undecided(trace, f"{but}{what} is", why)
    counts = (found.detectors, "detector"), (found.observables, "observable")
    what = " and ".join(plural(count, kind) for count, kind in counts if count) or "no detectors"
    message = f"{trace.name} : {what}, each with a fixed parity"
    return Verdict("proved", [Diagnostic("proved", message, trace.site, kind="detector")])


class _OutcomesBefore(Mapping[str, int]):
    """The outcomes of one run up to a detector. The run is made only if they are asked for."""

    def __init__(self, trace: Trace, name: str) -> None:
        self._trace = trace
        self._name = name

    @cached_property
    def _values(self) -> dict[str, int]:
        from qtypes._backend import run_once

        if unrolled_size(nodes_of(self._trace.ops)) > OPERATIONS.value:
            return {}
        prefix = _before(self._trace, self._name)
        measured = [op.bit for op in walk(prefix.ops) if isinstance(op, Measure)]
        prefix = dataclasses.replace(prefix, returned=tuple(map(bits.bit, measured)))
        return dict(zip(map(BitNames(self._trace, {}), measured), run_once(prefix, seed=0)))

    def __getitem__(self, name: str) -> int:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


def _listed(stopped: Sequence[StoppedDetector], found: DetectorFindings) -> str:
    names = ", ".join(each.detector.name.split()[-1] for each in stopped[:_OTHERS_NAMED])
    more = len(stopped) - _OTHERS_NAMED
    if found.is_abridged and not stopped[0].detector.is_observable:
        return f"{names}, among others"
    return names + (f" and {more:,} more" if more > 0 else "")


def _refuted(
    trace: Trace, found: DetectorFindings, random: list[StoppedDetector], but: str
) -> Verdict:
    first, *others = random
    detector = first.detector
    parity = bits.show(detector.parity, trace.bit_names.__getitem__, max_length=80)
    is_named = all(trace.bit_names[bit] for bit in bits.support(detector.parity))
    what = parity if parity and is_named and _is_whole(trace, detector) else detector.name
    bias = first.obstacle if isinstance(first.obstacle, Bias) else None
    output = f"{what} is {_spread(bias.chances if bias else (0.5, 0.5))}"
    text = f"from all |0>, {output}"
    notes = [*([] if bias else [_explained(trace, first)]), f"counterexample: {text}"]
    if others:
        notes.append(f"also random: {_listed(others, found)}")
    if undecided := [each for each in found.stopped if not each.is_random]:
        notes.append(f"undecided: {_listed(undecided, found)}")
    advice = (
        f"{'' if bias else 'between the two, '}look for a missing or misplaced gate, "
        "or an outcome left out of the parity"
    )
    diagnostic = Diagnostic(
        "refuted",
        f"{trace.name} : {but}{detector.name} is random",
        detector.site,
        "this parity is not fixed",
        tuple(notes),
        f"unless it is meant to be random, as in distillation: {advice}" if but else advice,
        kind="detector",
    )
    outcomes = _OutcomesBefore(trace, detector.name)
    example = Counterexample("all |0>", outcomes, output, init="Z[...]", _text=text)
    return Verdict("refuted", [diagnostic], example)


def _spread(chances: tuple[float, float] | None) -> str:
    if chances is None:
        return "0 in some runs and 1 in others"
    if math.isclose(*chances):
        return "0 in half of the runs and 1 in the others"
    rare = chances.index(min(chances))
    return f"{rare} with chance {chance_text(chances[rare], 0.5)}, and otherwise {1 - rare}"


def _explained(trace: Trace, clash: StoppedDetector) -> str:
    op, names = clash.obstacle, trace.qubit_names
    if op is None:
        return f"it anticommutes with the |0> that {names[clash.wire]} starts in, with no reset"
    assert not isinstance(op, (Bias, GaveUp))
    if isinstance(op, Measure):
        qubits = shorten(", ".join(names[wire] for wire in op.qubits), 60)
        what = f"{shorten(op.letters, 30)} measurement of {qubits}"
    else:
        what = f"reset of {names[clash.wire]}"
    return f"it anticommutes with the {what}, {quoted(op.site, clash.detector.site, 40)}"


def _undecided(trace: Trace, subject: str, why: GaveUp) -> Verdict:
    advice = "state the value as a fact, such as `[rec[0] ^ rec[1] == 0]`, and check that"
    message = f"{trace.name} : {subject} undecided: {clause(why)}"
    return _unknown(message, why.site or trace.site, advice)


def _unknown(message: str, site: Site, advice: str) -> Verdict:
    return Verdict("unknown", [Diagnostic("unknown", message, site, help=advice, kind="detector")])
