"""Refuting deep circuits on what is left once the gates that match at either end are gone."""

from __future__ import annotations

from dataclasses import replace

from qtypes._engine import tuning
from qtypes._engine.equivalence import products
from qtypes._engine.equivalence.blocks import BlockProduct, swaps, undone
from qtypes._engine.equivalence.pair import Difference, Pair
from qtypes._engine.equivalence.trimming import free_inputs, opening
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._ir.trace import Apply
from qtypes._support.budget import Budget

_ROUGHLY = 1e-2  # a tolerance within which gates match though tiny rotations were dropped


def refute(pair: Pair, budget: Budget, tolerance: float = _ROUGHLY) -> Difference | GaveUp:
    """The input is what the opening gates of the shorter program turn into a product state."""
    short, long = sorted(pair.channels, key=lambda channel: len(channel.ops))
    # Those gates must keep off the qubits whose state is fixed.
    gates, tail = opening(short, short.wires.difference(free_inputs(pair)))
    long_gates, long_tail = opening(long, ())
    for follows in (True, False):
        forward = BlockProduct(long_gates, gates, tolerance, budget, False)
        forward.advance(tuning.SMALL_BLOCK, follows)
        long_rest, rest = forward.rest()
        left = set(map(id, rest))
        before = [op for op in gates if op.qubits and id(op) not in left]
        ends, error = ([*long_rest, *long_tail], [*rest, *tail]), forward.error
        sides = long.with_ops(ends[0]), short.with_ops(ends[1])
        plain = [[op for op in ops if isinstance(op, Apply)] for ops in ends]
        if (
            plain == list(ends)
            and set(long.outputs) == set(short.outputs) >= long.wires | short.wires
        ):
            plain[0] += swaps(dict(zip(short.outputs, long.outputs)))
            own, other = (undone(ops, budget) for ops in plain)
            backward = BlockProduct(own, other, tolerance, budget, False)
            backward.advance(tuning.SMALL_BLOCK, follows)
            own, other = (undone(ops, budget) for ops in backward.rest())
            sides = replace(long, ops=own, outputs=short.outputs), short.with_ops(other)
            error += backward.error
        core = replace(pair, first=sides[0], second=sides[1], atol=pair.atol + 2 * error)
        if isinstance(found := products.refute(core, budget), Difference):
            return replace(found, before=before, distance=found.distance - 2 * error)
    return GaveUp(Reason.PAIR_TOO_BIG)
