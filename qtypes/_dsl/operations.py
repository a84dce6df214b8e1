"""Allocation, measurement, conditions and obligations."""

from __future__ import annotations

import re
from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, Generic, TypeVar, overload

from qtypes._dsl.definition import parsed_type
from qtypes._dsl.handles import Bit, Bits, Qbit, describe
from qtypes._dsl.jumps import refuse_jumps
from qtypes._dsl.naming import name_at_birth, name_at_discard
from qtypes._dsl.recorder import Recorder, recorder_for
from qtypes._dsl.structure import as_value, leaves_of
from qtypes._ir.trace import Ensure, Reset, Value
from qtypes._math import bits
from qtypes._support.diagnostic import plural
from qtypes._support.errors import UsageError
from qtypes._support.source import Site

if TYPE_CHECKING:
    from qtypes._checker.type import Type

_Operand = TypeVar("_Operand", bound=Qbit | Sequence[Qbit])
_Held = TypeVar("_Held")

_NAME = re.compile(r"(?<!\w)[^\W\d]\w*")
_PLACE = re.compile(r"(?<=[\w>⟩)])\[([^\]]*)")
_PAULI_STRING = re.compile(r"([+-]?)([IXYZ]+)")


def _allocate(recorder: Recorder, count: object, site: Site, user: str) -> Qbit | list[Qbit]:
    if count is not None and (not isinstance(count, Integral) or count < 0):
        raise UsageError(
            f"{user}() needs a number of qubits, not {describe(count)}",
            site,
            help=f"write {user}() for one qubit, or {user}(3) for a list of three",
        )
    made = recorder.new(1, site)[0] if count is None else recorder.new(int(count), site)
    name_at_birth(recorder, made)
    return made


@overload
def new() -> Qbit: ...
@overload
def new(n: int) -> list[Qbit]: ...
def new(n: int | None = None) -> Qbit | list[Qbit]:
    """A fresh qubit in |0>, or a list of `n`."""
    recorder = recorder_for("new()")
    return _allocate(recorder, n, recorder.here(), "new")


@overload
def measure(qubit: Qbit, /) -> Bit: ...
@overload
def measure(qubits: Sequence[Qbit], /) -> Bits: ...
@overload
def measure(first: Qbit | Sequence[Qbit], /, *rest: Qbit | Sequence[Qbit], pauli: str) -> Bit: ...
@overload
def measure(a: Qbit | Sequence[Qbit], b: Qbit | Sequence[Qbit], /, *rest: Qbit) -> Bits: ...
def measure(*qubits: Any, pauli: str | None = None) -> Bit | Bits:
    """Measures a qubit, each qubit of a list, or one Pauli product. The qubits stay alive.

    For a product, the bit is 1 when the eigenvalue is -1.

    >>> from qtypes import X, measure, new, quantum
    >>> @quantum
    ... def odd():
    ...     a, b = new(2)
    ...     X(a)
    ...     return measure(a, b, pauli="ZZ"), measure([a, b])
    >>> odd()
    (1, [1, 0])
    """
    recorder = recorder_for("measure()", *qubits)
    site = recorder.here()
    if not qubits or isinstance(qubits[-1], str):
        raise UsageError(
            "measure() takes qubits, and a Pauli string only by keyword",
            site,
            help='write measure(q), measure(qs) or measure(a, b, pauli="XX")',
        )
    is_one = len(qubits) == 1 and type(qubits[0]) is Qbit
    wires = recorder.wires(qubits if is_one else leaves_of(qubits), site, "measure()")
    outcome: Bit | Bits
    if pauli is not None:
        outcome = _measure_product(recorder, wires, pauli, site)
    elif is_one:
        outcome = recorder.measure(wires, "Z", site)
    else:
        outcome = Bits([recorder.measure((wire,), "Z", site) for wire in wires])
    name_at_birth(recorder, outcome)
    return outcome


def _measure_product(recorder: Recorder, wires: tuple[int, ...], pauli: object, site: Site) -> Bit:
    string = _PAULI_STRING.fullmatch(pauli) if isinstance(pauli, str) else None
    if string is None or len(string[2]) != len(wires):
        raise UsageError(
            f"`pauli` needs one of I, X, Y, Z for each of {plural(len(wires), 'qubit')}, "
            f"not {describe(pauli)}",
            site,
            help='write measure(a, b, pauli="XZ")',
        )
    acted_on = tuple(wire for wire, letter in zip(wires, string[2]) if letter != "I")
    if not acted_on:
        return recorder.bit(bits.constant(string[1] == "-"), site)
    outcome = recorder.measure(acted_on, string[2].replace("I", ""), site)
    return ~outcome if string[1] == "-" else outcome


