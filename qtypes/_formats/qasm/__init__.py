"""OpenQASM 2 and 3, read by one parser and written by one writer."""

from qtypes._formats.qasm.reader import read_qasm

__all__ = ["read_qasm"]
