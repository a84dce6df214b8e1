"""Async functions as definitions of processes, and calls of them. Nothing here runs one."""

from __future__ import annotations

import inspect
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from types import CellType, CoroutineType, FunctionType
from typing import Any, NamedTuple, TypeVar
from weakref import WeakSet

from qtypes._dsl.annotations import parameters_of
from qtypes._dsl.definition import ProgramDefinition
from qtypes._dsl.handles import Qbit
from qtypes._support.cpython import signature_of
from qtypes._support.errors import UsageError
from qtypes._support.source import Site
from qtypes.protocols._actions import ProcessAction
from qtypes.protocols._flow import flow, outer_value

_R = TypeVar("_R")

# The functions of processes that no other process defined. What they capture is not part of a run.
DEFINED_OUTSIDE: WeakSet[Callable[..., Any]] = WeakSet()


class ProcessFunction:
    """An async function that is marked `@process`."""

    def __init__(self, definition: ProgramDefinition, server: bool | None) -> None:
        self._definition = definition
        self._server = server
        for name in ("__module__", "__name__", "__qualname__", "__doc__"):
            setattr(self, name, getattr(definition.function, name))


class Launch(NamedTuple):
    definition: ProgramDefinition
    values: dict[str, Any]
    is_server: bool
    site: Site


class ProcessCall(ProcessAction[_R]):
    def __init__(
        self, definition: ProgramDefinition, values: dict[str, Any], is_server: bool
    ) -> None:
        super().__init__(f"this call of `{definition.name}`")
        self.definition, self.values, self.is_server = definition, values, is_server


def never_returns(function: Any, callers: frozenset[object] = frozenset()) -> bool:
    """Whether a process, or a plain async function, is a server."""
    if isinstance(function, ProcessFunction):
        if function._server is not None:
            return function._server
        function = inspect.unwrap(function._definition.function)
    if function.__code__ in callers:
        return True

    def is_endless(name: str) -> bool:
        callee = outer_value(function, name)
        is_async = isinstance(callee, ProcessFunction) or inspect.iscoroutinefunction(callee)
        return is_async and never_returns(callee, callers | {function.__code__})

    return not flow(function.__code__).may_return(is_endless)


def process_definition(function: Any, nearby: Mapping[str, Any]) -> ProgramDefinition:
    inner = inspect.unwrap(function)
    code = inner.__code__
    site = flow(code).site(code.co_firstlineno, inner.__globals__)
    annotated = _annotated(function)
    # Unlike a program's, an unannotated parameter may well be a channel or a number.
    parameters = tuple(
        replace(each, role="value") if each.name not in annotated else each
        for each in parameters_of(function, nearby)
    )
    return ProgramDefinition(function.__name__, function, parameters, site)


def _annotated(function: Callable[..., Any]) -> set[str]:
    listed = signature_of(function).parameters.values()
    return {each.name for each in listed if each.annotation is not each.empty}


def as_root(definition: ProgramDefinition) -> ProgramDefinition:
    """The outermost process has inputs, so its open, unannotated parameters are qubits."""
    bare = {each.name for each in definition.unbound} - _annotated(definition.function)
    parameters = (replace(p, role="qubit") if p.name in bare else p for p in definition.parameters)
    return replace(definition, parameters=tuple(parameters))


def as_system(launch: Launch) -> ProgramDefinition:
    """The called process with its sizes and ordinary values. Its qubits and bits are left open."""
    definition, values = launch.definition, launch.values
    given = {}
    for each in as_root(definition).open:
        value = values[each.name]
        if each.role in ("qubits", "bits"):
            given[each.name] = len(value)
        elif each.role != "bit" and not (each.role == "qubit" and isinstance(value, Qbit)):
            given[each.name] = value
    return definition.bound(given)


async def _perform(action: Awaitable[_R]) -> _R:
    return await action


def launch_of(branch: object, site: Site) -> Launch:
    """A call, or a branch of the `parallel` at `site`, as a process to start."""
    if isinstance(branch, ProcessCall):
        return Launch(branch.definition, dict(branch.values), branch.is_server, branch.site)
    if not isinstance(branch, CoroutineType):
        assert isinstance(branch, ProcessAction)
        name, site = type(branch).__name__.lower(), branch.site
        definition = replace(process_definition(_perform, {}), name=name, site=site)
        return Launch(definition, {"action": branch}, False, site)
    if inspect.getcoroutinestate(branch) != inspect.CORO_CREATED:
        raise UsageError(f"`{branch.__name__}` has already been awaited", site)
    assert branch.cr_frame is not None
    code, values = branch.cr_code, dict(branch.cr_frame.f_locals)
    cells = [CellType(values.pop(n)) if n in values else CellType() for n in code.co_freevars]
    function = FunctionType(code, branch.cr_frame.f_globals, code.co_name, None, tuple(cells))
    branch.close()  # the process runs a copy
    return Launch(process_definition(function, {}), values, never_returns(function), site)