def reset(q: _Operand) -> _Operand:
    """Puts a fresh |0> in the place of a qubit, or of each in a list. It measures nothing."""
    recorder = recorder_for("reset()", q)
    site = recorder.here()
    for wire in recorder.wires(leaves_of(q), site, "reset()"):
        recorder.emit(Reset(wire, site))
    return q


def discard(*qs: Qbit | Sequence[Qbit]) -> None:
    """Puts qubits, or lists of them, out of reach, whatever their state."""
    recorder = recorder_for("discard()", *qs)
    site = recorder.here()
    qubits = leaves_of(qs)
    recorder.wires(qubits, site, "discard()")
    name_at_discard(recorder, qubits)
    recorder.discard(qubits, site)


class _When:
    def __init__(self, bit: object) -> None:
        self._recorder = recorder_for("when()", bit)
        self._site = self._recorder.here()
        self._bit = bit
        self._recorder.read(bit, self._site)

    def __enter__(self) -> None:
        self._recorder.open_block(self._recorder.read(self._bit, self._site), self._site)

    def __exit__(self, failure: object, *_: object) -> None:
        self._recorder.close_block()
        if failure is None:
            refuse_jumps(self._site)

    def __bool__(self) -> bool:
        raise UsageError("when() is no condition", self._site, help="write `with when(bit):`")


def when(bit: Bit | int) -> _When:
    """`with when(bit):` makes the operations of a block happen only when the bit is 1.

    The block's Python code runs once, whatever the bit. A measurement that does not happen gives 0.
    """
    return _When(bit)


class _Ancilla(Generic[_Held]):
    def __init__(self, count: object) -> None:
        self._count = count
        self._recorder = recorder_for("ancilla()")
        self._site = self._recorder.here()
        self._lent: list[list[Qbit]] = []

    def __enter__(self) -> _Held:
        made: Any = _allocate(self._recorder, self._count, self._site, "ancilla")
        self._lent.append(leaves_of(made))
        return made  # type: ignore[no-any-return]

    def __exit__(self, failure: object, *_: object) -> None:
        recorder, qubits = self._recorder, self._lent.pop()
        if failure is None:
            recorder.wires(qubits, self._site, "the end of this block")
        live = [qubit for qubit in qubits if qubit._fate is None]
        recorder.release("ancilla", live, self._site, "was given back as an ancilla")


@overload
def ancilla() -> _Ancilla[Qbit]: ...
@overload
def ancilla(n: int) -> _Ancilla[list[Qbit]]: ...
def ancilla(n: int | None = None) -> _Ancilla[Any]:
    """`with ancilla(n) as anc:` lends qubits in |0>, which must be back in |0> when it ends."""
    return _Ancilla(n)


def ensure(state: str | Type, *qubits: Qbit | Sequence[Qbit]) -> None:
    """Obliges `check` to prove that a state type holds at this line.

    The type covers `qubits` by position, and may name the function's variables.

    >>> from qtypes import CNOT, H, check, ensure, new, quantum
    >>> @quantum
    ... def pair():
    ...     a, b = new(2)
    ...     CNOT(H(a), b)
    ...     ensure("XX & ZZ", a, b)
    ...     ensure("a <-> b")
    ...     return a, b
    >>> check(pair).status
    'proved'
    """
    recorder = recorder_for("ensure()", *qubits)
    site = recorder.here()
    text = parsed_type(state, site, is_state=True)
    wires = recorder.wires(leaves_of(qubits), site, "ensure()")
    scope = _variables_named(recorder, text, site)
    recorder.emit(Ensure("ensure", wires, site, text, scope, recorder.callee))


def _variables_named(recorder: Recorder, text: str, site: Site) -> dict[str, Value]:
    wanted = set(_NAME.findall(text))
    placed = {name for place in _PLACE.findall(text) for name in _NAME.findall(place)}
    scope: dict[str, Value] = {}
    for depth, variables in enumerate(recorder.locator.variables()):
        for name in wanted.intersection(variables):
            leaves = leaves_of(variables[name])
            qubits = [leaf for leaf in leaves if isinstance(leaf, Qbit)]
            # A caller lends only the names of its qubits; its numbers would capture variables.
            if depth and not (qubits and name in placed):
                continue
            wanted.remove(name)
            # A register may have lost some of its qubits, but all must be of this path.
            are_ours = all(recorder.qubits[q._wire : q._wire + 1] == [q] for q in qubits)
            if name in placed and (isinstance(variables[name], Qbit) or not are_ours):
                recorder.wires(qubits, site, "ensure()")
            for leaf in leaves:
                if isinstance(leaf, Bit):
                    recorder.read(leaf, site)
            value = as_value(variables[name])
            if value is not None and are_ours:
                scope[name] = value
    if wanted & placed:
        recorder.need_caller()
    return scope
