"""Any-state kets and facts about registers, on wide registers."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from benchmarks.harness import Row, measure
from qtypes import CNOT, RY, H, Qbit, X, Z, check, controlled, discard, new, quantum, when
from qtypes import measure as read

_SECONDS = 5.0


@quantum("|psi>[r] -> |psi>[out]")
def _teleport(r: list[Qbit]) -> list[Qbit]:
    targets = new(len(r))
    for message, target in zip(r, targets):
        half = H(new())
        CNOT(half, target)
        CNOT(message, half)
        with when(read(half)):
            X(target)
        with when(read(H(message))):
            Z(target)
        discard(message, half)
    return targets


@quantum("[popcount(r) == 2] -> [popcount(r) == 2]")
def _hop(r: list[Qbit]) -> None:
    for a, b in 2 * list(itertools.pairwise(r)):
        CNOT(a, b)
        controlled(lambda q: RY(0.3, q))(b, a)
        CNOT(a, b)


def rows() -> Iterator[Row]:
    for work, program in (
        ("teleport any state of 1,000 qubits", _teleport.bind(r=1000)),
        ("two particles are kept on 30 qubits", _hop.bind(r=30)),
    ):
        ours = measure(lambda f=program: check(f).status)
        assert ours.answer == "proved"
        yield Row(work, ours, target=f"under {_SECONDS:g} s", met=ours.seconds < _SECONDS)
