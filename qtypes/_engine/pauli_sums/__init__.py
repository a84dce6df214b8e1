"""The Pauli-sum prover: Pauli propagation in the Heisenberg picture, with bounded truncation."""

from qtypes._engine.pauli_sums.propagation import image
from qtypes._engine.pauli_sums.prover import prove

__all__ = ["image", "prove"]
