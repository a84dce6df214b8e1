"""A `Repeat` has new bits in every round, and a `for` loop writes the same ones again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qtypes._ir.renumbering import Renumbering
from qtypes._ir.structure import (
    Node,
    Noise,
    Repeat,
    expressions_in,
    kinds_in,
    nodes_of,
    stored,
    unrolled_size,
)
from qtypes._ir.trace import Assign, If, Measure, Op, Trace, While, bits_in, expressions_of
from qtypes._math.bits import ONE, ZERO, bit, support

_LONGEST_UNROLLED = 64  # operations; more tools take a circuit that has no loop


@dataclass(slots=True)
class CountedLoop(While):
    count: int


class _ReadsOldRounds(Exception):
    """As a Stim circuit does, which returns every outcome."""


def with_counted_loops(trace: Trace) -> Trace:
    """For a writer only. Where that cannot be done, the loops are left to be unrolled."""
    if Repeat not in kinds_in(trace.ops) or unrolled_size(trace.ops) <= _LONGEST_UNROLLED:
        return trace
    rewriter = _Rewriter(support(*bits_in((trace.returned, *trace.results.values()))))
    try:
        ops = rewriter.block(trace.ops)
    except _ReadsOldRounds:
        return trace
    homes = rewriter.homes
    for number in sorted(homes):  # a home is lower, and may be in an inner loop's last round
        homes[number] = homes.get(homes[number], homes[number])
    change = Renumbering(written=homes)
    results = {name: change.value(value) for name, value in trace.results.items()}
    return replace(
        trace, ops=change.ops(ops), results=results, returned=change.value(trace.returned)
    )


class _Rewriter:
    """Goes backward, so that it knows which bits are still to be read."""

    def __init__(self, returned: set[int]) -> None:
        self._read = returned
        self.homes: dict[int, int] = {}  # the bit that holds one of a loop's last rounds

    def block(self, nodes: Sequence[Node]) -> list[Op]:
        ops = (self._op(node) for node in nodes_of(nodes)[::-1] if not isinstance(node, Noise))
        return list(ops)[::-1]

    def _op(self, op: Op | Repeat) -> Op:
        if isinstance(op, Repeat):
            return self._loop(op)
        if isinstance(op, If):
            otherwise = self.block(op.otherwise)
            op = If(op.condition, self.block(op.then), otherwise, op.site)
        elif isinstance(op, While):
            op = replace(op, body=self.block(op.body))
        self._read |= support(*expressions_of(op))
        return op

    def _loop(self, loop: Repeat) -> CountedLoop:
        """Each round ends by moving what later ones read back by one round's bits."""
        start, stride = loop.bits.start, len(loop.bits)
        lowest, last = start - (loop.reach if stride else 0), (loop.count - 1) * stride
        window, homes = range(lowest, start + last + stride), []
        for number in [
            n for n in min(window, self._read, key=len) if n in window and n in self._read
        ]:
            home = number - last if number >= start + last else number - last - stride
            if home < lowest or (last and number < start + stride):
                raise _ReadsOldRounds
            self._read.remove(number)
            self.homes[number] = home
            homes.append(home)
        read = support(*expressions_in(loop.body))
        earlier = [each for each in (*read, *homes) if lowest <= each < start]
        carried = sorted({each for first in earlier for each in range(first, start, stride)})
        self._read |= {*homes, *(each + stride for each in carried)}
        # A measurement that does not happen gives 0, not what it gave in the round before.
        blocks = (op for op in stored(loop.body) if isinstance(op, (If, While)))
        stale = sorted({op.bit for op in stored([*blocks]) if isinstance(op, Measure)})
        clear = Assign(tuple(stale), (ZERO,) * len(stale), loop.site)
        carry = Assign(tuple(carried), tuple(bit(each + stride) for each in carried), loop.site)
        return CountedLoop(ONE, [clear, *self.block(loop.body), carry], loop.site, loop.count)
