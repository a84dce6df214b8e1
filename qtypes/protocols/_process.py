"""`Process` and its decorator, and the way from `check`, `run` and `draw` into this package."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from typing import Any, Generic, ParamSpec, TypeVar, overload

from qtypes._checker.verdict import Verdict
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.handles import describe, here
from qtypes._ir.trace import Trace
from qtypes._report.drawing import Drawing
from qtypes._support.budget import Budget
from qtypes._support.cpython import require_known
from qtypes._support.errors import UsageError
from qtypes._types.syntax import TypeTree
from qtypes.protocols._actions import current_actor
from qtypes.protocols._automaton import Automata
from qtypes.protocols._calls import (
    DEFINED_OUTSIDE,
    ProcessCall,
    ProcessFunction,
    never_returns,
    process_definition,
)
from qtypes.protocols._checking import check_system
from qtypes.protocols._sampling import draw_run, sample
from qtypes.protocols._symbolic import sole_trace

_P = ParamSpec("_P")
_R = TypeVar("_R")


class ProcessSystem:
    """What `check`, `run`, `draw` and `explore` take: a process, or a call of one."""

    def _closed(self) -> ProgramDefinition:
        raise NotImplementedError

    def _check(self, type: TypeTree | None, budget: Budget, atol: float) -> Verdict:
        return check_system(self._closed(), type, budget, atol)

    def _run(self, shots: int, seed: object, init: object) -> dict[str, int]:
        return sample(self._closed(), shots, seed, init)

    def _draw(self, state: str | None, seed: object) -> Drawing:
        return draw_run(self._closed(), state, seed)

    def _trace(self) -> Trace:
        with Automata(definition := self._closed(), Budget()) as automata:
            trace = sole_trace(automata)
        if trace is None:
            raise UsageError(
                f"`{definition.name}` is not one circuit: what happens depends on choices, on the "
                "schedule or on outcomes, or it does not end",
                definition.site,
                help="use check(), run(), draw() or explore(), which take any system",
            )
        return trace


def root_of(system: ProcessSystem) -> ProgramDefinition:
    """The outermost process, with the arguments that it has been given."""
    return system._closed()


class CheckableCall(ProcessCall[_R], ProcessSystem):
    """A call of a process, which another may await, or `check` may take as a whole system."""

    def _closed(self) -> ProgramDefinition:
        return self.definition.bound(self.values)


class Process(ProcessFunction, ProcessSystem, Generic[_P, _R]):
    """A party to a protocol. Make one with `@process`."""

    __module__ = "qtypes.protocols"

    def __call__(self, /, *args: _P.args, **kwargs: _P.kwargs) -> Awaitable[_R]:
        require_known(site := here())
        values = self._definition.match(args, kwargs, site)
        return CheckableCall(self._definition, values, never_returns(self))

    def bind(self, /, **values: object) -> Process[..., _R]:
        """This process with some register sizes and ordinary values fixed."""
        return Process(self._definition.bound(values), self._server)

    def __get__(self, instance: object, owner: type | None = None) -> Process[..., _R]:
        parameters = self._definition.parameters
        if instance is None or not parameters or parameters[0].name != "self":
            return self
        return self.bind(self=instance)

    def _closed(self) -> ProgramDefinition:
        require_known(self._definition.site)
        return self._definition

    def __repr__(self) -> str:
        listed = ", ".join(each.name for each in self._definition.open)
        return f"<Process {self._definition.name}({listed})>"


class ProcessDecorator:
    """What `process(server=...)` gives. The mypy plugin knows this class by its name."""

    def __init__(self, server: bool | None) -> None:
        self.server = server

    def __call__(self, function: Callable[_P, Coroutine[Any, Any, _R]], /) -> Process[_P, _R]:
        return self.decorate(function, sys._getframe(1).f_locals)

    def decorate(self, function: object, nearby: Mapping[str, Any]) -> Process[Any, Any]:
        if not inspect.iscoroutinefunction(function) or not hasattr(function, "__code__"):
            raise UsageError(
                f"@process needs an async function, not {describe(function)}",
                here(),
                help="write `async def`, and give a system's type to check(system, type)",
            )
        if current_actor() is None:
            DEFINED_OUTSIDE.add(function)
        return Process(process_definition(function, nearby), self.server)


@overload
def process(function: Callable[_P, Coroutine[Any, Any, _R]], /) -> Process[_P, _R]: ...
@overload
def process(*, server: bool | None = None) -> ProcessDecorator: ...
def process(function: object = None, /, *, server: bool | None = None) -> Any:
    """Makes an async function a `Process`.

    One whose code cannot return is a server: nothing waits for it to end, and it may be left
    waiting. `server=` says so, or denies it, where the code does not tell.
    """
    decorator = ProcessDecorator(server)
    nearby = sys._getframe(1).f_locals
    return decorator if function is None else decorator.decorate(function, nearby)
