"""The distance of a circuit or a code, in words."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from qtypes._checker.detectors import verdict_on
from qtypes._checker.fault import Fault, named_faults, site_of
from qtypes._checker.reasons import clause
from qtypes._checker.type.structure import Structure
from qtypes._checker.unknown import unread
from qtypes._checker.verdict import Verdict, diagnostics_of, verdict_of
from qtypes._engine.distance import DistanceBounds, bound_circuit, bound_model
from qtypes._engine.distance.model import code_model
from qtypes._ir.noise import with_fault_locations
from qtypes._ir.structure import stored
from qtypes._ir.trace import Detector, Trace
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.deadlines import lent
from qtypes._support.diagnostic import Diagnostic, plural
from qtypes._support.errors import UsageError

_FAULTS_SHOWN = 50


@dataclass(frozen=True, repr=False)
class Distance:
    """The fewest faults that make an observable wrong and leave every detector as usual."""

    __module__ = "qtypes"

    lower: float
    """Proved: no fewer faults can do it. An `int`, or `math.inf`."""
    upper: float
    """The number of `faults`, or `math.inf` if none were found."""
    faults: tuple[Fault, ...]
    """The fewest that were found to do it, in program order."""
    _verdict: Verdict = field(compare=False)
    _circuit: Trace | None = field(default=None, compare=False)

    @property
    def value(self) -> float | None:
        """The distance, if the bounds meet."""
        return self.lower if self.lower == self.upper else None

    def __repr__(self) -> str:
        return str(self._verdict)


def verdict_about(distance: Distance) -> Verdict:
    """On the bound that was asked for, or with none, on whether the distance is known."""
    return distance._verdict


def circuit_of(distance: Distance) -> Trace:
    if distance._circuit is None:
        raise UsageError("this distance has no circuit to draw", help="print its `.faults`")
    return distance._circuit


def unread_distance(error: OutOfTime) -> Distance:
    return Distance(0, math.inf, (), verdict_of(unread(error)))


def circuit_distance(trace: Trace, budget: Budget, at_least: int | None) -> Distance:
    if not any(isinstance(op, Detector) and op.is_observable for op in stored(trace.ops)):
        raise UsageError(
            f"`{trace.name}` has no observable, so it has no distance",
            trace.site,
            help="say which parity must come out right, with `observable(bit)` in Python "
            "or `OBSERVABLE_INCLUDE` in a Stim circuit",
        )
    bounds, located = DistanceBounds(at_least), trace
    with contextlib.suppress(OutOfTime), lent(budget):
        located = with_fault_locations(trace)
        found = bound_circuit(located, bounds, budget)
        if bounds.why_open:
            from qtypes._engine.distance.by_runs import bound_by_runs

            found = bound_by_runs(located, bounds, bounds.why_open, budget)
        if found:
            random = diagnostics_of(verdict_on(trace, found))[0]
            message = f"{random.message} without faults, so there is no distance"
            raise UsageError(replace(random, severity="error", message=message))
    return replace(_worded(located, bounds, "make an observable wrong unseen"), _circuit=trace)


def code_distance(code: Structure, budget: Budget, at_least: int | None) -> Distance:
    if (stabilizers := code.stabilizers()) is None:
        raise UsageError(
            "only a code of Pauli strings has a distance",
            help='join its stabilizers with `&`, as in "XXXX & ZZZZ"',
        )
    bounds = DistanceBounds(at_least)
    with contextlib.suppress(OutOfTime):
        bound_model(code_model(stabilizers, len(code.names), budget), bounds, budget)
    names = [f"qubit {name}" if name.isdigit() else name for name in code.names]
    return _worded(Trace("the code", (), names, (), ()), bounds, "make a logical operator")


def _worded(trace: Trace, bounds: DistanceBounds, harm: str) -> Distance:
    lower, upper, wanted = bounds.lower, bounds.upper, bounds.enough
    faults = named_faults(trace, bounds.faults, lambda bit: trace.bit_names[bit] or "the result")
    if lower == upper:
        known = "infinite" if lower == math.inf else str(lower)
    elif faults:
        known = f"from {lower} to {upper}"
    else:
        known = f"at least {lower}" if lower else "undecided"
    message, notes = f"{trace.name} : the distance is {known}", _listed(faults, harm)
    if lower == math.inf:
        notes = [f"no faults can {harm}"]
    said = Diagnostic("proved", message, trace.site, notes=tuple(notes), kind="distance")
    if wanted is not None and upper < wanted:
        # A fault at a gate that does the work of several is what a schedule can avoid.
        widest = max(zip(bounds.faults, faults), key=lambda pair: len(pair[0].noise.qubits))[1]
        label = "this fault is enough" if upper == 1 else f"one of the {upper} faults is here"
        message, site = f"{message}, less than {wanted}", site_of(widest)
        label = label if site.line else ""
        said = replace(said, severity="refuted", message=message, site=site, label=label)
    elif lower < (upper if wanted is None else wanted):
        why = bounds.why_open
        label, help = (clause(why), "") if why else ("time ran out", "give a longer `timeout`")
        site = (why and why.site) or replace(trace.site, line=0)
        said = replace(said, severity="unknown", site=site, label=label, help=help)
    warnings = [each for each in trace.warnings if not each.message.startswith("noise is left out")]
    return Distance(lower, upper, faults, verdict_of(said, None, *warnings))


def _listed(faults: Sequence[Fault], harm: str) -> list[str]:
    lines = [f"  {fault}" for fault in faults[:_FAULTS_SHOWN]]
    if len(faults) > len(lines):
        lines.append(f"  ... and {len(faults) - len(lines):,} more")
    return [f"{plural(len(faults), 'fault')} can {harm}:", *lines] if faults else []
