"""OpenQASM 2 and 3."""

from __future__ import annotations

from qtypes._formats.qasm.reader import read_qasm
from qtypes._ir.trace import Trace

__all__ = ["read_qasm", "write_qasm"]


def write_qasm(trace: Trace, version: int) -> str:
    """Inputs come first, then local qubits; returned bits come first, then other outcomes."""
    from qtypes._formats.qasm.writer_2 import Qasm2Writer
    from qtypes._formats.qasm.writer_3 import Qasm3Writer

    return (Qasm2Writer(trace) if version == 2 else Qasm3Writer(trace)).text()
