"""What each parameter of a program stands for, read from its annotation."""

from __future__ import annotations

import ast
import builtins
import collections.abc
import inspect
import typing
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple, TypeAlias

from qtypes._dsl.angle import Angle
from qtypes._dsl.handles import Bit, Bits, Qbit, here
from qtypes._dsl.oracles import OracleParameter
from qtypes._dsl.parameters import KEYWORDS, MISSING, VARIADIC, Parameter, Role
from qtypes._support.cpython import signature_of
from qtypes._support.errors import UsageError
from qtypes._types.recognition import is_type

Lookup: TypeAlias = Callable[[str], object]  # gives MISSING for a name that it does not know

_LIST_OF: dict[Role, Role] = {"qubit": "qubits", "bit": "bits", "angle": "angles"}
_SEQUENCES = (list, collections.abc.Sequence)
# A name imported only for type checkers, or inside a function, still means what it says.
_BY_SPELLING = {
    "Qbit": Qbit,
    "Bit": Bit,
    "Angle": Angle,
    "Annotated": Annotated,
    "List": list,
    "Tuple": tuple,
    "Sequence": collections.abc.Sequence,
}


class _Subscripted(NamedTuple):
    origin: object
    arguments: tuple[object, ...]


def parameters_of(function: Callable[..., Any], nearby: Mapping[str, Any]) -> tuple[Parameter, ...]:
    """`nearby` holds the variables around the definition, for annotations kept as strings."""
    module = getattr(inspect.unwrap(function), "__globals__", {})

    def lookup(name: str) -> object:
        return nearby.get(name, module.get(name, getattr(builtins, name, MISSING)))

    listed = signature_of(function).parameters.values()
    parameters = tuple(parameter(p.name, p.kind, p.annotation, p.default, lookup) for p in listed)
    for each in parameters:
        if each.is_unread:
            raise UsageError(
                f"the type in the annotation of `{each.name}` cannot be read",
                here(),
                notes=("Python keeps this annotation as text, and qtypes does not run it",),
                help="write the type as one string, or as a variable that is already defined",
            )
    return parameters


def parameter(
    name: str, style: inspect._ParameterKind, annotation: object, default: object, lookup: Lookup
) -> Parameter:
    """The annotation is an object, a string or a syntax tree. Nothing in it is run."""
    role: Role = "value"
    specification: str | None = ""
    if annotation is not MISSING:
        role, specification = _role(annotation, lookup)
    elif default is MISSING and name not in ("self", "cls"):
        role = "qubit"
    if style in (VARIADIC, KEYWORDS):
        role = _LIST_OF.get(role, "value") if style is VARIADIC else "value"
    kind = OracleParameter if role == "oracle" else Parameter
    return kind(name, role, style, default, specification or "", specification is None)


def _role(annotation: object, lookup: Lookup, depth: int = 0) -> tuple[Role, str | None]:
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
    if annotation is Angle:
        return "angle", ""
    if not isinstance(annotation, _Subscripted):
        annotation = _Subscripted(typing.get_origin(annotation), typing.get_args(annotation))
    origin, arguments = annotation
    if not arguments:
        return "value", ""
    inner = _role(arguments[0], lookup, depth + 1)
    if origin is Annotated:
        types = [str(each) for each in arguments[1:] if is_type(each)]
        if not _is_program(arguments[0]):
            return inner
        if any(each is MISSING or isinstance(each, typing.ForwardRef) for each in arguments[1:]):
            return "value", None
        return ("oracle", "; ".join(types)) if types else inner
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
    """MISSING if that cannot be told without running it."""
    if isinstance(node, ast.Constant):
        return node.value
    if isinstance(node, ast.JoinedStr):
        parts = [_meaning(each, lookup) for each in node.values]
        return "".join(map(str, parts)) if {*map(type, parts)} <= {str, int} else MISSING
    if isinstance(node, ast.FormattedValue) and node.conversion < 0 and not node.format_spec:
        return _meaning(node.value, lookup)
    if isinstance(node, ast.Call) and isinstance(made := _meaning(node.func, lookup), type):
        if made.__name__ == "Type" and len(node.args) == 1:
            return _meaning(node.args[0], lookup)
        return MISSING if made in (MISSING, str) else None  # some other library's note
    if isinstance(node, ast.Subscript):
        items = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        arguments = tuple(_meaning(item, lookup) for item in items)
        return _Subscripted(_meaning(node.value, lookup), arguments)
    if isinstance(node, ast.Name):
        name, found = node.id, lookup(node.id)
    elif isinstance(node, ast.Attribute):
        name, found = node.attr, getattr(_meaning(node.value, lookup), node.attr, MISSING)
    else:
        return MISSING
    if found is not MISSING:
        return found
    return name if name in ("Program", "Callable") else _BY_SPELLING.get(name, MISSING)
