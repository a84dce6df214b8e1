"""`@quantum`, which makes a function a `Program`."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

from typing_extensions import ParamSpec, TypeVar

from qtypes._dsl.annotations import parameters_of
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.handles import describe, here
from qtypes._dsl.parameters import Parameter, ReadFunction
from qtypes._dsl.program import Program, definition_of, named_like, pickled_as
from qtypes._dsl.sites import code_of, current_source
from qtypes._support.errors import UsageError
from qtypes._support.source import NOWHERE, Site
from qtypes._types.recognition import is_type

if TYPE_CHECKING:
    from qtypes._checker.type import Type

_Q = ParamSpec("_Q")
_Result = TypeVar("_Result")


class QuantumDecorator:
    """What `quantum(...)` gives. The mypy plugin knows this class by its name."""

    def __init__(self, types: tuple[str, ...], requires: str | None) -> None:
        self.types = types
        self.requires = requires

    def __call__(self, function: Callable[_Q, _Result], /) -> Program[_Q, _Result, str]:
        return self._decorate(function, sys._getframe(1).f_locals)

    def _decorate(self, function: Any, nearby: Mapping[str, Any]) -> Program[Any, Any]:
        if isinstance(function, Program):
            inner = definition_of(function)
            if self.requires is not None and inner.requires is not None:
                raise UsageError(
                    f"`{inner.name}` already has a `requires`", here(), help="join them with `and`"
                )
            types, requires = (*self.types, *inner.types), self.requires or inner.requires
            typed = named_like(Program(replace(inner, types=types, requires=requires)), function)
            return pickled_as(typed, self, function)
        _check_decorable(function)
        site, parameters = _outline(function, nearby)
        for parameter in parameters:
            if parameter.specification:
                parsed_type(parameter.specification, site)
        name = getattr(function, "__name__", type(function).__name__)
        definition = ProgramDefinition(name, function, parameters, site, self.types, self.requires)
        program = named_like(Program(definition), function)
        program.__wrapped__ = function  # type: ignore[attr-defined]
        return pickled_as(program, self, function)


def _outline(function: Any, nearby: Mapping[str, Any]) -> tuple[Site, tuple[Parameter, ...]]:
    if isinstance(function, ReadFunction):
        return function.outline()
    code = code_of(function)
    site = NOWHERE
    if code is not None:
        module = getattr(inspect.unwrap(function), "__globals__", None)
        site = Site(current_source(code.co_filename, module), code.co_firstlineno)
    return site, parameters_of(function, nearby)


def _check_decorable(function: object) -> None:
    if isinstance(function, (staticmethod, classmethod)):
        kind = type(function).__name__
        raise UsageError(f"@quantum cannot wrap a {kind}", here(), help=f"put @{kind} above it")
    if not callable(function) or isinstance(function, type):
        raise UsageError(
            f"@quantum needs a function or types, not {describe(function)}",
            here(),
            help='write @quantum, or @quantum("Z -> X"), above a def',
        )
    tests = inspect.iscoroutinefunction, inspect.isgeneratorfunction, inspect.isasyncgenfunction
    if any(test(function) for test in tests):
        raise UsageError(
            "a quantum program cannot be a generator or an async function",
            here(),
            help="return a list instead of yielding; for async, use @process of qtypes.protocols",
        )


def parsed_type(type: object, site: Site, is_state: bool = False) -> str:
    """The text of a program's type or a state's, once it is known to be well formed."""
    from qtypes._types.parser import parse_state, parse_type

    if not is_type(type):
        raise UsageError(
            f"a type is a string or a Type, not {describe(type)}",
            site,
            help='write it in quotes, as in "Z -> X"',
        )
    (parse_state if is_state else parse_type)(str(type), site)
    return str(type)


@overload
def quantum(function: Callable[_Q, _Result], /) -> Program[_Q, _Result, str]: ...
@overload
def quantum(*types: str | Type, requires: str | Type | None = None) -> QuantumDecorator: ...
def quantum(*types: Any, requires: str | Type | None = None) -> Any:
    """Makes a function a `Program`, with the types that `check` should prove of it.

    `requires` is a state type that its input must have, at every call.

    >>> from qtypes import H, Qbit, check, quantum
    >>> @quantum("Z -> X", "X -> Z")
    ... def turn(q: Qbit) -> None:
    ...     H(q)
    >>> check(turn).status
    'proved'
    """
    bare = len(types) == 1 and not is_type(types[0])
    if bare and requires is None:
        return QuantumDecorator((), None)._decorate(types[0], sys._getframe(1).f_locals)
    site = here()
    texts = tuple(parsed_type(each, site) for each in types)
    required = None if requires is None else parsed_type(requires, site, is_state=True)
    return QuantumDecorator(texts, required)
