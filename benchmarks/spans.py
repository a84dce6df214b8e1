"""Any-state kets and facts about registers, on wide registers."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator

from benchmarks.harness import Row, measure
from qtypes import (
    CNOT,
    RY,
    RZ,
    SX,
    H,
    Program,
    Qbit,
    X,
    Z,
    adjoint,
    check,
    controlled,
    discard,
    infer,
    new,
    quantum,
    when,
)
from qtypes import measure as read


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


@quantum("[popcount(r) == 50] -> [popcount(r) == 50]")
def _exchange(r: list[Qbit]) -> None:
    """Each pair has XX and then YY, at an angle of its own."""
    for layer in range(20):
        for place in range(layer % 2, len(r) - 1, 2):
            a, b = r[place : place + 2]
            for into, back in ((H, H), (SX, adjoint(SX))):
                CNOT(into(a), into(b))
                RZ(0.1 + layer / 10 + place / 1000, b)
                CNOT(a, b)
                back(a), back(b)


@quantum
def _mix(r: list[Qbit]) -> None:
    for a, b in itertools.pairwise(r):
        CNOT(H(a), b)


def _repeated(part: Program) -> Program:
    @quantum
    def whole(r: list[Qbit]) -> None:
        for _ in range(10):
            part(r)

    return whole


def rows() -> Iterator[Row]:
    for work, program, seconds in (
        ("teleport any state of 1,000 qubits", _teleport.bind(r=1000), 5),
        ("two particles are kept on 30 qubits", _hop.bind(r=30), 5),
        ("particle number, 100 qubits, 20 layers of XX+YY", _exchange.bind(r=100), 3),
    ):
        ours = measure(lambda f=program: check(f).status)
        assert ours.answer == "proved"
        yield Row(work, ours, target=f"under {seconds} s", met=ours.seconds < seconds)
    nested = functools.reduce(lambda part, _: _repeated(part), range(7), _mix).bind(r=51)
    ours = measure(lambda: str(infer(nested)).count("->"))
    assert ours.answer == 102
    yield Row(
        "infer a billion Clifford gates on 51 qubits",
        ours,
        target="under 5 s",
        met=ours.seconds < 5,
    )
