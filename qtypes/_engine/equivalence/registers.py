"""Pure states of many wires, in which a wire takes no room while it is not entangled."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from qtypes._engine.path_sums.algebra import Exhausted
from qtypes._engine.path_sums.matrix_product_state import MatrixProductState
from qtypes._math.kernel import MatrixGate, Tensor, apply_gate, as_matrix, work_of_product
from qtypes._support.budget import Budget

IDENTITY = np.eye(2, dtype=np.complex128)
_NEGLIGIBLE = 1e-9, 1e-5  # amplitudes: in a state that is still exact, and at most
_LARGEST_ERROR = 0.1
_FLOAT_ERROR = 1e-14  # of one gate


def factored(matrix: Tensor) -> tuple[Tensor, Tensor, float]:
    """A unit column and a row whose product is near the matrix, and how far off it is."""
    column = matrix[:, abs(matrix).argmax() % matrix.shape[1]]
    column = column / math.sqrt(np.vdot(column, column).real)
    row = column.conj() @ matrix
    rest = matrix - column[:, None] * row
    return column, row, math.sqrt(np.vdot(rest, rest).real)


class Register(ABC):
    """Raises `Exhausted` once the entangled wires need much more than `room`."""

    def __init__(self, kets: Mapping[int, Tensor], room: int, budget: Budget) -> None:
        self.alone = dict(kets)
        self.entangled: list[int] = []
        self.error = 0.0  # the sum of what was dropped; twice it bounds the trace distance
        self._room, self._budget = room, budget

    @property
    def _negligible(self) -> float:
        """What is small beside the error so far may be dropped as well, and adds to it."""
        return min(max(_NEGLIGIBLE[0], self.error / 500), _NEGLIGIBLE[1])

    def run(self, gate: MatrixGate) -> None:
        """The gate has one target, or two and no controls."""
        self._budget.tick(work=25)
        self.error += _FLOAT_ERROR
        alone, (matrix, targets, controls) = self.alone, gate
        if any(wire in alone and not alone[wire][1] for wire in controls):
            return
        controls = tuple(wire for wire in controls if wire not in alone or alone[wire][0])
        if not controls and all(wire in alone for wire in targets):
            if len(targets) == 1:
                alone[targets[0]] = matrix @ alone[targets[0]]
                return
            first, second = targets
            both = matrix @ (alone[first][:, None] * alone[second]).ravel()
            own, other, error = factored(both.reshape(2, 2))
            if error < self._negligible:
                alone[first], alone[second] = own, other / math.sqrt(np.vdot(other, other).real)
                self.error += error
                return
        self._entangle(MatrixGate(matrix, targets, controls))

    def density(self, wire: int) -> Tensor:
        self._budget.tick(work=40)
        rows = self.alone[wire][:, None] if wire in self.alone else self._rows(wire)
        density: Tensor = rows @ rows.conj().T / np.vdot(rows, rows).real
        return density

    def project(self, wire: int, value: int, chance: float) -> None:
        """The state after that outcome, which has that chance. It leaves `error` as it is."""
        if wire in self.alone:
            self.alone[wire] = IDENTITY[value]
        else:
            self._rows(wire)
            self._entangle(MatrixGate(np.diag(IDENTITY[value]) / math.sqrt(chance), (wire,)))

    @abstractmethod
    def _entangle(self, gate: MatrixGate) -> None: ...

    @abstractmethod
    def _rows(self, wire: int) -> Tensor:
        """The amplitudes of an entangled wire, in an orthonormal basis of the others."""


class DenseRegister(Register):
    """`room` is the number of entangled wires."""

    def __init__(self, kets: Mapping[int, Tensor], room: int, budget: Budget) -> None:
        super().__init__(kets, room, budget)
        self._tensor: Tensor = np.ones((), dtype=np.complex128)

    def _entangle(self, gate: MatrixGate) -> None:
        for wire in gate.wires:
            if wire in self.alone:
                if len(self.entangled) == self._room:
                    raise Exhausted
                self._tensor = np.multiply.outer(self.alone.pop(wire), self._tensor)
                self.entangled.insert(0, wire)
        self._budget.tick(work=work_of_product(self._tensor.size, len(gate.matrix)))
        apply_gate(self._tensor, gate, self.entangled)

    def _rows(self, wire: int) -> Tensor:
        self._budget.tick(work=work_of_product(self._tensor.size))
        return as_matrix(self._tensor, [self.entangled.index(wire)])


class ChainRegister(Register, MatrixProductState):
    """A matrix product state whose bonds are at most `room`.

    A wire joins the chain at its end. One at a time, a guest, moves along it to meet its partners.
    """

    def __init__(self, kets: Mapping[int, Tensor], room: int, budget: Budget) -> None:
        MatrixProductState.__init__(self, 0, budget)
        Register.__init__(self, kets, room, budget)
        self._ranks: dict[int, int] = {}  # by wire; the chain is in this order, but for the guest
        self._guest = -1

    def _rows(self, wire: int) -> Tensor:
        self._move_centre(self.entangled.index(wire))
        return as_matrix(self._tensors[self._centre], [1])

    def _entangle(self, gate: MatrixGate) -> None:
        order = self.entangled
        for wire in gate.wires:
            if wire in self.alone:
                self._tensors.append(self.alone.pop(wire).reshape(1, 2, 1))
                self._ranks[wire] = 1 + max(self._ranks.values(), default=0)
                order.append(wire)
        places = [order.index(wire) for wire in gate.wires]
        if gate.controls:
            factors = dict.fromkeys(places, np.diag(IDENTITY[1]))
            self._add(factors | {places[-1]: gate.matrix - IDENTITY})
        elif len(places) == 1:
            self._tensors[places[0]] = gate.matrix @ self._tensors[places[0]]
            return
        else:
            here, there = sorted(places, key=lambda place: (order[place] != self._guest, place))
            if order[here] != self._guest:
                self._send_home()
                here, there = sorted(map(order.index, gate.wires))
            self._guest, step = order[here], 1 if here < there else -1
            self._carry(here, there - step)
            self._join(there - step, there, gate)
        for wire in sorted(gate.wires, key=lambda wire: abs(order.index(wire) - self._centre)):
            self._release(wire)

    def _send_home(self) -> None:
        if self._guest in (order := self.entangled):
            home = sorted(order, key=self._ranks.__getitem__).index(self._guest)
            self._carry(order.index(self._guest), home)

    def _carry(self, start: int, end: int) -> None:
        step = 1 if start < end else -1
        for place in range(start, end, step):
            self._join(place, place + step, None)

    def _join(self, here: int, there: int, gate: MatrixGate | None) -> None:
        """Applies the gate to two neighbours, or else swaps them. The centre ends up `there`."""
        tensors, order, first = self._tensors, self.entangled, min(here, there)
        self._move_centre(min(max(self._centre, first), first + 1))
        left, bond, right = (
            len(tensors[first]),
            len(tensors[first + 1]),
            tensors[first + 1].shape[2],
        )
        self._budget.tick(work=60 + left * right * (1 + min(left, right) / 100))
        both = tensors[first].reshape(-1, bond) @ tensors[first + 1].reshape(bond, -1)
        if gate is None:
            both = both.reshape(left, 2, 2, right).swapaxes(1, 2)
            order[here], order[there] = order[there], order[here]
        else:
            matrix = gate.matrix.reshape(2, 2, 2, 2)
            matrix = matrix if gate.targets[0] == order[first] else matrix.transpose(1, 0, 3, 2)
            both = matrix.reshape(4, 4) @ both.reshape(left, 4, right)
        try:
            u, sizes, v = np.linalg.svd(both.reshape(2 * left, -1), full_matrices=False)
        except np.linalg.LinAlgError:
            raise Exhausted from None
        rank = min(int(np.count_nonzero(sizes > self._negligible)), self._room)
        self.error += math.hypot(*sizes[rank:]) + _FLOAT_ERROR * rank
        if self.error > _LARGEST_ERROR:
            raise Exhausted
        u, sizes, v = u[:, :rank], sizes[:rank], v[:rank]
        u, v = (u, sizes[:, None] * v) if there > here else (u * sizes, v)
        tensors[first : first + 2] = u.reshape(left, 2, rank), v.reshape(rank, 2, right)
        self._centre = there

    def _release(self, wire: int) -> None:
        """Takes the wire out of the chain if it is entangled no more."""
        tensors, place = self._tensors, self.entangled.index(wire)
        left, _, right = tensors[place].shape
        if left != right:
            return
        ket, rest, error = factored(self._rows(wire))
        if error < self._negligible:
            self.error += error
            self.alone[wire] = ket
            rest = rest.reshape(len(tensors[place]), -1)
            del tensors[place], self.entangled[place]
            self._centre = max(place - 1, 0)
            if place:
                tensors[place - 1] = tensors[place - 1] @ rest
            elif tensors:
                tensors[0] = np.tensordot(rest, tensors[0], 1)
