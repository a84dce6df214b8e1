"""`@quantum`, which makes a function a `Program`."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, overload

from typing_extensions import ParamSpec, TypeVar

from qtypes._dsl.annotations import parameters_of
from qtypes._dsl.definition import ComputedType, Instance, ProgramDefinition, parsed_type
from qtypes._dsl.handles import describe, here
from qtypes._dsl.instances import listed
from qtypes._dsl.parameters import KEYWORDS, MISSING, VARIADIC, Parameter, ReadFunction
from qtypes._dsl.program import Program, definition_of, named_like, pickled_as
from qtypes._dsl.sites import code_of, current_source
from qtypes._support.errors import UsageError
from qtypes._support.source import NOWHERE, Site
from qtypes._types.recognition import is_type

if TYPE_CHECKING:
    from qtypes._checker.type import Type

_Q = ParamSpec("_Q")
_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False)
class QuantumDecorator:
    """What `quantum(...)` gives. The mypy plugin knows this class by its name."""

    types: tuple[str, ...]
    requires: str | None
    computed: tuple[ComputedType, ...] = ()
    over: tuple[Instance, ...] = ()

    def __call__(self, function: Callable[_Q, _Result], /) -> Program[_Q, _Result, str]:
        return self._decorate(function, sys._getframe(1).f_locals)

    def _decorate(self, function: Any, nearby: Mapping[str, Any]) -> Program[Any, Any]:
        if isinstance(function, Program):
            inner = definition_of(function)
            if self.requires is not None and inner.requires is not None:
                raise UsageError(
                    f"`{inner.name}` already has a `requires`", here(), help="join them with `and`"
                )
            typed = named_like(Program(self.added_to(inner)), function)
            return pickled_as(typed, self, function)
        _check_decorable(function)
        site, parameters = _outline(function, nearby)
        for parameter in parameters:
            if parameter.specification:
                parsed_type(parameter.specification, site)
        name = getattr(function, "__name__", type(function).__name__)
        definition = self.added_to(ProgramDefinition(name, function, parameters, site))
        program = named_like(Program(definition), function)
        program.__wrapped__ = function  # type: ignore[attr-defined]
        return pickled_as(program, self, function)

    def added_to(self, definition: ProgramDefinition) -> ProgramDefinition:
        if self.over and definition.over:
            raise UsageError(f"`{definition.name}` already has an `over`", here(), help="keep one")
        known = {each.name for each in definition.parameters}
        for each in (each for type in self.computed for each in type.parameters):
            is_needed = each.default is MISSING and each.style not in (VARIADIC, KEYWORDS)
            if is_needed and each.name not in known:
                raise definition.no_parameter(each.name, ", which its `type=` takes")
        over = []
        for instance in self.over:
            if not any(each.style is KEYWORDS for each in definition.parameters):
                for name in (name for name in instance if name not in known):
                    raise definition.no_parameter(name, ", which its `over` names")
            # This reports a bad value where it is written, and keeps what an iterator gives.
            fixed = definition.bound(instance).fixed
            over.append({name: fixed.get(name, value) for name, value in instance.items()})
        return replace(
            definition,
            types=(*self.types, *definition.types),
            requires=self.requires or definition.requires,
            computed=(*self.computed, *definition.computed),
            over=tuple(over) or definition.over,
        )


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


@overload
def quantum(function: Callable[_Q, _Result], /) -> Program[_Q, _Result, str]: ...
@overload
def quantum(
    *types: str | Type,
    requires: str | Type | None = None,
    type: Callable[..., str | Type | Sequence[str | Type]] | str | Type | None = None,
    # Not `Iterable` for the values: mypy joins a list of ints and a list of tuples to `object`.
    over: Mapping[str, Any] | Iterable[Mapping[str, object]] | None = None,
) -> QuantumDecorator: ...
def quantum(*types: Any, requires: Any = None, type: Any = None, over: Any = None) -> Any:
    """Makes a function a `Program`, with the types that `check` should prove of it.

    `requires` is a state type that its input must have, at every call. `over` lists the instances
    that it is meant for: a dict of iterables, for every combination, or a list of dicts. `type`
    computes a type from the parameters that it names, and gets a register's size.

    >>> from qtypes import H, Qbit, check, quantum
    >>> @quantum("Z -> X", "X -> Z")
    ... def turn(q: Qbit) -> None:
    ...     H(q)
    >>> check(turn).status
    'proved'
    """
    bare = len(types) == 1 and not is_type(types[0])
    if bare and requires is None and type is None and over is None:
        return QuantumDecorator((), None)._decorate(types[0], sys._getframe(1).f_locals)
    site = here()
    computed = (ComputedType.of(type),) if callable(type) and not is_type(type) else ()
    if type is not None and not computed:
        types = (*types, type)
    texts = tuple(parsed_type(each, site) for each in types)
    required = None if requires is None else parsed_type(requires, site, is_state=True)
    return QuantumDecorator(texts, required, computed, () if over is None else listed(over, site))
