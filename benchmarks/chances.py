"""Chances: Grover's search on dense vectors, and parities in wide Clifford programs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import reduce

from benchmarks import harness
from qtypes import CNOT, Bit, H, Qbit, X, Z, check, controlled, measure, new, quantum


def _flip_sign(qs: list[Qbit], value: int) -> None:
    zeros = [q for place, q in enumerate(qs) if not value >> place & 1]
    for q in zeros:
        X(q)
    reduce(lambda gate, _: controlled(gate), qs[1:], Z)(*qs)
    for q in zeros:
        X(q)


@quantum
def _grover(n: int, item: int) -> list[Bit]:
    qs = [H(q) for q in new(n)]
    for _ in range(int(math.pi / 4 * 2 ** (n / 2))):
        _flip_sign(qs, item)
        _flip_sign([H(q) for q in qs], 0)
        qs = [H(q) for q in qs]
    return [measure(q) for q in qs]


@quantum
def _ghz_in_x(qs: list[Qbit]) -> list[Bit]:
    H(qs[0])
    for q in qs[1:]:
        CNOT(qs[0], q)
    return [measure(H(q)) for q in qs]


_CLAIMS = [
    ("Grover, 12 qubits", _grover.bind(n=12, item=1234), "Pr[out == item] >= 0.999", "proved"),
    ("Grover, 12 qubits", _grover.bind(n=12, item=1234), "Pr[out == item] == 1", "refuted"),
    (
        "GHZ, 1,000 qubits",
        _ghz_in_x.bind(qs=1000),
        "Pr[out[0] given out[2:] == 0] == 1/2",
        "proved",
    ),
    ("GHZ, 1,000 qubits", _ghz_in_x.bind(qs=1000), "? -> Pr[parity(out)] <= 1/2", "refuted"),
]
_SECONDS = 10


def rows() -> Iterator[harness.Row]:
    for name, program, claim, status in _CLAIMS:
        ours = harness.measure(lambda f=program, claim=claim: check(f, claim).status)
        assert ours.answer == status
        met = ours.seconds < _SECONDS
        yield harness.Row(f"{name}: `{claim}`", ours, target=f"under {_SECONDS} s", met=met)
