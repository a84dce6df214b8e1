"""What the writers of both versions share: names, declarations and the text of a gate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from qtypes._formats.layout import NameSupply, RegisterSpec, qubit_registers, wire_order
from qtypes._formats.qasm.expression_parser import KEYWORDS
from qtypes._formats.qasm.library import INCLUDES, LIBRARY
from qtypes._formats.qasm.lowering import LibraryCall, angle_text, lower
from qtypes._formats.qasm.operators import CONSTANTS, FUNCTIONS
from qtypes._ir.trace import Apply, Trace
from qtypes._support.errors import LoadError

_RESERVED = {*KEYWORDS[2], *KEYWORDS[3], *FUNCTIONS, *CONSTANTS[3], "U", "gphase"}
_RESERVED |= {"im", "dim", "nop", "real", "imag"}
# In version 2, loaders build in gates beyond the include file. None of them builds in `r`.
_GATE_NAMES = {2: LIBRARY[2].keys() - {"r"}, 3: INCLUDES["stdgates.inc"]}


class QasmSpelling:
    def __init__(self, trace: Trace, version: int) -> None:
        self.version = version
        self.names = NameSupply({*_RESERVED, *_GATE_NAMES[version]}, lower_ascii=version == 2)
        self.registers = qubit_registers(trace, self.names)
        self.opaque_gates: dict[tuple[str, int, int], str] = {}  # by name and the two counts
        self._width = len(trace.qubit_names)
        self._qubits = dict(zip(wire_order(trace), self.elements(self.registers)))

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
        if op.gate.is_opaque:
            yield LibraryCall(self._opaque(op), op.gate.angles, op.qubits)
        else:
            yield from lower(op.gate, op.qubits, self.version, self._width)

    def text(self, call: LibraryCall) -> str:
        angles = f"({', '.join(map(angle_text, call.angles))})" if call.angles else ""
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
