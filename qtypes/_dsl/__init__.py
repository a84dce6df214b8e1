"""Programs written in Python, and the tracer that turns them into a `Trace`."""

from qtypes._dsl.angle import PublicAngle as Angle
from qtypes._dsl.decorator import quantum
from qtypes._dsl.detectors import detector, observable
from qtypes._dsl.gates import (
    CCX,
    CCZ,
    CNOT,
    CP,
    CSWAP,
    CY,
    CZ,
    MCX,
    RX,
    RY,
    RZ,
    SWAP,
    SX,
    H,
    P,
    S,
    Sdg,
    T,
    Tdg,
    U,
    X,
    Y,
    Z,
    gate,
)
from qtypes._dsl.handles import Bit, Qbit
from qtypes._dsl.loops import repeat_until
from qtypes._dsl.operations import ancilla, discard, ensure, measure, new, reset, when
from qtypes._dsl.program import Program
from qtypes._dsl.transforms import adjoint, controlled

# fmt: off
__all__ = [
    "CCX", "CCZ", "CNOT", "CP", "CSWAP", "CY", "CZ", "MCX", "RX", "RY", "RZ", "SWAP", "SX",
    "Angle", "Bit", "H", "P", "Program", "Qbit", "S", "Sdg", "T", "Tdg", "U", "X", "Y", "Z",
    "adjoint", "ancilla", "controlled", "detector", "discard", "ensure", "gate", "measure", "new",
    "observable", "quantum", "repeat_until", "reset", "when",
]
# fmt: on
