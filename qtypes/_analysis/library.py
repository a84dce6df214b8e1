"""The only real functions that the interpreter calls: qtypes' own, and a few harmless others."""

from __future__ import annotations

import functools
import importlib
import itertools
import math
import operator
import re
from collections.abc import Callable, Iterator, Sized
from contextvars import ContextVar
from typing import Any

from qtypes import _dsl
from qtypes._analysis.values import Stopped, Unfollowed
from qtypes._dsl.outside import is_plain
from qtypes._dsl.parameters import MISSING, ReadFunction
from qtypes._dsl.recorder import ACTIVE, RunningCall

# No value may grow past these, so that no single step can take long.
_LONGEST = 1_000_000
_WIDEST_INTEGER = 100_000

_FUNCTIONS = "sqrt exp log sin cos tan"
_ANNOTATIONS = "Annotated Any Callable List Sequence Tuple"
_REAL = {
    "builtins": "abs all any bin bool complex dict divmod enumerate filter float int isinstance "
    "len list map max min next reversed round set slice sorted str sum tuple zip",
    "math": f"pi tau e {_FUNCTIONS} log2 log10 asin acos atan atan2 ceil floor gcd isqrt pow "
    "radians hypot fabs",
    "cmath": f"pi tau e {_FUNCTIONS}",
    "numpy": f"pi e {_FUNCTIONS} log2 arcsin arccos arctan arctan2 ceil floor array",
    "operator": "xor and_ or_",
    "functools": "reduce partial",
    "collections.abc": "Callable Sequence",
    "typing": _ANNOTATIONS,
    "typing_extensions": _ANNOTATIONS,
    "qtypes": " ".join([*_dsl.__all__, "parse"]),
}
_NAMES = {module: frozenset(names.split()) for module, names in _REAL.items()}

_ATTRIBUTES: dict[type, str] = {
    list: "append clear copy count extend index insert pop remove reverse sort",
    tuple: "count index",
    dict: "copy get items keys pop setdefault update values",
    set: "add copy discard remove",
    str: "count endswith find index join lower lstrip partition removeprefix removesuffix rstrip "
    "split splitlines startswith strip upper",
    int: "bit_count bit_length",
    complex: "conjugate imag real",
    _dsl.Program: "bind",
}

_LOOP: ContextVar[object] = ContextVar("the innermost repeat_until()", default=None)


def _repeat_until(body: Callable[[], Any]) -> None:
    token = _LOOP.set(object())
    try:
        _dsl.repeat_until(body)
    finally:
        _LOOP.reset(token)


class Generator:
    """An iterator that the interpreter drives itself, which the tracer cannot put back as it was.

    It gives up if code that is traced more than once, and did not make it, takes an item.
    """

    def __init__(self, items: Iterator[Any]) -> None:
        self._items = items
        self._loop = _LOOP.get()
        self._makers = _explorers()
        self._takers: list[RunningCall] = []

    def __iter__(self) -> Generator:
        return self

    def __next__(self) -> Any:
        explorers = _explorers()
        self._takers += (e for e in explorers if e not in self._makers and e not in self._takers)
        is_split = any(each.has_split for each in self._takers)
        if is_split or _LOOP.get() is not self._loop or self._has_moved(explorers):
            raise Unfollowed("a generator that is shared by several paths is not followed")
        return next(self._items)

    def _has_moved(self, explorers: list[RunningCall]) -> bool:
        """Whether this is another trace than the one that made it or first took an item."""
        return (self._makers or self._takers)[:1] != explorers[:1]


def _explorers() -> list[RunningCall]:
    recorder = ACTIVE.get()
    return list(recorder.explorers) if recorder else []


def _range(*bounds: int) -> range:
    made = range(*bounds)
    if made[_LONGEST:]:
        raise Stopped("a range is too long to follow")
    return made


def _bounded(items: Iterator[Any], length: int) -> Iterator[Any]:
    """Python's own iterator wherever it is short enough, so that the tracer treats it alike."""
    return items if length <= _LONGEST else Generator(_cut_short(items))


def _cut_short(items: Iterator[Any]) -> Iterator[Any]:
    budget = _LONGEST
    for item in items:
        budget -= len(item) if isinstance(item, tuple) else 1
        if budget < 0:
            raise Stopped("an iterator is too long to follow")
        yield item


def _chain(*iterables: Any) -> Iterator[Any]:
    return _bounded(itertools.chain(*iterables), sum(map(operator.length_hint, iterables)))


def _combinations(iterable: Any, r: int) -> Iterator[Any]:
    pool, r = tuple(iterable), operator.index(r)
    return _bounded(itertools.combinations(pool, r), r * math.comb(len(pool), min(r, _LONGEST)))


