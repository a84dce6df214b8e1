"""Evaluates expressions, and reads and writes the places that they name."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import TypeVar

from qtypes._formats.qasm import angles, doubts, operators, syntax, values
from qtypes._formats.qasm.builder import QasmBuilder
from qtypes._formats.qasm.numerals import COMPARISONS, has_unknown_integer
from qtypes._formats.qasm.promotion import PROMOTED_WIDTH, Operand, Unwrapped, exact, wrapped
from qtypes._formats.qasm.qiskit_rules import qiskit_reading
from qtypes._formats.qasm.symbols import (
    Array,
    BitRegister,
    BitsOf,
    Constant,
    Qubits,
    Scopes,
    Symbol,
    Unavailable,
    Variable,
)
from qtypes._formats.qasm.syntax import Expression
from qtypes._formats.qasm.values import WIDEST_VARIABLE, Either, QasmBits, QasmType, Value
from qtypes._ir.angles import GateAngle
from qtypes._ir.trace import Reset
from qtypes._math.bits import ONE, ZERO, BitExpr
from qtypes._support.diagnostic import Diagnostic, plural, shorten
from qtypes._support.errors import LoadError, OwnershipError, QtypesError, diagnostic_of
from qtypes._support.limits import Limit
from qtypes._support.source import Site
from qtypes._types import integers

_Result = TypeVar("_Result")

BITS = Limit("classical bits", "QTYPES_MAX_BITS", 1_000_000)


def placed(error: QtypesError, site: Site) -> QtypesError:
    """The error, at `site` unless it has a place already."""
    diagnostic = diagnostic_of(error)
    return error if diagnostic.site else type(error)(dataclasses.replace(diagnostic, site=site))


def placing(site: Site, run: Callable[..., _Result], *arguments: object) -> _Result:
    """Runs a function whose errors may lack a place."""
    try:
        return run(*arguments)
    except QtypesError as error:
        raise placed(error, site) from None


def quoted(node: syntax.Node) -> str:
    site = node.site
    return f"`{shorten(site.source.line(site.line)[site.column : site.end_column], 60)}`"


class QasmEvaluator:
    def __init__(
        self, version: int, builder: QasmBuilder, call: Callable[[syntax.Call], Value | None]
    ) -> None:
        self.version = version
        self.builder = builder
        self.scopes = Scopes(version)
        self.subroutines: dict[str, syntax.Subroutine] = {}
        self.physical_wires: list[int] = []
        self.warnings: dict[Site, Diagnostic] = {}
        self._call = call

    def warn(self, message: str, site: Site, help: str = "", severity: str = "warning") -> None:
        self.warnings.setdefault(site, Diagnostic(severity, message, site, help=help))

    def _doubt(self, doubt: doubts.Doubt | None, site: Site) -> None:
        if doubt:
            self.warn(doubt[0], site, doubt[1])

    # Values.

    def value(self, node: Expression, as_real: bool = False, into: QasmType | None = None) -> Value:
        """`as_real` says that a real number is wanted, so an integer division is likely a slip."""
        operand = self._operand(node, as_real)
        if not isinstance(operand, Unwrapped):
            return operand
        if into:
            self._doubt(doubts.of_promotion(operand, into), node.site)
        return self._number(operand, node.site) if as_real else wrapped(operand)

    def value_for(self, node: Expression, type: QasmType | None) -> Value:
        """To be stored in a `bool`, in bits or in a `uint`, or, with no type, to be a number.

        Qiskit writes such expressions, and may mean something else by them than C does.
        """
        if self.version == 2 or not (
            theirs := qiskit_reading(node, type, self.value, self.settled)
        ):
            return self.value(node, into=type)
        try:
            ours = values.cast(self.value(node, into=type), type) if type else self.value(node)
        except LoadError:
            if not theirs.is_only_one:
                raise
            self._doubt(doubts.WRAPS_AS_IN_QISKIT, node.site)
            return theirs.value
        if node.site not in self.warnings and self._may_differ(ours, theirs.value):
            doubt = doubts.WRAPS_AS_IN_QISKIT if theirs.is_only_one else doubts.PROMOTED_AS_IN_C
            self._doubt(doubt, node.site)
        return theirs.value if theirs.is_only_one else ours

    def _is_narrow_to_qiskit(self, node: Expression) -> bool:
        if isinstance(node, (syntax.Number, syntax.Name)):
            return False
        theirs = qiskit_reading(node, None, self.value, self.settled)
        if theirs is None or not isinstance(theirs.value, QasmBits):
            return False
        return theirs.is_only_one or theirs.value.width < PROMOTED_WIDTH

    def _may_differ(self, first: Value, second: Value) -> bool:
        both_integers = values.is_integer(first) and values.is_integer(second)
        if both_integers and not has_unknown_integer(first, second):
            return values.number(first) != values.number(second)
        differ = ~integers.is_equal(values.to_int(first), values.to_int(second))
        return self.builder.may_hold(differ)

    def _operand(self, node: Expression, as_real: bool = False) -> Operand:
        if isinstance(node, syntax.Number):
            return node.value
        try:
            operand = self._value(node, as_real)
        except QtypesError as error:
            raise placed(error, node.site) from None
        return self._settled_operand(operand) if self.builder.assumed else operand

    def _number(self, operand: Operand, site: Site) -> Value:
        """As a real number, an index or a count, where nobody means 2**64 - 1 by `-u`."""
        is_unsigned = isinstance(operand, Unwrapped) and operand.type.kind == "uint"
        if is_unsigned and (number := values.number(exact(operand))) < 0:
            self._doubt(doubts.STAYS_NEGATIVE, site)
            return number
        return wrapped(operand)

    def real(self, node: Expression) -> float:
        return placing(node.site, values.real, self.value(node, as_real=True))

    def gate_angle(self, node: Expression) -> GateAngle:
        return placing(node.site, values.gate_angle, self.value(node, as_real=True))

    def measure(self, node: syntax.Measurement, wire: int, name: str = "") -> BitExpr:
        outcome = self.builder.measure((wire,), "Z", node.site, name)
        if node.resets:
            self.builder.add(Reset(wire, node.site))
        return outcome

    def whole(self, node: Expression) -> int:
        try:
            return values.whole(self._number(self._operand(node), node.site))
        except QtypesError as error:
            raise placed(error, node.site) from None

    def condition(self, node: Expression) -> BitExpr:
        return values.truth(self.value_for(node, QasmType("bool")))

    def has_effects(self, node: Expression) -> bool:
        return any(
            isinstance(part, syntax.Measurement)
            or (isinstance(part, syntax.Call) and part.name in self.subroutines)
            for part in syntax.parts(node)
        )

    def size(self, node: Expression) -> int:
        size = self.whole(node)
        if size < 0:
            raise LoadError("a size cannot be negative", node.site)
        return size

    def type(self, node: syntax.TypeName) -> QasmType:
        size = None if node.size is None else self.size(node.size)
        if node.kind == "bit":
            BITS.enforce(size or 1, node.site)
        elif node.kind != "qubit" and size is not None and not 0 < size <= WIDEST_VARIABLE:
            raise LoadError(f"a `{node.kind}` has from 1 to {WIDEST_VARIABLE:,} bits", node.site)
        return QasmType(node.kind, size)

    def loop_values(self, node: Expression) -> Sequence[Value]:
        if isinstance(node, syntax.Range):
            assert node.start and node.stop
            start, stop, step = self.whole(node.start), self.whole(node.stop), self._step(node)
            return range(start, stop + (1 if step > 0 else -1), step)
        value = self.value(node)
        if isinstance(value, QasmBits) and value.kind in ("bit", "bool"):
            return [values.flag(expr) for expr in value.bits]
        if not isinstance(value, list):
            raise LoadError("a loop runs over a range, a set, an array or bits", node.site)
        return value

    def _value(self, node: Expression, as_real: bool) -> Operand:
        if isinstance(node, (syntax.Name, syntax.Index)):
            return self.read(self.place(node), node)
        if isinstance(node, syntax.Chain):
            return self._chain(node, as_real)
        if isinstance(node, syntax.Unary):
            return operators.unary(node.operator, self._operand(node.operand, as_real))
        if isinstance(node, syntax.BitString):
            return QasmBits(node.kind, len(node.digits), int(node.digits, 2))
        if isinstance(node, syntax.Cast):
            type = self.type(node.type)
            if type.kind in ("duration", "stretch") or node.type.dimensions:
                raise LoadError("nothing can be cast to this type")
            if type == QasmType("float", 64) and self._is_narrow_to_qiskit(node.operand):
                value = self.value_for(node.operand, None)
            else:
                value = self.value(node.operand, type.kind in ("float", "angle"), type)
            self._doubt(doubts.of_cast(value, type), node.site)
            return values.cast(value, type)
        if isinstance(node, syntax.Call):
            return self._called(node)
        if isinstance(node, syntax.Listing):
            return [self.value(item, as_real) for item in node.items]
        if isinstance(node, syntax.Measurement):
            qubits = self.qubits(node.qubits)
            outcomes = [self.measure(node, wire) for wire in qubits.wires]
            return _word(outcomes, qubits.is_single)
        raise LoadError(f"{quoted(node)} has no value that qtypes can compute")

    def _called(self, node: syntax.Call) -> Operand:
        if node.name in operators.FUNCTIONS and node.name not in self.subroutines:
            if (sign := operators.OPERATOR_FUNCTIONS.get(node.name)) and len(node.arguments) == 2:
                first, second = node.arguments
                return self._chain(syntax.Chain(node.site, first, [(sign, second)]), False)
            as_real = node.name in operators.REAL_FUNCTIONS
            return operators.call(node.name, [self.value(each, as_real) for each in node.arguments])
        value = self._call(node)
        if value is None:
            raise LoadError(f"`{node.name}` returns nothing")
        return value

    def _chain(self, node: syntax.Chain, as_real: bool) -> Operand:
        left = self._operand(node.first, as_real)
        for sign, operand in node.rest:
            if sign in ("&&", "||"):
                left = values.flag(self._logical(sign, values.truth(wrapped(left)), operand))
            elif self.version == 2:
                left = left if sign in COMPARISONS else values.real(wrapped(left))
                left = operators.binary(sign, left, self._operand(operand, as_real))
            else:
                left = self._applied(sign, left, self._operand(operand, as_real), node, as_real)
            left = self._settled_operand(left) if self.builder.assumed else left
        return left

    def _applied(
        self, sign: str, left: Operand, right: Operand, node: syntax.Chain, as_real: bool
    ) -> Operand:
        site = node.site
        if sign != "in" and not (
            values.is_integer(exact(left)) and values.is_integer(exact(right))
        ):
            left, right = (x if angles.type_of(x) else self._number(x, site) for x in (left, right))
        elif sign in ("**", "<<", ">>"):
            right = self._number(right, site)
        elif sign in ("==", "!="):
            left, right = self._like(left, right, node), self._like(right, left, node)
        if as_real:
            self._doubt(doubts.of_real(sign, left, right, node), site)
        self._doubt(doubts.of_operator(sign, left, right), site)
        return operators.binary(sign, left, right)

    def _logical(self, sign: str, left: BitExpr, operand: Expression) -> BitExpr:
        undecided = left if sign == "&&" else ~left
        if undecided == ZERO:
            return left
        if undecided == ONE or not self.has_effects(operand):
            right = values.truth(self.value(operand))
            return left & right if sign == "&&" else left | right
        builder = self.builder
        result = builder.cell("", left)

        def evaluate() -> None:
            builder.write(result, values.truth(self.value(operand)))

        builder.branch(undecided, evaluate, None, operand.site)
        assert isinstance(result.value, BitExpr)
        return result.value

    def _like(self, value: Operand, other: Operand, node: syntax.Chain) -> Operand:
        """`int[2](c) == 3` is common, and is meant for the bits 11, though they spell -1."""
        is_cast = any(isinstance(each, syntax.Cast) for each in (node.first, node.rest[0][1]))
        if not (is_cast and isinstance(other, QasmBits) and other.kind == "int"):
            return value
        if not isinstance(value, int) or value >> (other.width - 1) != 1:
            return value
        self.warn(
            f"an `int[{other.width}]` is signed and is never {value}, so its bits are compared",
            node.site,
            help=f"cast to `uint[{other.width}]`, since other tools may find this always false",
        )
        return value - (1 << other.width)

    def _settled_operand(self, operand: Operand) -> Operand:
        if not isinstance(operand, Unwrapped):
            return self.settled(operand)
        settled = self.settled(operand.exact)
        return Unwrapped(settled, operand.type) if isinstance(settled, QasmBits) else operand

    def settled(self, value: Value) -> Value:
        assumed = self.builder.assumed
        if not assumed:
            return value
        while isinstance(value, Either) and value.condition in assumed:
            value = value.yes if assumed[value.condition] == ONE else value.no
        if isinstance(value, QasmBits) and value.pattern is None:
            return QasmBits.of_bits(
                value.kind, tuple(assumed.get(expr, expr) for expr in value.bits)
            )
        if isinstance(value, list):
            return [self.settled(item) for item in value]
        return value

    # Places.

    def qubits(self, node: Expression) -> Qubits:
        place = self.place(node)
        if not isinstance(place, Qubits):
            raise LoadError(f"expected qubits, but {quoted(node)} is classical", node.site)
        return place

    def place(self, node: Expression) -> Symbol:
        """What a name, or a part of one, refers to. Any other expression is a constant."""
        if isinstance(node, syntax.Name):
            if node.name[0] == "$":
                return self._physical_qubit(node)
            symbol = self.scopes.find(node)
            if isinstance(symbol, Unavailable):
                raise LoadError(f"`{node.name}` {symbol.reason}", node.site)
            return symbol
        if isinstance(node, syntax.Index):
            return self._indexed(self.place(node.base), node.selectors, node)
        if isinstance(node, syntax.Chain) and all(sign == "++" for sign, _ in node.rest):
            return self._joined([node.first, *(part for _, part in node.rest)], node)
        return Constant(self.value(node))

    def _physical_qubit(self, name: syntax.Name) -> Qubits:
        """Using `$5` brings in `$0` to `$5`."""
        number, known = int(name.name[1:40]), len(self.physical_wires)
        if number >= known:
            names = (f"${n}" for n in range(known, number + 1))
            self.physical_wires += self.builder.add_wires(number + 1 - known, names, name.site)
        return Qubits((self.physical_wires[number],), is_single=True)

    def _joined(self, nodes: Sequence[Expression], whole: Expression) -> Symbol:
        places = [self.place(node) for node in nodes]
        quantum = [place.wires for place in places if isinstance(place, Qubits)]
        if len(quantum) == len(nodes):
            wires = tuple(itertools.chain(*quantum))
            if len(set(wires)) < len(wires):
                raise OwnershipError("a register cannot be joined with part of itself", whole.site)
            return Qubits(wires)
        cells = [place.cells for place in places if isinstance(place, BitRegister)]
        if len(cells) < len(nodes):
            raise LoadError("`++` joins registers that are all qubits or all bits", whole.site)
        BITS.enforce(sum(map(len, cells)), whole.site)
        return BitRegister(tuple(itertools.chain(*cells)))

    def _indexed(self, base: Symbol, selectors: Sequence[Expression], node: syntax.Index) -> Symbol:
        if not selectors:
            return base
        selector, rest = selectors[0], selectors[1:]
        if isinstance(base, Constant) and isinstance(base.value, list):
            part = self._indexed(Array([Constant(item) for item in base.value]), selectors, node)
            return Constant(self.read(part, node))
        is_single = not isinstance(selector, (syntax.Range, syntax.Listing))
        if isinstance(base, Array):
            chosen = self._positions(selector, len(base.items), "element", node)
            items = [self._indexed(base.items[place], rest, node) for place in chosen]
            return items[0] if is_single else Array(items)
        if rest or (isinstance(base, (Qubits, BitRegister)) and base.is_single):
            raise LoadError(f"{quoted(node.base)} has too many indices", node.site)
        if isinstance(base, Qubits):
            chosen = self._positions(selector, len(base.wires), "qubit", node)
            return Qubits([base.wires[place] for place in chosen], is_single)
        if isinstance(base, BitRegister):
            chosen = self._positions(selector, len(base.cells), "bit", node)
            return BitRegister([base.cells[place] for place in chosen], is_single)
        word = self.read(base, node)
        if isinstance(word, (int, values.Unbound)):
            word = values.resized(word, "int", values.MACHINE_WIDTH)
        if not isinstance(word, QasmBits):
            raise LoadError(f"{quoted(node.base)} has no bits to index", node.site)
        chosen = self._positions(selector, word.width, "bit", node)
        if isinstance(base, Variable):
            return BitsOf(base, chosen, is_single)
        return Constant(_word([word.bits[place] for place in chosen], is_single))

    def _positions(
        self, selector: Expression, length: int, noun: str, node: syntax.Index
    ) -> Sequence[int]:
        def position(index: Expression) -> int:
            if noun == "bit" and self._is_narrow_to_qiskit(index):
                place = values.whole(self.value_for(index, None))
            else:
                place = self.whole(index)
            if not -length <= place < length:
                shown = f"index {place}" if abs(place) < 10**18 else "the index"
                raise LoadError(
                    f"{shown} is out of range: {quoted(node.base)} has {plural(length, noun)}",
                    node.site,
                    help="a range includes its end" * isinstance(selector, syntax.Range)
                    or "indices start at 0" * (place == length),
                )
            return place % length

        chosen: Sequence[int]
        if isinstance(selector, syntax.Listing):
            chosen = [position(item) for item in selector.items]
        elif isinstance(selector, syntax.Range):
            step = self._step(selector)
            first, last = (0, length - 1) if step > 0 else (length - 1, 0)
            start = position(selector.start) if selector.start else first
            stop = position(selector.stop) if selector.stop else last
            chosen = range(start, stop + (1 if step > 0 else -1), step)
        else:
            return (position(selector),)
        if not chosen:
            help = "a range is `[start:step:end]`, and includes its end"
            raise LoadError(f"{quoted(node)} selects nothing", node.site, help=help)
        return chosen

    def _step(self, node: syntax.Range) -> int:
        step = self.whole(node.step) if node.step else 1
        if not step:
            raise LoadError("the step of a range cannot be 0", node.site)
        return step

    def read(self, place: Symbol, node: Expression) -> Value:
        if isinstance(place, Constant):
            return place.value
        if isinstance(place, Variable):
            assert not isinstance(place.cell.value, BitExpr)
            return place.cell.value
        if isinstance(place, BitRegister):
            return _word(place.bits, place.is_single)
        if isinstance(place, BitsOf):
            bits = _word_in(place).bits
            return _word([bits[position] for position in place.positions], place.is_single)
        if isinstance(place, Array):
            return [self.read(item, node) for item in place.items]
        raise LoadError(
            f"expected a classical value, but {quoted(node)} is quantum",
            help="measure it into a bit first",
        )

    def store(self, place: Symbol, value: Value, node: syntax.Node) -> None:
        """`node` names the place."""
        builder = self.builder
        if isinstance(place, Variable):
            self._doubt(doubts.of_cast(value, place.type), node.site)
            builder.write(place.cell, values.cast(value, place.type))
        elif isinstance(place, BitRegister):
            for cell, expr in zip(place.cells, _as_bits(value, len(place.cells))):
                builder.write(cell, expr)
        elif isinstance(place, BitsOf):
            word = _word_in(place)
            new = dict(zip(place.positions, _as_bits(value, len(place.positions))))
            bits = tuple(new.get(position, expr) for position, expr in enumerate(word.bits))
            builder.write(place.variable.cell, QasmBits.of_bits(word.kind, bits))
        elif isinstance(place, Array):
            if not isinstance(value, list) or len(value) != len(place.items):
                raise LoadError(
                    f"{quoted(node)} needs a list of {plural(len(place.items), 'value')}"
                )
            for item, item_value in zip(place.items, value):
                self.store(item, item_value, node)
        else:
            what = "quantum" if isinstance(place, Qubits) else "a constant"
            raise LoadError(f"{quoted(node)} is {what}, and cannot be assigned to", node.site)

    def allocate(self, name: str, type: QasmType, dimensions: Sequence[int] = ()) -> Symbol:
        """A classical variable that holds zero."""
        builder = self.builder
        if dimensions:
            names = (f"{name}[{place}]" for place in range(dimensions[0]))
            return Array([self.allocate(each, type, dimensions[1:]) for each in names])
        if type.kind != "bit":
            return Variable(type, builder.cell(name, values.cast(0, type)))
        if type.size is None:
            return BitRegister([builder.cell(name, ZERO)], is_single=True)
        return BitRegister([builder.cell(f"{name}[{place}]", ZERO) for place in range(type.size)])


def _word(bits: Sequence[BitExpr], is_single: bool) -> QasmBits:
    return QasmBits.of_bits("bool" if is_single else "bit", tuple(bits))


def _word_in(place: BitsOf) -> QasmBits:
    if not isinstance(place.variable.cell.value, QasmBits):
        raise LoadError("these bits depend on an input that has no value", help="`bind` it")
    return place.variable.cell.value


def _as_bits(value: Value, width: int) -> tuple[BitExpr, ...]:
    word = values.cast(value, QasmType("bit", width))
    assert isinstance(word, QasmBits)
    return word.bits
