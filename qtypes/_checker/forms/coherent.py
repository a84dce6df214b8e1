"""Coherent arrows: between kets, with one phase for all values of the variables.

The plain arrow is checked first. Then the input kets are made by gates, the program runs, and the
output kets are undone: what is left must not depend on the variables. A path sum shows that for
all their values at once. Failing that, one more qubit picks between any value and a fixed one, and
the claim is that it comes back in |+>.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from qtypes._checker.counterexample import as_init, input_phrases, number_in
from qtypes._checker.forms import CheckJob
from qtypes._checker.forms.phases import names_read
from qtypes._checker.forms.preparation import GuardedGate, Preparation, expressions_in, free_names
from qtypes._checker.unknown import unknown
from qtypes._checker.verdict import (
    PROVED,
    Counterexample,
    Verdict,
    combined,
    diagnostics_of,
    verdict_of,
    warnings_of,
    witness_of,
)
from qtypes._checker.wording import headline, listed
from qtypes._engine import tuning
from qtypes._engine.flatten import flatten, has_loops
from qtypes._engine.goal import Witness, is_one
from qtypes._engine.job import Job, inputs_of
from qtypes._ir import gates
from qtypes._ir.trace import Apply, If, New, Op, Trace, bits_in
from qtypes._math.bits import ONE, ZERO, BitExpr, Product, bit, constant, substitute, support
from qtypes._math.pauli import Pauli, mask_of
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.source import NOWHERE
from qtypes._types.expressions import BitEvaluator
from qtypes._types.faults import Reporting, TooHard, fault
from qtypes._types.layout import Item, Located, Wires, everything_in, items_in
from qtypes._types.owners import locate
from qtypes._types.syntax import (
    PLUS,
    Chance,
    Compound,
    Integer,
    Ket,
    KetSum,
    Name,
    PauliString,
    Place,
    State,
    Top,
    Truth,
    ValueKet,
    descendants,
    expression_of,
)
from qtypes._types.view import Variables, View, input_view, output_view

_Kets = (Ket, ValueKet, KetSum)
# No user can write these names.
_VALUES, _ADMITTED = "#values", "#admitted"


def reduce_coherent(
    trace: Trace, job: Job, budget: Budget, atol: float, check: CheckJob
) -> Verdict | None:
    if job.postcondition is None or job.precondition is None:
        return check(trace, replace(job, coherent=False), budget, atol) if job.coherent else None
    if not job.coherent and not _has_varying_factor(trace, job.precondition, job.postcondition):
        return None
    with Reporting(trace.site):
        arrow = _CoherentArrow(trace, job, budget, check)
    plain = arrow.worded(check(trace, arrow.plain, budget, atol))
    if not plain or not arrow.variables.scope or arrow.is_proved_at_once(atol):
        return plain
    return combined([arrow.by_pairs(atol), plain])


def _has_varying_factor(trace: Trace, before: State, after: State) -> bool:
    sums = (node for node in descendants(after) if isinstance(node, KetSum))
    names = {n for each in sums for term in each.terms for n in free_names(term, [term.amplitude])}
    if not names:
        return False
    evaluator = BitEvaluator(input_view(trace), {}, Budget())
    alone = (expression_of(node) for node in descendants(before) if not isinstance(node, Truth))
    names &= {each.name for each in alone if isinstance(each, Name)}
    return any(evaluator.lookup(name) is None for name in names)


class _CoherentArrow:
    def __init__(self, trace: Trace, job: Job, budget: Budget, check: CheckJob) -> None:
        assert job.precondition and job.postcondition
        self.trace, self.job, self.budget, self.check = trace, job, budget, check
        self.variables = variables = Variables(len(trace.bit_names), budget=budget)
        before = self._items(job.precondition, input_view(trace))
        self.admits = inputs_of(trace, job.precondition, variables).relaxed.admits
        after = self._items(job.postcondition, output_view(trace))
        if any(isinstance(item.node, KetSum) for item in filter(self._varies, before)):
            raise TooHard("a sum before the arrow depends on a variable")
        self.fixed = [i for i in before if isinstance(i.node, _Kets) and not self._varies(i)]
        self.making, self.made = self._steps(before, input_view(trace))
        steps, self.undone = self._steps(after, output_view(trace))
        self.undoing = [step._replace(gate=step.gate.inverse()) for step in reversed(steps)]
        after = list(map(self._plain, after))
        self.has_sums = any(map(_is_blank, after))
        self.plain = replace(job, postcondition=_joined(after, trace.outputs), coherent=False)

    def _items(self, state: State, view: View) -> list[Item]:
        """The kets and facts of one side, which may have nothing else."""
        evaluator = BitEvaluator(view, self.variables.scope, self.budget)
        located = locate(state, view, evaluator)
        why = "`coherent`" if self.job.coherent else "a factor that depends on a variable"
        message = f"{why} needs an arrow between kets"
        help = "write kets and facts, joined by `,` or `&`, as in `|x>[a], |0>[b] & [x < 5]`"
        taken: set[int] = set()
        for each in everything_in(located):
            node, label = each.node, ""
            if not isinstance(each, Item):
                loose = (p for p in each.parts if any(map(_is_blank, items_in(p))))
                if each.kind not in ("all", "product"):
                    label = "this is not a ket"
                elif each.kind == "product" and len(list(loose)) > 1:
                    label = "this says that qubits with no ket are separable"
            elif isinstance(node, _Kets):
                label = "" if taken.isdisjoint(each.covers) else "this is a second ket on a qubit"
                taken.update(each.covers)
            elif not (isinstance(node, (Truth, Chance)) or _is_blank(each)):
                label = "this is not a ket"
            hidden = (n for n in _names(each) if n.startswith("_") and evaluator.lookup(n) is None)
            if view.results and (name := next(hidden, None)) and isinstance(node, _Kets):
                label = f"`{name}` stands for some value, so this is no one ket"
            if label:
                raise fault(message, node.span, label=label, help=help)
        items = [item for item in items_in(located) if not _is_blank(item)]
        if not any(isinstance(item.node, _Kets) for item in items):
            raise fault(message, state.span, label="this side has no ket", help=help)
        return items

    def _varies(self, item: Item) -> bool:
        return isinstance(item.node, _Kets) and not _names(item).isdisjoint(self.variables.scope)

    def _steps(self, items: Sequence[Item], view: View) -> tuple[list[GuardedGate], Wires]:
        """What makes the kets that depend on the variables, and their wires."""
        preparation = Preparation(view, self.variables, self.admits)
        steps, wires = list[GuardedGate](), list[int]()
        for item in filter(self._varies, items):
            assert isinstance(item.node, _Kets)
            steps += preparation.steps(item.node, item.covers)
            wires += item.covers
        return steps, tuple(wires)

    def _plain(self, item: Item) -> Item:
        """Without its factor, or if it is a true sum, with no claim."""
        if not isinstance(item.node, KetSum) or not self._varies(item):
            return item
        first, *others = item.node.terms
        return Item(Top() if others or first.index else first.ket, item.places)

    def worded(self, verdict: Verdict) -> Verdict:
        """With the type as the user wrote it."""
        if verdict:
            return verdict
        message = headline(self.trace, self.job, None, verdict.status == "refuted")
        diagnostics = [
            replace(each, message=message) if each.kind == "type" else each
            for each in diagnostics_of(verdict)
        ]
        return Verdict(verdict.status, diagnostics, verdict.counterexample, warnings_of(verdict))

    @property
    def bits(self) -> list[int]:
        return sorted(support(*bits_in(tuple(self.variables.scope.values()))))

    def is_proved_at_once(self, atol: float) -> bool:
        """The tolerance is spent on moving gates, and so bounds the error on any superposition."""
        from qtypes._engine.path_sums import miter

        trace, budget = self.trace, self.budget
        if has_loops(trace) or any(step.gate.origin == "matrix" for step in self.undoing):
            return False
        # Where a sum is fixed, it is enough that the claim holds of any state.
        kets = [item for item in self.fixed if not isinstance(item.node, KetSum)]
        variables = Variables(self.variables.count, budget=budget)
        start = inputs_of(trace, self._start(kets), variables).relaxed
        ops = [*map(_conditional, self.making), *trace.ops, *map(_conditional, self.undoing)]
        task = miter.Miter(
            forward=flatten(replace(trace, ops=ops)),
            mirrored=(),
            backward=(),
            start=replace(start, admits=self.admits),
            homes=None,
            zeros=self.undone,
            variables=self.bits,
            must_be_zero=(),
            wires=len(trace.qubit_names),
            bits=variables.count,
            atol=atol,
        )
        with budget.share(tuning.HALF.of(budget)):
            return miter.compare(task, budget) is None
        return False

    def _start(self, fixed: Sequence[Item]) -> State:
        return _joined([*fixed, Item(Ket("0"), (self.made,))], self.trace.inputs)

    def by_pairs(self, atol: float) -> Verdict:
        trace, bits = self.trace, self.bits
        base, count = self._base()
        memo: dict[Product, BitExpr] = {}
        picker = len(trace.qubit_names)

        def picked(steps: Sequence[GuardedGate]) -> Iterator[Op]:
            """For the variables' own values where the picker is 1, and else for the base's."""
            for condition, gate, wires in self.budget.paced(steps, 50):
                other = substitute(condition, base.get, memo)
                more = GuardedGate(condition & ~other, gate.controlled(), (picker, *wires))
                less = GuardedGate(
                    other & ~condition, gate.inverse().controlled(), (picker, *wires)
                )
                always = [GuardedGate(other, gate, wires)] if wires else []
                yield from (_conditional(s) for s in (*always, more, less) if s.condition != ZERO)

        turn = Apply(gates.H, (picker,), NOWHERE)
        numbers = range(len(trace.bit_names), count)
        admitted = self.admits & substitute(self.admits, base.get, memo)
        paired = replace(
            trace,
            ops=[New(picker, NOWHERE), turn, *picked(self.making), *trace.ops],
            qubit_names=[*trace.qubit_names, "#picker"],
            outputs=(*trace.outputs, picker),
            bit_names=[*trace.bit_names, *(f"#{number}" for number in numbers)],
            parameters={**trace.parameters, _VALUES: tuple(map(bit, numbers)), _ADMITTED: admitted},
        )
        paired.ops = [*paired.ops, *picked(self.undoing), turn]
        before = Compound("&", (self._start(self.fixed), Truth(Name(_ADMITTED))))
        after = _joined([Item(Ket("0"), ((*self.undone, picker),))], paired.outputs)
        job = Job(before, after, assuming=self.job.assuming)
        verdict = self.check(paired, job, self.budget, atol)
        if verdict.status == "refuted":
            return self._refuted(verdict, base)
        # The errors of N values can add up, in a superposition, to sqrt(N) times the largest.
        if verdict and not self.check(paired, job, self.budget, atol * 0.5 ** (1 + len(bits) / 2)):
            label = "it holds of any two values to within `atol`, but their errors may add up"
            return unknown(trace, self.job, label, "give a larger or a much smaller `atol`")
        return PROVED if verdict else self.worded(verdict)

    def _base(self) -> tuple[dict[int, BitExpr], int]:
        """Values that the facts allow, with the next free bit. Parameters may leave none fixed."""
        from qtypes._math.sat import satisfy

        bits, count = self.bits, self.variables.count
        if not support(self.admits) <= set(bits):
            return {old: bit(new) for new, old in enumerate(bits, count)}, count + len(bits)
        model = {} if is_one(self.admits, {}) else satisfy(self.admits, self.budget) or {}
        return {number: constant(model.get(number)) for number in bits}, count

    def _refuted(self, verdict: Verdict, base: dict[int, BitExpr]) -> Verdict:
        trace, found = self.trace, verdict.counterexample
        witness = found and witness_of(found)
        if not found or not witness or diagnostics_of(verdict)[0].kind != "type":
            return self.worded(verdict)
        one = witness.bits
        other = {**one, **{number: is_one(value, one) for number, value in base.items()}}
        scope = self.variables.scope
        texts = [
            listed([shorten(f"{n} = {number_in(value, bits)}", 60) for n, value in scope.items()])
            for bits in (other, one)
        ]
        masks = [
            mask_of(wires[0] for condition, _, wires in self.making if is_one(condition, bits))
            for bits in (other, one)
        ]
        witness = _superposed(witness, self.made, *masks)
        inputs = listed(input_phrases(trace, witness))
        if masks[0] == masks[1]:
            cause, output = texts[0], "another state"
            label = f"the output is not as claimed for {cause}"
        else:
            cause = f"the sum of the inputs for {texts[0]} and for {texts[1]}"
            output = "no such sum of their outputs, apart from all else"
            label = self._label()
        given = {n: v for n, v in found.variables.items() if n not in (_VALUES, _ADMITTED)}
        causes = [f"{name} = {value}" for name, value in (*given.items(), *found.outcomes.items())]
        text = f"{cause}{f', with {listed(causes)},' if causes else ''} gives {output}"
        values = given | {name: number_in(value, one) for name, value in scope.items()}
        init = as_init(trace, witness)
        example = Counterexample(inputs, found.outcomes, output, values, init, text, witness)
        diagnostic = Diagnostic(
            "refuted",
            headline(trace, self.job, None, is_refuted=True),
            trace.return_site or trace.site,
            label,
            (f"counterexample: {text}",),
            kind="type",
        )
        return verdict_of(diagnostic, example)

    def _label(self) -> str:
        trace = self.trace
        names = listed(list(self.variables.scope), " and ")
        is_whole = len(self.undone) == len(trace.qubit_names)
        is_whole &= all(isinstance(op, Apply) for op in trace.ops)
        wrong = "state or the phase" if self.has_sums else "phase"
        label = f"the {wrong} is wrong for some {names}"
        return label if is_whole else f"{label}, or an outcome or another qubit depends on {names}"


def _is_blank(item: Item) -> bool:
    node = item.node
    is_identity = (
        isinstance(node, PauliString) and node.sign == PLUS and not node.letters.strip("I")
    )
    return is_identity or isinstance(node, Top)


def _names(located: Located) -> set[str]:
    node = located.node
    if isinstance(node, KetSum):
        return {name for term in node.terms for name in free_names(term, expressions_in(term))}
    return names_read(expression_of(node))


def _joined(items: Iterable[Item], wires: Wires) -> State:
    """All of them, each placed by its positions among the wires."""
    position = {wire: Integer(index) for index, wire in enumerate(wires)}
    parts = [
        replace(item.node, place=Place(tuple(position[wire] for wire in item.covers)))
        if isinstance(item.node, _Kets)
        else item.node
        for item in items
        if not isinstance(item.node, Top) and (item.covers or not isinstance(item.node, _Kets))
    ]
    return Compound("&", tuple(parts)) if parts[1:] else parts[0] if parts else Top()


def _conditional(step: GuardedGate) -> Op:
    op = Apply(step.gate, step.wires, NOWHERE)
    return op if step.condition == ONE else If(step.condition, [op], [], NOWHERE)


def _superposed(witness: Witness, wires: Wires, first: int, second: int) -> Witness:
    """With the sum of two basis states on those wires, in place of |0>s."""
    mask, flipped = mask_of(wires), first ^ second
    lowest = flipped & -flipped
    paulis = [(Pauli(p.x, p.z & ~mask), sign) for p, sign in witness.paulis if p.support & ~mask]
    paulis += [(Pauli(flipped, 0), False)] if flipped else []
    for wire in wires:
        z = 1 << wire ^ (lowest if flipped >> wire & 1 else 0)
        paulis += [(Pauli(0, z), bool((z & first).bit_count() & 1))] if z else []
    vectors = []
    for own, vector in witness.vectors:
        picks = tuple(0 if mask >> wire & 1 else slice(None) for wire in own)
        if kept := tuple(wire for wire in own if not mask >> wire & 1):
            vectors.append((kept, vector.reshape((2,) * len(own))[picks].ravel()))
    return Witness(witness.bits, paulis, vectors)
