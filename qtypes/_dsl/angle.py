"""`Angle`: what a program's body holds for a parameter that stands for every real number."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

from qtypes._dsl.handles import describe, here
from qtypes._dsl.recorder import ACTIVE, Recorder, recorder_for
from qtypes._dsl.text import users_site
from qtypes._ir.angles import AngleSymbol, GateAngle, LinearForm
from qtypes._support.errors import UsageError

_LINEAR_UFUNCS = ("add", "subtract", "multiply", "divide", "true_divide", "negative", "positive")


def _refusal(what: str) -> Callable[..., NoReturn]:
    return lambda angle, *_: angle._refuse(what)


class Angle:
    """A parameter annotated `Angle` stands for every real number, unless it is given one.

    It adds, subtracts and scales by numbers. To a type checker it is a `float`.

    >>> from qtypes import RZ, Angle, Qbit, check, quantum
    >>> @quantum("Z -> Z")
    ... def turn(t: Angle, q: Qbit) -> None:
    ...     RZ(2 * t + 1, q)
    >>> check(turn).status
    'proved'
    """

    __module__ = "qtypes"
    __slots__ = ("_form", "_owner")

    _form: LinearForm
    _owner: Recorder

    def __init__(self, *_: object) -> None:
        advice = "annotate a parameter: `theta: Angle`"
        raise UsageError("an Angle cannot be built directly", here(), help=advice)

    def __repr__(self) -> str:
        return f"<Angle {self._form:.6g}>"

    def __format__(self, layout: str) -> str:
        return self._refuse("be written as a number") if layout else repr(self)

    def __deepcopy__(self, memo: object) -> Angle:
        return self

    def _refuse(self, what: str) -> NoReturn:
        error = UsageError(
            f"the Angle `{self._form:.6g}` stands for every real number, so it cannot {what}",
            users_site(here()),
            help="an Angle adds, subtracts and scales by numbers; for more, `bind` it to a value",
        )
        if (recorder := ACTIVE.get()) and recorder.explorers:
            recorder.explorers[0].failure = error  # a body that caught it would not be every body
        raise error

    def _combine(self, other: Any, combine: Callable[[Any, Any], GateAngle]) -> Any:
        if not isinstance(other, (Angle, Real)):
            if getattr(other, "ndim", 0):  # an array, which works item by item
                return NotImplemented
            self._refuse(f"be combined with {describe(other)}")
        if not isinstance(other, Angle) and not math.isfinite(other):
            self._refuse(f"be combined with {other}")
        value = form_of(other) if isinstance(other, Angle) else float(other)
        return _angle(combine(form_of(self), value))

    def __add__(self, other: Any) -> Any:
        return self._combine(other, operator.add)

    def __sub__(self, other: Any) -> Any:
        return self._combine(other, operator.sub)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Angle):
            self._refuse("be multiplied by an Angle")
        return self._combine(other, operator.mul)

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Angle) or (isinstance(other, Real) and other == 0):
            self._refuse(f"be divided by {describe(other)}")
        return self._combine(other, operator.truediv)

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Angle:
        return self

    __radd__ = __add__
    __rmul__ = __mul__

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        import numpy as np

        if ufunc.__name__ not in _LINEAR_UFUNCS:
            self._refuse(f"be passed to `numpy.{ufunc.__name__}`")
        return getattr(ufunc, method)(*(np.asarray(x).astype(object) for x in operands), **options)

    __bool__ = _refusal("be true or false")
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _refusal("be compared")
    __hash__ = _refusal("be a key")
    __float__ = __int__ = __index__ = __complex__ = _refusal("be turned into one number")
    __round__ = __floor__ = __ceil__ = __trunc__ = _refusal("be rounded")
    __mod__ = __floordiv__ = __divmod__ = _refusal("be divided with a remainder")
    __rtruediv__ = __rmod__ = __rfloordiv__ = __rdivmod__ = _refusal("be a divisor")
    __pow__ = __rpow__ = _refusal("be part of a power")
    __abs__ = _refusal("lose its sign")
    __reduce_ex__ = _refusal("be pickled")
    __copy__ = __pos__
    # On an array of objects, NumPy's functions call methods of their own names.
    sin = cos = tan = arcsin = arccos = arctan = exp = log = sqrt = _refusal("be passed to NumPy")


if TYPE_CHECKING:
    PublicAngle: TypeAlias = float  # so that a program can be called with one, or a list of them
else:
    PublicAngle = Angle


def _angle(form: GateAngle) -> Angle | float:
    if not isinstance(form, LinearForm):
        return form
    made = object.__new__(Angle)
    made._form, made._owner = form, recorder_for("an Angle")
    return made


def fresh_angle(recorder: Recorder, name: str) -> Angle | float:
    symbol = AngleSymbol(name)
    recorder.angles[symbol] = symbol
    return _angle(LinearForm.of(symbol))


def is_same_angle(a: Angle, b: Angle) -> bool:
    return a._owner is b._owner and a._form == b._form


def form_of(angle: Angle) -> LinearForm:
    """A callee that is traced on its own keeps its caller's unknowns apart from its own."""
    recorder = recorder_for("an Angle")
    if angle._owner is recorder:
        return angle._form
    terms = []
    for symbol, factor in angle._form.terms:
        if (key := (angle._owner, symbol)) not in recorder.angles:
            taken = set(recorder.angles.values())
            while symbol in taken:
                symbol = AngleSymbol(symbol.name + "'")
            recorder.angles[key] = symbol
        terms.append((recorder.angles[key], factor))
    return LinearForm(tuple(sorted(terms)), angle._form.constant)
