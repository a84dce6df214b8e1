"""A system with choices as one channel, if no scheduler can change what it does.

It is not enough that each fixed choice gives the same channel, since a scheduler sees outcomes. So
where two runs part, they must agree with the outcomes so far among their results.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from qtypes._checker.equivalence import equivalent_traces
from qtypes._checker.matching import as_they_stand
from qtypes._checker.verdict import Verdict, diagnostics_of, verdict_of
from qtypes._ir.trace import Measure, Trace, While, walk
from qtypes._math.bits import bit
from qtypes._support import limits
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.errors import UsageError
from qtypes._types.syntax import State
from qtypes.protocols._automaton import Automata
from qtypes.protocols._network import SystemRun
from qtypes.protocols._story import Story
from qtypes.protocols._symbolic import TooManyRuns, list_runs, shared_ops, trace_of_run

_ROUNDING = 1e-11  # and not `atol`, since the differences of many choices could add up
_ANY_SYSTEM = "use check(), run(), draw() or explore(), which take any system"


def not_one_circuit(header: Trace) -> UsageError:
    return UsageError(
        f"`{header.name}` is not one circuit: what happens depends on choices, on the schedule or "
        "on outcomes, or it does not end",
        header.site,
        help=_ANY_SYSTEM,
    )


def one_channel(
    automata: Automata, given: State | None, match: str | None, outputs: str | Sequence[str] | None
) -> Trace | Verdict:
    """A run that stands for all, as far as `given` and `outputs` show; or else "unknown"."""
    runs: list[SystemRun] = []
    header = automata.header
    try:
        list_runs(automata, runs, limits.PATHS.value, has_chances=True)
    except TooManyRuns:
        raise not_one_circuit(header) from None
    if any(run.world.assumed for run in runs):
        raise not_one_circuit(header)
    for failure in (run.failure for run in runs if run.failure):
        raise failure
    automata.verify()
    if not all(run.result for run in runs):
        raise not_one_circuit(header)
    doubt = None
    # They are listed depth first, so neighbours meet at every point where there is a choice.
    for pair in pairwise(runs):
        before = list(walk(shared_ops(pair[0].world, pair[1].world)))
        seen = tuple(bit(op.bit) for op in before if isinstance(op, Measure))
        matching = as_they_stand(*(trace_of_run(automata, run) for run in pair))
        names = {tuple(name for name, _ in (*s.outputs, *s.bits)) for s in matching.sides}
        if len(names) > 1 and (match == "name" or outputs not in (None, "bits")):
            raise _not_one_channel(automata, pair, "its choices change the names of its results")
        with suppress(UsageError):  # the comparison with the other program reports it
            matching = matching.observing(outputs)
        one, other = (replace(s.trace, returned=(s.trace.returned, seen)) for s in matching.sides)
        verdict = equivalent_traces(one, other, given, automata.budget, _ROUNDING, "position")
        if verdict.status == "refuted":
            chooser = "a scheduler that sees the outcomes so far" if seen else "a choice"
            raise _not_one_channel(automata, pair, f"{chooser} can change what it does")
        if not doubt and (not verdict or any(isinstance(op, While) for op in before)):
            why = "a choice follows a loop" if verdict else diagnostics_of(verdict)[0].label
            message = f"the choices of `{header.name}` may change what it does"
            doubt = Diagnostic("unknown", message, header.site, why, _parting(automata, pair))
    return verdict_of(doubt) if doubt else trace_of_run(automata, runs[0])


def _not_one_channel(automata: Automata, pair: Sequence[SystemRun], why: str) -> UsageError:
    message = f"`{automata.header.name}` is not one channel: {why}"
    notes = _parting(automata, pair)
    return UsageError(message, automata.header.site, notes=notes, help=_ANY_SYSTEM)


def _parting(automata: Automata, pair: Sequence[SystemRun]) -> tuple[str, ...]:
    stories = (Story(automata, run, lambda _: 0).sentences("send", "pick") for run in pair)
    steps = next((each for each in zip(*stories) if each[0] != each[1]), ())
    return tuple(f"in {run}: {shorten(step)}" for run, step in zip(("one run", "another"), steps))
