"""Gates as calls of those in qelib1.inc or stdgates.inc, which every loader knows."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from qtypes._formats.qasm.library import INCLUDES
from qtypes._ir.angles import GateAngle
from qtypes._ir.gates import Gate
from qtypes._ir.symbolic import standard_parts

_QELIB, _STDGATES = INCLUDES["qelib1.inc"], INCLUDES["stdgates.inc"]
_NAME_IN_2 = {"p": "u1", "u": "u3"}
_SELF_INVERSE = frozenset(
    ("id", "x", "y", "z", "h", "cx", "cy", "cz", "ch", "ccx", "swap", "cswap")
)
_LARGEST_DENOMINATOR = 2**20


class LibraryCall(NamedTuple):
    name: str  # with any modifiers
    angles: tuple[GateAngle, ...]
    wires: tuple[int, ...]

    @property
    def undoes_itself(self) -> bool:
        return self.name.rpartition(" ")[2] in _SELF_INVERSE


def lower(gate: Gate, wires: Sequence[int], version: int, width: int) -> Iterator[LibraryCall]:
    """A call with no wires is a global phase. `width` wires exist, and any may be borrowed."""
    named = _named(gate, tuple(wires), version)
    if named is not None:
        yield from named
        return
    for part, places in standard_parts(gate):
        inner = tuple(wires[place] for place in places)
        named = _named(part, inner, version)
        if named is not None:
            yield from named
        elif part.name == "x":
            idle = (wire for wire in range(width) if wire not in inner)
            yield from _flip(inner[:-1], inner[-1], [*itertools.islice(idle, len(inner))])
        else:
            yield from _phase(_phase_angle(part), inner)


def angle_text(angle: float) -> str:
    """As a multiple of pi where that reads back as the very same number."""
    if not angle:
        return "0"
    ratio = Fraction(angle / math.pi).limit_denominator(_LARGEST_DENOMINATOR)
    top, bottom = ratio.numerator, ratio.denominator
    if 0 < abs(top) < 1000 and top * math.pi / bottom == angle:
        multiple = {1: "pi", -1: "-pi"}.get(top, f"{top}*pi")
        return multiple if bottom == 1 else f"{multiple}/{bottom}"
    text = repr(float(angle))
    return text if "." in text else text.replace("e", ".0e")


def _named(gate: Gate, wires: tuple[int, ...], version: int) -> list[LibraryCall] | None:
    if gate.origin not in ("standard", "symbolic") or gate.inverted:
        return None
    name, angles, controls = gate.name, gate.forms, gate.controls
    if name == "global_phase":
        if not controls:
            return [LibraryCall("gphase", angles, ())]
        name, controls = "p", controls - 1
    if version == 2:
        name = "c" * controls + _NAME_IN_2.get(name, name)
        return [LibraryCall(name, angles, wires)] if name in _QELIB else None
    if name == "u":
        # Loaders disagree about the phase of `U`, but not about these.
        turns = (("p", angles[2]), ("ry", angles[0]), ("p", angles[1]))
        return [_controlled(axis, (angle,), controls, wires) for axis, angle in turns if angle]
    if name == "id":
        return [LibraryCall(name, (), wires[-1:])]
    return [_controlled(name, angles, controls, wires)] if name in _STDGATES else None


def _controlled(
    name: str, angles: tuple[GateAngle, ...], controls: int, wires: tuple[int, ...]
) -> LibraryCall:
    if "c" * controls + name in _STDGATES:
        return LibraryCall("c" * controls + name, angles, wires)
    return LibraryCall(
        f"ctrl @ {name}" if controls == 1 else f"ctrl({controls}) @ {name}", angles, wires
    )


def _phase_angle(gate: Gate) -> float:
    (step,) = gate.steps
    return math.pi * float(step.angle if step.angle <= 1 else step.angle - 2)


# These are the constructions of Barenco et al., "Elementary gates for quantum computation".


def _flip(controls: Sequence[int], target: int, borrowed: Sequence[int]) -> Iterator[LibraryCall]:
    """X under any number of controls. Borrowed wires are given back as they were."""
    count = len(controls)
    if count <= 2:
        yield LibraryCall("c" * count + "x", (), (*controls, target))
    elif len(borrowed) >= count - 2:
        chain = [*borrowed[: count - 2], target]
        rungs = [
            LibraryCall("ccx", (), (control, below, above))
            for control, below, above in zip(controls[2:], chain, chain[1:])
        ]
        for ladder in (rungs, rungs[:-1]):
            yield from (*ladder[::-1], LibraryCall("ccx", (), (*controls[:2], chain[0])), *ladder)
    elif borrowed:
        first, second = controls[: (count + 1) // 2], controls[(count + 1) // 2 :]
        for _ in range(2):
            yield from _flip(first, borrowed[0], [*second, target])
            yield from _flip([*second, borrowed[0]], target, first)
    else:
        yield LibraryCall("h", (), (target,))
        yield from _phase(math.pi, (*controls, target))
        yield LibraryCall("h", (), (target,))


def _phase(angle: float, wires: tuple[int, ...]) -> Iterator[LibraryCall]:
    """A phase where all of two or more wires are 1."""
    *controls, target = wires
    if angle == math.pi and len(controls) == 2:
        hadamard = LibraryCall("h", (), (target,))
        yield from (hadamard, LibraryCall("ccx", (), wires), hadamard)
        return
    done = [target]
    while len(controls) > 1:
        last, angle = controls.pop(), angle / 2
        for turn in (angle, -angle):
            yield LibraryCall("cu1", (turn,), (last, target))
            yield from _flip(controls, last, done)
        done.append(last)
    yield LibraryCall("cu1", (angle,), (controls[0], target))
