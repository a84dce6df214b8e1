"""Facts about registers of qubits.

As a claim, a fact holds just if measuring its qubits can't make it false. As an input, its basis
states stand for their whole span where every claim is linear. Elsewhere it is a sum of Z strings.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from qtypes._checker.forms import CheckJob
from qtypes._checker.forms.coherent import is_coherent
from qtypes._checker.forms.restating import Obligation, Restating
from qtypes._checker.verdict import Verdict, diagnostics_of
from qtypes._checker.wording import listed
from qtypes._engine.job import Job
from qtypes._ir.calls import block_with, calls_kept
from qtypes._ir.trace import Ensure, Measure, Op, Trace, Value, While, walk
from qtypes._math.bits import bit
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import shorten
from qtypes._support.source import Site
from qtypes._types.faults import TooHard
from qtypes._types.layout import items_in
from qtypes._types.printer import show
from qtypes._types.register_facts import Side, is_linear
from qtypes._types.rewriting import (
    CONJUNCTIONS,
    denies,
    is_identity,
    meet,
    nodes_in,
    standings,
)
from qtypes._types.syntax import (
    Compound,
    Expr,
    Ket,
    Name,
    PauliString,
    Place,
    Placed,
    Quantifier,
    Relation,
    State,
    Sum,
    Top,
    Truth,
    ValueKet,
    descendants,
)

_HELP = "join the fact with `&` or `[fact] implies`, or name the value: `|x>[r] & [x < 5]`"
_PROBE = "the value of wire {}"


def check_register_facts(
    trace: Trace, job: Job, budget: Budget, atol: float, check_job: CheckJob
) -> Verdict | None:
    before, after = job.precondition, job.postcondition
    if not job.with_obligations and not _has_fact(before) and not _has_fact(after):
        return None
    task = Restating(trace, job, budget, atol, check_job)
    obligations = [
        each
        for each in task.obligations
        if "[" in each.op.state and _has_fact(each.state) and task.side_of(each).facts(each.state)
    ]
    if obligations or task.after.facts(after):
        return task.first_failure(_claims(task, obligations), _HELP)
    if before and task.before.facts(before):
        return task.first_failure(map(_from_span, [task], [before]), _HELP)
    return None


def _has_fact(state: State | None) -> bool:
    return state is not None and any(isinstance(node, Truth) for node in descendants(state))


# After the arrow, and in obligations


def _claims(task: Restating, obligations: Sequence[Obligation]) -> Iterator[Verdict]:
    """Measuring would disturb the other claims, so each state's facts have a job of their own."""
    job, trace, after = task.job, task.trace, task.job.postcondition
    others: dict[int, Ensure] = {}
    for each in obligations:
        facts, other = _separated(each.state, task.side_of(each))
        others[id(each.op)] = each.saying(other)
        if facts:
            yield _probed_obligation(task, each, facts)
    rest = None
    if after:
        facts, rest = _separated(after, task.after)
        if facts:
            probe = _Probe(trace, facts, task.after, trace.return_site or trace.site)
            results = {**trace.results, **probe.scope}
            ops = block_with([*calls_kept(trace.ops), *probe.ops])
            probed = replace(probe.trace, ops=ops, results=results)
            alone = replace(job, postcondition=probe.facts, with_obligations=False, coherent=False)
            yield probe.explained(task.check(alone, trace=probed))
    says_more = rest and not all(
        is_identity(node) or getattr(node, "connective", "") in ("&", "and")
        for node in descendants(rest)
    )
    if job.with_obligations or says_more:
        yield task.check(replace(job, postcondition=rest), lambda op: [others.get(id(op), op)])


def _probed_obligation(task: Restating, obligation: Obligation, facts: State) -> Verdict:
    own = obligation.op
    probe = _Probe(task.trace, facts, task.side_of(obligation), own.site)
    ops = [*probe.ops, replace(own, state=show(probe.facts), scope={**own.scope, **probe.scope})]
    alone = replace(task.job, postcondition=None)
    verdict = task.check(alone, lambda op: ops if op is own else (), probe.trace)
    bodies = (op.body for op in walk(task.trace.ops) if isinstance(op, While))
    # The real run is a sum of the measured ones, in which what goes wrong in them may cancel.
    if verdict.status == "refuted" and any(op is own for body in bodies for op in walk(body)):
        raise TooHard(f"in a loop, `{shorten(own.state, 60)}` fails if each round measures it")
    return probe.explained(verdict)


def _separated(state: State, side: Side) -> tuple[State | None, State]:
    """The facts that measuring can settle, under their conditions, and the state without them."""
    quantifiers = (node for node in descendants(state) if isinstance(node, Quantifier))
    loose = [node for node, how in standings(state, side.is_classical) if how == "loose"]
    loose += [fact for node in quantifiers for fact in side.facts(node)]
    state = side.with_facts(
        state, lambda fact: side.as_sum(fact) if fact in loose or side.has_unknowns(fact) else fact
    )

    def facts_of(node: State) -> State:
        if isinstance(node, Placed):
            return facts_of(node.state)
        if isinstance(node, Compound) and node.connective in CONJUNCTIONS:
            return meet(*map(facts_of, filter(side.facts, node.parts)))
        if isinstance(node, Compound):
            return replace(
                node, parts=tuple(facts_of(p) if side.facts(p) else p for p in node.parts)
            )
        return node

    side.locate(state)  # for its errors
    return facts_of(state) if side.facts(state) else None, side.lettered(state, "I")


