"""A job for a program with unknown angles: proved for all their values, or refuted at some."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from qtypes._checker.forms import CheckJob
from qtypes._checker.verdict import Verdict, combined, diagnostics_of, warnings_of
from qtypes._checker.wording import listed
from qtypes._engine.job import Job
from qtypes._engine.tuning import BRIEFLY, HALF
from qtypes._ir.angles import AngleSymbol, LinearForm, completed, unknowns_in
from qtypes._ir.trace import Apply, Trace, rewritten, walk
from qtypes._support.budget import Budget
from qtypes._support.errors import TypeSyntaxError
from qtypes._types.faults import site_in
from qtypes._types.rewriting import nodes_in
from qtypes._types.syntax import Name, State

_MOST_BITS_LISTED = 6  # of angles that have few values
_RANDOM_POINTS = 3  # of each kind
_NOTE = "counterexample: "


def refuse_angles_in(states: Iterable[State | None], trace: Trace) -> None:
    angles = {each.name.partition("[")[0] for each in trace.angles}
    angles -= {*trace.parameters, *trace.results}
    for node in (node for state in states if state and angles for node in nodes_in(state)):
        if isinstance(node, Name) and node.name in angles:
            raise TypeSyntaxError(
                f"`{node.name}` is an angle, which a type cannot use",
                site_in(node.span, trace.site),
                help="a type holds of every value of an angle; give a variable another name",
                kind="syntax",
            )


def _at_values(trace: Trace, values: Mapping[str, float]) -> Trace:
    """An expression that is not smooth there stays an unknown."""
    applied = (op.gate for op in walk(trace.ops) if isinstance(op, Apply))
    values = completed(values, unknowns_in(form for gate in applied for form in gate.forms))
    ops = rewritten(
        trace.ops, lambda op: [replace(op, gate=op.gate.at(values)) if type(op) is Apply else op]
    )
    return replace(trace, ops=ops, angles=())


def for_all_angles(
    check_job: CheckJob, trace: Trace, job: Job, budget: Budget, atol: float
) -> Verdict:
    def within(work: float, program: Trace) -> Verdict:
        with budget.share(work):
            return check_job(program, job, budget, atol)
        return Verdict("unknown", ())

    if verdict := within(BRIEFLY.of(budget), trace):
        return verdict
    symbols = [each for each in trace.angles if not each.depends_on]
    is_finite = sum(each.bits or math.inf for each in symbols) <= _MOST_BITS_LISTED
    points = list(_all_points(symbols) if is_finite else _trial_points(trace))
    end, proofs = budget.spent + HALF.of(budget), []
    for values in itertools.takewhile(lambda _: not budget.is_spent, points):
        verdict = within((end - budget.spent) / 3, _at_values(trace, values))
        if verdict.status == "refuted":
            return _with_values(verdict, values)
        proofs += [verdict] if verdict else []
    if is_finite and len(proofs) == len(points):
        return combined(proofs)
    general = check_job(trace, job, budget, atol)
    if general.status == "refuted":  # whatever the angles are
        return _with_values(general, points[0])
    return general or _undecided(general, symbols, len(proofs))


def _all_points(symbols: Sequence[AngleSymbol]) -> Iterator[dict[str, float]]:
    for row in itertools.product(*(range(2**each.bits) for each in symbols)):
        yield {each.name: math.tau * n / 2**each.bits for each, n in zip(symbols, row)}


def _trial_points(trace: Trace) -> Iterator[dict[str, float]]:
    """First those that leave gates Clifford, which are quick at any width. The rest are generic."""
    scales = {each: 0.0 for each in trace.angles if not each.depends_on}
    applied = (op.gate for op in walk(trace.ops) if isinstance(op, Apply))
    for form in (form for gate in applied for form in gate.forms if isinstance(form, LinearForm)):
        for symbol, factor in (term for term in form.terms if term[0] in scales):
            scales[symbol] = min(scales[symbol] or math.inf, abs(float(factor)))
    generator, tries = random.Random(0), range(_RANDOM_POINTS)
    quarters = [[turns] * len(scales) for turns in (1, 0, 2)]
    quarters += [[generator.randrange(4) for _ in scales] for _ in tries if len(scales) > 1]
    rows = [[math.pi / 2 * turns for turns in row] for row in quarters]
    rows += [[round(generator.uniform(0.1, 6.2), 3) for _ in scales] for _ in tries]
    for row in rows:
        pairs = zip(scales.items(), row)
        yield {each.name: _nearest(each, angle / (scale or 1)) for (each, scale), angle in pairs}


def generic_instances(trace: Trace) -> list[Trace]:
    """What is true of both is worth trying to prove for all values."""
    return [_at_values(trace, values) for values in list(_trial_points(trace))[-2:]]


def _nearest(symbol: AngleSymbol, value: float) -> float:
    """Among those that it can have."""
    size = 2 ** min(symbol.bits, 32)
    return math.tau * (round(value / math.tau * size) % size) / size if symbol.bits else value


def _with_values(verdict: Verdict, values: Mapping[str, float]) -> Verdict:
    found, (first, *others) = verdict.counterexample, diagnostics_of(verdict)
    if found is None or not values:
        return verdict
    angles = listed([f"{name} = {value:.6g}" for name, value in values.items()])
    text = f"with {angles}, {found}"
    notes = (_NOTE + text, *(note for note in first.notes if not note.startswith(_NOTE)))
    # A correction would mend only the run at these values.
    first = replace(first, notes=notes, help="" if first.help.startswith("apply") else first.help)
    found = replace(found, variables={**found.variables, **values}, _text=text)
    return Verdict("refuted", [first, *others], found, warnings_of(verdict))


def _undecided(verdict: Verdict, symbols: Sequence[AngleSymbol], proofs: int) -> Verdict:
    first, *others = diagnostics_of(verdict)
    if "opaque" in first.label:  # the angles are not the cause
        return verdict
    names = listed([each.name for each in symbols], " and ")
    note = f"it is not proved for all values of {names}"
    note += f", but holds at the {proofs} that were tried" if proofs > 1 else ""
    notes = (note, *(each for each in first.notes if "opaque" not in each))
    first = replace(first, notes=notes, help="`bind` the angles, or claim less at a time")
    return Verdict("unknown", [first, *others], warnings=warnings_of(verdict))
