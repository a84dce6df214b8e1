"""What each parameter of a program stands for, read from its annotation."""

from __future__ import annotations

import ast
import builtins
import collections.abc
import inspect
import typing
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

from qtypes._dsl.handles import Bit, Bits, Qbit
from qtypes._ir.source import Site
from qtypes._types.recognition import is_type

# An `oracle` is a program with a specification; a `value` is any ordinary one.
Role: TypeAlias = Literal["qubit", "qubits", "bit", "bits", "oracle", "value"]
Lookup: TypeAlias = Callable[[str], object]  # gives MISSING for a name that it does not know

MISSING: Any = inspect.Parameter.empty
POSITIONAL = inspect.Parameter.POSITIONAL_OR_KEYWORD
VARIADIC = inspect.Parameter.VAR_POSITIONAL
KEYWORDS = inspect.Parameter.VAR_KEYWORD

_LIST_OF: dict[Role, Role] = {"qubit": "qubits", "bit": "bits"}
_SEQUENCES = (list, collections.abc.Sequence)
# A name imported only for type checkers, or inside a function, still means what it says.
_BY_SPELLING = {
    "Qbit": Qbit,
    "Bit": Bit,
    "Annotated": Annotated,
    "List": list,
    "Tuple": tuple,
    "Sequence": collections.abc.Sequence,
}


@dataclass(frozen=True, slots=True)
class Parameter:
    name: str
    role: Role
    style: inspect._ParameterKind = POSITIONAL
    default: Any = field(default_factory=lambda: MISSING)  # Python 3.10 refuses it as a default
    specification: str = ""


class ReadFunction(ABC):
    """A function that is read from source and interpreted, so that `inspect` can tell nothing."""

    @abstractmethod
    def outline(self) -> tuple[Site, tuple[Parameter, ...]]: ...

    @abstractmethod
    def captured(self) -> list[object]:
        """The values that it closes over."""

    @abstractmethod
    def environments(self) -> list[tuple[str, dict[str, Any]]]:
        """Each name that it closes over, with the variables of the function that has it."""


class _Subscripted(NamedTuple):
    origin: object
    arguments: tuple[object, ...]


def parameters_of(function: Callable[..., Any], nearby: Mapping[str, Any]) -> tuple[Parameter, ...]:
    """`nearby` holds the variables around the definition, for annotations kept as strings."""
    module = getattr(inspect.unwrap(function), "__globals__", {})

    def lookup(name: str) -> object:
        return nearby.get(name, module.get(name, getattr(builtins, name, MISSING)))

    listed = inspect.signature(function).parameters.values()
    return tuple(parameter(p.name, p.kind, p.annotation, p.default, lookup) for p in listed)


def parameter(
    name: str, style: inspect._ParameterKind, annotation: object, default: object, lookup: Lookup
) -> Parameter:
    """The annotation is an object, a string or a syntax tree. Nothing in it is run."""
    role: Role = "value"
    specification = ""
    if annotation is not MISSING:
        role, specification = _role(annotation, lookup)
    elif default is MISSING and name not in ("self", "cls"):
        role = "qubit"
    if style in (VARIADIC, KEYWORDS):
        role = _LIST_OF.get(role, "value") if style is VARIADIC else "value"
    return Parameter(name, role, style, default, specification)


def _role(annotation: object, lookup: Lookup, depth: int = 0) -> tuple[Role, str]:
    if depth > 8:
        return "value", ""
    if isinstance(annotation, typing.ForwardRef):
        annotation = annotation.__forward_arg__
    if isinstance(annotation, str):
        try:
            annotation = ast.parse(annotation.strip(), mode="eval").body
        except (SyntaxError, ValueError):
            return "value", ""
    if isinstance(annotation, ast.expr):
        return _role(_meaning(annotation, lookup), lookup, depth + 1)
    if type(annotation).__name__ == "TypeAliasType":
        return _role(getattr(annotation, "__value__", None), lookup, depth + 1)
    if annotation is Qbit or annotation is Bit or annotation is Bits:
        return ("qubit" if annotation is Qbit else "bit" if annotation is Bit else "bits"), ""
    if not isinstance(annotation, _Subscripted):
        annotation = _Subscripted(typing.get_origin(annotation), typing.get_args(annotation))
    origin, arguments = annotation
    if not arguments:
        return "value", ""
    inner = _role(arguments[0], lookup, depth + 1)
    if origin is Annotated:
        types = [str(each) for each in arguments[1:] if is_type(each)]
        return ("oracle", "; ".join(types)) if types and _is_program(arguments[0]) else inner
    origin = typing.get_origin(origin) or origin
    if origin in _SEQUENCES or (origin is tuple and arguments[1:] == (...,)):
        return _LIST_OF.get(inner[0], "value"), ""
    return "value", ""


def _is_program(annotation: object) -> bool:
    if isinstance(annotation, _Subscripted):
        annotation = annotation.origin
    if isinstance(annotation, typing.ForwardRef):
        annotation = annotation.__forward_arg__
    kind = typing.get_origin(annotation) or annotation
    name = kind if isinstance(kind, str) else getattr(kind, "__name__", "")
    return name in ("Program", "Callable")


def _meaning(node: ast.expr, lookup: Lookup) -> object:
    if isinstance(node, ast.Constant):
        return node.value
    if isinstance(node, ast.Subscript):
        items = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        arguments = tuple(_meaning(item, lookup) for item in items)
        return _Subscripted(_meaning(node.value, lookup), arguments)
    if isinstance(node, ast.Name):
        name, found = node.id, lookup(node.id)
    elif isinstance(node, ast.Attribute):
        name, found = node.attr, getattr(_meaning(node.value, lookup), node.attr, MISSING)
    else:
        return None
    if found is not MISSING:
        return found
    return name if name in ("Program", "Callable") else _BY_SPELLING.get(name)
