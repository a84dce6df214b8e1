"""Proving two wide circuits equal when one is a local rewriting of the other, at any angles.

This is the alternating scheme of Burgholzer and Wille: one circuit times the other's inverse is
built from the middle out. While the two keep in step, it stays a tensor product of small matrices.
At the end each must be the identity, but for phases on measured wires and anything on lost ones.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from qtypes._engine.dense.tensors import Tensor, generic
from qtypes._engine.equivalence.pair import Pair, QuantumChannel
from qtypes._engine.equivalence.trimming import Front, with_ops
from qtypes._engine.reasons import GaveUp, Reason
from qtypes._ir.gates import SWAP, from_matrix
from qtypes._ir.trace import Apply, Measure
from qtypes._math.bits import bit
from qtypes._math.kernel import apply_matrix, as_matrix, work_of_product
from qtypes._math.partition import Partition
from qtypes._support.budget import Budget
from qtypes._support.source import NOWHERE

_WIDEST_BLOCK = 8
_WIDEST_WHEN_REDUCING = (3, 6)  # from the beginning, and then from the end
_SHARE_OF_TOLERANCE = 1e-2  # that splitting one block may use
_NOISE = 1e-14
_ROUNDING = 1e-12
_NEGLIGIBLE = 1e-11


@dataclass(eq=False)
class UnitaryBlock:
    wires: tuple[list[int], list[int]]  # of the first circuit for rows, of the second for columns
    tensor: Tensor  # with an axis for each

    @property
    def matrix(self) -> Tensor:
        return as_matrix(self.tensor, range(len(self.wires[0])))


class _Role(NamedTuple):
    """What becomes of a wire after its gates."""

    output: int  # its place, or -1
    is_measured: bool = False
    returned: tuple[int, ...] = ()  # the places of its outcome


_Roles: TypeAlias = Mapping[int, _Role]
_GONE = _Role(-1)


def compare(pair: Pair, budget: Budget, widest: int = _WIDEST_BLOCK) -> GaveUp | None:
    first, second = map(_gates_and_roles, pair.channels)
    if not first or not second or first[2] != second[2]:
        return GaveUp(Reason.NOT_MEASURED_LAST)
    for follows in (False, True):
        product = BlockProduct(first[0], second[0], pair.atol, budget, pair.has_exact_gates)
        if not (stop := product.advance(widest, follows)):
            is_unobservable = product.is_unobservable(first[1], second[1])
            return None if is_unobservable else GaveUp(Reason.GATES_DO_NOT_CANCEL)
        reason = GaveUp(Reason.GATES_OUT_OF_STEP, stop.gate.label, stop.site)
    return reason


def reduced(pair: Pair, budget: Budget, follows: bool) -> tuple[Pair, list[Apply]] | None:
    """Two unitaries, with all that cancels at either end gone, if that leaves few wires or swaps.

    Also gives the gates of the second that went from the beginning.
    """
    is_plain = all(map(pair.is_unitary, pair.channels)) and pair.is_exact and not pair.start.eigens
    if not is_plain or pair.first.outputs != pair.second.outputs:
        return None
    own, other = ([op for op in each if isinstance(op, Apply)] for each in pair.channels)
    forward = BlockProduct(own, other, _NEGLIGIBLE, budget, False)
    forward.advance(_WIDEST_WHEN_REDUCING[0], follows)
    middle = forward.rest()
    backward = BlockProduct(
        undone(middle[0], budget), undone(middle[1], budget), _NEGLIGIBLE, budget, False
    )
    backward.advance(_WIDEST_WHEN_REDUCING[1], follows)
    first, second = (undone(ops, budget) for ops in backward.rest())
    error = forward.error + backward.error
    wires = {wire for op in budget.paced((*first, *second), 0.2) for wire in op.qubits}
    if len(wires) > _WIDEST_BLOCK and any(op.gate != SWAP for op in (*first, *second)):
        return None
    if 100 * error > pair.atol:
        return None
    left = set(map(id, middle[1]))
    opening = [op for op in other if op.qubits and id(op) not in left]
    return with_ops(dataclasses.replace(pair, atol=pair.atol - error), first, second), opening


def undone(ops: list[Apply], budget: Budget) -> list[Apply]:
    return [Apply(op.gate.inverse(), op.qubits, op.site) for op in budget.paced(reversed(ops), 2)]


def _gates_and_roles(channel: QuantumChannel) -> tuple[list[Apply], _Roles, object] | None:
    """If all measurements are final: the gates, the wires' roles, and the other returned bits."""
    measured: dict[int, int] = {}
    applied = []
    for op in channel:
        if isinstance(op, Measure) and op.letters == "Z" and op.qubits[0] not in measured:
            measured[op.qubits[0]] = op.bit
        elif isinstance(op, Apply) and measured.keys().isdisjoint(op.qubits):
            applied.append(op)
        else:
            return None
    sources = {bit(number): wire for wire, number in measured.items()}
    roles = {wire: _Role(place, wire in measured) for place, wire in enumerate(channel.outputs)}
    for place, expr in enumerate(channel.returned):
        if (wire := sources.get(expr)) is not None:
            role = roles.get(wire, _GONE)
            roles[wire] = _Role(role.output, True, (*role.returned, place))
    return applied, roles, [None if expr in sources else expr for expr in channel.returned]


