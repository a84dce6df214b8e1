"""The two functions that the registry of formats names."""

from qtypes.calculus._reader import read_term
from qtypes.calculus._writer import write_term

__all__ = ["read_term", "write_term"]