def _permutations(iterable: Any, r: int | None = None) -> Iterator[Any]:
    pool = tuple(iterable)
    width = len(pool) if r is None else min(r, len(pool))
    count = math.perm(len(pool), min(width, _LONGEST.bit_length()))
    return _bounded(itertools.permutations(pool, r), width * count)


def _product(*iterables: Any, repeat: int = 1) -> Iterator[Any]:
    pools, repeat = [tuple(each) for each in iterables], operator.index(repeat)
    if repeat > _WIDEST_INTEGER:
        raise Stopped("a product is too long to follow")
    count = math.prod(map(len, pools)) ** min(repeat, _LONGEST.bit_length())
    return _bounded(itertools.product(*pools, repeat=repeat), len(pools) * repeat * count)


def _iter(source: Any, *sentinel: Any) -> Any:
    items = iter(source, *sentinel)
    is_ticking = isinstance(source, ReadFunction)  # a call of the user's checks the budget itself
    return Generator(_cut_short(items)) if sentinel and not is_ticking else items


def is_identical(a: object, b: object) -> bool:
    if a is not b and type(a) is type(b) and is_plain(a) and a == b:
        raise Unfollowed("whether equal values are one object is up to Python")
    return a is b


def method_decorator(function: object) -> None:
    raise Unfollowed("`staticmethod` and `classmethod` are followed only above @quantum")


def power(base: Any, exponent: Any, modulus: Any = None) -> Any:
    is_whole = isinstance(base, int) and isinstance(exponent, int)
    if modulus is None and is_whole and (base.bit_length() - 1) * exponent > _WIDEST_INTEGER:
        raise Stopped("a power is too large to follow")
    return pow(base, exponent, modulus)


def formatted(value: object, layout: str = "") -> str:
    if re.search(r"\d{5}", layout):
        raise Stopped("a field is too wide to follow")
    return format(value, layout)


_TYPING: dict[str, object] = {
    "TYPE_CHECKING": False,
    "cast": lambda _, value: value,
    **dict.fromkeys(("final", "override", "reveal_type"), lambda value: value),
}
_STAND_INS: dict[str, dict[str, object]] = {
    "builtins": {
        "range": _range,
        "iter": _iter,
        "staticmethod": method_decorator,
        "classmethod": method_decorator,
        "pow": power,
        "format": formatted,
        "print": lambda *_, **__: None,
        "reveal_type": lambda value: value,
    },
    "itertools": {
        "chain": _chain,
        "combinations": _combinations,
        "pairwise": itertools.pairwise,
        "permutations": _permutations,
        "product": _product,
    },
    "qtypes": {"repeat_until": _repeat_until},
    "typing": _TYPING,
    "typing_extensions": _TYPING,
}


def covers(module: str) -> bool:
    return module in _NAMES or module in _STAND_INS


@functools.cache
def member(module: str, name: str) -> object:
    """MISSING for whatever is not on the list."""
    if name in _NAMES.get(module, ()) and name not in _STAND_INS.get(module, ()):
        return getattr(importlib.import_module(module), name)
    return _STAND_INS.get(module, {}).get(name, MISSING)


def _growing(method: Callable[..., str], text: str) -> Callable[..., str]:
    def grow(*args: Any) -> str:
        sizes = [each if isinstance(each, int) else len(text) * len(each) for each in args]
        if max(sizes, default=0) > _LONGEST:
            raise Stopped("a string is too long to follow")
        return method(*args)

    return grow


def attribute(value: object, name: str) -> object:
    if isinstance(value, str) and name in ("ljust", "replace", "rjust", "zfill"):
        return _growing(getattr(value, name), value)
    for kind, names in _ATTRIBUTES.items():
        if isinstance(value, kind) and name in names.split():
            return getattr(value, name)
    if type(value).__module__ == "numpy" and name in ("T", "conj"):
        return getattr(value, name)
    raise Unfollowed(f"the attribute `{name}` is not followed")


def multiply(a: Any, b: Any) -> Any:
    for items, times in ((a, b), (b, a)):
        if isinstance(items, Sized) and isinstance(times, int) and len(items) * times > _LONGEST:
            raise Stopped("a list is too long to follow")
    return a * b


def shift_left(a: Any, b: Any) -> Any:
    if isinstance(b, int) and b > _WIDEST_INTEGER:
        raise Stopped("a shift is too large to follow")
    return a << b


def remainder(a: Any, b: Any) -> Any:
    if isinstance(a, (str, bytes)):
        raise Unfollowed("formatting with % is not followed")
    return a % b


def within_bounds(value: Any) -> Any:
    too_wide = type(value) is int and value.bit_length() > _WIDEST_INTEGER
    if too_wide or (isinstance(value, (list, tuple, str)) and len(value) > _LONGEST):
        raise Stopped("a value is too large to follow")
    return value
