"""What a name can stand for, and the scopes that hold names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeAlias

from qtypes._formats.qasm import syntax
from qtypes._formats.qasm.builder import Cell
from qtypes._formats.qasm.operators import CONSTANTS
from qtypes._formats.qasm.values import QasmType, Value
from qtypes._math.bits import BitExpr
from qtypes._support.diagnostic import locate, suggest
from qtypes._support.errors import LoadError
from qtypes._support.source import Site


@dataclass(slots=True)
class Qubits:
    wires: Sequence[int]
    is_single: bool = False  # one qubit, as opposed to a register of one


@dataclass(slots=True)
class BitRegister:
    cells: Sequence[Cell]  # a bit in each
    is_single: bool = False

    @property
    def bits(self) -> tuple[BitExpr, ...]:
        return tuple([cell.value for cell in self.cells if isinstance(cell.value, BitExpr)])


@dataclass(slots=True)
class Variable:
    type: QasmType
    cell: Cell


@dataclass(slots=True)
class BitsOf:
    """Some of the bits of an integer or angle."""

    variable: Variable
    positions: Sequence[int]
    is_single: bool


@dataclass(slots=True)
class Array:
    items: Sequence[Symbol]


@dataclass(slots=True)
class Constant:
    value: Value


@dataclass(slots=True)
class Unavailable:
    reason: str  # follows the name in a message


Symbol: TypeAlias = Qubits | BitRegister | Variable | BitsOf | Array | Constant | Unavailable


@dataclass(slots=True)
class Input:
    """A variable, which gates and subroutines see as a constant so long as it never changes."""

    variable: Symbol
    bound: Constant
    seen_at: Site | None = None  # in a body


def cells_of(symbol: Symbol) -> list[Cell]:
    if isinstance(symbol, Array):
        return [cell for item in symbol.items for cell in cells_of(item)]
    if isinstance(symbol, BitRegister):
        return [*symbol.cells]
    return [symbol.cell] if isinstance(symbol, Variable) else []


class Scopes:
    def __init__(self, version: int) -> None:
        self._built_in: dict[str, Symbol] = {n: Constant(v) for n, v in CONSTANTS[version].items()}
        self.globals: dict[str, Symbol] = {}
        self.inputs: dict[str, Input] = {}
        self.unused: set[int] = set()  # a local symbol's id is taken out when it is looked up
        self._sites: dict[str, Site] = {}
        self._locals: list[dict[str, Symbol]] = []
        self._in_body = False  # of a gate or subroutine, which cannot see global variables

    @property
    def is_global(self) -> bool:
        return not self._locals

    def find(self, name: syntax.Name) -> Symbol:
        text = name.name
        for scope in reversed(self._locals):
            if text in scope:
                self.unused.discard(id(scope[text]))
                return scope[text]
        symbol = self.globals.get(text) or self._built_in.get(text)
        if symbol is None:
            known = [n for scope in (*self._locals, self.globals, self._built_in) for n in scope]
            raise LoadError(f"`{text}` is not declared", name.site, help=suggest(text, known))
        if self._in_body and text in self.inputs:
            self.inputs[text].seen_at = name.site
            return self.inputs[text].bound
        if self._in_body and isinstance(symbol, (BitRegister, Variable, BitsOf, Array)):
            raise LoadError(
                f"`{text}` is a global variable, which a gate or subroutine cannot see",
                name.site,
                help="pass it as an argument, or declare it `const`",
            )
        return symbol

    def declare(self, name: syntax.Name, symbol: Symbol) -> None:
        scope = self._locals[-1] if self._locals else self.globals
        if name.name in scope:
            first = self._sites[name.name] if self.is_global else None
            notes = (f"it was first declared at {locate(first)}",) if first else ()
            raise LoadError(f"`{name.name}` is declared twice", name.site, notes=notes)
        if name.name == "pi":
            raise LoadError("`pi` is built in, and cannot be declared", name.site)
        scope[name.name] = symbol
        if self.is_global:
            self._sites[name.name] = name.site

    @contextmanager
    def block(self) -> Iterator[None]:
        self._locals.append({})
        try:
            yield
        finally:
            self._locals.pop()

    @contextmanager
    def body(self) -> Iterator[None]:
        outer = self._locals, self._in_body
        self._locals, self._in_body = [{}], True
        try:
            yield
        finally:
            self._locals, self._in_body = outer
