"""A program as data, and the matching of arguments to its parameters."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from io import IOBase
from numbers import Integral
from operator import attrgetter
from typing import Any, TypeAlias, cast

from qtypes._dsl.handles import Qbit, describe, here
from qtypes._dsl.holders import ScopeHolder, Whole
from qtypes._dsl.outside import StateSnapshot, Watched, is_iterator, is_plain
from qtypes._dsl.parameters import (
    KEYWORDS,
    MISSING,
    POSITIONAL,
    SIZED,
    VARIADIC,
    Parameter,
    ReadFunction,
)
from qtypes._dsl.replay import Replay, is_replayable, lists_iterators
from qtypes._dsl.structure import leaves_of
from qtypes._support import limits
from qtypes._support.cpython import signature_of
from qtypes._support.diagnostic import plural, suggest
from qtypes._support.errors import UsageError
from qtypes._support.source import NOWHERE, Site
from qtypes._types.recognition import is_type

_POSITIONAL_ONLY = inspect.Parameter.POSITIONAL_ONLY
_KEYWORD_ONLY = inspect.Parameter.KEYWORD_ONLY
# Sizes of registers and ordinary values, by parameter, as `bind` takes them.
Instance: TypeAlias = Mapping[str, Any]


def parsed_type(type: object, site: Site, is_state: bool = False) -> str:
    """The text of a program's type or a state's, once it is known to be well formed."""
    from qtypes._types.parser import parse_state, parse_type

    if not is_type(type):
        raise UsageError(
            f"a type is a string or a Type, not {describe(type)}",
            site,
            help='write it in quotes, as in "Z -> X"',
        )
    (parse_state if is_state else parse_type)(str(type), site)
    return str(type)


@dataclass(frozen=True)
class ComputedType:
    """The argument `type=` of `quantum`: a function of some of the program's parameters."""

    function: Callable[..., object]
    parameters: tuple[Parameter, ...]  # of `function`

    @classmethod
    def of(cls, function: Callable[..., object]) -> ComputedType:
        if isinstance(function, ReadFunction):
            return cls(function, function.outline()[1])
        listed = signature_of(function).parameters.values()
        return cls(function, tuple(Parameter(p.name, "value", p.kind, p.default) for p in listed))

    def texts(self, values: Instance, site: Site) -> tuple[str, ...]:
        styles = {each.name: each.style for each in self.parameters}
        args = [values[n] for n in styles if n in values and styles[n] is _POSITIONAL_ONLY]
        if VARIADIC in styles.values():
            made = self.function(*values.values())
        else:
            wanted = values if KEYWORDS in styles.values() else values.keys() & styles
            names = (name for name in wanted if styles.get(name) is not _POSITIONAL_ONLY)
            made = self.function(*args, **{name: values[name] for name in names})
        types = made if isinstance(made, (list, tuple)) and made else [made]
        if strays := [each for each in types if not is_type(each)]:
            message = f"the function given as `type=` must return a type, not {describe(strays[0])}"
            raise UsageError(message, site, help="return a string, a Type, or a list of them")
        return tuple(parsed_type(each, site) for each in types)


def _kept(name: str, value: Any) -> object:
    """A bound iterator must give the same items to every check."""
    if lists_iterators(value):
        if type(value) is dict:
            return {key: _kept(f"{name}[{key!r}]", item) for key, item in value.items()}
        return type(value)(_kept(f"{name}[{index}]", item) for index, item in enumerate(value))
    return Replay(value, name, is_bound=True) if is_replayable(type(value)) else value


def is_list(value: object, parameter: Parameter) -> bool:
    is_array = parameter.role == "angles" and getattr(value, "ndim", 0) == 1
    return is_array or isinstance(value, (list, tuple))


def _put_default(parameter: Parameter, value: object) -> None:
    object.__setattr__(parameter, "default", value)


