"""A Stim circuit as a trace, with its blocks unrolled and its noise left out."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from qtypes._formats.layout import FROM_Z, pauli_basis_change
from qtypes._formats.stim.parser import RepeatBlock, StimInstruction, StimTarget, parse
from qtypes._formats.subclasses import classes_of
from qtypes._formats.template import Template
from qtypes._formats.text import circuit_name
from qtypes._ir import gates
from qtypes._ir.builder import TraceBuilder
from qtypes._ir.gates import Gate
from qtypes._ir.trace import Apply, Detector, If, Measure, Op, Reset
from qtypes._math import bits
from qtypes._math.bits import ZERO, BitExpr
from qtypes._math.pauli import IDENTITY, Pauli
from qtypes._support.collector import collector_paused
from qtypes._support.deadlines import keep_time
from qtypes._support.diagnostic import Diagnostic, plural
from qtypes._support.errors import LoadError
from qtypes._support.source import Site, Source

# Adds an instruction's operations to the trace. A block is compiled once however often it runs.
_Action: TypeAlias = Callable[[], object]


class _PauliProduct(NamedTuple):
    qubits: tuple[int, ...]
    letters: str
    negative: bool


def observable_name(index: int) -> str:
    return f"observable L{index}"


def from_stim(value: Any) -> Template | None:
    """Reads a `stim.Circuit` or a `stim.Tableau`."""
    classes = classes_of(value)
    if ("stim", "Tableau") in classes:
        return from_stim(value.to_circuit())
    return read_stim(Source("<stim>", str(value))) if ("stim", "Circuit") in classes else None


def read_stim(source: Source) -> Template:
    circuit, width = parse(source)
    if not circuit.body and any(source.lines()):
        raise LoadError("there is no circuit here: it holds only comments", circuit.site)
    reader = _StimReader()
    _count_operations(circuit, reader)
    with collector_paused():
        reader.compile(circuit)()
    for index, (parity, site) in sorted(reader.observables.items()):
        reader.ops.append(Detector(parity, observable_name(index), site, is_observable=True))
    wires = reader.add_wires(width, (f"q[{qubit}]" for qubit in range(width)), circuit.site)
    parameters, results = {"q": tuple(wires)}, {"rec": tuple(reader.record)}
    trace = reader.circuit(circuit_name(source), circuit.site, parameters, results, reader.notes())
    return Template.of(trace)


def _count_operations(block: RepeatBlock, builder: TraceBuilder) -> int:
    """About how many operations unrolling will build; too many is an error at the block."""
    count = 0
    for item in block.body:
        if isinstance(item, RepeatBlock):
            count += _count_operations(item, builder)
        elif item.kind.effect in ("noise", "none"):
            count += 1
        else:
            count += max(1, len(item.targets) // item.kind.group)
    count = max(1, count) * block.repeats
    builder.expect(count, block.site)
    return count


class _StimReader(TraceBuilder):
    """Appends operations without counting them, which `_count_operations` has done."""

    def __init__(self) -> None:
        super().__init__()
        self.record: list[BitExpr] = []
        self.observables: dict[int, tuple[BitExpr, Site]] = {}  # with the last line to add to it
        self._detector_numbers = itertools.count()
        self._noisy: list[Site] = []
        self._swept: list[Site] = []

    def notes(self) -> Iterator[Diagnostic]:
        if self._noisy:
            lines = plural(len(self._noisy), "line")
            message = f"noise is left out ({lines}): verdicts are about the noiseless circuit"
            yield Diagnostic("note", message, self._noisy[0])
        if self._swept:
            message = "sweep bits are taken to be 0, as in Stim when no table is given"
            yield Diagnostic("warning", message, self._swept[0])

    def compile(self, block: RepeatBlock) -> _Action:
        actions: list[_Action] = []
        for item in block.body:
            keep_time(item.site)
            actions += (
                [self.compile(item)] if isinstance(item, RepeatBlock) else self._actions(item)
            )

        def run() -> None:
            for _ in range(block.repeats if actions else 0):
                keep_time(block.site)
                for action in actions:
                    action()

        return run

    def _emitting(self, ops: Sequence[Op]) -> _Action:
        return partial(self.ops.extend, ops)

    def _actions(self, instruction: StimInstruction) -> Iterator[_Action]:
        kind, targets, site = instruction.kind, instruction.targets, instruction.site
        if kind.effect == "detector":
            yield partial(self._detect, [target.number for target in targets], site)
        elif kind.effect == "observable":
            yield partial(self._include, instruction)
        elif kind.effect != "none" and any(instruction.arguments):
            self._noisy.append(site)
        if kind.effect == "gate" and kind.gate:
            yield from self._gates(instruction, kind.gate)
        elif kind.effect == "rotate" and kind.gate:
            for product in _products(instruction):
                yield self._emitting(_rotation(product, kind.gate, site))
        elif kind.effect == "reset":
            for layer in _layers(_products(instruction)):
                yield self._emitting(_resets(layer, kind.letters, site))
        elif kind.effect == "measure_reset":
            for layer in _layers(_products(instruction)):
                yield partial(self._measure, layer, site)
                yield self._emitting(_resets(layer, kind.letters, site))
        elif kind.effect == "measure":
            yield partial(self._measure, _products(instruction), site)
        elif kind.effect in ("pad", "herald"):
            values = [bits.constant(kind.effect == "pad" and target.number) for target in targets]
            yield partial(self.record.extend, values)

    def _gates(self, instruction: StimInstruction, gate: Gate) -> Iterator[_Action]:
        targets, site = instruction.targets, instruction.site
        if all(target.kind == "qubit" for target in targets):
            numbers = iter([target.number for target in targets])
            yield self._emitting([Apply(gate, pair, site) for pair in zip(*[numbers] * gate.arity)])
            return
        for first, second in zip(targets[::2], targets[1::2]):
            letters = instruction.kind.letters
            if any(t.kind != "qubit" and at != "Z" for t, at in zip((first, second), letters)):
                raise LoadError(f"a bit can only control `{instruction.name}`", site)
            if first.kind == second.kind == "qubit":
                yield self._emitting([Apply(gate, (first.number, second.number), site)])
            elif "sweep" in (first.kind, second.kind):
                self._swept.append(site)
            elif second.kind == "qubit":
                yield partial(self._feed_back, first.number, letters[1], second.number, site)
            elif first.kind == "qubit":
                yield partial(self._feed_back, second.number, letters[0], first.number, site)

    def _measure(self, products: list[_PauliProduct], site: Site) -> None:
        ops, record, names = self.ops, self.record, self.bit_names
        for qubits, letters, negative in products:
            if not qubits:
                record.append(bits.constant(negative))
                continue
            bit = len(names)
            names.append(f"~rec[{len(record)}]" if negative else f"rec[{len(record)}]")
            record.append(BitExpr(frozenset((bit,)), negative))
            ops.append(Measure(qubits, letters, bit, site))

    def _feed_back(self, lookback: int, letter: str, qubit: int, site: Site) -> None:
        condition = self._parity([lookback], site)
        correction = Apply(gates.PAULI_GATES[letter], (qubit,), site)
        if condition != ZERO:
            self.ops.append(
                If(condition, [correction], [], site) if condition.terms else correction
            )

    def _detect(self, lookbacks: list[int], site: Site) -> None:
        name = f"detector D{next(self._detector_numbers)}"
        self.ops.append(Detector(self._parity(lookbacks, site), name, site))

    def _include(self, instruction: StimInstruction) -> None:
        index, site = int(instruction.arguments[0]), instruction.site
        lookbacks = [target.number for target in instruction.targets if target.kind == "rec"]
        so_far = self.observables.get(index, (ZERO, site))[0]
        self.observables[index] = so_far ^ self._parity(lookbacks, site), site
        pauli, _ = _multiplied([target for target in instruction.targets if target.kind != "rec"])
        if pauli != IDENTITY:
            self.ops.append(Detector(ZERO, observable_name(index), site, pauli, is_partial=True))

    def _parity(self, lookbacks: list[int], site: Site) -> BitExpr:
        record = self.record
        if len(lookbacks) == 2:  # most detectors compare one round with the next
            first, second = lookbacks
            if 0 < first <= len(record) and 0 < second <= len(record):
                a, b = record[-first], record[-second]
                return BitExpr(a.terms ^ b.terms, a.constant != b.constant)
        for lookback in lookbacks:
            if not 0 < lookback <= len(record):
                raise LoadError(
                    f"`rec[-{lookback}]` is not in the record, which has "
                    f"{plural(len(record), 'measurement')} so far",
                    site,
                    focus=f"rec[-{lookback}]",
                )
        return bits.parity([record[-lookback] for lookback in lookbacks])


def _products(instruction: StimInstruction) -> list[_PauliProduct]:
    """The signed Pauli strings that an instruction measures or rotates about."""
    targets, letters = instruction.targets, instruction.kind.letters
    if len(letters) == 1:
        return [_PauliProduct((target.number,), letters, target.inverted) for target in targets]
    if letters:
        pairs = zip(targets[::2], targets[1::2])
        return [
            _PauliProduct((a.number, b.number), letters, a.inverted != b.inverted) for a, b in pairs
        ]
    groups: list[list[StimTarget]] = []
    for before, target in itertools.pairwise([None, *targets, None]):
        is_joined = before is not None and before.kind == "*"
        if target is not None and target.kind != "*":
            if not is_joined:
                groups.append([])
            groups[-1].append(target)
        elif is_joined or (before is None and target is not None):
            raise LoadError("a `*` must stand between two Pauli targets", instruction.site)
    return [_hermitian(group, instruction.site) for group in groups]


def _multiplied(factors: list[StimTarget]) -> tuple[Pauli, int]:
    """The Pauli string, and the power of i before it."""
    pauli, power = IDENTITY, 0
    for factor in factors:
        pauli, gained = pauli.times(Pauli.of(factor.kind, (factor.number,)))
        power += gained + 2 * factor.inverted
    return pauli, power % 4


def _hermitian(factors: list[StimTarget], site: Site) -> _PauliProduct:
    pauli, power = _multiplied(factors)
    if power % 2:
        raise LoadError("this product is not Hermitian", site, help="write `Y0` for `X0*Z0`")
    letters = pauli.letters()
    return _PauliProduct(tuple(q for q, _ in letters), "".join(at for _, at in letters), power == 2)


def _layers(products: list[_PauliProduct]) -> list[list[_PauliProduct]]:
    """All at once, which draws as one column, unless a qubit comes twice."""
    is_disjoint = len({product.qubits for product in products}) == len(products)
    return [products] if is_disjoint else [[product] for product in products]


def _resets(layer: list[_PauliProduct], letter: str, site: Site) -> list[Op]:
    turns = [Apply(gate, product.qubits, site) for gate in FROM_Z[letter] for product in layer]
    return [*(Reset(product.qubits[0], site) for product in layer), *turns]


def _rotation(product: _PauliProduct, gate: Gate, site: Site) -> list[Op]:
    """`gate`, a rotation about Z, as the same rotation about the Pauli product."""
    if not product.qubits:
        return []
    gather, spread = pauli_basis_change(product.qubits, product.letters, site)
    turn = Apply(gate.inverse() if product.negative else gate, product.qubits[-1:], site)
    return [*gather, turn, *spread]
