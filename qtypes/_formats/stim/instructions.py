"""Every instruction of Stim, Clifft and Tsim: what it takes and what it does."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

from qtypes._ir import gates
from qtypes._ir.gates import Gate

Effect: TypeAlias = Literal[
    "gate", "rotate", "measure", "reset", "measure_reset", "pad", "herald", "noise", "chain",
    "other_noise", "detector", "observable", "none",
]  # fmt: skip

_ANY_NUMBER = range(256)
PAULIS = ("X", "Y", "Z")


class Kind(NamedTuple):
    effect: Effect
    arguments: range = range(1)  # how many may stand in parentheses
    targets: tuple[str, ...] = ("qubit",)  # of qubit, X, Y, Z, *, rec, sweep, and ! for inversion
    group: int = 1  # how many targets one operation takes
    # The Pauli string that is measured, prepared, a fault, or (where Z can be a bit) controlled.
    letters: str = ""
    gate: Gate | None = None
    rotation: str = ""  # the standard gate to make, of arguments in half turns


# Stim's gates are defined up to a global phase. A recipe lists our standard gates in time
# order, each with its qubits after a colon unless it acts on them all.
_ONE_QUBIT_GATES = {
    "I": "id", "X": "x", "Y": "y", "Z": "z", "H": "h", "S": "s", "S_DAG": "sdg",
    "SQRT_X": "sx", "SQRT_X_DAG": "sxdg", "SQRT_Y": "h x", "SQRT_Y_DAG": "h z",
    "H_XY": "s y", "H_YZ": "sx z", "H_NXY": "s x", "H_NXZ": "h y", "H_NYZ": "sx y",
    "C_XYZ": "sdg h", "C_NXYZ": "sx sdg", "C_XNYZ": "h sx", "C_XYNZ": "sxdg s",
    "C_ZYX": "h s", "C_NZYX": "sdg sx", "C_ZNYX": "h sdg", "C_ZYNX": "s sxdg",
}  # fmt: skip
_TWO_QUBIT_GATES = {
    "II": "id:0 id:1", "CX": "cx", "CY": "cy", "CZ": "cz",
    "XCX": "h:0 cx h:0", "XCY": "h:0 cy h:0", "XCZ": "cx:10",
    "YCX": "sx:0 cx sxdg:0", "YCY": "sx:0 cy sxdg:0", "YCZ": "cy:10",
    "SWAP": "swap", "ISWAP": "iswap", "ISWAP_DAG": "sdg:0 sdg:1 cz swap",
    "CXSWAP": "cx:10 cx", "SWAPCX": "dcx", "CZSWAP": "cz swap",
    "SQRT_XX": "h:0 h:1 s:0 s:1 cz h:0 h:1", "SQRT_XX_DAG": "h:0 h:1 sdg:0 sdg:1 cz h:0 h:1",
    "SQRT_YY": "sx:0 sx:1 s:0 s:1 cz sxdg:0 sxdg:1",
    "SQRT_YY_DAG": "sx:0 sx:1 sdg:0 sdg:1 cz sxdg:0 sxdg:1",
    "SQRT_ZZ": "s:0 s:1 cz", "SQRT_ZZ_DAG": "sdg:0 sdg:1 cz",
}  # fmt: skip
_BIT_CONTROLLED = {"CX": "ZX", "CY": "ZY", "CZ": "ZZ", "XCZ": "XZ", "YCZ": "YZ"}

ALIASES = {
    "CNOT": "CX", "ZCX": "CX", "ZCY": "CY", "ZCZ": "CZ", "SWAPCZ": "CZSWAP", "H_XZ": "H",
    "SQRT_Z": "S", "SQRT_Z_DAG": "S_DAG", "MZ": "M", "MRZ": "MR", "RZ": "R",
    "CORRELATED_ERROR": "E", "U": "U3",
}  # fmt: skip


def _unitary(name: str, recipe: str, width: int) -> Kind:
    if recipe.isalpha():
        gate = gates.standard(recipe)
    else:
        parts = [part.partition(":") for part in recipe.split()]
        steps = [
            step.on([int(digit) for digit in qubits or "01"])
            for standard, _, qubits in parts
            for step in gates.standard(standard).steps
        ]
        gate = gates.from_steps(name.lower(), width, steps)
    letters = _BIT_CONTROLLED.get(name, "")
    targets = ("qubit", "rec", "sweep") if letters else ("qubit",)
    return Kind("gate", range(1), targets, width, letters, gate)


def _measuring(effect: Effect, letters: str) -> Kind:
    return Kind(effect, range(2), ("qubit", "!"), len(letters), letters)


def _exactly(count: int) -> range:
    return range(count, count + 1)


_PRODUCTS = (*PAULIS, "*", "!")
_SUFFIXES = {"X": "X", "Y": "Y", "Z": ""}

KINDS: dict[str, Kind] = {
    **{name: _unitary(name, recipe, 1) for name, recipe in _ONE_QUBIT_GATES.items()},
    **{name: _unitary(name, recipe, 2) for name, recipe in _TWO_QUBIT_GATES.items()},
    **{f"M{suffix}": _measuring("measure", basis) for basis, suffix in _SUFFIXES.items()},
    **{f"MR{suffix}": _measuring("measure_reset", basis) for basis, suffix in _SUFFIXES.items()},
    **{f"R{suffix}": Kind("reset", letters=basis) for basis, suffix in _SUFFIXES.items()},
    **{f"M{basis * 2}": _measuring("measure", basis * 2) for basis in PAULIS},
    **{f"{basis}_ERROR": Kind("noise", _exactly(1), letters=basis) for basis in PAULIS},
    "MPP": Kind("measure", range(2), _PRODUCTS),
    "SPP": Kind("rotate", targets=_PRODUCTS, gate=gates.S),
    "SPP_DAG": Kind("rotate", targets=_PRODUCTS, gate=gates.SDG),
    "MPAD": Kind("pad", range(2)),
    "HERALDED_ERASE": Kind("herald", _exactly(1), ("qubit", "!")),
    "HERALDED_PAULI_CHANNEL_1": Kind("herald", _exactly(4), ("qubit", "!")),
    "DEPOLARIZE1": Kind("noise", _exactly(1)),
    "DEPOLARIZE2": Kind("noise", _exactly(1), group=2),
    "PAULI_CHANNEL_1": Kind("noise", _exactly(3)),
    "PAULI_CHANNEL_2": Kind("noise", _exactly(15), group=2),
    "I_ERROR": Kind("other_noise", _ANY_NUMBER),
    "II_ERROR": Kind("other_noise", _ANY_NUMBER, group=2),
    "E": Kind("chain", _exactly(1), _PRODUCTS),
    "ELSE_CORRELATED_ERROR": Kind("chain", _exactly(1), _PRODUCTS),
    "DETECTOR": Kind("detector", _ANY_NUMBER, ("rec",)),
    "OBSERVABLE_INCLUDE": Kind("observable", _exactly(1), ("rec", *PAULIS, "!")),
    "QUBIT_COORDS": Kind("none", _ANY_NUMBER),
    "SHIFT_COORDS": Kind("none", _ANY_NUMBER, ()),
    "TICK": Kind("none", targets=()),
}

# What Clifft and Tsim add to Stim.
_PLAIN_GATES = {
    "T": "t", "T_DAG": "tdg", "CS": "cs", "CS_DAG": "csdg", "CH": "ch", "CCX": "ccx", "CCZ": "ccz",
}  # fmt: skip
EXTENSIONS: dict[str, Kind] = {
    **{
        name: Kind("gate", group=gate.arity, gate=gate)
        for name, gate in zip(_PLAIN_GATES, map(gates.standard, _PLAIN_GATES.values()))
    },
    **{
        f"R_{axis}": Kind("gate", _exactly(1), group=len(axis), rotation=f"r{axis.lower()}")
        for axis in (*PAULIS, "XX", "YY", "ZZ")
    },
    "U3": Kind("gate", _exactly(3), rotation="u"),
    "TPP": Kind("rotate", targets=_PRODUCTS, gate=gates.standard("t")),
    "TPP_DAG": Kind("rotate", targets=_PRODUCTS, gate=gates.standard("tdg")),
    "R_PAULI": Kind("rotate", _exactly(1), _PRODUCTS, rotation="rz"),
    "DEPOLARIZE3": Kind("noise", _exactly(1), group=3),
    "PAULI_CHANNEL_3": Kind("noise", _exactly(63), group=3),
    "LEAKAGE": Kind("other_noise", _exactly(1)),
    "LOSS": Kind("other_noise", _exactly(1)),
    "EXP_VAL": Kind("none", targets=_PRODUCTS),
}
UNSUPPORTED = (
    "LEVEL_TRANSITION", "LEAKAGE_INTERACTION", "LOSS_INTERACTION", "HERALD_LEAKAGE_EVENT",
    "HERALD_LOSS_EVENT", "READOUT_NOISE",
)  # fmt: skip
