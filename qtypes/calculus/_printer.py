"""Terms as text that parses back to an equal term."""

from __future__ import annotations

from qtypes._ir.gates import Gate
from qtypes.calculus._arithmetic import infix
from qtypes.calculus._parser import GATES
from qtypes.calculus._recursion import Deep, unwind
from qtypes.calculus._syntax import (
    Application,
    Bang,
    Binder,
    Conditional,
    Constant,
    Lambda,
    Node,
    Operator,
    Pattern,
    Rotation,
    Variable,
    cell_fields,
    nodes,
)

_BLOCK, _APPLICATION, _ATOM = range(3)
_PRETTY = {"\\": "λ", "<": "⟨", ">": "⟩", " | ": " ⋄ "}


_GATE_NAMES = {key: name for name, key in GATES.items()}


def gate_name(gate: Gate) -> str | None:
    """If terms have it built in."""
    is_standard = gate.origin == "standard" and not gate.inverted
    return _GATE_NAMES.get("c" * gate.controls + gate.name) if is_standard else None


def constant_name(value: bool | Operator, canonical: bool = False) -> str:
    if not isinstance(value, Gate):
        return value if isinstance(value, str) else str(int(value))
    if canonical and value.origin == "matrix":
        return str((value.target_matrix.round(10) + 0.0).tolist())
    name = gate_name(value) or value.name
    return f"{name}({', '.join(map(repr, value.angles))})" if value.angles else name


def show(term: Node, pretty: bool = False, canonical: bool = False) -> str:
    """The `canonical` text is the same for terms that differ only in their variables' names."""
    printer = _Printer(term, canonical)
    unwind(printer.term(term, _BLOCK))
    return "".join(_PRETTY.get(piece, piece) if pretty else piece for piece in printer.pieces)


class _Printer:
    def __init__(self, term: Node, canonical: bool) -> None:
        self.canonical = canonical
        self.pieces: list[str] = []
        self.names: dict[Binder, str] = {}
        self.holders: dict[str, Binder] = {}  # the variable that each name now means
        self.count = 0
        self.reserved = {""} | {
            constant_name(node.value) if isinstance(node, Constant) else node.name
            for node in (() if canonical else nodes(term))
        }
        self.not_data: set[Node] = set()
        for qubit in () if canonical else term.free:
            self.holders[self.name_of(qubit)] = qubit

    def name_of(self, binder: Binder) -> str:
        if binder not in self.names:
            self.count += 1
            self.names[binder] = f"r{self.count}" if self.canonical else binder.name
        return self.names[binder]

    def term(self, node: Node, needed: int) -> Deep[None]:
        write = self.pieces.append
        if isinstance(node, Variable):
            write(self.name_of(node.binder))
        elif isinstance(node, Constant):
            write(constant_name(node.value, self.canonical))
        elif node.name and not self.canonical:
            write(node.name)
        elif isinstance(node, Rotation):
            yield self.rotation(node)
        elif isinstance(node, Bang):
            write("!")
            yield self.term(node.parts[0], _ATOM)
        elif not isinstance(node, (Lambda, Application, Conditional)):
            yield self.items("<", list(node.parts), ">")
        elif (data := self.data(node)) is not None:
            if isinstance(data, int):
                write(f"#{data}")
            else:
                yield self.items("[", data, "]")
        else:
            wrapped = needed > (_APPLICATION if isinstance(node, Application) else _BLOCK)
            write("(" * wrapped)
            if isinstance(node, Lambda):
                yield self.abstraction(node)
            elif isinstance(node, Application):
                yield self.term(node.parts[0], _APPLICATION)
                write(" ")
                yield self.term(node.parts[1], _ATOM)
            else:
                for word, part in zip(("if ", " then ", " else "), node.parts):
                    write(word)
                    yield self.term(part, _BLOCK)
            write(")" * wrapped)

    def rotation(self, node: Rotation) -> Deep[None]:
        operands = iter(node.parts)
        for index, (formula, _) in enumerate(node.angles):
            first, *rest = infix(formula)
            self.pieces += (", " if index else f"{_GATE_NAMES[node.gate]}(", first)
            for text in rest:
                yield self.term(next(operands), _ATOM)
                self.pieces.append(text)
        self.pieces.append(")")

    def items(self, opening: str, items: list[Node], closing: str) -> Deep[None]:
        self.pieces.append(opening)
        for index, item in enumerate(items):
            self.pieces.append(", " * (index > 0))
            yield self.term(item, _BLOCK)
        self.pieces.append(closing)

    def data(self, node: Node) -> int | list[Node] | None:
        """The numeral or the list that a term spells."""
        cells: list[Node] = []
        items: list[Node] = []
        while node not in self.not_data and (fields := cell_fields(node)) is not None:
            if not fields:
                return items or len(cells)
            is_list = len(fields) == 2
            if (cells and is_list != bool(items)) or not (is_list or isinstance(fields[0], Bang)):
                break
            cells.append(node)
            items += fields[:-1]
            node = fields[1] if is_list else fields[0].parts[0]
        self.not_data.update(cells)
        return None

    def abstraction(self, node: Lambda) -> Deep[None]:
        names = {binder: self.names.get(binder) for binder in node.binders}
        holders: dict[str, Binder | None] = {}
        for binder in node.binders:
            name = "" if self.canonical else binder.name
            stem = name.rstrip("'′°")
            while name in holders or name in self.reserved or self.holders.get(name) in node.free:
                self.count += 1
                name = f"{stem}_{self.count}"
            holders[name] = self.holders.get(name)
            self.names[binder], self.holders[name] = name, binder
        self.pieces.append("\\")
        yield self.pattern(node.pattern)
        self.pieces.append(". ")
        yield self.term(node.parts[0], _BLOCK)
        self.names.update({binder: name for binder, name in names.items() if name})
        self.holders.update({name: binder for name, binder in holders.items() if binder})

    def pattern(self, pattern: Pattern) -> Deep[None]:
        if isinstance(pattern, Binder):
            self.pieces.append("!" * pattern.duplicable + self.names[pattern])
            self.pieces += [f': "{pattern.specification}"'] * bool(pattern.specification)
            return
        self.pieces.append("<")
        for index, item in enumerate(pattern.items):
            self.pieces.append((" | " if pattern.separable else ", ") * (index > 0))
            yield self.pattern(item)
        self.pieces.append(">")
