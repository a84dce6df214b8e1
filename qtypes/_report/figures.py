"""What each operation looks like in a circuit, whether as text or as SVG."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import pi
from typing import Literal, NamedTuple

from typing_extensions import assert_never

from qtypes._ir.angles import GateAngle, LinearForm
from qtypes._ir.gates import Gate
from qtypes._ir.trace import (
    Apply,
    Assign,
    Detector,
    Discard,
    Ensure,
    If,
    Measure,
    New,
    Op,
    Reset,
    While,
)
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._support.diagnostic import printable

_NAME_WIDTH = 24
_CONDITION_WIDTH = 160
_FINEST_ANGLE = 64

Shape = Literal["box", "control", "target", "swap", "meter", "new", "discard", "claim"]


class Glyph(NamedTuple):
    wire: int
    shape: Shape
    text: str = ""


@dataclass
class Figure:
    op: Op
    glyphs: Sequence[Glyph]  # joined by a line
    condition: str = ""
    partners: str = ""  # its qubits that are not shown
    is_failing: bool = False

    @property
    def caption(self) -> str:
        return ", ".join(filter(None, (self.condition, self.partners)))


def clipped(text: str, width: int) -> str:
    text = " ".join(printable(text).split())
    return text if len(text) <= width else f"{text[: width - 1]}…"


def figures_of(op: Op, name_of: Callable[[int], str], caption: str = "") -> Iterator[Figure]:
    def under(keyword: str, condition: BitExpr) -> str:
        text = bits.show(BitExpr(condition.terms), name_of, _CONDITION_WIDTH) or "…"
        if condition.constant:
            text = f"~({text})" if " " in text else f"~{text}"
        return f"{caption}{', ' if caption else ''}{keyword} {text}"

    if isinstance(op, If):
        for arm, condition in ((op.then, op.condition), (op.otherwise, ~op.condition)):
            for inner in arm:
                yield from figures_of(inner, name_of, under("if", condition))
    elif isinstance(op, While):
        # The loop's own bits have no names, so show what each round puts in them.
        assigns = [each for each in op.body if isinstance(each, Assign)]
        carried = {n: value for each in assigns for n, value in zip(each.bits, each.values)}
        again = under("while", bits.substitute(op.condition, carried.get))
        for inner in op.body:
            yield from figures_of(inner, name_of, again)
    elif glyphs := _glyphs(op, name_of):
        yield Figure(op, glyphs, clipped(caption, _CONDITION_WIDTH))


def _glyphs(
    op: Apply | Measure | Reset | New | Discard | Ensure | Assign | Detector,
    name_of: Callable[[int], str],
) -> list[Glyph]:
    if isinstance(op, Apply):
        return _gate_glyphs(op.gate, op.qubits)
    if isinstance(op, Measure):
        texts = ["M" if op.letters == "Z" else f"M{letter.lower()}" for letter in op.letters]
        texts[-1] += f"→{clipped(name_of(op.bit), _NAME_WIDTH)}"
        return [Glyph(wire, "meter", text) for wire, text in zip(op.qubits, texts)]
    if isinstance(op, Reset):
        return [Glyph(op.qubit, "box", "|0>")]
    if isinstance(op, New):
        return [Glyph(op.qubit, "new", "|0>")]
    if isinstance(op, Discard):
        return [Glyph(op.qubit, "discard")]
    if isinstance(op, Ensure):
        text = {"ancilla": "|0>?", "dropped": "separable?"}.get(op.kind, op.kind)
        return [Glyph(wire, "claim", text) for wire in op.qubits]
    if isinstance(op, (Assign, Detector)):
        return []
    assert_never(op)


def _gate_glyphs(gate: Gate, wires: Sequence[int]) -> list[Glyph]:
    glyphs = [Glyph(wire, "control") for wire in wires[: gate.controls]]
    targets = wires[gate.controls :]
    standard = gate.name if gate.origin == "standard" else ""
    if standard == "swap":
        return glyphs + [Glyph(wire, "swap") for wire in targets]
    if gate.controls and standard in ("x", "z"):
        return [*glyphs, Glyph(targets[0], "target" if standard == "x" else "control")]
    label = _label(gate)
    if not targets:
        return glyphs[:-1] + [Glyph(glyph.wire, "box", label) for glyph in glyphs[-1:]]
    if len(targets) == 1:
        return [*glyphs, Glyph(targets[0], "box", label)]
    return glyphs + [Glyph(wire, "box", f"{label}:{n}") for n, wire in enumerate(targets)]


def _label(gate: Gate) -> str:
    name, is_inverse = gate.name, gate.inverted
    if gate.origin in ("standard", "symbolic"):
        is_inverse ^= name.endswith("dg")
        name = {"id": "I", "global_phase": "P"}.get(name, name.removesuffix("dg").upper())
    angles = f"({','.join(map(_angle, gate.forms))})" if gate.forms else ""
    return f"{clipped(name, _NAME_WIDTH)}{'†' * is_inverse}{angles}"


def _angle(radians: GateAngle) -> str:
    if isinstance(radians, LinearForm):
        return clipped(f"{radians:.3g}", _NAME_WIDTH)
    turns = Fraction(radians / pi).limit_denominator(_FINEST_ANGLE)
    if not turns or abs(turns) > 8 or abs(turns * pi - radians) > 1e-12:
        return f"{radians:.3g}"
    times = {1: "", -1: "-"}.get(turns.numerator, str(turns.numerator))
    return f"{times}π" + (f"/{turns.denominator}" if turns.denominator > 1 else "")
