"""What a classical bit of a circuit holds after the two branches of a condition."""

from __future__ import annotations

from qtypes._math.bits import BitExpr, select


def merged_bit(
    condition: BitExpr, yes: BitExpr, no: BitExpr, first_bit: int, in_loop: bool
) -> BitExpr:
    """`yes` where the condition is 1, else `no`. The branches wrote the bits from `first_bit` on.

    A bit measured in one branch is 0 in the other, so it needs no AND with the condition. That
    keeps parities parities. In a loop it may still hold an earlier round's outcome.
    """
    if in_loop:
        return select(condition, yes, no)
    own_yes, own_no = _newer(yes, first_bit), _newer(no, first_bit)
    return own_yes ^ own_no ^ select(condition, yes ^ own_yes, no ^ own_no)


def _newer(expr: BitExpr, first_bit: int) -> BitExpr:
    return BitExpr(frozenset(t for t in expr.terms if isinstance(t, int) and t >= first_bit))