class _Probe:
    """Measures the qubits of some facts, which then speak of the outcomes."""

    def __init__(self, trace: Trace, facts: State, side: Side, site: Site) -> None:
        self._names = _fresh_names(facts, side, "value")
        self._wires = {register: side.wires(register) for register in self._names}
        wires = dict.fromkeys(itertools.chain(*self._wires.values()))
        bits = dict(zip(wires, itertools.count(len(trace.bit_names))))
        self.trace = replace(trace, bit_names=[*trace.bit_names, *map(_PROBE.format, wires)])
        self.ops: list[Op] = [Measure((wire,), "Z", bits[wire], site) for wire in wires]
        self.scope: dict[str, Value] = {
            self._names[register].name: tuple(bit(bits[wire]) for wire in own)
            for register, own in self._wires.items()
        }
        self.facts = side.with_facts(
            facts, lambda fact: side.renamed(fact, self._names.__getitem__)
        )

    def explained(self, verdict: Verdict) -> Verdict:
        """The outcomes of the probe are what came out, and are not the program's."""
        found = verdict.counterexample
        if found is None or diagnostics_of(verdict)[0].kind == "loop":
            return verdict
        kets = []
        for register, wires in self._wires.items():
            digits = "".join(str(found.outcomes.get(_PROBE.format(wire), "?")) for wire in wires)
            kets += [f"{_text(register)} = |{shorten(digits, 60)}>"] if digits.strip("?") else []
        own = {n: v for n, v in found.outcomes.items() if not n.startswith(_PROBE.format(""))}
        output = f"a state that has a part with {listed(kets, ' and ')}" if kets else found.output
        first, *others = diagnostics_of(verdict)
        label = first.label
        for register, name in self._names.items():
            label, output = (each.replace(name.name, _text(register)) for each in (label, output))
        causes = [found.input, *(f"{name} = {value}" for name, value in own.items())]
        text = f"{listed(causes, ' and ')} {'give' if own else 'gives'} {output}"
        first = replace(first, label=label, notes=(f"counterexample: {text}", *first.notes[1:]))
        return Verdict(
            "refuted", [first, *others], replace(found, outcomes=own, output=output, _text=text)
        )


def _text(register: Expr) -> str:
    return show(Truth(register))[1:-1]


def _fresh_names(state: State, side: Side, suffix: str) -> dict[Expr, Name]:
    """A name for the value of each register in the facts."""
    used = {*side.view.names, *side.variables, *side.unknowns}
    used |= {node.name for node in nodes_in(state) if isinstance(node, Name)}
    names: dict[Expr, Name] = {}
    for register in dict.fromkeys(r for fact in side.facts(state) for r in side.registers(fact)):
        name = "_".join([*re.findall(r"\w+", _text(register)), suffix])
        while name in used:
            name += "_"
        used.add(name)
        names[register] = Name(name, span=register.span)
    return names


# Before the arrow


def _from_span(task: Restating, before: State) -> Verdict:
    job, side = task.job, task.before
    if is_coherent(task.trace, job):
        raise TooHard("the input of a coherent arrow has a fact about qubits, and not variables")
    wires = {wire for f in side.facts(before) for r in side.registers(f) for wire in side.wires(r)}
    items = list(items_in(side.locate(before)))
    others = (item for item in items if not _is_diagonal(item.node))
    is_spanned = not denies(before) and not any(
        wire in wires or wire < 0 for item in others for wire in item.covers
    )
    if is_spanned:
        valued = {wire for item in items if isinstance(item.node, ValueKet) for wire in item.covers}
        is_sure = all(how == "always" for _, how in standings(before, side.is_classical))
        start = _on_basis_states(before, side)
        if is_sure and wires <= valued:  # then it holds no superpositions of them
            return task.check(replace(job, precondition=start))
        are_linear = _are_linear(task)
        verdict = task.check(replace(job, precondition=start), spanned=len(wires) * are_linear)
        if verdict.status == "refuted" or are_linear:
            return verdict
    try:
        start = side.with_facts(before, side.as_sum)
    except TooHard:
        without_facts = replace(job, precondition=side.lettered(before, "I"))
        if is_spanned and (verdict := task.check(without_facts)):
            return verdict
        raise
    return task.check(replace(job, precondition=start))


def _on_basis_states(before: State, side: Side) -> State:
    names = _fresh_names(before, side, "in")

    def on_values(fact: Truth) -> State:
        kets = (
            ValueKet(names[each], Place((each,), span=each.span), span=fact.span)
            for each in side.registers(fact)
        )
        return meet(side.renamed(fact, names.__getitem__), *kets)

    return side.with_facts(before, on_values)


def _is_diagonal(node: State) -> bool:
    """Whether the part of one of its states along a basis state is one too."""
    if isinstance(node, (PauliString, Sum)):
        strings = [each for _, each in node.terms] if isinstance(node, Sum) else [node]
        return not any(each.letters.strip("IZ") for each in strings)
    if isinstance(node, Ket):
        return not node.characters.strip("01")
    return isinstance(node, (Top, ValueKet, Truth, Relation))


def _are_linear(task: Restating) -> bool:
    claims = [(each.state, task.side_of(each)) for each in task.obligations]
    claims += [(task.job.postcondition, task.after)] if task.job.postcondition else []
    ops = walk(task.trace.ops) if task.job.with_obligations else ()
    if any(isinstance(op, Ensure) and op.kind == "dropped" for op in ops):
        return False
    return all(is_linear(state, side) for state, side in claims)
