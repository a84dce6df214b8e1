"""Gates: a standard, matrix or opaque gate on some targets, under any number of controls."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Literal

from qtypes._ir import steps as elementary
from qtypes._ir.angles import GateAngle, LinearForm
from qtypes._ir.gate_table import ALIASES, DEFINITIONS
from qtypes._ir.steps import GateStep, Matrix
from qtypes._support.errors import UsageError

if TYPE_CHECKING:
    from qtypes._math.kernel import MatrixGate

# Loose enough for a matrix typed in with eight digits.
_UNITARY_TOLERANCE = 1e-7
_NAMED_PHASES = {1.0: "z", 0.5: "s", -0.5: "sdg", 0.25: "t", -0.25: "tdg"}  # by angle over pi


@dataclass(unsafe_hash=True, repr=False)  # unfrozen only for speed
class Gate:
    """Immutable. Build one with `standard`, `from_steps`, `from_matrix` or `opaque`.

    `name` and `angles` describe the gate on the targets, before `inverted` and `controls` apply.
    Only where `origin` is "standard" or "symbolic" is the name a key of the gate table. A symbolic
    gate has unknown angles, and is opaque to every reader that does not ask for its `forms`.
    """

    origin: Literal["standard", "steps", "matrix", "opaque", "symbolic"]
    name: str
    targets: int
    angles: tuple[float, ...] = ()
    _body: Any = None  # the steps, the matrix's bytes, a specification, or the forms
    controls: int = 0
    inverted: bool = False

    def __post_init__(self) -> None:
        self.arity = self.controls + self.targets

    def __reduce__(self) -> tuple[Any, ...]:
        """Standard gates without angles stay shared."""
        if self.origin == "standard" and not self.angles:
            return _fixed, (self.name, self.controls, self.inverted)
        what = self.origin, self.name, self.targets, self.angles, self._body
        return Gate, (*what, self.controls, self.inverted)

    def __repr__(self) -> str:
        return f"Gate({self.label})"

    @property
    def label(self) -> str:
        """For messages and drawings: `ccx`, `rz(0.3)`."""
        prefix = "c" * self.controls if self.controls < 3 else f"c{self.controls}"
        angles = f"({', '.join(f'{a:.4g}' for a in self.forms)})" if self.forms else ""
        return f"{prefix}{self.name}{'_dg' if self.inverted else ''}{angles}"

    @property
    def is_opaque(self) -> bool:
        """An opaque gate has no steps and no matrix. It may be any channel on its targets."""
        return self.origin in ("opaque", "symbolic")

    @property
    def forms(self) -> tuple[GateAngle, ...]:
        """Its angles, known or not."""
        forms: tuple[GateAngle, ...] = self._body if self.origin == "symbolic" else self.angles
        return forms

    def at(self, values: Mapping[str, float]) -> Gate:
        """With values for some or all of its unknown angles."""
        if self.origin != "symbolic":
            return self
        angles = (each.at(values) if isinstance(each, LinearForm) else each for each in self.forms)
        return standard(self.name, *angles).controlled(self.controls)

    @property
    def specification(self) -> str | None:
        """The type that an opaque gate is known to have on its targets."""
        return self._body if self.origin == "opaque" and not self.inverted else None

    def controlled(self, count: int = 1) -> Gate:
        return self._with(self.controls + count, self.inverted)

    def uncontrolled(self) -> Gate:
        return self._with(0, self.inverted)

    def inverse(self) -> Gate:
        rule = DEFINITIONS[self.name].inverse if self.origin in ("standard", "symbolic") else None
        if rule is None:
            return self._with(self.controls, not self.inverted)
        name, *angles = rule(*self.forms)
        return standard(name, *angles).controlled(self.controls)

    def _with(self, controls: int, inverted: bool) -> Gate:
        if (controls, inverted) == (self.controls, self.inverted):
            return self
        if self.origin == "standard" and not self.angles:
            return _fixed(self.name, controls, inverted)
        return Gate(
            self.origin, self.name, self.targets, self.angles, self._body, controls, inverted
        )

    @cached_property
    def steps(self) -> tuple[GateStep, ...]:
        """The whole gate, controls included, on the qubits 0 to arity - 1."""
        if self.controls:
            targets = range(self.controls, self.arity)
            shifted = [step.on(targets) for step in self.uncontrolled().steps]
            return tuple(elementary.controlled(shifted, range(self.controls)))
        if self.inverted:
            return tuple(elementary.inverse(self.inverse().steps))
        if self.origin == "standard":
            return tuple(DEFINITIONS[self.name].steps(*self.angles))
        if self.origin == "steps":
            return tuple(self._body)
        from qtypes._ir.synthesis import synthesize

        return tuple(synthesize(self.target_matrix))

    @cached_property
    def target_matrix(self) -> Matrix:
        """What happens to the targets, first most significant, where every control is 1."""
        if self.origin == "symbolic":
            raise UsageError(f"`{self.label}` needs values for its angles", help="`bind` them")
        if self.is_opaque:
            raise UsageError(f"`{self.name}` is opaque: what it does is not known")
        if self.origin != "matrix":
            return elementary.matrix_of(self.uncontrolled().steps, self.targets)
        import numpy as np

        matrix = np.frombuffer(self._body, dtype=np.complex128).reshape(2**self.targets, -1)
        return matrix.conj().T if self.inverted else matrix

    def matrix_gates(self, qubits: tuple[int, ...], most_targets: int = 6) -> list[MatrixGate]:
        """For the dense kernel. With more targets, its steps are cheaper than its matrix."""
        if self.targets > most_targets and self.origin != "matrix":
            return list(elementary.matrix_gates(step.on(qubits) for step in self.steps))
        from qtypes._math.kernel import MatrixGate

        return [MatrixGate(self.target_matrix, qubits[self.controls :], qubits[: self.controls])]

    @cached_property
    def is_clifford(self) -> bool:
        """Whether every one of its steps is."""
        return self.has_few_steps and all(step.is_clifford for step in self.steps)

    @cached_property
    def has_few_steps(self) -> bool:
        """Whether `steps` is quick to get and short, as it may not be for a wide matrix."""
        if self.origin != "matrix":
            return not self.is_opaque
        from qtypes._ir.synthesis import is_cheap

        return is_cheap(self.target_matrix)


@cache
def _fixed(name: str, controls: int, inverted: bool) -> Gate:
    return Gate("standard", name, DEFINITIONS[name].qubits, (), None, controls, inverted)


def standard(name: str, *angles: GateAngle) -> Gate:
    """A gate of the table, by name or alias. Those without angles are shared, so `is` works."""
    name, controls = ALIASES.get(name, (name, 0))
    definition = DEFINITIONS[name]
    if len(angles) != definition.angles:
        raise UsageError(f"`{name}` takes {definition.angles} angles, not {len(angles)}")
    if not angles:
        return _fixed(name, controls, False)
    constants = tuple([each.constant if isinstance(each, LinearForm) else each for each in angles])
    if not all(map(math.isfinite, constants)):
        raise UsageError(f"the angles of `{name}` must be finite, not {constants}")
    if constants != angles:
        return Gate("symbolic", name, definition.qubits, (), angles, controls)
    return Gate("standard", name, definition.qubits, constants, None, controls)


def from_steps(name: str, width: int, steps: Sequence[GateStep]) -> Gate:
    """A phase of zero is left out: readers take every whole number of half turns for a Z."""
    kept = tuple(step for step in steps if step.kind != "phase" or step.angle % 2)
    return Gate("steps", name, width, (), kept)


def opaque(
    name: str, width: int, angles: tuple[float, ...] = (), specification: str | None = None
) -> Gate:
    return Gate("opaque", name, width, angles, specification)


def from_matrix(matrix: object, name: str) -> Gate:
    """A gate from a unitary whose first operand is the most significant."""
    import numpy as np

    try:
        array = np.array(matrix, dtype=np.complex128)
    except (TypeError, ValueError):
        raise UsageError(
            "a gate's matrix must be a square array of numbers",
            help="write it as rows, such as [[0, 1], [1, 0]]",
        ) from None
    size = len(array) if array.ndim == 2 else 0
    if size < 2 or array.shape != (size, size) or size & (size - 1):
        raise UsageError(
            f"a gate's matrix must be 2x2, 4x4, 8x8 and so on, but this has shape {array.shape}",
            help="a gate on n qubits has 2**n rows and 2**n columns",
        )
    with np.errstate(all="ignore"):
        error = np.abs(array.conj().T @ array - np.eye(size)).max()
    if not error <= _UNITARY_TOLERANCE:
        raise UsageError(
            f"the matrix is not unitary: M†M differs from the identity by {error:.3g}",
            help="give it orthonormal columns; a missing or rounded 1/sqrt(2) is a common cause",
        )
    if error > 1e-14:
        left, _, right = np.linalg.svd(array)
        array = left @ right
    return Gate("matrix", name, size.bit_length() - 1, (), array.tobytes())


def as_standard(gate: Gate) -> list[tuple[Gate, tuple[int, ...]]]:
    """A gate's steps as standard gates, each with its places among the gate's operands."""
    return [(_of_step(step), step.qubits) for step in gate.steps]


def _of_step(step: GateStep) -> Gate:
    if step.kind != "phase":
        return standard(step.kind).controlled(len(step.qubits) - 1)
    turns = step.angle - 2 if step.angle > 1 else step.angle
    if not step.qubits:
        return standard("global_phase", float(turns) * math.pi)
    name = _NAMED_PHASES.get(float(turns)) if len(step.qubits) == 1 or turns == 1 else None
    gate = standard(name) if name else standard("p", float(turns) * math.pi)
    return gate.controlled(len(step.qubits) - 1)


ID, H, X, Y, Z, S, SDG = map(standard, ("id", "h", "x", "y", "z", "s", "sdg"))
CX, CZ, SWAP = map(standard, ("cx", "cz", "swap"))
PAULI_GATES = {"X": X, "Y": Y, "Z": Z}
PAULI_LETTERS = {gate: letter for letter, gate in PAULI_GATES.items()}
