"""The verdict on the detectors of a trace, in words."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from qtypes._checker.reasons import clause
from qtypes._checker.verdict import Counterexample, Verdict
from qtypes._checker.wording import quoted
from qtypes._engine.detectors import DetectorFindings, StoppedDetector, sweep_detectors
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._ir.structure import nodes_of, stored, unrolled_size
from qtypes._ir.trace import Apply, Detector, Measure, Trace, walk
from qtypes._math import bits
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.diagnostic import Diagnostic, plural, shorten
from qtypes._support.limits import OPERATIONS
from qtypes._support.source import Site

_OTHERS_NAMED = 5


def check_detectors(trace: Trace, budget: Budget) -> Verdict:
    """Whether each detector has the same value in every run from all |0>."""
    try:
        found = sweep_detectors(trace, budget)
    except OutOfTime:
        message = f"{trace.name} : the detectors are undecided: time ran out"
        return _unknown(message, trace.site, "give a longer `timeout`")
    if isinstance(found, GaveUp):
        return _undecided(trace, "the detectors are", found)
    return verdict_on(trace, found)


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
        (detector, gate, _), *others = stopped
        assert isinstance(gate, Apply)
        what = f"{detector.name} (also {_listed(others, found)})" if others else detector.name
        return _undecided(
            trace, f"{but}{what} is", GaveUp(Reason.DETECTOR_ON_GATE, gate.gate.label, gate.site)
        )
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
        ops = list(itertools.takewhile(self._is_before, self._trace.ops))
        measured = [op.bit for op in walk(ops) if isinstance(op, Measure)]
        prefix = dataclasses.replace(self._trace, ops=ops, returned=tuple(map(bits.bit, measured)))
        return dict(zip((self._trace.bit_names[bit] for bit in measured), run_once(prefix, seed=0)))

    def _is_before(self, op: object) -> bool:
        return not isinstance(op, Detector) or op.is_partial or op.name != self._name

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
    pieces = (op for op in stored(trace.ops) if isinstance(op, Detector) and op.is_partial)
    is_whole = not detector.is_observable or all(op.name != detector.name for op in pieces)
    what = parity if parity and detector.parity.terms and is_whole else detector.name
    output = f"{what} is 0 in half of the runs and 1 in the others"
    text = f"from all |0>, {output}"
    notes = [_explained(trace, first), f"counterexample: {text}"]
    if others:
        notes.append(f"also random: {_listed(others, found)}")
    if undecided := [each for each in found.stopped if not each.is_random]:
        notes.append(f"undecided: {_listed(undecided, found)}")
    advice = (
        "between the two, look for a missing or misplaced gate, "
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


def _explained(trace: Trace, clash: StoppedDetector) -> str:
    op, names = clash.obstacle, trace.qubit_names
    if op is None:
        return f"it anticommutes with the |0> that {names[clash.wire]} starts in, with no reset"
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