class BlockProduct:
    """The gates so far of one circuit, times the inverse of those of the other."""

    def __init__(
        self, first: list[Apply], second: list[Apply], atol: float, budget: Budget, is_exact: bool
    ) -> None:
        self._fronts = Front(first, budget), Front(second, budget)
        self._budget = budget
        self.error = 0.0  # a bound on how far rounding has moved the product
        self._largest_error = _ROUNDING if is_exact else math.inf  # in one block
        self._threshold = min(max(atol * _SHARE_OF_TOLERANCE, _NOISE), self._largest_error)
        self._allowance = max(atol, _NOISE * (len(first) + len(second)))
        wires = {wire for op in budget.paced((*first, *second), 0.2) for wire in op.qubits}
        self._blocks: tuple[dict[int, UnitaryBlock], ...] = {}, {}  # by the wires of each circuit
        for wire in budget.paced(wires, 5):
            self._put([wire], [wire], np.eye(2, dtype=np.complex128))
        self._ready: list[dict[int, Apply]] = [{}, {}]
        for side in (0, 1):
            self._look(side, wires)

    def _look(self, side: int, wires: Iterable[int]) -> None:
        self._ready[side].update(filter(None, map(self._fronts[side].ready, wires)))

    def advance(self, widest: int, follows: bool) -> Apply | None:
        """Multiplies in all the gates that it can. Gives one that would make a block too wide.

        If it `follows` the longer circuit, the other's gates wait until swaps have brought their
        wires together. That suits routing, but not a rewriting that has dropped gates.
        """
        lengths = [len(front.ops) for front in self._fronts]
        follower = int(lengths[0] > lengths[1]) if follows else None
        while any(self._ready):
            self._budget.tick(work=60 + 3 * sum(map(len, self._ready)))
            *_, width, _, side, index = min(
                (width > widest, side == follower and width > 1, width, i / lengths[side], side, i)
                for side in (0, 1)
                for i, op in self._ready[side].items()
                for width in [self._width(side, op)]
            )
            op = self._ready[side][index]
            if width > widest:
                return op
            block = self._merged(side, op)
            self._absorb(block)
            self._split(block)
        return None

    def is_unobservable(self, own: _Roles, other: _Roles) -> bool:
        """Whether the product makes no difference to wires that end in these roles."""
        idle = (own.keys() | other.keys()) - self._blocks[0].keys()
        if any(own.get(wire) != other.get(wire) for wire in idle):
            return False
        return self.error <= self._allowance and all(
            self._is_harmless(block, own, other)
            for block in dict.fromkeys(self._blocks[0].values())
        )

    def _is_harmless(self, block: UnitaryBlock, own: _Roles, other: _Roles) -> bool:
        count = len(block.wires[0])
        self._budget.tick(work=100 + block.tensor.size / 2)
        rows, columns = (
            sorted((roles.get(wire, _GONE), axis) for axis, wire in enumerate(wires))
            for roles, wires in zip((own, other), block.wires)
        )
        if [role for role, _ in rows] != [role for role, _ in columns]:
            return False
        tensor = block.tensor.transpose([a for _, a in rows] + [count + a for _, a in columns])
        # The nearest matrix that only puts phases on measured wires, and acts on discarded ones.
        harmless = tensor.copy()
        for axis, (role, _) in enumerate(rows):
            view = np.moveaxis(harmless, (axis, count + axis), (0, 1))
            if role != _GONE:
                view[0, 1] = view[1, 0] = 0
            if role != _GONE and not role.is_measured:
                view[0, 0] = view[1, 1] = (view[0, 0] + view[1, 1]) / 2
        error = float(np.linalg.norm(as_matrix(tensor - harmless, range(count)), 2))
        error += error**2  # to make that matrix unitary
        if error > min(self._allowance - self.error, self._largest_error):
            return False
        self.error += error
        return True

    def rest(self) -> tuple[list[Apply], list[Apply]]:
        """The gates left of each circuit. What is not the identity joins the first's."""
        kept, sources = [], dict[int, int]()
        for block in dict.fromkeys(self._blocks[0].values()):
            rows, columns = block.wires
            spare = (wire for wire in rows if wire not in columns)
            ends = [wire if wire in rows else next(spare) for wire in columns]
            sources.update(zip(ends, columns))
            own, other = ({w: _Role(n) for n, w in enumerate(each)} for each in (ends, columns))
            if not self._is_harmless(block, own, other):
                left, _, right = np.linalg.svd(as_matrix(block.tensor, [*map(rows.index, ends)]))
                kept.append(Apply(from_matrix(left @ right, "block"), tuple(columns), NOWHERE))
        first, second = ([op for op in f.rest() if isinstance(op, Apply)] for f in self._fronts)
        return [*kept, *swaps(sources), *first], second

    def _width(self, side: int, op: Apply) -> int:
        return sum(len(block.wires[0]) for block in {self._blocks[side][w] for w in op.qubits})

    def _merged(self, side: int, op: Apply) -> UnitaryBlock:
        blocks = list(dict.fromkeys(self._blocks[side][wire] for wire in op.qubits))
        matrix: Tensor = np.ones((1, 1), dtype=np.complex128)
        for block in blocks:
            matrix = np.kron(matrix, block.matrix).astype(np.complex128, copy=False)
        rows, columns = ([wire for block in blocks for wire in block.wires[n]] for n in (0, 1))
        return self._put(rows, columns, matrix)

    def _put(self, rows: list[int], columns: list[int], entries: Tensor) -> UnitaryBlock:
        block = UnitaryBlock((rows, columns), entries.reshape((2,) * 2 * len(rows)))
        for blocks, wires in zip(self._blocks, block.wires):
            blocks.update(dict.fromkeys(wires, block))
        return block

    def _absorb(self, block: UnitaryBlock) -> None:
        """Multiplies in every gate that is ready and lies within the block."""
        for side, (front, wires) in enumerate(zip(self._fronts, block.wires)):
            inside, pending = set(wires), list(wires)
            while pending:
                index, op = front.ready(pending.pop()) or (0, None)
                if op is None or not inside.issuperset(op.qubits):
                    continue
                front.take(op)
                self._ready[side].pop(index, None)
                pending += op.qubits
                for matrix, *operands in op.gate.matrix_gates(op.qubits):
                    self._budget.tick(work=20 + work_of_product(block.tensor.size, len(matrix)))
                    axes = ([side * len(wires) + wires.index(w) for w in each] for each in operands)
                    apply_matrix(block.tensor, matrix.conj() if side else matrix, *axes)
            self._look(side, inside)

    def _split(self, block: UnitaryBlock) -> None:
        """Takes out each factor, which may lead from some wires to others, as a swap does."""
        count = len(block.wires[0])
        if count == 1:
            return
        self._budget.tick(work=80 + block.tensor.size * count**2 / 200)
        for axes in _linked(block.matrix, 4 * self._threshold)[:-1]:
            self._budget.tick(work=50 + block.tensor.size / 50)
            size = sum(axis < count for axis in axes)
            if 2 * size != len(axes):
                continue
            matrix = as_matrix(block.tensor, axes)
            part = matrix[:, np.argmax(abs(matrix)) % matrix.shape[1]]
            part = part * (2 ** (size / 2) / np.linalg.norm(part))
            rest = part.conj() @ matrix / 2**size
            error = float(np.linalg.norm(matrix - np.outer(part, rest)))
            if error <= self._threshold:
                self.error += error
                wires = [*block.wires[0], *block.wires[1]]
                taken = [wires[axis] for axis in axes]
                others = [wire for axis, wire in enumerate(wires) if axis not in axes]
                self._put(taken[:size], taken[size:], part)
                self._split(self._put(others[: count - size], others[count - size :], rest))
                return


