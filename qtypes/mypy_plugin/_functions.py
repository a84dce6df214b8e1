"""A function of the user's, which the interpreter reads each time it is called."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from qtypes._dsl.parameters import KEYWORDS, MISSING, POSITIONAL, VARIADIC, Parameter, ReadFunction
from qtypes._dsl.parameters import parameter as read_parameter
from qtypes._ir.source import Site
from qtypes.mypy_plugin._changes import modified_names
from qtypes.mypy_plugin._machine import Scope
from qtypes.mypy_plugin._values import Module, Undetermined, Unfollowed, is_mutable
from qtypes.mypy_plugin._workspace import Namespace, first_line

if TYPE_CHECKING:
    from qtypes.mypy_plugin._statements import Interpreter


class Function(ReadFunction):
    def __init__(
        self,
        interpreter: Interpreter,
        node: ast.FunctionDef | ast.Lambda,
        scope: Scope,
        defaults: Mapping[str, Any],
    ) -> None:
        self.node = node
        self.file = scope.file
        self.__name__ = getattr(node, "name", "<lambda>")
        self._interpreter = interpreter
        self._defaults = defaults
        self._scope = scope
        self._arguments = list(_arguments(node.args))
        self._is_simple = all(style is POSITIONAL for _, style in self._arguments)

    @property
    def closure(self) -> Scope | Namespace:
        parent = self._scope.parent
        in_class = isinstance(parent, Namespace) and isinstance(parent.node, ast.ClassDef)
        return parent.enclosing if isinstance(parent, Namespace) and in_class else self._scope

    @property
    def is_global(self) -> bool:
        """Whether it closes over nothing but its module."""
        return self._scope.parent is self.file.top and self._scope.called_from is None

    @cached_property
    def is_generator(self) -> bool:
        """A `yield` that is never reached still keeps a call from running the body."""
        return self.file.may_yield and any(
            isinstance(each, (ast.Yield, ast.YieldFrom)) for each in ast.walk(self.node)
        )

    @property
    def annotations(self) -> dict[str, str]:
        return {a.arg: ast.unparse(a.annotation) for a, _ in self._arguments if a.annotation}

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self._interpreter.run(self, args, kwargs).result

    @cached_property
    def _signature(self) -> inspect.Signature:
        return inspect.Signature(
            [
                inspect.Parameter(each.arg, style, default=self._defaults.get(each.arg, MISSING))
                for each, style in self._arguments
            ]
        )

    def variables(self, args: Sequence[Any], kwargs: Mapping[str, Any]) -> dict[str, Any]:
        if self._is_simple and not kwargs and len(args) == len(self._arguments):
            return {each.arg: value for (each, _), value in zip(self._arguments, args)}
        matched = self._signature.bind(*args, **kwargs)
        matched.apply_defaults()
        return dict(matched.arguments)

    def outline(self) -> tuple[Site, tuple[Parameter, ...]]:
        node = self.node
        line = first_line(node) if isinstance(node, ast.FunctionDef) else node.lineno
        parameters = tuple(
            read_parameter(
                each.arg,
                style,
                each.annotation or MISSING,
                self._defaults.get(each.arg, MISSING),
                self._look_up,
            )
            for each, style in self._arguments
        )
        return Site(self.file.source, line), parameters

    def _look_up(self, name: str) -> object:
        try:
            return _Members.of(self._interpreter.load(name, self._scope), self._interpreter)
        except Undetermined:
            raise
        except Unfollowed:
            return MISSING

    @cached_property
    def _names(self) -> list[str]:
        """Those that it may close over."""
        if self.is_global:
            return []
        names = {each.id for each in ast.walk(self.node) if isinstance(each, ast.Name)}
        return sorted(names.difference(each.arg for each, _ in self._arguments))

    def environments(self) -> list[tuple[str, dict[str, Any]]]:
        holders = [(name, self._scope.holder(name)) for name in self._names]
        return [(name, each.variables) for name, each in holders if isinstance(each, Scope)]

    def keeps_state(self) -> bool:
        """Whether the code around it changes one of its defaults, or a variable that it shares."""
        shared = {name: variables[name] for name, variables in self.environments()}
        kept = [name for name, value in {**shared, **self._defaults}.items() if is_mutable(value)]
        if not shared and not kept:
            return False
        around = self.file.top.around(self.node.lineno)[:2][1:]
        code = around[0].node if around else self.node
        declared = (each.names for each in ast.walk(code) if isinstance(each, ast.Nonlocal))
        is_assigned = any(name in shared for names in declared for name in names)
        return is_assigned or not modified_names([code]).isdisjoint(kept)

    def captured(self) -> list[object]:
        held = [variables[name] for name, variables in self.environments()]
        return [*held, *self._defaults.values()]


class _Members:
    """Lets an annotation such as `qtypes.Qbit` be read with `getattr`."""

    def __init__(self, module: Module, interpreter: Interpreter) -> None:
        self.__module = module
        self.__interpreter = interpreter

    @staticmethod
    def of(value: object, interpreter: Interpreter) -> object:
        return _Members(value, interpreter) if isinstance(value, Module) else value

    def __getattr__(self, name: str) -> object:
        try:
            return self.of(self.__interpreter.member(self.__module, name), self.__interpreter)
        except Undetermined:
            raise
        except Unfollowed:
            raise AttributeError(name) from None


def _arguments(listed: ast.arguments) -> Iterator[tuple[ast.arg, inspect._ParameterKind]]:
    yield from ((each, inspect.Parameter.POSITIONAL_ONLY) for each in listed.posonlyargs)
    yield from ((each, POSITIONAL) for each in listed.args)
    if listed.vararg:
        yield listed.vararg, VARIADIC
    yield from ((each, inspect.Parameter.KEYWORD_ONLY) for each in listed.kwonlyargs)
    if listed.kwarg:
        yield listed.kwarg, KEYWORDS


def default_nodes(listed: ast.arguments) -> Iterator[tuple[str, ast.expr]]:
    positional = [*listed.posonlyargs, *listed.args]
    with_defaults = positional[len(positional) - len(listed.defaults) :]
    pairs = zip([*with_defaults, *listed.kwonlyargs], [*listed.defaults, *listed.kw_defaults])
    return ((each.arg, default) for each, default in pairs if default is not None)
