"""Whether groups of wires are separable."""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from qtypes._engine.goal import is_one
from qtypes._engine.path_sums.algebra import Exhausted, Substitution, union
from qtypes._engine.path_sums.amplitudes import Estimate, Instance, Outputs, values_in
from qtypes._engine.path_sums.angles import AngleSum
from qtypes._engine.path_sums.execution import Execution
from qtypes._engine.path_sums.faults import FailingRun, fault_in, stuck
from qtypes._engine.path_sums.phase import PhaseTerm
from qtypes._engine.path_sums.simplify import LEMMA_CONFLICTS, drop_idle, simplifications
from qtypes._engine.path_sums.state import PathSum
from qtypes._engine.reasons import GaveUp
from qtypes._math.bits import ONE, ZERO, BitExpr, all_of, any_of, bit, constant, equals
from qtypes._math.partition import Partition
from qtypes._math.pauli import mask_of, ones
from qtypes._math.sat import Model, Undecided

Groups = Sequence[Sequence[int]]

_WALKS_TRIED = 12
_LONGEST_WALK = 5
_MAX_GROUPS_CLEANED = 4
_MAX_BRANCHES = 64


def find_entanglement(
    execution: Execution, groups: Groups, guard: Callable[[], BitExpr]
) -> FailingRun | GaveUp | None:
    """A run in which wires of two groups are entangled; None if there is no such run."""
    if _is_separable(execution, groups, by_solver=False):
        return None
    for _ in simplifications(execution):
        state = execution.state
        plain = [_variables(state, [w for w in group if state[w].is_parity]) for group in groups]
        drop_idle(state, execution.search, plain[:_MAX_GROUPS_CLEANED])
        if _is_separable(execution, groups, by_solver=True):
            return None
        if execution.can_refute and (fault := _entangling_run(execution, groups, guard())):
            return fault
    return stuck(execution)


def _is_separable(execution: Execution, groups: Groups, by_solver: bool) -> bool:
    """The state is a product over sets of variables that no wire, input or phase term joins."""
    state, links = _collapsed(execution)
    held = [mask for mask in (_variables(state, group) for group in groups) if mask]
    if len(held) < 2 or execution.saw_opaque:
        return len(held) < 2
    links += map(state.mask, state.wires.values())
    terms = list(state.phase.terms())
    if _are_apart(held, _blocks(state, links + [mask for _, _, mask in terms])):
        return True
    blocks = _blocks(state, links)
    if not (by_solver and _are_apart(held, blocks)):
        return False
    # Phase terms may join blocks and yet cancel. Separate each group but one, growing it as needed.
    with suppress(Exhausted), state.algebra.allowing(execution.effort):
        for mask in sorted(held, key=int.bit_count)[:-1]:
            others = [other for other in held if other is not mask]
            while True:
                mask = sum(block for block in blocks if block & mask)
                crossing = [term for term in terms if term[2] & mask and term[2] & ~mask]
                if any(other & mask for other in others):
                    return False
                if _cancel(execution, crossing, mask):
                    break
                mask |= union(joined for _, _, joined in crossing)
        return True
    return False


