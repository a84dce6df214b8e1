"""The standard gates, under Qiskit's names and with its phases. Each is defined here only."""

from __future__ import annotations

from collections.abc import Callable
from math import pi
from typing import Any, NamedTuple

from qtypes._ir.angles import GateAngle, LinearForm
from qtypes._ir.steps import GateStep, conjugated, h, half_turns, phase, x


class Definition(NamedTuple):
    angles: int
    qubits: int
    steps: Callable[..., list[GateStep]]  # from the angles
    # The standard gate that undoes this one, from the angles, as (name, *angles).
    inverse: Callable[..., tuple[Any, ...]] | None = None


def _rz(theta: GateAngle, qubit: int = 0) -> list[GateStep]:
    return phase(-theta / 2) + phase(theta, qubit)


def _y_to_z(qubit: int) -> list[GateStep]:
    return phase(-pi / 2, qubit) + h(qubit)


def _ry(theta: GateAngle, qubit: int = 0) -> list[GateStep]:
    return conjugated(_y_to_z(qubit), _rz(theta, qubit))


def _rzz(theta: GateAngle) -> list[GateStep]:
    return conjugated(x(0, 1), _rz(theta, 1))


def _rxx(theta: GateAngle) -> list[GateStep]:
    return conjugated(h(0) + h(1), _rzz(theta))


def _ryy(theta: GateAngle) -> list[GateStep]:
    return conjugated(_y_to_z(0) + _y_to_z(1), _rzz(theta))


def _rzx(theta: GateAngle) -> list[GateStep]:
    return conjugated(h(1), _rzz(theta))


def _exchange(theta: GateAngle, yy_sign: int, twist: list[GateStep]) -> list[GateStep]:
    # After whole turns nothing is exchanged, and a twist would only hide that the gate is Clifford.
    frame = twist if isinstance(theta, LinearForm) or half_turns(theta) else []
    return conjugated(frame, _rxx(theta / 2) + _ryy(yy_sign * theta / 2))


def _u(theta: GateAngle, phi: GateAngle, lam: GateAngle) -> list[GateStep]:
    half = theta / 2
    if isinstance(half, LinearForm) or (quarters := half_turns(half) * 4).denominator > 1:
        return phase(lam, 0) + _ry(theta) + phase(phi, 0)
    # At the poles only phi + lam or phi - lam matters, and it may be Clifford when neither is.
    sign = phase(pi) if quarters >= 4 else []
    if quarters % 4 == 0:
        return sign + phase(phi + lam, 0)
    if quarters % 4 == 1:
        return sign + phase(lam + pi, 0) + h(0) + phase(phi, 0)
    if quarters % 4 == 2:
        return sign + phase(phi) + phase(lam - phi + pi, 0) + x(0)
    return ([] if sign else phase(pi)) + phase(lam, 0) + h(0) + phase(phi + pi, 0)


def compiled_cu(theta: GateAngle, phi: GateAngle, lam: GateAngle) -> list[GateStep]:
    """A controlled `u` as compilers write it (Barenco et al., 1995)."""
    opening = phase((lam + phi) / 2, 0) + phase((lam - phi) / 2, 1)
    flipped = conjugated(x(0, 1), phase(-(lam + phi) / 2, 1) + _ry(-theta / 2, 1))
    return opening + flipped + _ry(theta / 2, 1) + phase(phi, 1)


def _fixed(qubits: int, steps: list[GateStep], undone_by: str | None) -> Definition:
    return Definition(0, qubits, lambda: steps, (lambda: (undone_by,)) if undone_by else None)


def _rotation(name: str, qubits: int, steps: Callable[[GateAngle], list[GateStep]]) -> Definition:
    return Definition(1, qubits, steps, lambda theta: (name, -theta))


