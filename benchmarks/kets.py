"""Sums of kets: GHZ on 1,000 qubits, and the W state on 20."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Row, measure
from qtypes import CNOT, CZ, RY, H, Qbit, X, check, quantum


@quantum
def _ghz(q: list[Qbit]) -> None:
    H(q[0])
    for target in q[1:]:
        CNOT(q[0], target)


@quantum
def _w(q: list[Qbit]) -> None:
    X(q[0])
    for done, (here, there) in enumerate(itertools.pairwise(q)):
        angle = math.acos(math.sqrt(1 / (len(q) - done)))
        CZ(here, RY(-angle, there))
        CNOT(RY(angle, there), here)


_CLAIMS = [
    ("GHZ", _ghz, 1000, "|0...0> -> |0...0> + |1...1>", 5),
    ("W", _w, 20, "sum(|y> for y if popcount(y) == 1)", 5),
    ("W", _w, 20, "forall p: forall q: p <-> q", 20),
]


def rows() -> Iterator[Row]:
    for name, program, width, claim, seconds in _CLAIMS:
        ours = measure(partial(check, program.bind(q=width), claim))
        yield Row(
            f"{name} on {width:,} qubits: `{claim}`",
            ours,
            target=f"proved in under {seconds} s",
            met=bool(ours.answer) and ours.seconds < seconds,
        )
