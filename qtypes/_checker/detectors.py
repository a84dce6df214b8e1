"""The verdict on the detectors of a trace, in words."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from functools import cached_property

from qtypes._checker.reasons import clause
from qtypes._checker.verdict import Counterexample, Verdict
from qtypes._checker.wording import quoted
from qtypes._engine.detectors import RandomDetector, sweep_detectors
from qtypes._engine.reasons import GaveUp
from qtypes._ir.trace import Measure, Trace, walk
from qtypes._math import bits
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.diagnostic import Diagnostic, plural, shorten
from qtypes._support.source import Site

_OTHERS_NAMED = 5


def check_detectors(trace: Trace, budget: Budget) -> Verdict:
    """Whether each detector has the same value in every run from all |0>."""
    try:
        found = sweep_detectors(trace, budget)
    except OutOfTime:
        return _unknown(trace, "time ran out", trace.site, "give a longer `timeout`")
    if isinstance(found, GaveUp):
        advice = "state the value as a fact, such as `[rec[0] ^ rec[1] == 0]`, and check that"
        return _unknown(trace, clause(found), found.site or trace.site, advice)
    if isinstance(found, list):
        return _refuted(trace, found)
    counts = (found.detectors, "detector"), (found.observables, "observable")
    what = " and ".join(plural(count, kind) for count, kind in counts if count) or "no detectors"
    message = f"{trace.name} : {what}, each with a fixed parity"
    return Verdict("proved", [Diagnostic("proved", message, trace.site, kind="detector")])


class _OutcomesBefore(Mapping[str, int]):
    """The outcomes of one run up to a detector. The run is made only if they are asked for."""

    def __init__(self, trace: Trace, position: int) -> None:
        self._trace = trace
        self._position = position

    @cached_property
    def _values(self) -> dict[str, int]:
        from qtypes._backend import run_once

        ops = self._trace.ops[: self._position]
        measured = [op.bit for op in walk(ops) if isinstance(op, Measure)]
        prefix = dataclasses.replace(self._trace, ops=ops, returned=tuple(map(bits.bit, measured)))
        return dict(zip((self._trace.bit_names[bit] for bit in measured), run_once(prefix, seed=0)))

    def __getitem__(self, name: str) -> int:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


def _refuted(trace: Trace, clashes: list[RandomDetector]) -> Verdict:
    first, *others = clashes
    detector = first.detector
    parity = bits.show(detector.parity, trace.bit_names.__getitem__, max_length=80)
    what = parity if parity and detector.parity.terms else detector.name
    output = f"{what} is 0 in half of the runs and 1 in the others"
    text = f"from all |0>, {output}"
    notes = [_explained(trace, first), f"counterexample: {text}"]
    if others:
        names = ", ".join(each.detector.name.split()[-1] for each in others[:_OTHERS_NAMED])
        more = len(others) - _OTHERS_NAMED
        notes.append(f"also random: {names}" + (f" and {more:,} more" if more > 0 else ""))
    diagnostic = Diagnostic(
        "refuted",
        f"{trace.name} : {detector.name} is random",
        detector.site,
        "this parity is not fixed",
        tuple(notes),
        "between the two, look for a missing or misplaced gate, "
        "or an outcome left out of the parity",
        kind="detector",
    )
    outcomes = _OutcomesBefore(trace, first.position)
    example = Counterexample("all |0>", outcomes, output, init="Z[...]", _text=text)
    return Verdict("refuted", [diagnostic], example)


def _explained(trace: Trace, clash: RandomDetector) -> str:
    op, names = clash.obstacle, trace.qubit_names
    if op is None:
        return f"it anticommutes with the |0> that {names[clash.wire]} starts in, with no reset"
    if isinstance(op, Measure):
        qubits = shorten(", ".join(names[wire] for wire in op.qubits), 60)
        what = f"{shorten(op.letters, 30)} measurement of {qubits}"
    else:
        what = f"reset of {names[clash.wire]}"
    return f"it anticommutes with the {what}, {quoted(op.site, clash.detector.site, 40)}"


def _unknown(trace: Trace, reason: str, site: Site, advice: str) -> Verdict:
    message = f"{trace.name} : the detectors are undecided: {reason}"
    return Verdict("unknown", [Diagnostic("unknown", message, site, help=advice, kind="detector")])