def _linked(matrix: Tensor, tolerance: float) -> list[list[int]]:
    """The axes of a unitary, in groups that seem to be its factors.

    A row's wire and a column's are linked if operators on them do not commute, once one of the two
    is conjugated by the unitary.
    """
    count = len(matrix).bit_length() - 1
    after, before, vector = _probes(count, 1), _probes(count, 2), generic(len(matrix))
    through = matrix.conj().T @ (after @ (matrix @ np.vstack((vector, before @ vector)).T))
    gaps = through[..., 1:] - (before @ through[..., 0].T).T
    linked = Partition()
    for row, column in np.argwhere(abs(gaps).max(axis=1) > tolerance).tolist():
        linked.join((row, count + column))
    return [sorted(group) for group in linked.groups(range(2 * count))]


@cache
def _probes(count: int, seed: int) -> Tensor:
    """For each of so many wires, an operator in general position on it alone."""
    sides = ((np.eye(2**wire), np.eye(2 ** (count - wire - 1))) for wire in range(count))
    return np.array([np.kron(np.kron(a, generic(4, seed).reshape(2, 2)), b) for a, b in sides])


def swaps(sources: dict[int, int]) -> Iterator[Apply]:
    """They bring each wire the qubit of its source."""
    while sources:
        wire, source = sources.popitem()
        while source in sources:
            yield Apply(SWAP, (wire, source), NOWHERE)
            wire, source = source, sources.pop(source)
