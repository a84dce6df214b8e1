"""Finds plain faults, of ownership or in the text of a type, in programs that cannot be followed.

The body is read for a few register sizes, passing over whatever is not known. Passing over a
statement can hide a discard but never invent one, and only an error that every size has is kept.
"""

from __future__ import annotations

import ast
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qtypes._dsl import Bit, Qbit
from qtypes._dsl.definition import Definition
from qtypes._dsl.handles import recorder_for
from qtypes._dsl.tracing import trace
from qtypes._ir.diagnostic import Diagnostic
from qtypes._ir.errors import OwnershipError, QtypesError, TypeSyntaxError
from qtypes._ir.source import Site
from qtypes.mypy_plugin._functions import Function
from qtypes.mypy_plugin._machine import Scope
from qtypes.mypy_plugin._statements import Interpreter, Jump
from qtypes.mypy_plugin._values import Stopped, Unfollowed, Unknown
from qtypes.mypy_plugin._workspace import Workspace, bindings_in, modified_names

# A size, and values for the first integer parameters. No two differ by the same amount throughout.
_SAMPLES = ((4, (3, 1, 2)), (7, (2, 5, 4)), (10, (6, 3, 7)))
# For a body that insists on a size of its own.
_OTHER_SAMPLES = tuple((size, ()) for size in (1, 2, 3, 5, 6, 8, 9))

_UNKNOWN = Unknown("it is not known")

_Fates = dict[Qbit, tuple[str, Site] | None]


class Sampler(Interpreter):
    def __init__(self, workspace: Workspace, seconds: float) -> None:
        super().__init__(workspace, seconds)
        self._changed: dict[int, object] = {}  # collections whose contents are no longer known

    def load(self, name: str, scope: Scope) -> Any:
        value = super().load(name, scope)
        if id(value) in self._changed:
            raise Unfollowed(f"`{name}` may have changed")
        return value

    def truth(self, value: Any, node: ast.expr, scope: Scope) -> bool:
        if isinstance(value, Bit):
            raise _OnBit("a branch on a bit is not split")
        return super().truth(value, node, scope)

    def execute(self, statement: ast.stmt, scope: Scope) -> Jump | None:
        try:
            return super().execute(statement, scope)
        except Unfollowed as error:
            if isinstance(error, Stopped) or _is_constant_code() or _may_jump(statement):
                raise
        for name in modified_names([statement], passed_too=True):
            holder = scope.holder(name)
            value = holder.variables[name] if isinstance(holder, Scope) else None
            if isinstance(value, (list, dict, set)):
                self._changed[id(value)] = value
        self._forget([statement], scope)
        return None

    def _forget(self, nodes: Sequence[ast.AST], scope: Scope) -> None:
        for name, _ in bindings_in(nodes):
            self.store(name, _UNKNOWN, scope)

    def _on_If(self, node: ast.If, scope: Scope) -> Jump | None:
        if _is_constant_code():
            return super()._on_If(node, scope)
        try:
            side = node.body if self.holds(node.test, scope) else node.orelse
        except Stopped:
            raise
        except Unfollowed as error:
            yes, no = self._suppose(node.body, scope), self._suppose(node.orelse, scope)
            # Both sides of a branch on a bit are traced; of any other, perhaps only one.
            for qubit, fate in (yes | no).items():
                if isinstance(error, _OnBit) or (qubit in yes and qubit in no):
                    qubit._owner, qubit._fate = None, fate
            self._forget([node], scope)
            return None
        return self.block(side, scope)

    def _on_While(self, node: ast.While, scope: Scope) -> Jump | None:
        if _is_constant_code():
            return super()._on_While(node, scope)
        self._forget([node], scope)
        self._suppose(node.body, scope)
        return None

    def _on_For(self, node: ast.For, scope: Scope) -> Jump | None:
        if _is_constant_code():
            return super()._on_For(node, scope)
        try:
            items = self.iterate(node.iter, scope)
        except Stopped:
            raise
        except Unfollowed:
            self._forget([node], scope)
            self._suppose(node.body, scope)
            return None
        return self.loop(node, items, scope)

    def _suppose(self, statements: Sequence[ast.stmt], scope: Scope) -> _Fates:
        """Reads code that may not run, then undoes it. Gives the qubits that it would discard."""
        recorder = recorder_for("a branch")
        start, variables = recorder.mark(), dict(scope.variables)
        lists = [(each, list(each)) for each in variables.values() if isinstance(each, list)]
        try:
            goes_on = self.block(statements, scope) is None
        except Unfollowed:
            goes_on = False
        lost = {qubit: qubit._fate for qubit in recorder.retired[start.retired :]}
        for qubit in lost:
            qubit._owner, qubit._fate = recorder, None
        del recorder.retired[start.retired :]
        scope.variables.update(variables)
        for each, before in lists:
            if list(map(id, each)) != list(map(id, before)):
                self._changed[id(each)] = each
        return lost if goes_on else {}


class _OnBit(Unfollowed):
    pass


def _is_constant_code() -> bool:
    """Code outside all programs works out constants, and must be followed exactly."""
    return not recorder_for("a statement").explorers


def _may_jump(statement: ast.stmt) -> bool:
    jumps = (ast.Return, ast.Break, ast.Continue)
    is_function = isinstance(statement, ast.FunctionDef)
    return not is_function and any(isinstance(node, jumps) for node in ast.walk(statement))


def plain_fault(sampler: Sampler, definition: Definition) -> Diagnostic | None:
    has_sizes = any(each.role != "value" for each in definition.unbound)
    for samples in (_SAMPLES, _OTHER_SAMPLES) if has_sizes else (_SAMPLES,):
        errors: list[Diagnostic] = []
        for size, numbers in samples:
            try:
                trace(_sampled(definition, size, numbers), sampler)
            except (OwnershipError, TypeSyntaxError) as error:
                errors.append(error._diagnostic)
            except Unfollowed as error:
                if not isinstance(error, Stopped):
                    return None
            except QtypesError:  # the body does not take this size
                continue
            else:
                return None
        if errors:
            return errors[0] if all(each.site == errors[0].site for each in errors) else None
    return None


def _sampled(definition: Definition, size: int, numbers: Sequence[int]) -> Definition:
    unused = list(numbers)
    function = definition.function
    annotations = function.annotations if isinstance(function, Function) else {}
    fixed, sizes = dict(definition.fixed), dict(definition.sizes)
    for each in definition.unbound:
        if each.role != "value":
            sizes[each.name] = size
        elif annotations.get(each.name) == "int" and unused:
            fixed[each.name] = unused.pop(0)
        else:
            fixed[each.name] = 0.3 if annotations.get(each.name) == "float" else _UNKNOWN
    return replace(definition, fixed=fixed, sizes=sizes)
