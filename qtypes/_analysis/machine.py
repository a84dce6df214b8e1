"""The interpreter's state: its scopes, and where it is, as the recorder needs to be told."""

from __future__ import annotations

import ast
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any

from qtypes._analysis.memory import step_budget
from qtypes._analysis.syntax import COMPREHENSIONS
from qtypes._analysis.values import Stopped
from qtypes._analysis.workspace import File, Namespace
from qtypes._dsl.sites import Exit, site_at
from qtypes._support.source import Site


@dataclass(eq=False, slots=True)
class Scope:
    """The variables of one running function or comprehension."""

    parent: Scope | Namespace
    file: File
    caller: Site | None = None
    called_from: Scope | None = None
    variables: dict[str, Any] = field(default_factory=dict)
    node: ast.AST | None = None  # None for a statement of a namespace, which is run on its own
    _own: Container[str] = field(init=False)  # these hide outer names even before they have values

    def __post_init__(self) -> None:
        self._own = self.file.tree.bindings(self.node) if self.node else self.variables

    def holder(self, name: str) -> Scope | Namespace:
        """The nearest scope that has the name, or else the first that is not running."""
        scope: Scope | Namespace = self
        while isinstance(scope, Scope) and name not in scope._own:
            scope = scope.parent
        return scope

    @property
    def function(self) -> Scope:
        """The scope around any comprehensions."""
        is_inner = type(self.node) in COMPREHENSIONS
        return self.parent.function if is_inner and isinstance(self.parent, Scope) else self


class InterpreterState:
    """A `Locator` whose sites come from syntax trees."""

    def __init__(self, file: File) -> None:
        self.scope = Scope(file.top, file)
        self.node: ast.expr | ast.stmt | None = None  # what is being done, within `scope`
        self.assignment: tuple[ast.expr, ast.expr] | None = None  # a value, and its target
        self.ran: set[ast.AST] = set()  # the functions that have been called
        self.budget = step_budget()
        self._sites: dict[tuple[int, int], Site] = {}

    def tick(self) -> None:
        if self.budget.is_spent:
            raise Stopped("it takes too long to follow")

    def site(self, node: ast.expr | ast.stmt, scope: Scope) -> Site:
        key = id(node), id(scope.caller)
        if key not in self._sites:
            span = node.lineno, node.end_lineno, node.col_offset, node.end_col_offset
            self._sites[key] = site_at(scope.file.source, *span, scope.caller)
        return self._sites[key]

    def here(self) -> Site:
        return self.site(self.node, self.scope) if self.node else Site(self.scope.file.source, 0)

    def assigned_names(self) -> str | tuple[str, ...]:
        if self.assignment is None or self.assignment[0] is not self.node:
            return ""
        target = self.assignment[1]
        items = target.elts if isinstance(target, (ast.Tuple, ast.List)) else [target]
        names = tuple(item.id for item in items if isinstance(item, ast.Name))
        if len(names) < len(items):
            return ""
        return names[0] if isinstance(target, ast.Name) else names

    def variables(self) -> Iterator[Mapping[str, Any]]:
        scope: Scope | None = self.scope
        while scope is not None:
            yield {**scope.function.variables, **scope.variables}
            scope = scope.function.called_from

    def run(
        self, function: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any]
    ) -> Exit:
        return Exit(function(*args, **kwargs))

    @contextmanager
    def elsewhere(self, scope: Scope) -> Iterator[None]:
        """Moves to another scope, outside all calls, and back again."""
        before = self.scope, self.node, self.assignment
        self.scope, self.node = scope, None
        try:
            yield
        finally:
            self.scope, self.node, self.assignment = before

    def session(self) -> AbstractContextManager[None]:
        return self.elsewhere(Scope(self.scope.file.top, self.scope.file))

    def fresh(self, home: Site) -> InterpreterState:
        return self
