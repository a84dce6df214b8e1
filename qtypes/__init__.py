"""A type checker for quantum programs.

>>> from qtypes import CNOT, H, Qbit, check, quantum
>>> @quantum("Z, Z -> XX & ZZ")
... def bell(a: Qbit, b: Qbit) -> None:
...     H(a)
...     CNOT(a, b)
>>> check(bell).status
'proved'
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# fmt: off
__all__ = [  # noqa: RUF022
    "quantum", "Program", "Qbit", "Bit", "Angle",
    "H", "X", "Y", "Z", "S", "Sdg", "T", "Tdg", "SX", "RX", "RY", "RZ", "P", "U",
    "CNOT", "CY", "CZ", "CP", "SWAP", "CCX", "CCZ", "CSWAP", "MCX",
    "gate", "adjoint", "controlled",
    "new", "measure", "reset", "discard", "when", "repeat_until", "ensure", "ancilla",
    "detector", "observable",
    "check", "infer", "equivalent", "Verdict", "Counterexample", "Type", "parse",
    "distance", "Distance",
    "explain", "draw",
    "run", "distribution", "statevector", "unitary", "Result",
    "load", "loads", "dumps", "to_qiskit", "to_cirq",
    "QtypesError", "OwnershipError", "TypeSyntaxError", "QuantumTypeError", "LoadError",
    "LimitError", "UsageError", "QtypesWarning",
]

if TYPE_CHECKING:
    from qtypes._api.checking import check, equivalent, infer
    from qtypes._api.distance import distance
    from qtypes._api.files import dumps, load, loads, to_cirq, to_qiskit
    from qtypes._api.running import Result, distribution, run, statevector, unitary
    from qtypes._api.showing import draw, explain
    from qtypes._checker.distance import Distance
    from qtypes._checker.type import Type, parse
    from qtypes._checker.verdict import Counterexample, Verdict
    from qtypes._dsl import (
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
        Angle,
        Bit,
        H,
        P,
        Program,
        Qbit,
        S,
        Sdg,
        T,
        Tdg,
        U,
        X,
        Y,
        Z,
        adjoint,
        ancilla,
        controlled,
        detector,
        discard,
        ensure,
        gate,
        measure,
        new,
        observable,
        quantum,
        repeat_until,
        reset,
        when,
    )
    from qtypes._support.errors import (
        LimitError,
        LoadError,
        OwnershipError,
        QtypesError,
        QtypesWarning,
        QuantumTypeError,
        TypeSyntaxError,
        UsageError,
    )
# fmt: on
else:
    # Each part loads when first named, so that no user pays for the parts that they don't use.
    _HOMES = {
        "_api.checking": ("check", "equivalent", "infer"),
        "_api.distance": ("distance",),
        "_api.files": ("dumps", "load", "loads", "to_cirq", "to_qiskit"),
        "_api.running": ("Result", "distribution", "run", "statevector", "unitary"),
        "_api.showing": ("draw", "explain"),
        "_checker.distance": ("Distance",),
        "_checker.type": ("Type", "parse"),
        "_checker.verdict": ("Counterexample", "Verdict"),
        "_support.errors": [name for name in __all__ if name.endswith(("Error", "Warning"))],
    }

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'qtypes' has no attribute {name!r}")
        home = next((module for module, names in _HOMES.items() if name in names), "_dsl")
        value = globals()[name] = getattr(importlib.import_module(f"qtypes.{home}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
