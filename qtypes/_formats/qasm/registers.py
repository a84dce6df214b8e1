"""Assignment in Quantinuum's version 2, which computes in 64 signed bits and keeps the lowest."""

from __future__ import annotations

from qtypes._formats.qasm import operators, syntax, values
from qtypes._formats.qasm.evaluator import QasmEvaluator, quoted
from qtypes._formats.qasm.promotion import wrapped
from qtypes._formats.qasm.symbols import BitRegister
from qtypes._formats.qasm.values import MACHINE_WIDTH, QasmBits, Value
from qtypes._math.bits import any_of
from qtypes._support.errors import LoadError

_SIGNS = frozenset(("+", "-", "*", "/", "%", "**", "&", "|", "^", "<<", ">>"))


def assign(evaluator: QasmEvaluator, node: syntax.RegisterAssignment) -> None:
    assert node.target
    place = evaluator.place(node.target)
    if not isinstance(place, BitRegister):
        raise LoadError(f"{quoted(node.target)} is not a `creg` or one of its bits", node.site)
    width, source = len(place.cells), node.value
    word = values.resized(_integer(evaluator, source), "bit", width)
    if isinstance(source, syntax.Name):
        copied = evaluator.value(source)
        upper = place.bits[copied.width :] if isinstance(copied, QasmBits) else ()
        if evaluator.builder.may_hold(any_of(upper)):
            message = f"the upper bits of {quoted(node.target)} are cleared, but pytket keeps them"
            evaluator.warn(message, node.site)
    evaluator.store(place, word, node.target)


def _integer(evaluator: QasmEvaluator, node: syntax.Expression) -> QasmBits:
    value: Value
    if isinstance(node, syntax.Call):
        raise LoadError(f"`{node.name}` is not supported: what it does is not known", node.site)
    if isinstance(node, syntax.Unary) and node.operator != "!":
        value = wrapped(operators.unary(node.operator, _integer(evaluator, node.operand)))
    elif isinstance(node, syntax.Chain) and all(sign in _SIGNS for sign, _ in node.rest):
        value = _integer(evaluator, node.first)
        for sign, operand in node.rest:
            if sign == "**" and isinstance(operand, syntax.Chain) and operand.rest[0][0] == sign:
                raise LoadError("tools group `a ** b ** c` differently; assign a part first")
            right = _integer(evaluator, operand)
            if sign == "**" and values.whole(right) < 0:
                raise LoadError("an integer has no negative power", operand.site)
            upper = (*value.bits[31:], *right.bits[31:]) if sign in ("/", "%", ">>") else ()
            if evaluator.builder.may_hold(any_of(upper)):
                message = (
                    f"`{sign}` is taken in 64 signed bits, where a device may have 32 or no sign"
                )
                evaluator.warn(message, node.site)
            value = _word(evaluator, wrapped(operators.binary(sign, value, right)))
    else:
        is_atom = isinstance(node, (syntax.Name, syntax.Index, syntax.Number))
        if not (is_atom and values.is_integer(value := evaluator.value(node))):
            raise LoadError("a register takes only arithmetic on bits and integers", node.site)
    return _word(evaluator, value)


def _word(evaluator: QasmEvaluator, value: Value) -> QasmBits:
    return values.resized(evaluator.settled(value), "int", MACHINE_WIDTH)
