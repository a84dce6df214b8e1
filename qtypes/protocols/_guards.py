"""Spots an `if` on a bit whose body is only gates, which can then be traced as `when` is.

Any other branch is traced once for each side, and several in a row multiply.
"""

from __future__ import annotations

from types import FrameType, ModuleType
from typing import Any

from qtypes._dsl.gates import GateProgram
from qtypes._dsl.handles import Qbit
from qtypes.protocols._flow import ControlFlow, flow


def guarded_gates(frame: FrameType) -> tuple[bool, int] | None:
    """If the frame is testing the condition of such an `if`: its gates' side, and their number."""
    code = flow(frame.f_code)
    index = code.listing.index(frame.f_lasti)
    kind, target = code.listing.instructions[index].kind, code.listing.target(index)
    if kind not in ("if_true", "if_false") or target is None:
        return None
    starts = {kind == "if_true": target, kind == "if_false": index + 1}
    for side in (True, False):
        try:
            count = _gates_between(code, frame, starts[side], code.settled(starts[not side]))
        except LookupError:
            continue
        if count:
            return side, count
    return None


def _gates_between(code: ControlFlow, frame: FrameType, index: int, end: int) -> int:
    """Reads the statements as Python would run them. Gives 0 if one is not a call of a gate."""
    variables = frame.f_locals
    stack: list[Any] = []
    count = 0
    for _ in code.listing.instructions:
        index = code.settled(index)
        if not stack and (index == end or (code.returns_none(index) and code.returns_none(end))):
            return count
        kind, operand = code.listing.instructions[index][:2]
        index += 1
        if kind in ("local", "cell"):
            stack.append(variables[operand])
        elif kind in ("global", "constant"):
            stack.append(frame.f_globals[operand] if kind == "global" else operand)
        elif kind == "attribute" and type(stack[-1]) is ModuleType:
            stack.append(getattr(stack.pop(), operand, None))
        elif kind == "item" and type(stack[-1]) is int and type(stack[-2]) in (list, tuple):
            stack[-2:] = [stack[-2][stack[-1]]]
        elif kind == "call" and operand and len(stack) == operand + 1:
            gate, *operands = stack
            if not isinstance(gate, GateProgram) or {*map(type, operands)} - {Qbit, float, int}:
                return 0
            # A qubit that is gone is an error only in the runs that take this side.
            if any(type(each) is Qbit and each._fate for each in operands):
                return 0
            stack, count = [operands[0] if len(operands) == 1 else object()], count + 1
        elif kind == "pop" or (kind == "store" and variables[operand] is stack[-1]):
            stack.pop()
        elif kind != "null":
            return 0
    return 0
