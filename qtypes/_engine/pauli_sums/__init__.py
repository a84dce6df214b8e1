"""The Pauli-sum prover, which carries a claim back through rotations at any width."""

from qtypes._engine.pauli_sums.propagation import image
from qtypes._engine.pauli_sums.prover import prove

__all__ = ["image", "prove"]
