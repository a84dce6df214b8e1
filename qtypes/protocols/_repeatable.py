"""Tells, where it can be told, that a process would not do the same if it were run again."""

from __future__ import annotations

import inspect
import random
import sys
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

from qtypes._dsl.definition import ProgramDefinition
from qtypes._support.errors import UsageError
from qtypes._support.source import Site
from qtypes.protocols._calls import DEFINED_OUTSIDE
from qtypes.protocols._flow import flow, outer_value

_CLOCKS = ("time", "monotonic", "perf_counter", "process_time")
_SOURCES = {
    "time": {*_CLOCKS, *(f"{name}_ns" for name in _CLOCKS)},
    "datetime": {"now", "utcnow", "today"},
    "secrets": {"choice", "randbelow", "token_bytes", "token_hex"},
    "posix": {"urandom"},
    "nt": {"urandom"},
    "uuid": {"uuid1", "uuid4"},
}


def unrepeatable(name: str, why: str, site: Site) -> UsageError:
    return UsageError(
        f"`{name}` is not repeatable: {why}",
        site,
        help="a process is run many times, to try every case: for a random bit measure a qubit, "
        "for a free choice use either(), and to tell another process use a channel",
        kind="repeat",
    )


class OuterVariables:
    """Watches the variables outside the system that its processes read."""

    def __init__(self, look: Callable[[str, object, Site], bytes]) -> None:
        self._look = look
        self._seen: set[object] = set()
        self._helpers: set[CodeType] = set()
        self._watched: dict[Hashable, tuple[Callable[[], bytes], bytes, UsageError]] = {}
        self.fault: UsageError | None = None

    def admit(self, definition: ProgramDefinition) -> None:
        function = inspect.unwrap(definition.function)
        code, is_outer = function.__code__, definition.function in DEFINED_OUTSIDE
        if (key := function if is_outer else id(code)) in self._seen:
            return
        self._seen.add(key)
        self._refuse_sources(definition.name, function)
        for (name, *attributes), line in flow(code).outer_references():
            read: Callable[[], object] = partial(outer_value, function, name)
            is_global = name not in code.co_freevars
            if isinstance(value := read(), type) and attributes:
                read = partial(inspect.getattr_static, value, attributes[0], None)
                name, value = f"{name}.{attributes.pop(0)}", read()
            # A list that is only appended to is a log, and tells the process nothing.
            if callable(value) or isinstance(value, ModuleType) or attributes == ["append"]:
                continue
            variable = id(function.__globals__) if is_global else key, name
            if (is_global or is_outer) and variable not in self._watched:
                why = f"it reads `{name}`, which changes while the system runs"
                site = Site(definition.site.source, line)
                look = partial(self._look_at, name, read, site)
                self._watched[variable] = look, look(), unrepeatable(definition.name, why, site)

    def _look_at(self, name: str, read: Callable[[], object], site: Site) -> bytes:
        return self._look(name, read(), site)

    def _refuse_sources(self, process: str, function: FunctionType) -> None:
        """Also in its comprehensions, and in the helpers from its module that it names."""
        home = function.__globals__
        pending: list[tuple[FunctionType, CodeType, Site | None]]
        pending = [(function, function.__code__, None)]
        while pending:
            function, code, call = pending.pop()
            pending += [(function, c, call) for c in code.co_consts if isinstance(c, CodeType)]
            for (name, *attributes), line in flow(code).outer_references():
                is_outer = name in function.__code__.co_freevars
                if name in code.co_cellvars or (name in code.co_freevars and not is_outer):
                    continue
                value, site = outer_value(function, name), call or flow(code).site(line, home)
                if _is_outside_source(value, attributes):
                    why = f"it calls `{'.'.join([name, *attributes])}`"
                    why += f", in `{function.__name__}`" if call else ""
                    raise unrepeatable(process, why, site)
                is_helper = isinstance(value, FunctionType) and value.__globals__ is home
                if is_helper and value.__code__ not in self._helpers:
                    self._helpers.add(value.__code__)
                    pending.append((value, value.__code__, site))

    def look_again(self) -> None:
        """Only notes a fault: a qubit smuggled this way is better reported where it is used."""
        changed = (fault for look, before, fault in self._watched.values() if look() != before)
        self.fault = self.fault or next(changed, None)


def _is_outside_source(value: Any, attributes: Sequence[str]) -> bool:
    for attribute in attributes:
        value = getattr(value, attribute, None) if isinstance(value, (type, ModuleType)) else None
    if not inspect.isroutine(value):
        return False
    owner = getattr(value, "__self__", None)
    home = getattr(value, "__module__", "") or getattr(owner, "__module__", "")
    return getattr(value, "__name__", "") in _SOURCES.get(home, ()) or _is_global_generator(owner)


def _is_global_generator(owner: object) -> bool:
    modules = (random, sys.modules.get("numpy.random"))
    generators = (getattr(each.random, "__self__", None) or each for each in modules if each)
    return isinstance(owner, random.SystemRandom) or any(owner is each for each in generators)
