"""Spots an `if` on a bit whose body is only gates, which can then be traced as `when` is.

Any other branch is traced once for each side, and several in a row multiply.
"""

from __future__ import annotations

from types import FrameType, ModuleType
from typing import Any

from qtypes._dsl.gates import GateProgram
from qtypes._dsl.handles import Qbit
from qtypes.protocols._bytecode import Listing, listing

_LOADS = ("LOAD_FAST", "LOAD_FAST_CHECK", "LOAD_FAST_LOAD_FAST", "LOAD_DEREF")


def guarded_gates(frame: FrameType) -> tuple[bool, int] | None:
    """If the frame is testing the condition of such an `if`: its gates' side, and their number."""
    code = listing(frame.f_code)
    index = code.index(frame.f_lasti)
    if code.instructions[index].opname == "TO_BOOL":
        index = code.settled(index + 1)
    jump = code.instructions[index]
    if not jump.opname.startswith("POP_JUMP") or not jump.opname.endswith(("TRUE", "FALSE")):
        return None
    jumps_on = jump.opname.endswith("TRUE")
    starts = {jumps_on: code.index(jump.argval), not jumps_on: index + 1}
    for side in (True, False):
        try:
            count = _gates_between(code, frame, starts[side], code.settled(starts[not side]))
        except LookupError:
            continue
        if count:
            return side, count
    return None


def _gates_between(code: Listing, frame: FrameType, index: int, end: int) -> int:
    """Reads the statements as Python would run them. Gives 0 if one is not a call of a gate."""
    variables = frame.f_locals
    stack: list[Any] = []
    count = 0
    for _ in code.instructions:
        index = code.settled(index)
        if not stack and (index == end or (code.returns_none(index) and code.returns_none(end))):
            return count
        instruction = code.instructions[index]
        name, operand = instruction.opname, instruction.argval
        index += 1
        if name in _LOADS:
            stack += [
                variables[each] for each in (operand if type(operand) is tuple else [operand])
            ]
        elif name in ("LOAD_GLOBAL", "LOAD_CONST"):
            stack.append(frame.f_globals[operand] if name == "LOAD_GLOBAL" else operand)
        elif name in ("LOAD_ATTR", "LOAD_METHOD") and type(stack[-1]) is ModuleType:
            stack.append(getattr(stack.pop(), operand, None))
        elif (
            name == "BINARY_SUBSCR" and type(stack[-1]) is int and type(stack[-2]) in (list, tuple)
        ):
            stack[-2:] = [stack[-2][stack[-1]]]
        elif name in ("CALL", "CALL_FUNCTION", "CALL_METHOD") and len(stack) == operand + 1 > 1:
            gate, *operands = stack
            if not isinstance(gate, GateProgram) or {*map(type, operands)} - {Qbit, float, int}:
                return 0
            # A qubit that is gone is an error only in the runs that take this side.
            if any(type(each) is Qbit and each._fate for each in operands):
                return 0
            stack, count = [operands[0] if len(operands) == 1 else object()], count + 1
        elif name == "POP_TOP" or (name == "STORE_FAST" and variables[operand] is stack[-1]):
            stack.pop()
        elif name not in ("PRECALL", "PUSH_NULL"):
            return 0
    return 0
