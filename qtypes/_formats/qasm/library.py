"""The gates that a file may use without defining them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import pi
from typing import NamedTuple

from qtypes._formats.qasm.actions import Action, GatePart, sequence, with_phase
from qtypes._ir.angles import GateAngle
from qtypes._ir.gate_table import ALIASES, DEFINITIONS
from qtypes._ir.gates import ID, standard


class Signature(NamedTuple):
    angles: int
    qubits: int
    action: Callable[..., Action]  # from the angles
    is_standard: bool = False  # the action is one gate of the table, with just those angles
    optional: int = 0  # how many of the last angles may be left out
    effect: str = ""  # of what is only written as a gate: reset, measure or if


# What each include file defines. Qiskit's copy of qelib1.inc has more, but its loader does not.
_IN_BOTH = "u3 u2 u1 cx id x y z h s sdg t tdg rx ry rz cz cy ch ccx crz"
INCLUDES = {
    "qelib1.inc": frozenset(f"{_IN_BOTH} cu1 cu3".split()),
    "stdgates.inc": frozenset(f"{_IN_BOTH} p sx cp crx cry swap cswap cu CX phase cphase".split()),
}
BUILT_IN = {2: frozenset(("U", "CX")), 3: frozenset(("U", "gphase"))}


def _from_table(name: str) -> Signature:
    base, controls = ALIASES.get(name, (name, 0))
    definition = DEFINITIONS[base]
    qubits = definition.qubits + controls
    return Signature(definition.angles, qubits, partial(standard, name), is_standard=True)


def _cu(theta: GateAngle, phi: GateAngle, lam: GateAngle, gamma: GateAngle) -> Action:
    cu3 = standard("cu3", theta, phi, lam)
    return sequence([GatePart(standard("p", gamma), (0,)), GatePart(cu3, (0, 1))]) if gamma else cu3


def _u3_of_version_3(theta: GateAngle, phi: GateAngle, lam: GateAngle) -> Action:
    return with_phase(standard("u", theta, phi, lam), -(phi + lam) / 2)


_OTHER_NAMES = {
    "CX": "cx",
    "U": "u",
    "phase": "p",
    "cphase": "cp",
    "rc3x": "rcccx",
    "c3sqrtx": "c3sx",
}
IDLE = Signature(1, 1, lambda duration: ID)
_VERSION_2 = {
    **{name: _from_table(name) for name in (*DEFINITIONS, *ALIASES) if name != "global_phase"},
    **{name: _from_table(known) for name, known in _OTHER_NAMES.items()},
    "u0": IDLE,
    "delay": IDLE,
    "u2": Signature(2, 1, partial(standard, "u", pi / 2)),
    "cu": Signature(4, 2, _cu),
    # Only PennyLane writes this in version 2, and its phase turns the other way.
    "gphase": Signature(1, 0, lambda angle: standard("global_phase", -angle)),
}
# Version 3 can control any gate, so it fixes the phases that version 2 leaves open.
_VERSION_3 = {
    **_VERSION_2,
    "gphase": _from_table("global_phase"),
    "U": Signature(3, 1, lambda *angles: with_phase(standard("u", *angles), angles[0] / 2)),
    "u2": Signature(2, 1, partial(_u3_of_version_3, pi / 2)),
    "u3": Signature(3, 1, _u3_of_version_3),
}
LIBRARY = {2: _VERSION_2, 3: _VERSION_3}

# What other tools call the same gates, for suggestions only.
ELSEWHERE = {
    "cnot": "cx",
    "ccnot": "ccx",
    "toffoli": "ccx",
    "fredkin": "cswap",
    "hadamard": "h",
    "not": "x",
    "i": "id",
    "si": "sdg",
    "ti": "tdg",
    "v": "sx",
    "vi": "sxdg",
    "phaseshift": "p",
    "cphaseshift": "cp",
}
