"""A term with all that goes with it."""

from __future__ import annotations

from dataclasses import dataclass, field

from qtypes.calculus._register import TermRegister
from qtypes.calculus._syntax import Binder, Node


@dataclass(frozen=True)
class Script:
    """The content of a `.ql` file, or what reduction has made of it."""

    term: Node
    definitions: dict[str, Node]
    qubits: tuple[Binder, ...]  # those that are inputs
    types: tuple[str, ...]
    requires: str | None
    ignores_main: bool = False  # it defines `main`, but its term is another
    is_affine: bool = False  # its variables may go unused
    register: TermRegister = field(default_factory=TermRegister)
