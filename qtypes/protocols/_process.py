"""`Process`, and the decorator that makes one."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from dataclasses import replace
from types import CellType, CoroutineType, FunctionType
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar, overload
from weakref import WeakSet

from qtypes._dsl.definition import Definition
from qtypes._dsl.handles import describe, here
from qtypes._dsl.parameters import Parameter, parameters_of
from qtypes._ir.trace import Trace
from qtypes._support.budget import Budget
from qtypes._support.cpython import require_known, signature_of
from qtypes._support.errors import UsageError
from qtypes._support.source import Site
from qtypes.protocols._actions import Action, current_actor
from qtypes.protocols._flow import flow, outer_value

if TYPE_CHECKING:
    from qtypes._checker.verdict import Verdict
    from qtypes._report.drawing import Drawing
    from qtypes._types.syntax import TypeTree

_P = ParamSpec("_P")
_R = TypeVar("_R")

# The functions of processes that no other process defined. What they capture is not part of a run.
DEFINED_OUTSIDE: WeakSet[Callable[..., Any]] = WeakSet()


class System:
    """What `check`, `run`, `draw` and `explore` take: a process, or a call of one."""

    def _closed(self) -> Definition:
        raise NotImplementedError

    def _check(self, type: TypeTree | None, budget: Budget, atol: float) -> Verdict:
        from qtypes.protocols._checking import check_system

        return check_system(self._closed(), type, budget, atol)

    def _run(self, shots: int, seed: object, init: object) -> dict[str, int]:
        from qtypes.protocols._sampling import sample

        return sample(self._closed(), shots, seed, init)

    def _draw(self, state: str | None, seed: object) -> Drawing:
        from qtypes.protocols._sampling import draw_run

        return draw_run(self._closed(), state, seed)

    def _trace(self) -> Trace:
        from qtypes.protocols._symbolic import only_trace

        trace = only_trace(definition := self._closed())
        if trace is None:
            raise UsageError(
                f"`{definition.name}` is not one circuit: what happens depends on choices, on the "
                "schedule or on outcomes, or it does not end",
                definition.site,
                help="use check(), run(), draw() or explore(), which take any system",
            )
        return trace


class Call(Action[_R], System):
    def __init__(self, definition: Definition, values: dict[str, Any], is_server: bool) -> None:
        super().__init__(f"this call of `{definition.name}`")
        self.definition, self.values, self.is_server = definition, values, is_server

    def _closed(self) -> Definition:
        return self.definition.bound(self.values)


class Process(System, Generic[_P, _R]):
    """A party to a protocol. Make one with `@process`."""

    __module__ = "qtypes.protocols"

    def __init__(self, definition: Definition, server: bool | None) -> None:
        self._definition = definition
        self._server = server
        for name in ("__module__", "__name__", "__qualname__", "__doc__"):
            setattr(self, name, getattr(definition.function, name))

    def __call__(self, /, *args: _P.args, **kwargs: _P.kwargs) -> Awaitable[_R]:
        require_known(site := here())
        values = self._definition.match(args, kwargs, site)
        return Call(self._definition, values, self._is_server(frozenset()))

    def bind(self, /, **values: object) -> Process[..., _R]:
        """This process with some register sizes and ordinary values fixed."""
        return Process(self._definition.bound(values), self._server)

    def __get__(self, instance: object, owner: type | None = None) -> Process[..., _R]:
        parameters = self._definition.parameters
        if instance is None or not parameters or parameters[0].name != "self":
            return self
        return self.bind(self=instance)

    def _closed(self) -> Definition:
        require_known(self._definition.site)
        return self._definition

    def _is_server(self, callers: frozenset[object]) -> bool:
        if self._server is not None:
            return self._server
        return _never_returns(inspect.unwrap(self._definition.function), callers)

    def __repr__(self) -> str:
        listed = ", ".join(each.name for each in self._definition.open)
        return f"<Process {self._definition.name}({listed})>"


def _never_returns(function: FunctionType, callers: frozenset[object] = frozenset()) -> bool:
    if function.__code__ in callers:
        return True

    def is_endless(name: str) -> bool:
        callee, within = outer_value(function, name), callers | {function.__code__}
        if isinstance(callee, Process):
            return callee._is_server(within)
        return inspect.iscoroutinefunction(callee) and _never_returns(callee, within)

    return not flow(function.__code__).may_return(is_endless)


class Decorator:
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
        return Process(_definition(function, nearby), self.server)


@overload
def process(function: Callable[_P, Coroutine[Any, Any, _R]], /) -> Process[_P, _R]: ...
@overload
def process(*, server: bool | None = None) -> Decorator: ...
def process(function: object = None, /, *, server: bool | None = None) -> Any:
    """Makes an async function a `Process`.

    One whose code cannot return is a server: nothing waits for it to end, and it may be left
    waiting. `server=` says so, or denies it, where the code does not tell.
    """
    decorator = Decorator(server)
    return (
        decorator if function is None else decorator.decorate(function, sys._getframe(1).f_locals)
    )


def _definition(function: Any, nearby: Mapping[str, Any]) -> Definition:
    inner = inspect.unwrap(function)
    code = inner.__code__
    site = flow(code).site(code.co_firstlineno, inner.__globals__)
    annotated = _annotated(function)
    # Unlike a program's, an unannotated parameter may well be a channel or a number.
    parameters = tuple(
        replace(each, role="value") if each.name not in annotated else each
        for each in parameters_of(function, nearby)
    )
    return Definition(function.__name__, function, parameters, site)


def _annotated(function: Callable[..., Any]) -> set[str]:
    listed = signature_of(function).parameters.values()
    return {each.name for each in listed if each.annotation is not each.empty}


def as_root(definition: Definition) -> Definition:
    """The outermost process has inputs, so its open, unannotated parameters are qubits."""
    annotated = _annotated(definition.function)

    def is_qubit(each: Parameter) -> bool:
        return each in definition.unbound and each.name not in annotated

    parameters = (replace(p, role="qubit") if is_qubit(p) else p for p in definition.parameters)
    return replace(definition, parameters=tuple(parameters))


async def _perform(action: Awaitable[_R]) -> _R:
    return await action


def as_call(branch: object, site: Site) -> tuple[Definition, dict[str, Any], bool]:
    """A branch of `parallel` as a process, its arguments, and whether it is a server."""
    if isinstance(branch, Call):
        return branch.definition, branch.values, branch.is_server
    if not isinstance(branch, CoroutineType):
        name = type(branch).__name__.lower()
        return replace(_definition(_perform, {}), name=name, site=site), {"action": branch}, False
    if inspect.getcoroutinestate(branch) != inspect.CORO_CREATED:
        raise UsageError(f"`{branch.__name__}` has already been awaited", site)
    assert branch.cr_frame is not None
    code, values = branch.cr_code, dict(branch.cr_frame.f_locals)
    cells = [CellType(values.pop(n)) if n in values else CellType() for n in code.co_freevars]
    function = FunctionType(code, branch.cr_frame.f_globals, code.co_name, None, tuple(cells))
    branch.close()  # the process runs a copy
    return _definition(function, {}), values, _never_returns(function)
