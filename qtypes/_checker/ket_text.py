"""Writes a vector as a sum of kets: in exact form where it has one, and else to 15 digits."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qtypes._ir.steps import Matrix

_MOST_TERMS = 32
_LARGEST_DENOMINATOR = 1024
_ROUNDING = 1e-13


def kets_of(vectors: Mapping[tuple[int, ...], Matrix]) -> dict[tuple[int, ...], str]:
    """For those of the unit vectors that have few terms."""
    found = {}
    for wires, vector in vectors.items():
        (present,) = (abs(vector) > _ROUNDING).nonzero()
        if len(present) <= _MOST_TERMS:
            found[wires] = _sum({f"|{n:0{len(wires)}b}>": complex(vector[n]) for n in present})
    return found


def _sum(terms: Mapping[str, complex]) -> str:
    sizes = list(map(abs, terms.values()))
    chances = [Fraction(size**2).limit_denominator(_LARGEST_DENOMINATOR) for size in sizes]
    total = math.lcm(*(chance.denominator for chance in chances))
    is_exact = all(abs(math.sqrt(c) - size) < _ROUNDING for c, size in zip(chances, sizes))
    is_exact = is_exact and total <= _LARGEST_DENOMINATOR
    first, text = next(iter(terms.values())), ""
    for (ket, value), size, chance in zip(terms.items(), sizes, chances):
        sign, phase = _phase(cmath.phase(value / first), _ROUNDING / size)
        factors = (_root(int(chance * total)) if is_exact else f"{size:.15g}", phase, ket)
        text += f" {sign} {'*'.join(factor for factor in factors if factor != '1')}"
    return f"({text[3:]})/{_root(total)}" if is_exact else text[3:]


def _root(number: int) -> str:
    return str(root) if (root := math.isqrt(number)) ** 2 == number else f"sqrt({number})"


def _phase(angle: float, tolerance: float) -> tuple[str, str]:
    """A sign and a factor."""
    for parts in (1, 2, 4, 3, 6, 8, 16, 32, 64):
        count = round(angle * parts / math.pi)
        if abs(count * math.pi / parts - angle) < tolerance:
            if parts > 2:
                return "+", f"exp({count}j*pi/{parts})"
            return ("+-"[count % 2], "1") if parts == 1 else ("+-"[count < 0], "1j")
    return "+", f"exp({angle:.15g}j)"
