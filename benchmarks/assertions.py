"""Nested quantifiers over 1,000 qubits."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from benchmarks.harness import Row, measure
from qtypes import CNOT, H, Qbit, check, quantum

_QUBITS = 1000
_SECONDS = 2.0


@quantum
def _ghz(q: list[Qbit]) -> None:
    H(q[0])
    for control, target in itertools.pairwise(q):
        CNOT(control, target)


@quantum
def _pairs(q: list[Qbit]) -> None:
    for control, target in zip(q[::2], q[1::2]):
        CNOT(H(control), target)


_CLAIMS = [
    ("GHZ", _ghz, "forall p: forall q: p <-> q", "proved"),
    ("GHZ", _ghz, "forall p: forall q: ZZ[p, q]", "proved"),
    ("Bell pairs", _pairs, "forall p: forall q: p <-> q implies not basis(q)", "proved"),
    ("Bell pairs", _pairs, "forall p: exists q: p != q and p <-> q", "proved"),
    ("Bell pairs", _pairs, "forall p: forall q: p <-> q", "refuted"),
]


def rows() -> Iterator[Row]:
    for name, program, claim, status in _CLAIMS:
        ours = measure(lambda f=program, claim=claim: check(f.bind(q=_QUBITS), claim).status)
        assert ours.answer == status
        work = f"`{claim}`, {status} of {name} on {_QUBITS:,} qubits"
        yield Row(work, ours, target=f"under {_SECONDS:g} s", met=ours.seconds < _SECONDS)
