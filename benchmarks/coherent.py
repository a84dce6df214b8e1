"""Coherent arrows at widths far beyond dense vectors."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from math import pi

from benchmarks.harness import Row, measure
from examples.adder import add
from qtypes import CP, MCX, SWAP, H, Qbit, X, check, quantum

_ADDS = "coherent |x>[a], |y>[b] -> |x>[a], |x + y>[b]"


@quantum("|x>[r] -> sum(exp(2j*pi*x*y/2**len(r)) * |y> for y)[r]")
def qft(r: list[Qbit]) -> None:
    for high in reversed(range(len(r))):
        H(r[high])
        for low in range(high):
            CP(pi / 2 ** (high - low), r[low], r[high])
    for place in range(len(r) // 2):
        SWAP(r[place], r[~place])


@quantum("|x>[r] -> (-1)^(x == 7) |x>[r]")
def oracle(r: list[Qbit]) -> None:
    for q in r[3:]:
        X(q)
    H(r[0])
    MCX(r[1:], r[0])
    H(r[0])
    for q in r[3:]:
        X(q)


def rows() -> Iterator[Row]:
    for work, *arguments in (
        ("the QFT against its formula, 64 qubits", qft.bind(r=64)),
        ("a coherent 256-bit adder", add.bind(a=256, b=256), _ADDS),
        ("a phase oracle, 100 qubits", oracle.bind(r=100)),
    ):
        ours = measure(partial(check, *arguments))
        met = bool(ours.answer) and ours.seconds < 5
        yield Row(work, ours, target="under 5 s", met=met, note=ours.answer.status)
