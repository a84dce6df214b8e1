"""Searching the paths for a fault, and telling whether a real run has it."""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from qtypes._engine.goal import Witness, is_one
from qtypes._engine.path_sums.algebra import Exhausted, Substitution, expr_of
from qtypes._engine.path_sums.amplitudes import Instance, Outputs
from qtypes._engine.path_sums.execution import Execution
from qtypes._engine.path_sums.simplify import LEMMA_CONFLICTS, simplifications, surviving
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._math.bits import (
    ONE,
    ZERO,
    BitExpr,
    Product,
    all_of,
    bit,
    constant,
    evaluate,
    products_in,
    support,
)
from qtypes._math.pauli import mask_of, ones
from qtypes._math.samples import Samples
from qtypes._math.sat import Model, Undecided

_ATTEMPTS = 8
_RARE_ANDS = 64
SEARCH_CONFLICTS = 200_000


@dataclass
class FailingRun:
    """A real run in which a claim is false."""

    witness: Witness
    basis: Outputs  # the wires that are in a basis state in it, and their values
    index: int = 0  # of the condition that it meets


def stuck(execution: Execution) -> GaveUp:
    if execution.saw_opaque:
        return GaveUp(Reason.DEPENDS_ON_OPAQUE)
    if not execution.can_refute:
        return GaveUp(Reason.NOT_A_STABILIZER_INPUT)
    count = execution.state.paths.bit_count()
    if not count:
        return GaveUp(Reason.PHASES_TOO_CLOSE)
    return GaveUp(Reason.PATH_VARIABLES_LEFT, count)


def find_never(
    execution: Execution, conditions: Callable[[], list[BitExpr]]
) -> FailingRun | GaveUp | None:
    """Whether some run has a basis state that meets one of the conditions; None if none has.

    They are functions of the wires, and are asked for afresh whenever the state is rewritten.
    """
    return _find(execution, conditions, _confirm_never, lambda alive: alive)


def find_unsettled(
    execution: Execution, value: Callable[[], tuple[BitExpr, BitExpr]]
) -> FailingRun | GaveUp | None:
    """Whether a value differs between the basis states of one run, given (guard, value)."""

    def conditions() -> list[BitExpr]:
        state, twin = execution.state, _twin(execution)
        guard, result = value()
        records = map(state.__getitem__, execution.records.values())
        differs = all_of((guard, result, ~twin(result), *(~(r ^ twin(r)) for r in records)))
        inputs = map(state.algebra.variable, ones(state.inputs))
        # Basis inputs make the plainest counterexamples, so they are asked for first.
        return [differs & all_of(~(x ^ twin(x)) for x in inputs), differs][not state.paths :]

    def confirm(execution: Execution, _: BitExpr, model: Model) -> FailingRun | None:
        state, first = execution.state, execution.algebra.first_bit
        shift = (state.inputs | state.paths).bit_length()
        differing = mask_of(
            n
            for n in ones(state.inputs)
            if model.get(first + n, 0) != model.get(first + shift + n, 0)
        )
        superposed = [f & differing for f in execution.encoding.factors if f & differing]
        records = execution.records.values()
        run = {w: is_one(state[w], model) for w in records}
        instance, probe = probed(execution, value()[1], model, superposed)
        outputs = instance.reaching(run | {probe: False}) and instance.reaching(run | {probe: True})
        return fault_in(execution, instance, model, outputs, superposed) if outputs else None

    return _find(execution, conditions, confirm, lambda alive: alive & _twin(execution)(alive))


def _twin(execution: Execution) -> Substitution:
    """Renames every quantum variable, so that two paths can be compared."""
    state = execution.state
    used = state.inputs | state.paths
    variable = state.algebra.variable
    return Substitution(state.algebra, {n: variable(used.bit_length() + n) for n in ones(used)})


