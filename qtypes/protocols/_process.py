"""`Process` and its decorator, and the way from `check`, `run` and `draw` into this package."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, ParamSpec, TypeVar, overload

from qtypes._checker.type import Type
from qtypes._checker.verdict import Verdict
from qtypes._dsl.decorator import QuantumDecorator, quantum
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.handles import describe, here
from qtypes._dsl.instances import narrowed
from qtypes._ir.trace import Trace
from qtypes._report.drawing import Drawing
from qtypes._support.budget import Budget
from qtypes._support.cpython import require_known
from qtypes._support.errors import UsageError
from qtypes._types.recognition import is_type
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
from qtypes.protocols._choices import not_one_circuit, one_channel
from qtypes.protocols._parts import check_with_parts
from qtypes.protocols._sampling import draw_run, sample
from qtypes.protocols._symbolic import sole_trace

_P = ParamSpec("_P")
_R = TypeVar("_R")


class ProcessSystem:
    """What `check`, `run`, `draw` and `explore` take: a process, or a call of one."""

    def _closed(self) -> ProgramDefinition:
        raise NotImplementedError

    def _check(self, type: TypeTree | None, budget: Budget, atol: float) -> Verdict:
        return check_with_parts(self._closed(), type, budget, atol)

    def _run(self, shots: int, seed: object, init: object) -> dict[str, int]:
        return sample(self._closed(), shots, seed, init)

    def _draw(self, state: str | None, seed: object) -> Drawing:
        return draw_run(self._closed(), state, seed)

    def _trace(self) -> Trace:
        with Automata(self._closed(), Budget()) as automata:
            trace = sole_trace(automata)
        if trace is None:
            raise not_one_circuit(automata.header)
        return trace

    def _channel(self, budget: Budget, *asked: Any) -> Trace | Verdict:
        with Automata(self._closed(), budget) as automata:
            return sole_trace(automata) or one_channel(automata, *asked)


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
        called = replace(self._definition, over=())  # it is copied with each state
        return CheckableCall(called, values, never_returns(self))

    def bind(self, /, **values: object) -> Process[..., _R]:
        """This process with some register sizes and ordinary values fixed."""
        over = narrowed(self._definition.over, values)
        return self._transformed(lambda definition: replace(definition.bound(values), over=over))

    def _transformed(
        self, change: Callable[[ProgramDefinition], ProgramDefinition]
    ) -> Process[Any, Any]:
        return Process(change(self._definition), self._server)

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
    """What `process(...)` gives. The mypy plugin knows this class by its name."""

    def __init__(self, declared: QuantumDecorator, server: bool | None) -> None:
        self.declared, self.server = declared, server

    def __call__(self, function: Callable[_P, Awaitable[_R]], /) -> Process[_P, _R]:
        return self.decorate(function, sys._getframe(1).f_locals)

    def decorate(self, function: object, nearby: Mapping[str, Any]) -> Process[Any, Any]:
        if isinstance(function, Process):
            server = function._server if self.server is None else self.server
            return Process(self.declared.added_to(function._definition), server)
        if not inspect.iscoroutinefunction(function) or not hasattr(function, "__code__"):
            raise UsageError(
                f"@process needs an async function, not {describe(function)}",
                here(),
                help='write @process, or @process("Z -> X"), above an `async def`',
            )
        if current_actor() is None:
            DEFINED_OUTSIDE.add(function)
        return Process(self.declared.added_to(process_definition(function, nearby)), self.server)


@overload
def process(function: Callable[_P, Coroutine[Any, Any, _R]], /) -> Process[_P, _R]: ...
@overload
def process(
    *types: str | Type,
    type: Callable[..., str | Type | Sequence[str | Type]] | str | Type | None = None,
    over: Mapping[str, Any] | Iterable[Mapping[str, object]] | None = None,
    server: bool | None = None,
) -> ProcessDecorator: ...
def process(*types: Any, type: Any = None, over: Any = None, server: bool | None = None) -> Any:
    """Makes an async function a `Process`, with the types that `check` should prove of it.

    The types, `type` and `over` are as for `quantum`.

    One whose code cannot return is a server: nothing waits for it to end, and it may be left
    waiting. `server=` says so, or denies it, where the code does not tell.
    """
    is_bare = len(types) == 1 and not is_type(types[0])
    decorator = ProcessDecorator(quantum(*types[is_bare:], type=type, over=over), server)
    return decorator.decorate(types[0], sys._getframe(1).f_locals) if is_bare else decorator
