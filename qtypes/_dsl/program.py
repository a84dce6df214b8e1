"""`Program`, and the decorator that makes one."""

from __future__ import annotations

import html
import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Concatenate, Generic, cast, overload

from typing_extensions import ParamSpec, Self, TypeVar

from qtypes._dsl.calling import call
from qtypes._dsl.context import ACTIVE
from qtypes._dsl.definition import Definition
from qtypes._dsl.handles import Bit, Qbit, describe, foreign, here
from qtypes._dsl.naming import name_at_birth
from qtypes._dsl.parameters import Parameter, ReadFunction, parameters_of
from qtypes._dsl.sites import FrameLocator, code_of, current_source
from qtypes._dsl.structure import leaves_of
from qtypes._dsl.tracing import one_shot, trace
from qtypes._ir.trace import Trace
from qtypes._support.budget import Budget
from qtypes._support.cpython import signature_of
from qtypes._support.errors import QtypesError, UsageError
from qtypes._support.source import NOWHERE, Site
from qtypes._types.recognition import is_type

if TYPE_CHECKING:
    from qtypes._checker.type import Type

_P = ParamSpec("_P", default=...)
_R = TypeVar("_R", covariant=True, default=Any)
_Hint = TypeVar("_Hint", covariant=True, default=str)  # the mypy plugin shows the type here
_Q = ParamSpec("_Q")
_Result = TypeVar("_Result")

_PREVIEW_SECONDS = 2
_PREVIEW_PIXELS = 1000
_FUNCTION_ATTRIBUTES = ("__module__", "__name__", "__qualname__", "__doc__")