def _collapsed(execution: Execution) -> tuple[PathSum, list[int]]:
    """The state with deferred measurements made, and the variables that each input factor joins."""
    state, factors = execution.state, list(execution.encoding.factors)
    if execution.records:
        state = state.copy()
    for outcome, wire in execution.records.items():
        equation = state[wire] ^ bit(outcome)
        solution = state.solve(equation, state.paths) or state.solve(equation, state.inputs)
        for number, value in solution.items():
            state.algebra.spend(len(factors) // 32)
            gone, moved = 1 << number, state.mask(value)
            factors = [f ^ gone | moved if f & gone else f for f in factors]
            state.fix(solution)
    return state, factors


def _variables(state: PathSum, wires: Sequence[int]) -> int:
    return union(state.mask(state[wire]) for wire in wires)


def _blocks(state: PathSum, links: list[int]) -> list[int]:
    partition = Partition()
    for mask in set(links):
        state.algebra.spend(1 + mask.bit_count() // 64)
        partition.join(ones(mask))
    return [mask_of(block) for block in partition.groups(ones(state.inputs | state.paths))]


def _are_apart(held: list[int], blocks: list[int]) -> bool:
    block_of = {number: index for index, block in enumerate(blocks) for number in ones(block)}
    touched = [{block_of[number] for number in ones(mask)} for mask in held]
    return sum(map(len, touched)) == len(set().union(*touched))


def _cancel(execution: Execution, terms: list[PhaseTerm], side: int) -> bool:
    """Whether the terms add up to a function of `side` plus a function of the other variables."""
    algebra, every = execution.algebra, union(mask for _, _, mask in terms)
    total = AngleSum(algebra)
    for cleared, sign in ((0, 1), (every & side, -1), (every & ~side, -1), (every, 1)):
        clear = Substitution(algebra, dict.fromkeys(ones(cleared), ZERO))
        for expr, angle, _ in terms:
            total.add(clear(expr), sign * angle)
    return execution.search.is_never(any_of(total.differences(0)), LEMMA_CONFLICTS)


def _entangling_run(execution: Execution, groups: Groups, guard: BitExpr) -> FailingRun | None:
    """Looks for two paths of one run that differ in two groups, and tests the state around them."""
    state = execution.state
    records = [state[wire] for wire in execution.records.values()]
    with suppress(Exhausted), state.algebra.allowing(execution.effort // 2):
        for flips, active in _directions(execution, groups):
            variable = state.algebra.variable
            move = Substitution(state.algebra, {n: variable(n) ^ f for n, f in flips.items()})
            seen, twice = ZERO, ZERO
            for group in groups:
                moves = any_of(state[wire] ^ move(state[wire]) for wire in group)
                seen, twice = seen | moves, twice | seen & moves
            wanted = all_of((guard, active, twice, *(~(r ^ move(r)) for r in records)))
            with suppress(Undecided):
                found = execution.search.first([wanted], LEMMA_CONFLICTS)
                if found is None:
                    continue
                flipped = mask_of(n for n, flip in flips.items() if is_one(flip, found[1]))
                if fault := _confirm(execution, groups, found[1], flipped):
                    return fault
    return None


def _directions(
    execution: Execution, groups: Groups
) -> Iterator[tuple[dict[int, BitExpr], BitExpr]]:
    """Variables to flip, each where an expression is 1, and a condition on the path to start at."""
    state, algebra = execution.state, execution.algebra
    recorded = [state[wire] for wire in execution.records.values()]
    pinned = sum(
        {state.mask(r) for r in recorded if r.is_parity and state.mask(r).bit_count() == 1}
    )
    held = [mask for group in groups if (mask := _variables(state, group) & ~pinned)]
    seen = shared = 0
    for mask in held:
        seen, shared = seen | mask, shared | seen & mask
    if shared:
        # Any one shared variable, chosen by bits that are free for the solver to pick.
        spare = (state.inputs | state.paths).bit_length()
        choice = [algebra.variable(spare + n) for n in range((shared.bit_count() - 1).bit_length())]
        yield {n: equals(choice, index) for index, n in enumerate(ones(shared))}, ONE
    links: list[tuple[BitExpr | None, int]] = [(None, f) for f in execution.encoding.factors]
    links += [(expr, state.mask(expr)) for expr in state.wires.values()]
    links += [(expr, mask) for expr, _, mask in state.phase.terms()]
    links = [(expr, mask & ~pinned) for expr, mask in links if (mask & ~pinned).bit_count() > 1]
    generator = random.Random(0)
    for attempt in range(_WALKS_TRIED if len(held) > 1 else 0):
        generator.shuffle(held)
        generator.shuffle(links)
        walk = _walk(state, links, held[0], union(held[1:]), generator)
        if walk is None:
            continue
        active = [
            algebra.derivative(expr, n) for expr, ends in walk if expr is not None for n in ends
        ]
        near = list(ones(state.inputs | state.paths))
        active += [
            algebra.variable(n) ^ constant(generator.random() < 0.3)
            for n in generator.sample(near, min(len(near), attempt // 2))
        ]
        yield {n: ONE for _, ends in walk for n in ends}, all_of(active)


def _walk(
    state: PathSum,
    links: list[tuple[BitExpr | None, int]],
    start: int,
    goal: int,
    generator: random.Random,
) -> list[tuple[BitExpr | None, tuple[int, int]]] | None:
    """A short walk of at least one link from a variable of `start` to another of `goal`."""

    def pick(mask: int) -> int:
        return generator.choice(list(ones(mask)))

    layers = [start]
    while len(layers) < _LONGEST_WALK:
        state.algebra.spend(1 + len(links) // 16)
        reached = 0
        for _, mask in links:
            if (entry := mask & layers[-1]) != 0:
                reached |= mask if entry & entry - 1 else mask ^ entry
        if reached & goal:
            walk, number = [], pick(reached & goal)
            for layer in reversed(layers):
                before = layer & ~(1 << number)
                expr, mask = next(k for k in links if k[1] >> number & 1 and k[1] & before)
                walk.append((expr, (number, number := pick(mask & before))))
            return walk
        layers.append(reached)
    return None


def _confirm(execution: Execution, groups: Groups, model: Model, flipped: int) -> FailingRun | None:
    true_bits = {number for number, value in model.items() if value}
    moved = true_bits ^ {execution.algebra.first_bit + number for number in ones(flipped)}
    one, other = values_in(execution.state, true_bits), values_in(execution.state, moved)
    inputs = flipped & execution.state.inputs
    together = [factor & inputs for factor in execution.encoding.factors if factor & inputs]
    apart = [1 << number for number in ones(inputs)]
    for superposed in (together, apart)[: 1 + (len(apart) > len(together))]:
        instance = Instance(execution, model, superposed)
        if _joins_groups(instance, groups, one, other):
            return fault_in(execution, instance, model, one, superposed)
    return None


def _joins_groups(instance: Instance, groups: Groups, one: Outputs, other: Outputs) -> bool:
    """Whether two outputs show that wires of two groups lie in one factor.

    Were the state a product across a bipartition, then trading the outputs' parts on one side of it
    would give two outputs whose amplitudes have the same product.
    """
    differing = {wire for wire in one if one[wire] != other[wire]}
    moved = [wire for group in groups for wire in [w for w in group if w in differing][:1]]
    amplitudes = instance.amplitude(one), instance.amplitude(other)
    if len(moved) < 2 or min(abs(each.value) for each in amplitudes) <= instance.floor:
        return False
    product = amplitudes[0].times(amplitudes[1])
    required = {wire: value for wire, value in one.items() if wire not in differing}
    required |= {moved[0]: one[moved[0]], moved[1]: other[moved[1]]}
    traded = list(itertools.islice(instance.candidates(required), _MAX_BRANCHES + 1))

    def differs(outputs: Outputs) -> bool:
        opposite = {wire: value ^ (wire in differing) for wire, value in outputs.items()}
        gap = product.plus(instance.amplitude(outputs).times(instance.amplitude(opposite)), -1)
        return Estimate(gap.value, gap.error + 4 * instance.floor).is_nonzero

    return product.is_nonzero and len(traded) <= _MAX_BRANCHES and all(map(differs, traded))
