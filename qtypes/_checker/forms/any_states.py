"""Any-state kets: a few inputs show that a ket is carried, and one job checks all else."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import replace
from functools import partial

from qtypes._checker.forms import CheckJob
from qtypes._checker.forms.coherent import is_coherent
from qtypes._checker.forms.restating import Obligation, Restating
from qtypes._checker.verdict import Verdict
from qtypes._engine.job import Job
from qtypes._ir.trace import Ensure, Trace, bits_in, walk, wires_in
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import Diagnostic
from qtypes._types import any_states
from qtypes._types.any_states import NAMES, claimed_name
from qtypes._types.faults import TooHard, site_in
from qtypes._types.parser import parse_state
from qtypes._types.register_facts import is_linear
from qtypes._types.rewriting import standings
from qtypes._types.syntax import Arrow, Name, State, ValueKet, descendants

_HELP = "give the ket qubits of its own, and join it with `,`, `&` or `[fact] implies`"
_LOOSE = "`|{}>` stands under `not`, `exists`, `within`, or an `or` of several states"

_NEAR_MISS = re.compile(r"(?i:psi|phi|chi|[ψφϕχ])(?:_\w*|[0-9₀-₉]*)")


def check_any_states(
    trace: Trace, job: Job, budget: Budget, atol: float, check_job: CheckJob
) -> Verdict | None:
    lone = any_states.lone_names(job.precondition, ())
    if not lone and not job.with_obligations:
        return None
    task = Restating(trace, job, budget, atol, check_job)
    obligations = [each for each in task.obligations if NAMES.search(each.op.state)]
    foreign = {id(each.op): new for each in obligations if (new := _as_some_state(task, each))}
    if foreign:
        return task.check(job, lambda op: [foreign.get(id(op), op)])
    own = [each for each in obligations if not each.op.callee]
    names = _names(trace, job.precondition, job.postcondition, [each.state for each in own])
    if job.precondition and lone != names:
        # Other reductions take the job apart, and may leave out what makes these integers.
        start = any_states.as_integers(job.precondition, lone - names)
        return task.check(replace(job, precondition=start))
    if not names:
        return None
    return task.first_failure(_verdicts(task, names, own), _HELP)


def _verdicts(task: Restating, names: Set[str], own: Sequence[Obligation]) -> Iterator[Verdict]:
    job, before, after = task.job, task.job.precondition, task.job.postcondition
    assert before is not None
    wires = any_states.input_wires(before, names, task.before)
    claims = [(each.state, task.side_of(each)) for each in own]
    claims += [(after, task.after)] if after else []
    for state, side in ((before, task.before), *claims):
        any_states.refuse_misfits(state, wires, side)
    uses = [
        (claimed_name(node), standing)
        for state, side in claims
        for node, standing in standings(state, side.is_classical)
        if claimed_name(node) in names
    ]
    by_op = {id(each.op): each for each in own}

    def check(start: State, change: Callable[[State], State], spanned: int = 0) -> Verdict:
        def restated(op: Ensure) -> list[Ensure]:
            each = by_op.get(id(op))
            return [each.saying(change(each.state)) if each else op]

        new = replace(job, precondition=start, postcondition=after and change(after))
        return task.check(new, restated, spanned=spanned)

    claimed, width = {name for name, _ in uses}, sum(map(len, wires.values()))
    if (
        after
        and is_coherent(task.trace, job)
        and not names <= set(map(claimed_name, descendants(after)))
    ):
        raise TooHard("an any-state ket of a coherent arrow does not come out again")
    for start, plus in any_states.spanning_inputs(before, names) if uses else ():
        if not plus or plus in claimed:
            yield check(start, partial(any_states.tested, name=plus), width)
    for name in (name for name, standing in uses if standing == "loose"):
        raise TooHard(_LOOSE.format(name))
    if uses and after and is_linear(after, task.after):
        job, after = replace(job, coherent=False), None  # the basis states have settled it
    if job.with_obligations or after or not uses:
        start = any_states.any_input_of(before, wires, task.trace.inputs)
        yield check(start, partial(any_states.freed, names=names))


def _names(
    trace: Trace, before: State | None, after: State | None, ensured: Sequence[State] = ()
) -> set[str]:
    if not any_states.lone_names(before, ()):
        return set()
    returned = (name for name, value in trace.results.items() if bits_in(value))
    return any_states.any_state_names(before, after, {*trace.parameters, *returned}, ensured)


def _ensured(trace: Trace) -> list[State]:
    ops = (op for op in walk(trace.ops) if isinstance(op, Ensure) and not op.callee)
    return [parse_state(op.state, op.site) for op in ops if NAMES.search(op.state)]


def _as_some_state(task: Restating, obligation: Obligation) -> Ensure | None:
    """The ket of a callee, or of another arrow, is checked there. Here it is any state."""
    op, state, side = obligation.op, obligation.state, task.side_of(obligation)
    if op.kind == "requires":
        names = any_states.any_state_names(state, None, op.scope)
        wires = any_states.input_wires(state, names, side) if names else {}
        return (
            obligation.saying(any_states.any_input_of(state, wires, op.qubits)) if names else None
        )
    names = {
        name
        for trace, arrow in task.arrows_over(op)
        for name in _names(trace, arrow.precondition, arrow.postcondition, _ensured(trace))
        if name in side.unknowns and all(wires_in(each) for each in side.view.meanings(name))
    }
    if op.callee and not task.arrows_over(op):  # its types are not at hand
        names = any_states.any_state_names(state, None, op.scope)
    uses = [use for use in standings(state, side.is_classical) if claimed_name(use[0]) in names]
    for node in (node for node, standing in uses if standing == "loose"):
        raise TooHard(_LOOSE.format(claimed_name(node)))
    return obligation.saying(any_states.freed(state, names)) if uses else None


def for_obligations(trace: Trace, job: Job) -> Job:
    """Without the postcondition, and with the integers that it made of names."""
    before = job.precondition
    integers = any_states.lone_names(before, ()) - _names(trace, before, job.postcondition)
    return Job(before and any_states.as_integers(before, integers), None, True, job.assuming)


def is_ensured(trace: Trace, arrow: Arrow) -> bool:
    """Whether an `ensure` names one of the arrow's states."""
    if not any_states.lone_names(arrow.precondition, ()):
        return False
    ensured = _ensured(trace)
    names = _names(trace, arrow.precondition, arrow.postcondition, ensured)
    return any(claimed_name(node) in names for state in ensured for node in descendants(state))


def shadowed_names(trace: Trace, arrows: Sequence[Arrow]) -> Iterator[Diagnostic]:
    """Warns where a ket looks like any state, but is misspelt or has the name of some qubits."""
    for arrow in arrows:
        before, after = arrow.precondition, arrow.postcondition
        names = any_states.lone_names(before, [after]) - _names(trace, before, after)
        for node in descendants(before) if before else ():
            if not isinstance(node, ValueKet) or not isinstance(node.value, Name):
                continue
            name = node.value.name
            if name in names and wires_in(trace.parameters.get(name, trace.results.get(name, ()))):
                cause, better = "qubits have that name", f"{name}0"
            elif _NEAR_MISS.fullmatch(name) and not any_states.NAMES.fullmatch(name):
                cause, better = "any state is `psi`, `phi` or `chi`, with or without digits", "psi"
            else:
                continue
            yield Diagnostic(
                "warning",
                f"`|{name}>` is only a basis state, since {cause}",
                site_in(node.span, trace.site),
                help=f"for any state, write `|{better}>`; for a basis state, `|x>`",
                kind="type",
            )
