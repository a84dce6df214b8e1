"""Tells, where it can be told, that a process would not do the same if it were run again."""

from __future__ import annotations

import inspect
import random
import sys
from types import ModuleType

from qtypes._dsl.definition import Definition
from qtypes._ir.errors import UsageError
from qtypes._ir.source import Site
from qtypes.protocols._bytecode import listing, outer_value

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
        "and for a free choice use either()",
        kind="repeat",
    )


def refuse_outside_sources(definition: Definition) -> None:
    function = inspect.unwrap(definition.function)
    for (first, *rest), line in listing(function.__code__).outer_references():
        value = outer_value(function, first)
        for attribute in rest:
            value = (
                getattr(value, attribute, None) if isinstance(value, (type, ModuleType)) else None
            )
        if not inspect.isroutine(value):
            continue
        owner = getattr(value, "__self__", None)
        home = value.__module__ or getattr(owner, "__module__", "")
        if value.__name__ in _SOURCES.get(home, ()) or _is_global_generator(owner):
            site = Site(definition.site.source, line)
            raise unrepeatable(definition.name, f"it calls `{'.'.join([first, *rest])}`", site)


def _is_global_generator(owner: object) -> bool:
    return isinstance(owner, random.SystemRandom) or any(owner is each for each in _generators())


def _generators() -> list[object]:
    modules = (random, sys.modules.get("numpy.random"))
    return [getattr(module.random, "__self__", None) or module for module in modules if module]


def generator_state() -> object:
    """Changes when anything draws from Python's global generator."""
    return random.getstate()
