"""Simulates a trace with NumPy, at a cost that follows entanglement and not width."""

from qtypes._backend.simulate import run_once

__all__ = ["run_once"]
