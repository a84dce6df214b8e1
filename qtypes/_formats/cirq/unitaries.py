"""Cirq's common gates as our standard ones, global phase included."""

from __future__ import annotations

from collections.abc import Callable
from math import pi
from typing import Any, NamedTuple

import cirq
import sympy

from qtypes._formats.objects import Sequenced, alone, global_phase, under_controls
from qtypes._ir import gates
from qtypes._ir.angles import GateAngle


class Family(NamedTuple):
    """A gate that Cirq raises to any exponent t."""

    named: dict[float, str]  # the exponents at which it is a standard gate without angles
    rotation: str = ""  # the standard gate that it is at the angle pi t, but for a phase
    controls: int = 0


_X = Family({1: "x", -1: "x", 0.5: "sx", -0.5: "sxdg"}, "rx")
_Z = Family({1: "z", -1: "z", 0.5: "s", -0.5: "sdg", 0.25: "t", -0.25: "tdg"}, "p")

FAMILIES: dict[type[Any], Family] = {
    cirq.XPowGate: _X,
    cirq.YPowGate: Family({1: "y", -1: "y"}, "ry"),
    cirq.ZPowGate: _Z,
    cirq.HPowGate: Family({1: "h", -1: "h"}),
    cirq.CXPowGate: _X._replace(controls=1),
    cirq.CZPowGate: _Z._replace(controls=1),
    cirq.CCXPowGate: _X._replace(controls=2),
    cirq.CCZPowGate: _Z._replace(controls=2),
    cirq.SwapPowGate: Family({1: "swap", -1: "swap"}),
    cirq.ISwapPowGate: Family({1: "iswap"}),
    cirq.XXPowGate: Family({}, "rxx"),
    cirq.YYPowGate: Family({}, "ryy"),
    cirq.ZZPowGate: Family({}, "rzz"),
}


def standard_sequence(gate: Any, angle: Callable[[Any], GateAngle]) -> Sequenced | None:
    """`angle` reads a number or a SymPy expression."""
    # A user's subclass may have changed the meaning.
    if not type(gate).__module__.startswith("cirq."):
        return None
    if isinstance(gate, (cirq.IdentityGate, cirq.WaitGate)):
        return []
    if isinstance(gate, cirq.CSwapGate):
        return alone(gates.SWAP.controlled())
    if isinstance(gate, cirq.GlobalPhaseGate) and cirq.is_parameterized(gate):
        base, power = gate.coefficient.as_base_exp()
        radians = sympy.expand(power * sympy.log(base).evalf(chop=True) / sympy.I)
        return None if base.free_symbols else global_phase(angle(radians))
    family = next((FAMILIES[kind] for kind in type(gate).__mro__ if kind in FAMILIES), None)
    if family is None:
        return None
    exponent, shift = angle(gate.exponent), float(gate.global_shift)
    radians = pi * exponent
    if shift == -0.5 and family.rotation and not family.controls:
        return alone(gates.standard("rz" if family is _Z else family.rotation, radians))
    if isinstance(exponent, float) and exponent in family.named:
        inner = alone(gates.standard(family.named[exponent]))
    elif family.rotation:
        inner = alone(gates.standard(family.rotation, radians))
        inner += global_phase(0 if family.rotation == "p" else radians / 2)
    else:
        return None
    return under_controls([1] * family.controls, inner) + global_phase(radians * shift)