class Program(Generic[_P, _R, _Hint]):
    """A quantum program. Make one with `@quantum`, `gate` or `load`.

    Inside another program, a call runs it on those qubits. Outside, calling a program that takes
    no qubits runs one shot, and gives its bits as ints.
    """

    __module__ = "qtypes"
    __name__: str
    __qualname__: str
    _remake: Callable[[], object] | None = None

    def __init__(self, definition: Definition) -> None:
        if not isinstance(definition, Definition):
            raise UsageError("a Program cannot be built directly", here(), help="use @quantum")
        self._definition = definition
        self.__name__ = self.__qualname__ = definition.name

    def __call__(self, /, *args: _P.args, **kwargs: _P.kwargs) -> _R:
        recorder = ACTIVE.get()
        if recorder is None:
            return cast("_R", self._run_once(args, kwargs))
        first_wire = len(recorder.qubits)
        result = call(recorder, self._definition, args, kwargs, recorder.here())
        if type(result) is Qbit and result._wire >= first_wire and not result._name:
            name_at_birth(recorder, result)
        return cast("_R", result)

    def _run_once(self, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> Any:
        definition, site = self._definition, here()
        for leaf in leaves_of((args, dict(kwargs))):
            if isinstance(leaf, (Qbit, Bit)):
                raise foreign(leaf, site)
        if any(each.role in ("qubit", "qubits") for each in definition.parameters):
            raise UsageError(
                f"`{definition.name}` takes qubits, and was called outside a quantum program",
                site,
                help="call it from a function marked @quantum, or pass it to check() or run()",
            )
        definition = replace(definition, fixed=definition.match(args, kwargs, site))
        return one_shot(*trace(definition, FrameLocator(definition.site)))

    def bind(self, /, **values: object) -> Program[..., _R, str]:
        """This program with some register sizes and ordinary values fixed.

        Calls still pass the registers, and no longer pass the other values.

        >>> from qtypes import H, Qbit, check, quantum
        >>> @quantum("Z[qs] -> X[qs]")
        ... def plus(qs: list[Qbit]) -> None:
        ...     H(qs)
        >>> check(plus.bind(qs=500)).status
        'proved'
        """
        bound = self._definition.bound(values)
        # A check uses up an iterator that was given, but not the stand-in that is kept for it.
        kept = {name: bound.fixed.get(name, value) for name, value in values.items()}
        return self._like(bound)._pickled_as(self.bind, **kept)

    def _like(self, definition: Definition) -> Program[..., Any, str]:
        return _dressed(Program(definition), self)

    def _transformed(self, change: Callable[[Definition], Definition]) -> Program[Any, Any]:
        return Program(change(self._definition))

    def _trace(self) -> Trace:
        """Never cached: the body may read variables that have changed since."""
        return trace(self._definition, FrameLocator(self._definition.site))[0]

    @overload
    def __get__(self, instance: None, owner: type, /) -> Program[_P, _R, _Hint]: ...
    @overload
    def __get__(
        self: Program[Concatenate[_Result, _Q], _R, _Hint], instance: _Result, owner: type, /
    ) -> Program[_Q, _R, _Hint]: ...
    @overload
    def __get__(self, instance: object, owner: type, /) -> Program[_P, _R, _Hint]: ...
    def __get__(self, instance: object, owner: type | None = None, /) -> Any:
        definition = self._definition
        if instance is None or not self._is_method_of(instance):
            return self
        first, *rest = definition.parameters
        parameters = (replace(first, role="value"), *rest)
        fixed = {**definition.fixed, first.name: instance}
        method = self._like(replace(definition, parameters=parameters, fixed=fixed))
        return method._pickled_as(self.__get__, instance)

    def _is_method_of(self, instance: object) -> bool:
        """A program that a class merely holds, as in `encode = bell`, is no method."""
        definition = self._definition
        if not definition.parameters or definition.parameters[0].name in definition.fixed:
            return False
        home = self.__qualname__.rpartition(".")[0]
        return definition.parameters[0].name in ("self", "cls") or any(
            each.__qualname__ == home for each in type(instance).__mro__
        )

    if not TYPE_CHECKING:

        @property
        def __signature__(self):
            signature = self._definition.signature
            if not hasattr(self, "__wrapped__"):
                return signature
            full = signature_of(self.__wrapped__)
            kept = [each for name, each in full.parameters.items() if name in signature.parameters]
            return full.replace(parameters=kept)

    def _pickled_as(self, make: Callable[..., object], /, *args: object, **kwargs: object) -> Self:
        self._remake = partial(make, *args, **kwargs)
        return self

    def __reduce__(self) -> str | tuple[Any, ...]:
        """By name, like a function, if it has one of its own; or else as the call that made it."""
        named: object = sys.modules.get(self.__module__)
        for name in self.__qualname__.split("."):
            named = getattr(named, name, None)
        return self.__qualname__ if named is self or self._remake is None else (self._remake, ())

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __repr__(self) -> str:
        definition = self._definition
        listed = ", ".join(
            f"{p.name}[{definition.sizes[p.name]}]" if p.name in definition.sizes else p.name
            for p in definition.open
        )
        types = f" : {'; '.join(definition.types)}" if definition.types else ""
        return f"<Program {definition.name}({listed}){types}>"

    def _repr_html_(self) -> str | None:
        """In a notebook, the circuit with its types; the plain text if it cannot be traced."""
        from qtypes._report.as_svg import svg_of
        from qtypes._report.picture import picture_of

        try:
            budget = Budget(_PREVIEW_SECONDS)
            picture = svg_of(picture_of(self._trace(), None, None, None, budget), _PREVIEW_PIXELS)
        except QtypesError:
            return None
        return f'<pre>{html.escape(repr(self))}</pre><div style="overflow-x: auto">{picture}</div>'


def definition_of(program: Program[Any, Any, Any]) -> Definition:
    return program._definition


def _dressed(program: Program[..., Any, str], model: object) -> Program[..., Any, str]:
    for name in (*_FUNCTION_ATTRIBUTES, "__wrapped__"):
        if hasattr(model, name):
            setattr(program, name, getattr(model, name))
    return program


class Decorator:
    """What `quantum(...)` gives. The mypy plugin knows this class by its name."""

    def __init__(self, types: tuple[str, ...], requires: str | None) -> None:
        self.types = types
        self.requires = requires

    def __call__(self, function: Callable[_Q, _Result], /) -> Program[_Q, _Result, str]:
        return self._decorate(function, sys._getframe(1).f_locals)

    def _decorate(self, function: Any, nearby: Mapping[str, Any]) -> Program[Any, Any]:
        if isinstance(function, Program):
            inner = function._definition
            if self.requires is not None and inner.requires is not None:
                raise UsageError(
                    f"`{inner.name}` already has a `requires`", here(), help="join them with `and`"
                )
            types, requires = (*self.types, *inner.types), self.requires or inner.requires
            typed = function._like(replace(inner, types=types, requires=requires))
            return typed._pickled_as(self, function)
        _check_decorable(function)
        site, parameters = _outline(function, nearby)
        for parameter in parameters:
            if parameter.specification:
                _parsed_type(parameter.specification, site)
        name = getattr(function, "__name__", type(function).__name__)
        definition = Definition(name, function, parameters, site, self.types, self.requires)
        program = _dressed(Program(definition), function)
        program.__wrapped__ = function  # type: ignore[attr-defined]
        return program._pickled_as(self, function)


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


def _type_text(type: object, site: Site) -> str:
    if not is_type(type):
        raise UsageError(
            f"a type is a string or a Type, not {describe(type)}",
            site,
            help='write it in quotes, as in "Z -> X"',
        )
    return str(type)


def _parsed_type(type: object, site: Site) -> str:
    """The text of a type, once it is known to be well formed."""
    from qtypes._types.parser import parse_type

    text = _type_text(type, site)
    parse_type(text, site)
    return text


def parsed_state(state: object, site: Site) -> str:
    from qtypes._types.parser import parse_state

    text = _type_text(state, site)
    parse_state(text, site)
    return text


@overload
def quantum(function: Callable[_Q, _Result], /) -> Program[_Q, _Result, str]: ...
@overload
def quantum(*types: str | Type, requires: str | Type | None = None) -> Decorator: ...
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
        return Decorator((), None)._decorate(types[0], sys._getframe(1).f_locals)
    site = here()
    texts = tuple(_parsed_type(each, site) for each in types)
    return Decorator(texts, None if requires is None else parsed_state(requires, site))
