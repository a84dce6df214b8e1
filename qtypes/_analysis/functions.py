"""A function of the user's, which the interpreter reads each time it is called."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Protocol

from qtypes._analysis.machine import Scope
from qtypes._analysis.syntax import first_line
from qtypes._analysis.values import Module, OnlyForTyping, Opaque, Undetermined, Unfollowed
from qtypes._analysis.workspace import Namespace
from qtypes._dsl.annotations import parameter as read_parameter
from qtypes._dsl.parameters import KEYWORDS, MISSING, POSITIONAL, VARIADIC, Parameter, ReadFunction
from qtypes._dsl.sites import Exit
from qtypes._support.source import Site

_PLAIN_ANNOTATIONS = (type(None), ast.Name, ast.Attribute, ast.Subscript, ast.Constant, ast.BinOp)


class FunctionRunner(Protocol):
    """What a function needs of the interpreter."""

    def run(
        self, function: InterpretedFunction, args: Sequence[Any], kwargs: Mapping[str, Any]
    ) -> Exit: ...

    def load(self, name: str, scope: Scope) -> Any: ...

    def member(self, module: Module, name: str) -> object: ...

    def annotations_see(self, name: str, function: InterpretedFunction) -> bool: ...


class InterpretedFunction(ReadFunction):
    def __init__(
        self,
        interpreter: FunctionRunner,
        node: ast.FunctionDef | ast.Lambda,
        scope: Scope,
        defaults: Mapping[str, Any],
    ) -> None:
        self.node = node
        self.file = scope.file
        self.__name__ = getattr(node, "name", "<lambda>")
        self._interpreter = interpreter
        self.defaults = dict(defaults)
        self.scope = scope
        self._arguments = list(_arguments(node.args))
        self._is_simple = all(style is POSITIONAL for _, style in self._arguments)

    @property
    def closure(self) -> Scope | Namespace:
        parent = self.scope.parent
        in_class = isinstance(parent, Namespace) and isinstance(parent.node, ast.ClassDef)
        return parent.enclosing if isinstance(parent, Namespace) and in_class else self.scope

    @property
    def is_global(self) -> bool:
        """Whether it closes over nothing but its module."""
        return self.scope.parent is self.file.top and self.scope.called_from is None

    @property
    def is_generator(self) -> bool:
        """A `yield` that is never reached still keeps a call from running the body."""
        return self.node in self.file.tree.generators

    @property
    def gives_its_argument(self) -> bool:
        """As a decorator does that only registers a function."""
        node, tree = self.node, self.file.tree
        if not isinstance(node, ast.FunctionDef) or not self._arguments or self.is_generator:
            return False
        name = self._arguments[0][0].arg
        returns = [n for n in ast.walk(node) if type(n) is ast.Return and tree.scope_of(n) is node]
        is_kept = len(tree.bindings(node)[name]) == 1 and name not in tree.reassigned
        is_given = all(getattr(each.value, "id", "") == name for each in returns)
        return is_kept and is_given and node.body[-1] in returns

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self._interpreter.run(self, args, kwargs).result

    @cached_property
    def _signature(self) -> inspect.Signature:
        return inspect.Signature(
            [
                inspect.Parameter(each.arg, style, default=self.defaults.get(each.arg, MISSING))
                for each, style in self._arguments
            ]
        )

    def variables(self, args: Sequence[Any], kwargs: Mapping[str, Any]) -> dict[str, Any]:
        if self._is_simple and not kwargs and len(args) == len(self._arguments):
            return {each.arg: value for (each, _), value in zip(self._arguments, args)}
        matched = self._signature.bind(*args, **kwargs)
        matched.arguments = self.defaults | matched.arguments  # a default may have a stand-in
        matched.apply_defaults()
        return dict(matched.arguments)

    def outline(self) -> tuple[Site, tuple[Parameter, ...]]:
        site = Site(self.file.source, first_line(self.node))
        return site, tuple(self._parameter(*each) for each in self._arguments)

    def _parameter(self, argument: ast.arg, style: inspect._ParameterKind) -> Parameter:
        name, annotation = argument.arg, argument.annotation or MISSING
        default = self.defaults.get(name, MISSING)
        if not isinstance(argument.annotation, _PLAIN_ANNOTATIONS):
            raise Undetermined(f"the annotation of `{name}` is computed")
        absent: list[str] = []
        meant = read_parameter(name, style, annotation, default, partial(self._look_up, absent))
        if meant.is_unread:
            raise Undetermined(f"the type in the annotation of `{name}` is not followed")
        if absent:
            seen = read_parameter(name, style, annotation, default, partial(self._look_up, None))
            if (seen.role, seen.specification) != (meant.role, meant.specification):
                raise Undetermined(
                    f"the annotation of `{name}` needs `{absent[0]}`, "
                    f"which may be missing when `{self.__name__}` is defined"
                )
        return meant

    def _look_up(self, absent: list[str] | None, name: str, module: Module | None = None) -> object:
        """For annotations. A name missing at run time is noted in `absent`, or else is MISSING."""
        reader = self._interpreter
        try:
            value = reader.member(module, name) if module else reader.load(name, self.scope)
            is_absent = module is None and not reader.annotations_see(name, self)
        except OnlyForTyping as error:
            value, is_absent = error.value, True
        except Undetermined:
            raise
        except Unfollowed as error:
            return object if isinstance(error, Opaque) else MISSING
        if is_absent:
            if absent is None:
                return MISSING
            absent.append(name)
        if isinstance(value, Module):
            return _Members(partial(self._look_up, absent, module=value))
        return value

    @cached_property
    def _names(self) -> list[str]:
        """Those that it may close over."""
        if self.is_global:
            return []
        names = {each.id for each in ast.walk(self.node) if isinstance(each, ast.Name)}
        return sorted(names.difference(each.arg for each, _ in self._arguments))

    def environments(self) -> list[tuple[str, dict[str, Any]]]:
        return [(name, holder.variables) for name, holder in self._holders()]

    def _holders(self) -> list[tuple[str, Scope]]:
        holders = [(name, self.scope.holder(name)) for name in self._names]
        return [(name, each) for name, each in holders if isinstance(each, Scope)]

    def kept(self) -> Iterator[tuple[ast.AST | None, str, object]]:
        """What lasts from call to call: each default and shared variable, with its scope."""
        yield from ((self.node, name, value) for name, value in self.defaults.items())
        for name, holder in self._holders():
            yield holder.node, name, holder.variables.get(name)

    def only_calls(self, methods: Container[str], names: Container[str]) -> bool:
        parents = self.file.tree.parents
        return all(
            getattr(parents[each], "attr", "") in methods
            for each in ast.walk(self.node)
            if isinstance(each, ast.Name) and each.id in names
            if isinstance(each.ctx, ast.Load) or isinstance(parents[each], ast.AugAssign)
        )

    def captured(self) -> list[object]:
        return [value for _, _, value in self.kept()]


class _Members:
    """Lets an annotation such as `qtypes.Qbit` be read with `getattr`."""

    def __init__(self, look_up: Callable[[str], object]) -> None:
        self.__look_up = look_up

    def __getattr__(self, name: str) -> object:
        return self.__look_up(name)


def _arguments(listed: ast.arguments) -> Iterator[tuple[ast.arg, inspect._ParameterKind]]:
    yield from ((each, inspect.Parameter.POSITIONAL_ONLY) for each in listed.posonlyargs)
    yield from ((each, POSITIONAL) for each in listed.args)
    if listed.vararg:
        yield listed.vararg, VARIADIC
    yield from ((each, inspect.Parameter.KEYWORD_ONLY) for each in listed.kwonlyargs)
    if listed.kwarg:
        yield listed.kwarg, KEYWORDS
