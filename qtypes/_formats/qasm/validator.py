"""Checks a definition or a compound statement as written, so that no fault hides in a branch
that is not taken or a gate that is not called."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qtypes._formats.qasm import syntax
from qtypes._formats.qasm.evaluator import quoted
from qtypes._formats.qasm.gate_calls import cloned
from qtypes._formats.qasm.interpreter import QasmInterpreter
from qtypes._formats.qasm.symbols import BitRegister, Qubits, Unavailable
from qtypes._formats.qasm.syntax import Expression, Statement
from qtypes._support.errors import LoadError

_LOCAL = Unavailable("has no value yet")
_GATE_QUBIT = Qubits((0,), is_single=True)
_ALLOWED_IN_A_GATE = (
    syntax.GateCall,
    syntax.Idle,
    syntax.For,
    syntax.If,
    syntax.IfChain,
    syntax.Block,
    syntax.Directive,
)


class Validator:
    def __init__(self, interpreter: QasmInterpreter) -> None:
        self._interpreter = interpreter
        self._evaluator = interpreter.evaluator
        self._scopes = interpreter.evaluator.scopes
        self._owner: syntax.GateDefinition | syntax.Subroutine | None = None
        self._open_loops = 0

    def check(self, node: Statement) -> None:
        """For a statement at the top level. A subroutine must be defined first."""
        if not isinstance(node, (syntax.GateDefinition, syntax.Subroutine)):
            self._control(node)
            return
        self._owner = node
        with self._scopes.body():
            for each in node.parameters:
                self._scopes.declare(each if isinstance(each, syntax.Name) else each.name, _LOCAL)
            for name in node.qubits if isinstance(node, syntax.GateDefinition) else ():
                self._scopes.declare(name, _GATE_QUBIT)
            self._block(node.body or ())
        self._owner = None

    def _block(self, body: Sequence[Statement]) -> None:
        with self._scopes.block():
            for statement in body:
                self._inner(statement)

    def _inner(self, node: Statement) -> None:
        is_constant = isinstance(node, syntax.Declaration) and node.role == "const"
        in_gate = isinstance(self._owner, syntax.GateDefinition)
        if in_gate and not (is_constant or isinstance(node, _ALLOWED_IN_A_GATE)):
            raise LoadError("the body of a gate can only apply gates", node.site)
        if isinstance(node, (syntax.Include, syntax.GateDefinition, syntax.Subroutine)) or (
            isinstance(node, syntax.Declaration)
            and (node.type.kind == "qubit" or node.role in ("input", "output"))
        ):
            raise LoadError("this belongs at the top level, outside any block", node.site)
        if isinstance(node, (syntax.Declaration, syntax.Alias)):
            self._expressions([node.value])
            self._scopes.declare(node.name, _LOCAL)
        elif isinstance(node, syntax.GateCall):
            self._gate_call(node)
        elif isinstance(node, syntax.Assignment):
            self._expressions([node.target, node.value])
        elif isinstance(node, syntax.Reset):
            self._expressions([node.qubits])
        elif isinstance(node, syntax.Idle):
            self._expressions([*node.operands, node.duration])
        else:
            self._control(node)

    def _control(self, node: Statement) -> None:
        if isinstance(node, syntax.Block):
            self._block(node.body)
        elif isinstance(node, syntax.If):
            self._expressions([node.condition])
            self._block(node.then)
            self._block(node.otherwise)
        elif isinstance(node, syntax.IfChain):
            self._block(node.arms)
            self._block(node.otherwise)
        elif isinstance(node, syntax.Switch):
            self._expressions([node.subject])
            for labels, body in (*node.cases, ((), node.default)):
                self._expressions(labels)
                self._block(body)
        elif isinstance(node, (syntax.For, syntax.While)):
            self._expressions([node.values if isinstance(node, syntax.For) else node.condition])
            self._open_loops += 1
            with self._scopes.block():
                if isinstance(node, syntax.For):
                    self._scopes.declare(node.variable, _LOCAL)
                self._block(node.body)
            self._open_loops -= 1
        elif isinstance(node, syntax.Jump):
            self._jump(node)

    def _jump(self, node: syntax.Jump) -> None:
        if node.kind in ("break", "continue") and not self._open_loops:
            raise LoadError(f"`{node.kind}` belongs inside a loop", node.site)
        if node.kind != "return":
            return
        if not isinstance(self._owner, syntax.Subroutine):
            raise LoadError("`return` belongs inside a subroutine", node.site)
        if (node.value is None) != (self._owner.returns is None):
            what = "needs a value" if node.value is None else "has a value, but no `-> type`"
            raise LoadError(f"this `return` of `{self._owner.name.name}` {what}", node.site)
        self._expressions([node.value])

    def _gate_call(self, node: syntax.GateCall) -> None:
        gates, owner = self._interpreter.gates, self._owner
        if isinstance(owner, syntax.GateDefinition) and owner.name.name == node.name.name:
            raise LoadError(f"the gate `{node.name.name}` cannot call itself", node.name.site)
        counts = [each.argument for each in node.modifiers if each.kind in ("ctrl", "negctrl")]
        gates.checked_signature(node, None if any(counts) else len(counts))
        self._expressions([*node.arguments, *(each.argument for each in node.modifiers)])
        self._expressions(node.operands)
        if isinstance(owner, syntax.GateDefinition):
            self._own_qubits(node, owner)
        elif all(map(self._is_fixed, node.operands)):
            operands = [self._evaluator.qubits(operand) for operand in node.operands]
            for _ in gates.rows(operands, node):
                pass

    def _own_qubits(self, node: syntax.GateCall, owner: syntax.GateDefinition) -> None:
        seen = set()
        for operand in node.operands:
            if not (
                isinstance(operand, syntax.Name)
                and operand.name[0] != "$"
                and self._scopes.find(operand) is _GATE_QUBIT
            ):
                raise LoadError(
                    f"{quoted(operand)} is not one of the qubits of `{owner.name.name}`",
                    operand.site,
                    help=f"its qubits are {', '.join(qubit.name for qubit in owner.qubits)}",
                )
            if operand.name in seen:
                raise cloned(quoted(operand), node.name.name, operand.site)
            seen.add(operand.name)

    def _expressions(self, nodes: Iterable[Expression | None]) -> None:
        for node in filter(None, nodes):
            if isinstance(self._owner, syntax.GateDefinition) and self._evaluator.has_effects(node):
                raise LoadError("a gate cannot measure or call a subroutine", node.site)
            for part in syntax.parts(node):
                self._interpreter.look_up(part)
                if isinstance(part, syntax.Index) and self._is_fixed(part):
                    self._evaluator.place(part)

    def _is_fixed(self, node: Expression) -> bool:
        """Whether it is a global register, or one element of it given by a plain number."""
        if isinstance(node, syntax.Index):
            if not all(isinstance(selector, syntax.Number) for selector in node.selectors):
                return False
            node = node.base
        if not isinstance(node, syntax.Name):
            return False
        return node.name[0] == "$" or isinstance(self._scopes.find(node), (Qubits, BitRegister))
