"""Other libraries' classes, told apart by name so that no library is imported to ask.

A user's subclass of one may no longer mean what that class does.
"""

from __future__ import annotations

from collections.abc import Sequence

from qtypes._support.errors import LoadError


def classes_of(value: object) -> set[tuple[str, str]]:
    """The library and the name of its class, and of each base."""
    return {(str(cls.__module__).partition(".")[0], cls.__name__) for cls in type(value).__mro__}


def is_from(cls: type, library: str) -> bool:
    # Qiskit's singleton classes have None for a module.
    return (cls.__module__ or library).partition(".")[0] == library


def overridden(value: object, library: str, methods: Sequence[str]) -> str | None:
    """The first of the methods that a class from outside the library defines."""
    for cls in type(value).__mro__:
        if not is_from(cls, library):
            for method in methods:
                if method in vars(cls):
                    return method
    return None


def refuse_overrides(value: object, library: str, methods: Sequence[str]) -> None:
    if method := overridden(value, library, methods):
        raise LoadError(f"`{type(value).__name__}` is not supported: it overrides `{method}`")
