"""Executes statements, and with them the user's functions."""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

from typing_extensions import TypeAliasType

from qtypes._analysis.expressions import OPERATORS, ExpressionEvaluator
from qtypes._analysis.functions import InterpretedFunction
from qtypes._analysis.machine import Scope
from qtypes._analysis.syntax import bound_name, default_nodes
from qtypes._analysis.values import Raised, Stopped, Unfollowed, Unknown
from qtypes._analysis.workspace import Namespace
from qtypes._dsl import Program
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.program import definition_of
from qtypes._dsl.sites import Exit

_DEEPEST_CALLS = 250


class Jump(NamedTuple):
    """A `return`, `break` or `continue` on its way out."""

    statement: ast.stmt
    value: Any = None


class PythonInterpreter(ExpressionEvaluator):
    """`_on_X` executes a statement of the class `ast.X`, and gives a Jump or None."""

    _depth = 0

    def execute(self, statement: ast.stmt, scope: Scope) -> Jump | None:
        jump: Jump | None = self.visit(statement, scope)
        return jump

    def block(self, statements: Iterable[ast.stmt], scope: Scope) -> Jump | None:
        for statement in statements:
            if jump := self.execute(statement, scope):
                return jump
        return None

    def run(
        self, function: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any]
    ) -> Exit:
        if not isinstance(function, InterpretedFunction):
            return super().run(function, args, kwargs)
        self.tick()
        if self._depth > _DEEPEST_CALLS:
            raise Stopped("its calls nest too deeply to follow")
        if function.is_generator:
            raise Unfollowed("`yield` is not followed")
        self.ran.add(function.node)
        caller = self.here() if self.node else None
        variables = function.variables(args, kwargs)
        scope = Scope(function.closure, function.file, caller, self.scope, variables, function.node)
        node, before = function.node, (self.scope, self.node, self.assignment)
        last: ast.expr | ast.stmt
        self._depth += 1
        try:
            if isinstance(node, ast.Lambda):
                last, result = node.body, self.evaluate(node.body, scope)
            else:
                last, result = self.block(node.body, scope) or (node.body[-1], None)
        finally:
            self._depth -= 1
            self.scope, self.node, self.assignment = before
        return Exit(result, self.site(last, scope), lambda: variables, lambda: _listed(last))

    def assign(self, target: ast.expr, value: Any, scope: Scope) -> None:
        if isinstance(target, ast.Name):
            self.store(target.id, value, scope)
        elif isinstance(target, ast.Subscript):
            owner, index = self._items((target.value, target.slice), scope)
            self.do(target, scope, operator.setitem, self.changeable(owner), index, value)
        elif isinstance(target, (ast.Tuple, ast.List)):
            self._unpack(target.elts, self.do(target, scope, list, value), scope)
        else:
            raise Unfollowed("assigning to an attribute is not followed")

    def store(self, name: str, value: Any, scope: Scope) -> None:
        holder = scope.holder(name) if scope.node else scope
        if isinstance(holder, Namespace) or (holder is not scope and not holder.node):
            raise Unfollowed(f"assigning to `{name}`, outside the program, is not followed")
        holder.variables[name] = value

    def _unpack(self, targets: Sequence[ast.expr], items: list[Any], scope: Scope) -> None:
        star = next((i for i, each in enumerate(targets) if isinstance(each, ast.Starred)), None)
        if star is not None and len(items) >= len(targets) - 1:
            end = len(items) - (len(targets) - star - 1)
            items[star:end] = [items[star:end]]
        if len(items) != len(targets):
            raise Raised(f"it unpacks {len(items)} values into {len(targets)}")
        for target, item in zip(targets, items):
            self.assign(target.value if isinstance(target, ast.Starred) else target, item, scope)

    def _on_Expr(self, node: ast.Expr, scope: Scope) -> None:
        self.evaluate(node.value, scope)

    def _on_Pass(self, node: ast.Pass | ast.Nonlocal, scope: Scope) -> None:
        pass

    _on_Nonlocal = _on_Pass

    def _on_Assign(self, node: ast.Assign, scope: Scope) -> None:
        self.assignment = node.value, node.targets[0]
        value = self.evaluate(node.value, scope)
        for target in node.targets:
            self.assign(target, value, scope)

    def _on_AnnAssign(self, node: ast.AnnAssign, scope: Scope) -> None:
        if node.value is not None:
            self.assignment = node.value, node.target
            self.assign(node.target, self.evaluate(node.value, scope), scope)

    def _on_AugAssign(self, node: ast.AugAssign, scope: Scope) -> None:
        target = node.target
        if not isinstance(target, ast.Subscript):
            self.assign(target, self._updated(node, self.evaluate(target, scope), scope), scope)
            return
        owner, index = self._items((target.value, target.slice), scope)
        value = self._updated(node, self.do(target, scope, operator.getitem, owner, index), scope)
        self.do(target, scope, operator.setitem, self.changeable(owner), index, value)

    def _updated(self, node: ast.AugAssign, old: Any, scope: Scope) -> Any:
        operand = self.evaluate(node.value, scope)
        if isinstance(old, list) and isinstance(node.op, ast.Add):
            return self.do(node, scope, operator.iadd, self.changeable(old), operand)
        if isinstance(old, (list, dict, set)) or hasattr(old, "flat"):
            raise Unfollowed("changing a collection with this operator is not followed")
        return self.do(node, scope, OPERATORS[type(node.op)], old, operand)

    def _on_Delete(self, node: ast.Delete, scope: Scope) -> None:
        for target in node.targets:
            if isinstance(target, ast.Subscript):
                owner, index = self._items((target.value, target.slice), scope)
                self.do(target, scope, operator.delitem, self.changeable(owner), index)
            elif isinstance(target, ast.Name):
                holder = scope.holder(target.id)
                if isinstance(holder, Scope) and target.id not in holder.variables:
                    raise Unfollowed(f"`{target.id}` is read before it is assigned")
                self.store(target.id, Unknown(f"`{target.id}` was deleted"), scope)
            else:
                raise Unfollowed("this `del` is not followed")

    def _on_Return(self, node: ast.Return, scope: Scope) -> Jump:
        return Jump(node, node.value and self.evaluate(node.value, scope))

    def _on_Break(self, node: ast.Break | ast.Continue, scope: Scope) -> Jump:
        return Jump(node)

    _on_Continue = _on_Break

    def _on_If(self, node: ast.If, scope: Scope) -> Jump | None:
        return self.block(node.body if self.holds(node.test, scope) else node.orelse, scope)

    def _on_For(self, node: ast.For, scope: Scope) -> Jump | None:
        return self.loop(node, self.iterate(node.iter, scope), scope)

    def _on_While(self, node: ast.While, scope: Scope) -> Jump | None:
        return self.loop(node, iter(lambda: self.holds(node.test, scope), False), scope)

    def loop(self, node: ast.For | ast.While, items: Iterable[Any], scope: Scope) -> Jump | None:
        for item in items:
            self.tick()
            if isinstance(node, ast.For):
                self.assign(node.target, item, scope)
            jump = self.block(node.body, scope)
            if jump and not isinstance(jump.statement, ast.Continue):
                return jump if isinstance(jump.statement, ast.Return) else None
        return self.block(node.orelse, scope)

    def _on_With(self, node: ast.With, scope: Scope) -> Jump | None:
        with ExitStack() as blocks:
            for item in node.items:
                manager, target = self.evaluate(item.context_expr, scope), item.optional_vars
                self.assignment = (item.context_expr, target) if target else None
                entered = self.do(item.context_expr, scope, blocks.enter_context, manager)
                if target is not None:
                    self.assign(target, entered, scope)
            return self.block(node.body, scope)

    def _on_Assert(self, node: ast.Assert, scope: Scope) -> None:
        if not self.holds(node.test, scope):
            raise Raised("an `assert` fails")

    def _on_Raise(self, node: ast.Raise, scope: Scope) -> None:
        raise Raised("it raises an exception")

    def _on_TypeAlias(self, node: Any, scope: Scope) -> None:
        if node.type_params:
            raise Unfollowed("a generic `type` statement is not followed")
        alias = TypeAliasType(node.name.id, self.evaluate(node.value, scope))  # type: ignore[misc]
        self.assign(node.name, alias, scope)

    def _on_Import(self, node: ast.Import | ast.ImportFrom, scope: Scope) -> None:
        for alias in node.names:
            value = self._or_unknown(self.imported, node, alias, scope.file)
            self.store(bound_name(alias), value, scope)

    _on_ImportFrom = _on_Import

    def _or_unknown(self, find: Callable[..., Any], *args: Any) -> Any:
        """For a value that does no harm until it is used."""
        try:
            return find(*args)
        except Unfollowed as error:
            return Unknown(error.reason)

    def _on_Lambda(self, node: ast.Lambda | ast.FunctionDef, scope: Scope) -> InterpretedFunction:
        # Inside a trace, a default that cannot be followed might have touched a qubit.
        evaluate = self.evaluate if scope.node else partial(self._or_unknown, self.evaluate)
        defaults = {name: evaluate(default, scope) for name, default in default_nodes(node.args)}
        return InterpretedFunction(self, node, scope, defaults)

    def _on_FunctionDef(self, node: ast.FunctionDef, scope: Scope) -> None:
        self.store(node.name, self.decorated(node, node.decorator_list, scope), scope)

    def decorated(self, node: ast.FunctionDef, decorators: Sequence[ast.expr], scope: Scope) -> Any:
        evaluated = self._items(decorators, scope)
        value = self._on_Lambda(node, scope)
        for expression, decorator in reversed(list(zip(decorators, evaluated))):
            value = self.do(expression, scope, decorator, value)
        if isinstance(value, Program):
            require_stated(definition_of(value))
        return value


def require_stated(definition: ProgramDefinition) -> None:
    """A parameter that a program's types name must be known, even if the body never reads it."""
    named = set(re.findall(r"\w+", " ".join((*definition.types, definition.requires or ""))))
    for each in definition.parameters:
        value = definition.fixed.get(each.name, each.default)
        if isinstance(value, Unknown) and (each.name in named or definition.computed):
            raise Unfollowed(value.reason)


def _listed(last: ast.expr | ast.stmt) -> set[str]:
    """The variables that a return statement lists."""
    value = last.value if isinstance(last, ast.Return) else last
    if isinstance(value, (ast.Tuple, ast.List)):
        return {name for item in value.elts for name in _listed(item)}
    return {value.id} if isinstance(value, ast.Name) else set()