@dataclass(frozen=True, eq=False)
class ProgramDefinition(Watched):
    name: str
    function: Callable[..., Any]
    parameters: tuple[Parameter, ...]
    site: Site = NOWHERE
    types: tuple[str, ...] = ()
    requires: str | None = None
    fixed: Mapping[str, Any] = field(default_factory=dict)  # values that calls no longer pass
    sizes: Mapping[str, int] = field(default_factory=dict)  # of registers, which calls still pass
    any_grouping: bool = False  # qubits may come in any lists, as long as they are in order
    # Bound iterators that have no stand-in, such as those of the user's own classes.
    iterators: tuple[object, ...] = ()
    computed: tuple[ComputedType, ...] = ()  # beside `types`
    over: tuple[Instance, ...] = ()  # the instances that it is meant for
    # The instances that its module traced while it was imported. Bound copies share the list.
    uses: list[ProgramDefinition] = field(default_factory=list)

    def types_at(self, values: Mapping[str, Any]) -> tuple[str, ...]:
        """All its types, for these arguments."""
        if not self.computed:
            return self.types
        seen = {each.name: self._for_a_type(each, values[each.name]) for each in self.parameters}
        return (*self.types, *(t for each in self.computed for t in each.texts(seen, self.site)))

    def _for_a_type(self, parameter: Parameter, value: Any) -> object:
        if parameter.role == "bit":  # one that may be either goes by its name
            return int(value._expr.constant) if value._expr.is_constant else parameter.name
        if parameter.role in SIZED:
            return len(value)
        return 1 if parameter.role == "qubit" else value

    def _show(self, name: str, snapshot: StateSnapshot) -> None:
        snapshot.follow(name, self.function)
        if self.fixed:
            snapshot.bound_iterators += self.iterators
            snapshot.hold(ScopeHolder(name, cast("dict[str, Any]", self.fixed), self.fixed))
        for each in self._with_changeable_defaults:
            snapshot.hold(Whole(each.name, each, attrgetter("default"), _put_default))

    @cached_property
    def _with_changeable_defaults(self) -> list[Parameter]:
        return [p for p in self.parameters if p.default is not MISSING and not is_plain(p.default)]

    @cached_property
    def open(self) -> tuple[Parameter, ...]:
        return tuple(each for each in self.parameters if each.name not in self.fixed)

    @cached_property
    def _all_positional(self) -> bool:
        return all(each.style is POSITIONAL for each in self.parameters)

    @cached_property
    def signature(self) -> inspect.Signature:
        """Of the open parameters."""
        listed = [inspect.Parameter(p.name, p.style, default=p.default) for p in self.open]
        return inspect.Signature(listed, __validate_parameters__=False)

    @property
    def unbound(self) -> list[Parameter]:
        """The parameters that `bind` must fix before the program can be traced on its own."""
        return [
            each
            for each in self.open
            if (each.role in SIZED and each.name not in self.sizes)
            or (
                each.role == "value"
                and each.default is MISSING
                and each.style not in (VARIADIC, KEYWORDS)
            )
        ]

    def bound(self, values: Mapping[str, Any]) -> ProgramDefinition:
        known = {each.name: each for each in self.parameters}
        fixed, sizes = dict(self.fixed), dict(self.sizes)
        extras = next((each.name for each in self.parameters if each.style is KEYWORDS), None)
        for name, value in values.items():
            if name not in known:
                if extras is None:
                    raise self.no_parameter(name)
                fixed[extras] = {**fixed.get(extras, {}), name: _kept(name, value)}
            elif known[name].role in SIZED and not is_list(value, known[name]):
                sizes[name] = self._size(name, value)
            elif known[name].role == "qubit" and not isinstance(value, Qbit):
                help = (
                    f"a parameter with no annotation is a Qbit: write `{name}: list[Qbit]` "
                    f"for a register, or `{name}: {type(value).__name__}` for a plain value"
                )
                raise UsageError(
                    f"`{name}` of `{self.name}` is a qubit, and cannot be {describe(value)}",
                    here(),
                    help="" if self.any_grouping else help,  # a loaded circuit has no annotations
                )
            else:
                fixed[name] = _kept(name, value)
        given = (v for v in values.values() if is_iterator(v) and not isinstance(v, IOBase))
        iterators = (*self.iterators, *(each for each in given if not is_replayable(type(each))))
        return replace(self, fixed=fixed, sizes=sizes, iterators=iterators)

    def no_parameter(self, name: str, detail: str = "") -> UsageError:
        known = [each.name for each in self.parameters]
        return UsageError(
            f"`{self.name}` has no parameter `{name}`{detail}",
            here(),
            help=suggest(name, known) or f"its parameters are: {', '.join(known) or 'none'}",
        )

    def _size(self, name: str, value: object) -> int:
        if not isinstance(value, Integral) or isinstance(value, bool) or value < 0:
            raise UsageError(
                f"the register `{name}` needs a size, not {describe(value)}",
                here(),
                help=f"give a whole number, as in {self.name}.bind({name}=3)",
            )
        limits.QUBITS.enforce(int(value), here())
        return int(value)

    def match(self, args: Sequence[Any], kwargs: Mapping[str, Any], site: Site) -> dict[str, Any]:
        """A value for every parameter."""
        if self.any_grouping and not kwargs:
            args = self._regrouped(args, site)
        if not kwargs and self._all_positional and len(args) == len(self.open):
            values = {each.name: value for each, value in zip(self.open, args)}
        else:
            try:
                matched = self.signature.bind(*args, **kwargs)
            except TypeError as error:
                raise UsageError(
                    f"`{self.name}` was called wrongly: {error}",
                    site,
                    help=f"it takes ({', '.join(each.name for each in self.open)})",
                ) from None
            for each in self._with_changeable_defaults:  # an iterator may have a stand-in now
                matched.arguments.setdefault(each.name, each.default)
            matched.apply_defaults()
            values = dict(matched.arguments)
        values.update(self.fixed)
        return values

    def _regrouped(self, args: Sequence[Any], site: Site) -> list[Any]:
        registers = [each for each in self.open if each.role in ("qubit", "qubits")]
        others = len(self.open) - len(registers)  # these come last
        qubits = leaves_of(args[: max(0, len(args) - others)])
        width = sum(self.sizes.get(each.name, 1) for each in registers)
        if len(qubits) != width:
            raise UsageError(
                f"`{self.name}` acts on {plural(width, 'qubit')}, but was given {len(qubits)}",
                site,
                help=f"it takes ({', '.join(each.name for each in self.open)})",
            )
        rest = iter(qubits)
        grouped = [
            next(rest) if p.role == "qubit" else [next(rest) for _ in range(self.sizes[p.name])]
            for p in registers
        ]
        return [*grouped, *args[len(args) - others :]]

    def spread(self, values: Mapping[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        """The arguments for `function`."""
        if self._all_positional:
            return [values[each.name] for each in self.parameters], {}
        args: list[Any] = []
        kwargs: dict[str, Any] = {}
        for each in self.parameters:
            value = values[each.name]
            if each.style is VARIADIC:
                args += value
            elif each.style is KEYWORDS:
                kwargs.update(value)
            elif each.style is _KEYWORD_ONLY:
                kwargs[each.name] = value
            else:
                args.append(value)
        return args, kwargs