def _find(
    execution: Execution,
    conditions: Callable[[], list[BitExpr]],
    confirm: Callable[[Execution, BitExpr, Model], FailingRun | None],
    both_alive: Callable[[BitExpr], BitExpr],
) -> FailingRun | GaveUp | None:
    def real(asked: Sequence[BitExpr], found: tuple[int, Model] | None) -> FailingRun | None:
        if found is None or not execution.can_refute:
            return None
        with suppress(Exhausted), execution.algebra.allowing(execution.effort // 2):
            if fault := confirm(execution, asked[found[0]], found[1]):
                fault.index = found[0]
                return fault
        return None

    search = execution.search
    asked = conditions()
    with suppress(Undecided):
        # Without interference the solver has the last word, so it may take all the time there is.
        conflicts = SEARCH_CONFLICTS if execution.state.internal else float("inf")
        found = search.first(asked, conflicts)
        if found is None:
            return None
        if fault := real(asked, found):
            return fault
    for _ in simplifications(execution) if execution.state.paths else ():
        alive = both_alive(surviving(execution.state, execution.effort))
        asked = conditions()
        with suppress(Undecided):
            found = search.first([each & alive for each in asked], SEARCH_CONFLICTS)
            if found is None:
                return None
            if fault := real(asked, found):
                return fault
    if execution.can_refute and execution.state.paths:
        alive = both_alive(surviving(execution.state, execution.effort))
        asked = conditions()
        for hint in hints(execution, asked):
            with suppress(Undecided):
                hinted = [all_of((each, alive, hint)) for each in asked]
                if fault := real(asked, search.first(hinted, SEARCH_CONFLICTS // 10)):
                    return fault
    return stuck(execution)


def hints(execution: Execution, asked: Sequence[BitExpr]) -> Iterator[BitExpr]:
    """Steers the search to other inputs.

    First come those that set off the rarest ANDs, and then random values for more and more bits.
    """
    state, generator = execution.state, random.Random(0)
    terms = [expr for expr, _, _ in state.phase.terms()]
    paths = {state.algebra.first_bit + number for number in ones(state.paths)}
    bits = sorted(support(*asked, *terms) - paths)
    products = products_in((*asked, *terms, *state.wires.values()))
    samples = Samples(state.algebra.budget)
    times_true = {product: samples.where(expr_of(product)).bit_count() for product in products}
    # Of those that no sample sets off, the newest rest on the others.
    rarest = sorted(products, key=lambda each: (times_true[each], -each.serial))[:_RARE_ANDS]
    ands = (all_of(f for f in each.factors if paths.isdisjoint(support(f))) for each in rarest)
    possible = (each for each in ands if not execution.search.is_never(each, LEMMA_CONFLICTS))
    yield from itertools.islice(possible, _ATTEMPTS)
    for attempt in range(_ATTEMPTS if bits else 0):
        some = generator.sample(bits, 1 + (len(bits) - 1) * attempt // (_ATTEMPTS - 1))
        yield all_of(bit(number) ^ constant(generator.random() < 0.4) for number in some)


def probed(
    execution: Execution, expr: BitExpr, model: Model, superposed: Collection[int] = ()
) -> tuple[Instance, int]:
    """The instance, with one more wire that holds `expr`."""
    probe = execution.hide(expr)
    try:
        return Instance(execution, model, superposed), probe
    finally:
        execution.state[probe] = ZERO


def _confirm_never(execution: Execution, condition: BitExpr, model: Model) -> FailingRun | None:
    instance, probe = probed(execution, condition, model)
    outputs = instance.reaching({probe: True})
    return fault_in(execution, instance, model, outputs) if outputs else None


def fault_in(
    execution: Execution,
    instance: Instance,
    model: Mapping[int, bool],
    outputs: Outputs,
    superposed: Collection[int] = (),
) -> FailingRun:
    first = execution.algebra.first_bit
    bits = {number: value for number, value in model.items() if number < first}
    memo: dict[Product, bool] = {}
    for outcome, value in execution.known.items():
        bits[outcome] = evaluate(value, lambda number: model.get(number, False), True, memo)
    bits |= {outcome: outputs[wire] for outcome, wire in execution.records.items()}
    true_bits = {number for number, value in model.items() if value}
    recorded = {instance.state[wire].terms for wire in execution.records.values()} | {ONE.terms}
    basis = {w: outputs[w] for w, expr in instance.state.wires.items() if expr.terms in recorded}
    return FailingRun(execution.encoding.witness(bits, true_bits, superposed), basis)
