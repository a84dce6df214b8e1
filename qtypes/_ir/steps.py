"""The three elementary steps that every gate is made of, global phase included."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from qtypes._ir.angles import GateAngle, LinearForm

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from qtypes._math.kernel import MatrixGate

Matrix: TypeAlias = "NDArray[np.complex128]"

# An angle this many float roundings from a multiple of pi/1024 is that multiple: `3 * pi / 4`
# means what it says.
_FLOAT_NOISE = 8 * 2.0**-53
_EXACT_DENOMINATOR = 1024


class GateStep(NamedTuple):
    """One of:

    - `h`: a Hadamard on its one qubit;
    - `x`: flips the last qubit where all the others are 1;
    - `phase`: multiplies by exp(i pi `angle`) where all its qubits are 1 (everywhere, with none).

    The `frame` steps of a gate cancel among themselves, so a control can leave them alone.
    """

    kind: Literal["h", "x", "phase"]
    qubits: tuple[int, ...]
    angle: Fraction = Fraction(0)  # in [0, 2)
    frame: bool = False
    # Only in `symbolic_steps`: the phase is exp(i `unknown`) instead, and `angle` is 0.
    unknown: LinearForm | None = None

    def on(self, qubits: Sequence[int]) -> GateStep:
        moved = tuple([qubits[q] for q in self.qubits])
        return GateStep(self.kind, moved, self.angle, self.frame, self.unknown)

    @property
    def is_pauli(self) -> bool:
        return len(self.qubits) == 1 and (self.kind == "x" or self.angle == 1)

    @property
    def is_clifford(self) -> bool:
        if self.kind != "phase":
            return len(self.qubits) <= 2
        is_quarter = not self.unknown and self.angle.denominator * len(self.qubits) <= 2
        return not self.qubits or is_quarter


def h(qubit: int) -> list[GateStep]:
    return [GateStep("h", (qubit,))]


def x(*qubits: int) -> list[GateStep]:
    return [GateStep("x", qubits)]


def half_turns(radians: float, noise: float = _FLOAT_NOISE) -> Fraction:
    """The angle over pi, in [0, 2). Within `noise` of a multiple of pi/1024, it is rounded."""
    angle = radians / math.pi
    if abs(angle) > 64:
        # Dividing a large angle by a rounded pi would lose its last digits.
        angle = math.atan2(math.sin(radians), math.cos(radians)) / math.pi
    nearest = round(angle * _EXACT_DENOMINATOR) / _EXACT_DENOMINATOR
    # Tiny angles are kept: those of a wide Fourier transform must add up exactly.
    if nearest and abs(angle - nearest) <= noise * max(1.0, abs(angle)):
        angle = nearest
    return Fraction(angle) % 2


def phase(radians: GateAngle, *qubits: int) -> list[GateStep]:
    if isinstance(radians, LinearForm):
        unknown = GateStep("phase", qubits, unknown=LinearForm(radians.terms))
        return [*phase(radians.constant, *qubits), unknown]
    angle = half_turns(radians)
    return [GateStep("phase", qubits, angle)] if angle else []


def inverse(steps: Sequence[GateStep]) -> list[GateStep]:
    return [
        GateStep(kind, qubits, -angle % 2, frame, unknown and -unknown)
        for kind, qubits, angle, frame, unknown in reversed(steps)
    ]


def conjugated(frame: Sequence[GateStep], inner: Sequence[GateStep]) -> list[GateStep]:
    """`frame`, then `inner`, then `frame` undone."""
    marked = [step._replace(frame=True) for step in frame]
    return [*marked, *inner, *inverse(marked)] if inner else []


def controlled(steps: Iterable[GateStep], controls: Sequence[int]) -> list[GateStep]:
    result: list[GateStep] = []
    for step in steps:
        if step.frame or not controls:
            result.append(step)
        elif step.kind == "h":
            (target,) = step.qubits
            to_x_axis = phase(math.pi / 2, target) + h(target) + phase(math.pi / 4, target)
            result += conjugated(to_x_axis, x(*controls, target))
        else:
            result.append(step._replace(qubits=(*controls, *step.qubits)))
    return result


def matrix_of(steps: Iterable[GateStep], width: int) -> Matrix:
    """The unitary of the steps, with qubit 0 the most significant."""
    import numpy as np

    return applied(steps, np.eye(2**width, dtype=np.complex128))


def applied(steps: Iterable[GateStep], columns: Matrix) -> Matrix:
    """What the steps make of each column."""
    from qtypes._math.kernel import apply_matrix

    matrix = columns.copy()
    tensor = matrix.reshape((2,) * (len(matrix).bit_length() - 1) + (-1,))
    for gate in matrix_gates(steps):
        apply_matrix(tensor, *gate)
    return matrix


def matrix_gates(steps: Iterable[GateStep]) -> Iterator[MatrixGate]:
    import numpy as np

    from qtypes._math.kernel import HADAMARD, NOT, MatrixGate

    for kind, qubits, angle, *_ in steps:
        if kind == "phase":
            yield MatrixGate(np.array([[unit(angle)]]), (), qubits)
        else:
            yield MatrixGate(HADAMARD if kind == "h" else NOT, qubits[-1:], qubits[:-1])


def unit(angle: Fraction) -> complex:
    """exp(i pi angle), exact at the quarter turns."""
    if angle.denominator <= 2:
        return (1 + 0j, 1j, -1 + 0j, -1j)[int(angle * 2) % 4]
    return cmath.exp(1j * math.pi * float(angle))
