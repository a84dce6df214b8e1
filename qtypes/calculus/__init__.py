r"""Quantum λ-terms: read them, check their linearity, reduce them, type them and make programs.

>>> from qtypes import check
>>> bell = parse(r"\<a, b>. CNOT <H a, b>")
>>> check(bell.program, "Z, Z -> XX & ZZ").status
'proved'
>>> bell.type.pretty()
'!(qbit ⊗ qbit ⊸ qbit ⊗ qbit)'
"""

from qtypes.calculus._simple_type import SimpleType
from qtypes.calculus._term import Step, Term, load, parse

__all__ = ["SimpleType", "Step", "Term", "load", "parse"]
