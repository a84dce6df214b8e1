"""What the writers of both versions share: names, declarations and the text of a gate."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence

from qtypes._formats.layout import NameSupply, RegisterSpec, qubit_registers, wire_order
from qtypes._formats.qasm.expression_parser import KEYWORDS
from qtypes._formats.qasm.library import INCLUDES, LIBRARY
from qtypes._formats.qasm.lowering import LibraryCall, angle_text, lower
from qtypes._formats.qasm.operators import CONSTANTS, FUNCTIONS
from qtypes._formats.qasm.parser import NAME_ANNOTATION
from qtypes._ir.angles import AngleSymbol, GateAngle, LinearForm
from qtypes._ir.trace import Apply, Trace
from qtypes._support.errors import LoadError

_RESERVED = {*KEYWORDS[2], *KEYWORDS[3], *FUNCTIONS, *CONSTANTS[3], "U", "gphase"}
_RESERVED |= {"im", "dim", "nop", "real", "imag"}
# In version 2, loaders build in gates beyond the include file. None of them builds in `r`.
_GATE_NAMES = {2: LIBRARY[2].keys() - {"r"}, 3: INCLUDES["stdgates.inc"]}
# In the name of an unknown that is not linear: a cast, a function, or an input, perhaps in quotes.
_IN_A_NAME = re.compile(
    r"""(?P<cast>\(angle(?:\[\d+\])?\()|(?P<function>\w+)\("""
    r"""|'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|(?<![\w.])[^\W\d]\w*(?:\[\d+\])?"""
)


class QasmSpelling:
    def __init__(self, trace: Trace, version: int) -> None:
        self.version = version
        self.names = NameSupply({*_RESERVED, *_GATE_NAMES[version]}, lower_ascii=version == 2)
        self.registers = qubit_registers(trace, self.names)
        self.opaque_gates: dict[tuple[str, int, int], str] = {}  # by name and the two counts
        self._width = len(trace.qubit_names)
        self._qubits = dict(zip(wire_order(trace), self.elements(self.registers)))
        self.angle_inputs: list[str] = []  # the lines that declare them
        self._angles: dict[str, str] = {}  # each as a real number, by its name as it is or quoted
        for symbol in trace.angles:
            if version == 2:
                raise LoadError(
                    f"OpenQASM 2 has no inputs, and the angle `{symbol.name}` has no value",
                    trace.site,
                    help='give it one with `bind`, or write "qasm3"',
                )
            self._declare(symbol)

    def _declare(self, symbol: AngleSymbol) -> None:
        name = self.names.fresh(symbol.name)
        if name != symbol.name:
            self.angle_inputs.append(
                f"{NAME_ANNOTATION} {json.dumps(symbol.name, ensure_ascii=False)}"
            )
        type = f"angle[{symbol.bits}]" if symbol.bits else "float[64]"
        self.angle_inputs.append(f"input {type} {name};")
        self._angles[symbol.name] = f"float({name})" if symbol.bits else name
        self._angles.setdefault(repr(symbol.name), self._angles[symbol.name])

    def _angle(self, angle: GateAngle) -> str:
        if not isinstance(angle, LinearForm):
            return angle_text(angle)
        parts = []
        for symbol, factor in angle.terms:
            name = symbol.name
            text = (
                _IN_A_NAME.sub(self._word, f"({name})") if symbol.depends_on else self._angles[name]
            )
            scale = "" if abs(factor) == 1 else f"{float(abs(factor))!r}*"
            parts.append("-" * (factor < 0) + scale + text)
        parts += [angle_text(angle.constant)] if angle.constant else []
        return " + ".join(parts).replace(" + -", " - ")

    def _word(self, found: re.Match[str]) -> str:
        if found["cast"]:
            return f"float{found[0]}"
        if not (function := found["function"]):
            return self._angles[found[0]]
        if function not in FUNCTIONS:
            raise LoadError(f"OpenQASM has no function `{function}`", help="`bind` its angles")
        return f"arc{function[1:]}(" if function in ("asin", "acos", "atan") else found[0]

    def elements(self, registers: Sequence[RegisterSpec]) -> Iterator[str]:
        for name, size, is_single in registers:
            if is_single and self.version == 3:
                yield name
            else:
                yield from (f"{name}[{place}]" for place in range(size))

    def declaration(self, kind: str, register: RegisterSpec) -> str:
        name, size, is_single = register
        if self.version == 2:
            return f"{'qreg' if kind == 'qubit' else 'creg'} {name}[{size}];"
        return f"{kind} {name};" if is_single else f"{kind}[{size}] {name};"

    def qubit(self, wire: int) -> str:
        return self._qubits[wire]

    def helper(self) -> int:
        """One more wire, through which a computed bit is measured into its place.

        Version 2 has no assignment, and Qiskit's loader of version 3 refuses it.
        """
        if self._width not in self._qubits:
            self.registers.append(RegisterSpec(self.names.fresh("helper"), 1, is_single=True))
            (self._qubits[self._width],) = self.elements(self.registers[-1:])
        return self._width

    def calls(self, op: Apply) -> Iterator[LibraryCall]:
        if op.gate.origin == "opaque":
            yield LibraryCall(self._opaque(op), op.gate.angles, op.qubits)
        else:
            yield from lower(op.gate, op.qubits, self.version, self._width)

    def text(self, call: LibraryCall) -> str:
        angles = f"({', '.join(map(self._angle, call.angles))})" if call.angles else ""
        return f"{call.name}{angles} {', '.join(map(self.qubit, call.wires))}".rstrip() + ";"

    def _opaque(self, op: Apply) -> str:
        gate = op.gate
        if self.version == 3:
            raise LoadError(
                f"OpenQASM 3 has no opaque gates, and `{gate.name}` is one",
                op.site,
                help='write "qasm2", or give the gate a body',
            )
        if gate.controls or gate.inverted:
            raise LoadError(
                f"OpenQASM 2 cannot control or invert the opaque `{gate.name}`", op.site
            )
        key = gate.name, len(gate.angles), gate.targets
        if key not in self.opaque_gates:
            self.opaque_gates[key] = self.names.fresh(gate.name)
        return self.opaque_gates[key]
