"""Coherent arrows: between kets, with one phase for all values of the variables.

The plain arrow is checked first. Then the input kets are made by gates, the program runs, and the
output kets are undone: what is left must not depend on the variables. A path sum shows that for
all their values at once. Failing that, one more qubit picks between any value and a fixed one, and
the claim is that it comes back in |+>.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

from qtypes._checker.forms import CheckJob
from qtypes._checker.forms.incoherence import incoherent
from qtypes._checker.forms.preparation import GuardedGate, Preparation
from qtypes._checker.unknown import unknown
from qtypes._checker.verdict import (
    Verdict,
    combined,
    diagnostics_of,
    warnings_of,
)
from qtypes._checker.wording import headline
from qtypes._engine import tuning
from qtypes._engine.flatten import flatten, has_loops
from qtypes._engine.goal import Action, is_one, unguarded
from qtypes._engine.job import Job, inputs_of
from qtypes._engine.simplify import keeps_basis_states
from qtypes._ir import gates
from qtypes._ir.gates import Gate
from qtypes._ir.trace import Apply, If, New, Op, Trace, bits_in
from qtypes._math.bits import ONE, ZERO, BitExpr, Product, bit, constant, substitute, support
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE
from qtypes._types.expressions import BitEvaluator
from qtypes._types.faults import Reporting, fault
from qtypes._types.ket_factors import has_varying_factor, names_in_term, names_read
from qtypes._types.layout import Item, Located, Wires, everything_in, items_in
from qtypes._types.owners import locate
from qtypes._types.plain_arrows import introduced
from qtypes._types.rewriting import is_identity
from qtypes._types.syntax import (
    Chance,
    Compound,
    Integer,
    Ket,
    KetSum,
    Name,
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
    if not is_coherent(trace, job):
        return None
    with Reporting(trace.site):
        arrow = _CoherentArrow(trace, job, budget, check)
    plain = arrow.worded(check(trace, arrow.plain, budget, atol))
    if not plain or not arrow.variables.scope or arrow.is_proved_at_once(atol):
        return plain
    single = arrow.by_values(atol) if arrow.has_sums else plain
    return combined([arrow.by_pairs(atol) if single else single, plain])


def is_coherent(trace: Trace, job: Job) -> bool:
    """With the word, or by a factor that depends on a variable."""
    after = job.postcondition
    if after is None or job.coherent:
        return after is not None
    if not any(isinstance(node, KetSum) for node in descendants(after)):
        return False
    lookup = BitEvaluator(input_view(trace), {}, Budget()).lookup
    return has_varying_factor(after, {n for n in introduced(job.precondition) if lookup(n) is None})


class _CoherentArrow:
    def __init__(self, trace: Trace, job: Job, budget: Budget, check: CheckJob) -> None:
        assert job.precondition and job.postcondition
        self.trace, self.job, self.budget, self.check = trace, job, budget, check
        self.variables = variables = Variables(len(trace.bit_names), budget=budget)
        before = self._items(job.precondition, input_view(trace))
        self.admits = inputs_of(trace, job.precondition, variables).relaxed.admits
        after = self._items(job.postcondition, output_view(trace))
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
        steps = (*self.making, *self.undoing)
        if has_loops(trace) or any(step.gate.origin == "matrix" for step in steps):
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
            if miter.compare(task, budget) is None:
                return True
            kept, moved = _without_tiny_phases(task.forward, atol / 2)
            task = replace(task, forward=kept, atol=atol - moved)
            return moved > 0 and miter.compare(task, budget) is None
        return False

    def _start(self, fixed: Sequence[Item]) -> State:
        return _joined([*fixed, Item(Ket("0"), (self.made,))], self.trace.inputs)

    def by_values(self, atol: float) -> Verdict:
        """The plain arrow, for the sums that `plain` leaves out."""
        ops = [*map(_conditional, self.making), *self.trace.ops, *map(_conditional, self.undoing)]
        return self._ends_in_zeros(replace(self.trace, ops=ops), self.undone, {}, atol)

    def by_pairs(self, atol: float) -> Verdict:
        trace, base = self.trace, self._base()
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
        ops = [turn, *picked(self.making), *trace.ops, *picked(self.undoing), turn]
        paired = replace(
            trace,
            ops=[New(picker, NOWHERE), *ops],
            qubit_names=[*trace.qubit_names, "#picker"],
            outputs=(*trace.outputs, picker),
        )
        check = partial(self._ends_in_zeros, paired, (*self.undone, picker), base)
        # The errors of N values can add up, in a superposition, to sqrt(N) times the largest.
        if (verdict := check(atol)) and not check(atol * 0.5 ** (1 + len(base) / 2)):
            label = "it holds of any two values to within `atol`, but their errors may add up"
            return unknown(trace, self.job, label, "give a larger or a much smaller `atol`")
        return verdict

    def _base(self) -> dict[int, BitExpr]:
        """Values that the facts allow. If those name parameters, it is a second set of bits."""
        from qtypes._math.sat import satisfy

        if not support(self.admits) <= set(self.bits):
            return {old: bit(new) for new, old in enumerate(self.bits, self.variables.count)}
        model = {} if is_one(self.admits, {}) else satisfy(self.admits, self.budget) or {}
        return {number: constant(model.get(number)) for number in self.bits}

    def _ends_in_zeros(
        self, trace: Trace, wires: Wires, base: dict[int, BitExpr], atol: float
    ) -> Verdict:
        """The variables become parameters of the trace, since its gates read them."""
        numbers = range(len(trace.bit_names), self.variables.count + len(support(*base.values())))
        admitted = self.admits & substitute(self.admits, base.get)
        trace = replace(
            trace,
            bit_names=[*trace.bit_names, *(f"#{number}" for number in numbers)],
            parameters={**trace.parameters, _VALUES: tuple(map(bit, numbers)), _ADMITTED: admitted},
        )
        before = Compound("&", (self._start(self.fixed), Truth(Name(_ADMITTED))))
        after = _joined([Item(Ket("0"), (wires,))], trace.outputs)
        job = Job(before, after, assuming=self.job.assuming)
        verdict = self.check(trace, job, self.budget, atol)
        if verdict.status != "refuted" or diagnostics_of(verdict)[0].kind != "type":
            return self.worded(verdict)
        scope = self.variables.scope
        return incoherent(self.trace, self.job, verdict, scope, base, self.making, self.made)


def _without_tiny_phases(ops: Sequence[Action], allowed: float) -> tuple[list[Action], float]:
    """With how far that moves a state. Gates of one angle go together, since they may cancel."""

    @cache
    def size_of(gate: Gate) -> float:
        if not keeps_basis_states(gate):
            return math.inf
        return math.pi * sum(float(min(step.angle, 2 - step.angle)) for step in gate.steps)

    sizes = [size_of(op.gate) if isinstance(op, Apply) else math.inf for op in map(unguarded, ops)]
    moved, largest = 0.0, 0.0
    for size, count in sorted(Counter(sizes).items()):
        if moved + size * count > allowed:
            break
        moved, largest = moved + size * count, size
    return [op for op, size in zip(ops, sizes) if size > largest], moved


def _is_blank(item: Item) -> bool:
    return is_identity(item.node) or isinstance(item.node, Top)


def _names(located: Located) -> set[str]:
    node = located.node
    if isinstance(node, KetSum):
        return {name for term in node.terms for name in names_in_term(term)}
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
