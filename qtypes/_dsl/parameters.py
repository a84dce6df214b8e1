"""The parameters of a program, and what each stands for."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from qtypes._dsl.recorder import Recorder
from qtypes._support.source import Site

# An `oracle` is a program with a specification; a `value` is any ordinary one.
Role: TypeAlias = Literal["qubit", "qubits", "bit", "bits", "angle", "angles", "oracle", "value"]
SIZED: tuple[Role, ...] = ("qubits", "bits", "angles")

MISSING: Any = inspect.Parameter.empty
POSITIONAL = inspect.Parameter.POSITIONAL_OR_KEYWORD
VARIADIC = inspect.Parameter.VAR_POSITIONAL
KEYWORDS = inspect.Parameter.VAR_KEYWORD


@dataclass(frozen=True, slots=True)
class Parameter:
    name: str
    role: Role
    style: inspect._ParameterKind = POSITIONAL
    default: Any = field(default_factory=lambda: MISSING)  # Python 3.10 refuses it as a default
    specification: str = ""
    is_unread: bool = False  # it is a program, whose type is an expression that must be run

    def admitted(self, recorder: Recorder, given: object, site: Site) -> object:
        """What the body gets for the argument of an oracle."""
        raise NotImplementedError

    def unknown(self, site: Site) -> object:
        """What it gets for an oracle when it is traced on its own."""
        raise NotImplementedError


class ReadFunction(ABC):
    """A function that is read from source and interpreted, so that `inspect` can tell nothing."""

    defaults: dict[str, Any]  # by parameter

    @abstractmethod
    def outline(self) -> tuple[Site, tuple[Parameter, ...]]: ...

    @abstractmethod
    def captured(self) -> list[object]:
        """The values that it closes over."""

    @abstractmethod
    def environments(self) -> list[tuple[str, dict[str, Any]]]:
        """Each name that it closes over, with the variables of the function that has it."""

    @abstractmethod
    def only_calls(self, methods: Container[str], names: Container[str]) -> bool:
        """Whether all that it does with these variables is to call these methods of theirs."""
