"""The dense prover, which settles what is small enough to hold as vectors."""

from qtypes._engine.dense.compiling import compiled
from qtypes._engine.dense.description import Description, describe
from qtypes._engine.dense.prover import prove

__all__ = ["Description", "compiled", "describe", "prove"]
