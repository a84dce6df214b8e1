"""The slower rewriting, which asks the SAT solver, for claims that the quick kind leaves open."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

from qtypes._engine.path_sums.algebra import Exhausted, Substitution
from qtypes._engine.path_sums.angles import PI, AngleSum
from qtypes._engine.path_sums.execution import Execution
from qtypes._engine.path_sums.phase import Phase, is_clifford
from qtypes._engine.path_sums.state import PathSum
from qtypes._math.bits import (
    ONE,
    ZERO,
    BitExpr,
    Product,
    all_of,
    any_of,
    bit,
    constant,
    evaluate,
    parity,
    support,
)
from qtypes._math.pauli import ones
from qtypes._math.sat import Search

LEMMA_CONFLICTS = 20_000
_MAX_ROUNDS = 4
_WORK_PER_TERM = 30


def decided(search: Search, expr: BitExpr) -> BitExpr:
    """The one value that `expr` has, or else `expr`."""
    return next((v for v in (ZERO, ONE) if search.is_never(expr ^ v, LEMMA_CONFLICTS)), expr)


def simplifications(execution: Execution) -> Iterator[None]:
    """Rewrites the state in stages, and yields after each that ends within its allowance."""
    for stage in (_sum_out_more, _give_wires_variables):
        trial = execution.state.copy()
        try:
            with execution.algebra.allowing(execution.effort):
                stage(trial, execution.search)
        except Exhausted:
            return
        execution.state = trial
        yield


def simplify_fully(execution: Execution) -> None:
    state = execution.state
    if any(state.algebra.masks(expr.terms)[1] & state.paths for expr in state.wires.values()):
        list(simplifications(execution))


def _sum_out_more(state: PathSum, search: Search) -> None:
    for _ in range(_MAX_ROUNDS):
        straighten(state, search)
        drop_idle(state, search, [state.paths, state.only_nested])
        _drop_idle_phases(state, search)
        before = state.paths
        state.reduce_fully(partial(decided, search))
        if state.paths == before:
            return


def straighten(state: PathSum, search: Search) -> None:
    """Writes as a parity each wire that is one in disguise."""
    wires = {w: e for w, e in state.wires.items() if not e.is_parity}
    bits = sorted(support(*wires.values()))
    # Lane 0 is the input of all 0s, and each other lane has one bit set.
    lanes = {number: 2 << place for place, number in enumerate(bits)}
    every = (2 << len(bits)) - 1
    memo: dict[Product, int] = {}
    for wire, expr in wires.items():
        state.algebra.spend()
        values = evaluate(expr, lanes.__getitem__, every, memo)
        flipping = (values ^ every * (values & 1)) >> 1
        guess = parity((constant(values & 1), *(bit(bits[place]) for place in ones(flipping))))
        if search.is_never(expr ^ guess, LEMMA_CONFLICTS):
            state.replace(wire, guess)


def drop_idle(state: PathSum, search: Search, suspects: Sequence[int]) -> None:
    """Takes each set of variables out of the wires that mention it and don't depend on it."""
    for mask in filter(None, suspects):
        clear = Substitution(state.algebra, dict.fromkeys(ones(mask), ZERO))
        for wire, expr in list(state.wires.items()):
            state.algebra.spend()
            if state.mask(expr) & mask and not state.algebra.linear(expr.terms) & mask:
                without = clear(expr)
                if search.is_never(expr ^ without, LEMMA_CONFLICTS):
                    state.replace(wire, without)


def _drop_idle_phases(state: PathSum, search: Search) -> None:
    """Drops the phases beyond Clifford ones if they add up to 0, as they do round clean logic."""
    terms = [term for term in state.phase.terms() if not is_clifford(term)]
    total = AngleSum(state.algebra)
    for expr, angle, _ in terms:
        total.add(expr, angle)
    with suppress(Exhausted), state.algebra.allowing(_WORK_PER_TERM * len(terms)):
        if not terms or not search.is_never(any_of(total.differences(0)), LEMMA_CONFLICTS):
            return
        kept = [term for term in state.phase.terms() if is_clifford(term)]
        phase = Phase(state.algebra)
        for expr, angle, _ in kept:
            phase.add(expr, angle)
        state.phase = phase


def _give_wires_variables(state: PathSum, search: Search) -> None:
    """Changes variables so that as many wires as can hold one path variable each, and no more."""
    taken = 0
    waiting = [wire for wire, expr in state.wires.items() if state.mask(expr) & state.paths]
    waiting.sort(key=lambda wire: (state.mask(state[wire]) & state.paths).bit_count())
    while waiting:
        stuck = []
        for wire in waiting:
            state.algebra.spend()
            solution = state.solve(state[wire], state.paths & ~taken)
            if not solution:
                stuck.append(wire)
                continue
            (number,) = solution
            taken |= 1 << number
            variable = state.algebra.variable(number)
            if state[wire] != variable:
                state.substitute({number: state[wire]})
                state[wire] = variable
        waiting = stuck if len(stuck) < len(waiting) else []
    _sum_out_more(state, search)


def surviving(state: PathSum, effort: int) -> BitExpr:
    """A condition such that the paths outside it cancel among themselves."""
    conditions = []
    free = state.internal
    with suppress(Exhausted), state.algebra.allowing(effort // 2):
        while free:
            number = free.bit_length() - 1
            free ^= 1 << number
            condition = any_of(state.phase.derivative(number).differences(PI))
            if condition != ONE:
                # The sum factors only over variables that share no term.
                free &= ~state.phase.neighbours(number)
                conditions.append(condition)
    return all_of(conditions)
