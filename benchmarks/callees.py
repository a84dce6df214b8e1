"""Arithmetic that is proved from the types of its parts. Tracing and the parts are included."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Row, measure, resident_peak
from examples.shor import add, exponentiate, multiply
from qtypes import Qbit, check, quantum


@quantum("|x>[a] & |y>[b] -> |x>[a] & |y + times * x>[b]")
def add_often(a: list[Qbit], b: list[Qbit], times: int) -> None:
    for _ in range(times):
        add(a, b)


def _numbers(bits: int) -> tuple[int, int]:
    """An odd modulus of that many bits, and a unit, neither of a special form."""
    modulus = 7**bits * 3 % 2**bits | 1 << bits - 1
    return next((pow(5, bits, m), m) for m in range(modulus, 2**bits, 2) if m % 5)


def rows() -> Iterator[Row]:
    works = [("1,000 calls of a 64-bit adder", add_often, {"a": 64, "b": 64, "times": 1000}, 2)]
    for bits, seconds in ((32, 30), (256, 0)):
        m, N = _numbers(bits)
        work = f"controlled modular multiplication, {bits} bits"
        works.append((work, multiply, {"r": bits, "m": m, "N": N}, seconds))
    for bits, seconds in ((16, 120), (32, 0)):
        a, N = _numbers(bits)
        work = f"modular exponentiation, {bits} bits, exponent of {2 * bits}"
        works.append((work, exponentiate, {"e": 2 * bits, "r": bits, "a": a, "N": N}, seconds))
    for work, program, values, seconds in works:
        ours = measure(
            partial(lambda f, given: check(f.bind(**given), timeout=600), program, values)
        )
        met = bool(ours.answer) and ours.seconds < seconds and resident_peak() < 2e9
        target = f"under {seconds} s and 2 GB" if seconds else ""
        note = f"{ours.answer.status}, {resident_peak() / 1e6:.0f} MB"
        yield Row(work, ours, target=target, met=met if seconds else None, note=note)
