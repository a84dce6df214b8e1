"""`Program`: what users call, bind, pickle and pass to `check`."""

from __future__ import annotations

import html
import inspect
import sys
import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Concatenate, Generic, cast, overload

from typing_extensions import ParamSpec, Self, TypeVar

from qtypes._dsl.calling import call
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.handles import Bit, Qbit, foreign, here
from qtypes._dsl.instances import listing, narrowed
from qtypes._dsl.naming import name_at_birth
from qtypes._dsl.recorder import ACTIVE
from qtypes._dsl.sites import FrameLocator
from qtypes._dsl.structure import leaves_of
from qtypes._dsl.tracing import one_shot, trace
from qtypes._ir.trace import Trace
from qtypes._support.budget import Budget
from qtypes._support.cpython import signature_of
from qtypes._support.errors import QtypesError, UsageError

_P = ParamSpec("_P", default=...)
_R = TypeVar("_R", covariant=True, default=Any)
_Hint = TypeVar("_Hint", covariant=True, default=str)  # the mypy plugin shows the type here
_Q = ParamSpec("_Q")
_Result = TypeVar("_Result")
_Program = TypeVar("_Program", bound="Program[Any, Any, Any]")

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

    def __init__(self, definition: ProgramDefinition) -> None:
        if not isinstance(definition, ProgramDefinition):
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
        return one_shot(*_traced(definition))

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
        over = narrowed(self._definition.over, values)
        bound = replace(self._definition.bound(values), over=over)
        # A check uses up an iterator that was given, but not the stand-in that is kept for it.
        kept = {name: bound.fixed.get(name, value) for name, value in values.items()}
        return pickled_as(named_like(Program(bound), self), self.bind, **kept)

    def _transformed(
        self, change: Callable[[ProgramDefinition], ProgramDefinition]
    ) -> Program[Any, Any]:
        return Program(change(self._definition))

    def _trace(self) -> Trace:
        """Never cached: the body may read variables that have changed since."""
        return _traced(self._definition)[0]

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
        method = named_like(Program(replace(definition, parameters=parameters, fixed=fixed)), self)
        return pickled_as(method, self.__get__, instance)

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
        stated = (*definition.types, *["a computed type"] * len(definition.computed))
        types = f" : {'; '.join(stated)}" if stated else ""
        over = f" for {listing(definition.over)}" if definition.over else ""
        return f"<Program {definition.name}({listed}){types}{over}>"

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


def _traced(definition: ProgramDefinition) -> tuple[Trace, Any]:
    traced = trace(definition, FrameLocator(definition.site))
    if (definition.fixed or definition.sizes) and _is_being_imported(definition.function):
        definition.uses.append(definition)
    return traced


def _is_being_imported(function: Callable[..., Any]) -> bool:
    """Whether the top level of its module is running. A script's or notebook's may never end."""
    home = getattr(inspect.unwrap(function), "__globals__", {"__name__": "__main__"})
    return home.get("__name__") != "__main__" and any(
        frame.f_globals is home and frame.f_code.co_name == "<module>"
        for frame, _ in traceback.walk_stack(sys._getframe())
    )


def definition_of(program: Program[Any, Any, Any]) -> ProgramDefinition:
    return program._definition


def transformed(
    program: Program[Any, Any], change: Callable[[ProgramDefinition], ProgramDefinition]
) -> Program[Any, Any]:
    return program._transformed(change)


def pickled_as(
    program: _Program, make: Callable[..., object], /, *args: object, **kwargs: object
) -> _Program:
    """Has `program` pickled as the call that makes it, where it has no name of its own."""
    program._remake = partial(make, *args, **kwargs)
    return program


def named_like(program: Program[..., Any, str], model: object) -> Program[..., Any, str]:
    for name in (*_FUNCTION_ATTRIBUTES, "__wrapped__"):
        if hasattr(model, name):
            setattr(program, name, getattr(model, name))
    return program