_SWAP = conjugated(x(1, 0), x(0, 1))
_RC3X_PHASES = phase(pi, 0, 1, 3) + phase(pi / 2, 0, 1) + phase(-pi / 2, 0, 1, 2)
_T, _TDG = phase(pi / 4, 3), phase(-pi / 4, 3)
# `rcccx` as compilers write it (Maslov, 2016), with other rotations than its definition has.
COMPILED_RC3X = conjugated(h(3) + _T + x(2, 3) + _TDG + h(3), (x(0, 3) + _T + x(1, 3) + _TDG) * 2)

DEFINITIONS: dict[str, Definition] = {
    "id": _fixed(1, [], "id"),
    "h": _fixed(1, h(0), "h"),
    "x": _fixed(1, x(0), "x"),
    "y": _fixed(1, conjugated(phase(-pi / 2, 0), x(0)), "y"),
    "z": _fixed(1, phase(pi, 0), "z"),
    "s": _fixed(1, phase(pi / 2, 0), "sdg"),
    "sdg": _fixed(1, phase(-pi / 2, 0), "s"),
    "t": _fixed(1, phase(pi / 4, 0), "tdg"),
    "tdg": _fixed(1, phase(-pi / 4, 0), "t"),
    "sx": _fixed(1, conjugated(h(0), phase(pi / 2, 0)), "sxdg"),
    "sxdg": _fixed(1, conjugated(h(0), phase(-pi / 2, 0)), "sx"),
    "swap": _fixed(2, _SWAP, "swap"),
    "iswap": _fixed(2, phase(pi / 2, 0) + phase(pi / 2, 1) + phase(pi, 0, 1) + _SWAP, None),
    "dcx": _fixed(2, x(0, 1) + x(1, 0), None),
    "ecr": _fixed(2, _rzx(pi / 2) + x(0), "ecr"),
    "rccx": _fixed(3, x(0, 1, 2) + phase(pi, 0, 2) + phase(-pi / 2, 0, 1), "rccx"),
    "rcccx": _fixed(4, x(0, 1, 2, 3) + _RC3X_PHASES, None),
    "global_phase": _rotation("global_phase", 0, phase),
    "p": _rotation("p", 1, lambda theta: phase(theta, 0)),
    "rx": _rotation("rx", 1, lambda theta: conjugated(h(0), _rz(theta))),
    "ry": _rotation("ry", 1, _ry),
    "rz": _rotation("rz", 1, _rz),
    "rxx": _rotation("rxx", 2, _rxx),
    "ryy": _rotation("ryy", 2, _ryy),
    "rzz": _rotation("rzz", 2, _rzz),
    "rzx": _rotation("rzx", 2, _rzx),
    "r": Definition(
        2,
        1,
        lambda theta, phi: _u(theta, phi - pi / 2, pi / 2 - phi),
        lambda theta, phi: ("r", -theta, phi),
    ),
    "u": Definition(3, 1, _u, lambda theta, phi, lam: ("u", -theta, -lam, -phi)),
    "xx_plus_yy": Definition(
        2,
        2,
        lambda theta, beta: _exchange(theta, 1, phase(beta, 0)),
        lambda theta, beta: ("xx_plus_yy", -theta, beta),
    ),
    "xx_minus_yy": Definition(
        2,
        2,
        lambda theta, beta: _exchange(theta, -1, phase(-beta, 1)),
        lambda theta, beta: ("xx_minus_yy", -theta, beta),
    ),
}

# Other names: the gate that each is built on, and how many controls it adds.
ALIASES: dict[str, tuple[str, int]] = {
    "u1": ("p", 0),
    "u3": ("u", 0),
    "cu1": ("p", 1),
    "cu3": ("u", 1),
    **{
        f"c{name}": (name, 1)
        for name in ("x", "y", "z", "h", "s", "sdg", "sx", "swap", "p", "rx", "ry", "rz")
    },
    "ccx": ("x", 2),
    "ccz": ("z", 2),
    "c3x": ("x", 3),
    "c3sx": ("sx", 3),
    "c4x": ("x", 4),
}
