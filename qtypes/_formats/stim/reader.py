"""A Stim circuit as a trace, which keeps its noise and its loops."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from qtypes._formats.layout import FROM_Z, pauli_basis_change
from qtypes._formats.stim.channels import chain_location, channel_errors, flip_alone
from qtypes._formats.stim.instructions import ALIASES, EXTENSIONS
from qtypes._formats.stim.parser import RepeatBlock, StimInstruction, StimTarget, parse
from qtypes._formats.stim.record import MeasurementRecord, RecordedTrace, RecordEntry
from qtypes._formats.subclasses import classes_of
from qtypes._formats.template import Template
from qtypes._formats.text import circuit_name
from qtypes._ir import gates
from qtypes._ir.builder import TraceBuilder
from qtypes._ir.gates import Gate
from qtypes._ir.structure import Node, Noise, Repeat, block_of, detector_name
from qtypes._ir.trace import Apply, Detector, If, Measure, Op, Reset, Trace
from qtypes._math import bits
from qtypes._math.bits import ZERO, BitExpr
from qtypes._math.pauli import IDENTITY, Pauli
from qtypes._support.collector import collector_paused
from qtypes._support.diagnostic import Diagnostic, plural, shorten
from qtypes._support.errors import LoadError
from qtypes._support.source import Site, Source


@dataclass(slots=True)
class _PauliProduct:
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


@collector_paused()
def read_stim(source: Source) -> Template:
    circuit, width = parse(source)
    if not circuit.body and any(source.lines()):
        raise LoadError("there is no circuit here: it holds only comments", circuit.site)
    trace, has_heralds = _trace(circuit, width, keeps_heralds=False)
    if has_heralds:
        trace.heralded, _ = _trace(circuit, width, keeps_heralds=True)
    return Template.of(trace)


def _trace(circuit: RepeatBlock, width: int, keeps_heralds: bool) -> tuple[Trace, bool]:
    reader = _StimReader(circuit.site, keeps_heralds)
    nodes = reader.read(circuit.body)
    for index, (parity, site) in sorted(reader.observables.items()):
        nodes.append(Detector(parity, observable_name(index), site, is_observable=True))
    wires = reader.add_wires(width, (f"q[{qubit}]" for qubit in range(width)), circuit.site)
    name, parameters = circuit_name(circuit.site.source), {"q": tuple(wires)}
    trace = reader.circuit(name, circuit.site, parameters, {}, reader.notes())
    trace.ops = block_of(nodes)
    return RecordedTrace.of(trace, reader.record), reader.has_heralds


def _is_link(item: StimInstruction | RepeatBlock) -> bool:
    return isinstance(item, StimInstruction) and item.kind.effect == "chain"


class _StimReader(TraceBuilder):
    def __init__(self, site: Site, keeps_heralds: bool) -> None:
        super().__init__()
        self.has_heralds, self._keeps_heralds = False, keeps_heralds
        self.record = MeasurementRecord(site)
        self.observables: dict[int, tuple[BitExpr, Site]] = {}  # with the last line to add to it
        self._detectors = 0
        self._depth = 0  # of loops
        self._lowest_read = 0  # of the record, in the innermost round
        self._noisy: dict[Site, None] = {}
        self._extended: dict[Site, str] = {}  # the gates that Stim lacks, as they were read
        self._swept: list[Site] = []

    def notes(self) -> Iterator[Diagnostic]:
        if self._noisy:
            lines = plural(len(self._noisy), "line")
            message = f"noise is left out ({lines}): verdicts are about the noiseless circuit"
            yield Diagnostic("note", message, next(iter(self._noisy)))
        if self._extended:
            names = ", ".join(dict.fromkeys(self._extended.values()))
            message = f"gates that Stim lacks are read as in Clifft and Tsim: {names}"
            yield Diagnostic("note", message, next(iter(self._extended)))
        if self._swept:
            message = "sweep bits are taken to be 0, as in Stim when no table is given"
            yield Diagnostic("warning", message, self._swept[0])

    def read(self, body: Sequence[StimInstruction | RepeatBlock]) -> list[Node]:
        nodes: list[Node] = []
        for is_chain, items in itertools.groupby(body, _is_link):
            if is_chain:
                nodes += self._chains([i for i in items if isinstance(i, StimInstruction)])
                continue
            for item in items:
                if isinstance(item, RepeatBlock):
                    nodes += self._loop(item)
                elif item.kind.effect == "detector":
                    nodes.append(self._detect(item))
                elif item.kind.effect != "none":
                    self.spend(max(1, len(item.targets) // item.kind.group), item.site)
                    nodes += self._nodes(item)
        return nodes

    def _loop(self, block: RepeatBlock) -> Iterator[Node]:
        """Rounds are set apart while they read padding or inversions that later ones do not."""
        record, lowest = self.record, self._lowest_read
        self._depth += 1
        for count in range(block.repeats, 0, -1):
            start = self._lowest_read = record.length
            first_detector = self._detectors
            body = self.read(block.body)
            period, earlier = record.length - start, range(self._lowest_read, start)
            lowest = min(lowest, earlier.start)
            compared = earlier if record.unusual and period else range(0)
            self.spend(compared.stop - compared.start, block.site)
            if count > 1 and all(record.entry(i) == record.entry(i + period) for i in compared):
                detectors, own = self._detectors - first_detector, range(start, record.length)
                yield Repeat(count, body, block.site, own, start - earlier.start, detectors)
                record.repeat(start, count, block.site)
                self._detectors += (count - 1) * detectors
                break
            yield from body
        self._depth -= 1
        self._lowest_read = lowest

    def _nodes(self, instruction: StimInstruction) -> Iterator[Node]:
        kind, targets, site = instruction.kind, instruction.targets, instruction.site
        if kind.effect == "observable":
            yield from self._include(instruction)
        elif kind.effect == "gate":
            yield from self._gates(instruction, self._gate(instruction))
        elif kind.effect == "rotate":
            gate = self._gate(instruction)
            for product in _products(instruction):
                yield from _rotation(product, gate, site)
        elif kind.effect in ("reset", "measure_reset"):
            for layer in _layers(_products(instruction)):
                if kind.effect == "measure_reset":
                    yield from self._measure(layer, instruction)
                yield from _resets(layer, kind.letters, site)
        elif kind.effect == "measure":
            yield from self._measure(_products(instruction), instruction)
        elif kind.effect == "pad":
            constants = [_PauliProduct((), "", bool(target.number)) for target in targets]
            yield from self._measure(constants, instruction)
        else:
            yield from self._noise(instruction)

    def _is_noisy(self, instruction: StimInstruction) -> bool:
        if is_noisy := any(instruction.arguments):
            self._noisy[instruction.site] = None
        return is_noisy

    def _unmeasured(self, is_noisy: bool, value: bool) -> RecordEntry:
        self.has_heralds |= is_noisy
        return RecordEntry(False, is_noisy and self._keeps_heralds, value)

    def _noise(self, instruction: StimInstruction) -> list[Noise]:
        kind, site, is_noisy = instruction.kind, instruction.site, self._is_noisy(instruction)
        if kind.effect == "other_noise":
            why = f"`{_spelled(instruction)}` is noise that is not known to be a Pauli channel"
            return [Noise((), (), site, unsupported=why)] if is_noisy or instruction.tag else []
        errors, groups = channel_errors(instruction), _groups(instruction)
        if kind.effect == "noise":
            return [Noise(qubits, errors, site) for qubits in groups] if errors else []
        heralds = range(self.record.length, self.record.length + len(instruction.targets))
        self.record.unusual |= dict.fromkeys(heralds, self._unmeasured(is_noisy, False))
        self.record.length = heralds.stop
        return [Noise(q, errors, site, bit, True) for q, bit in zip(groups, heralds) if errors]

    def _chains(self, links: list[StimInstruction]) -> Iterator[Noise]:
        """Of correlated errors on consecutive lines."""
        chains: list[list[tuple[StimInstruction, Pauli]]] = []
        for link in links:
            self.spend(1, link.site)
            is_else = link.name == "ELSE_CORRELATED_ERROR"
            if not (is_else and chains):
                chains.append([])
            pauli, _ = _multiplied([target for target in link.targets if target.kind != "*"])
            chains[-1].append((link, pauli))
            if self._is_noisy(link) and chains[-1][0][0].name == "ELSE_CORRELATED_ERROR":
                why = "this `ELSE_CORRELATED_ERROR` does not directly follow its `E`"
                yield Noise((), (), link.site, unsupported=why)
        for chain in chains:
            yield from chain_location(chain)

    def _gate(self, instruction: StimInstruction) -> Gate:
        kind, name = instruction.kind, instruction.name
        if ALIASES.get(name, name) in EXTENSIONS:
            spelled = _spelled(instruction)
            is_renamed = spelled.partition("[")[0].upper() != name
            self._extended[instruction.site] = f"{spelled} as {name}" if is_renamed else name
        angles = (math.pi * each for each in instruction.arguments)
        return kind.gate or gates.standard(kind.rotation, *angles)

    def _gates(self, instruction: StimInstruction, gate: Gate) -> Iterator[Op]:
        targets, site = instruction.targets, instruction.site
        if {target.kind for target in targets} == {"qubit"}:
            yield from [Apply(gate, qubits, site) for qubits in _groups(instruction)]
            return
        for first, second in zip(targets[::2], targets[1::2]):
            letters = instruction.kind.letters
            if any(t.kind != "qubit" and at != "Z" for t, at in zip((first, second), letters)):
                raise LoadError(f"a bit can only control `{instruction.name}`", site)
            if first.kind == second.kind == "qubit":
                yield Apply(gate, (first.number, second.number), site)
            elif "sweep" in (first.kind, second.kind):
                self._swept.append(site)
            elif second.kind == "qubit":
                yield from self._feed_back(first.number, letters[1], second.number, site)
            elif first.kind == "qubit":
                yield from self._feed_back(second.number, letters[0], first.number, site)

    def _measure(self, products: list[_PauliProduct], instruction: StimInstruction) -> list[Node]:
        record, site, is_noisy = self.record, instruction.site, self._is_noisy(instruction)
        nodes: list[Node] = []
        for bit, product in enumerate(products, record.length):
            qubits, letters, negative = product.qubits, product.letters, product.negative
            if not qubits:
                record.unusual[bit] = self._unmeasured(is_noisy, negative)
            elif negative:
                record.unusual[bit] = RecordEntry(is_inverted=True)
            if is_noisy:
                nodes.append(Noise(qubits, flip_alone(len(qubits)), site, bit, not qubits))
            if qubits:
                nodes.append(Measure(qubits, letters, bit, site))
        record.length += len(products)
        return nodes

    def _feed_back(self, lookback: int, letter: str, qubit: int, site: Site) -> Iterator[Op]:
        condition = self._parity([lookback], site)
        correction = Apply(gates.PAULI_GATES[letter], (qubit,), site)
        if condition != ZERO:
            yield If(condition, [correction], [], site) if condition.terms else correction

    def _detect(self, instruction: StimInstruction) -> Detector:
        site, name = instruction.site, detector_name(self._detectors)
        self.spend(1, site)
        self._detectors += 1
        return Detector(self._parity([t.number for t in instruction.targets], site), name, site)

    def _include(self, instruction: StimInstruction) -> Iterator[Detector]:
        index, site = int(instruction.arguments[0]), instruction.site
        parity = self._parity([t.number for t in instruction.targets if t.kind == "rec"], site)
        piece, at_the_end = (parity, ZERO) if self._depth else (ZERO, parity)
        self.observables[index] = self.observables.get(index, (ZERO, site))[0] ^ at_the_end, site
        pauli, _ = _multiplied([target for target in instruction.targets if target.kind != "rec"])
        if pauli != IDENTITY or piece != ZERO:
            yield Detector(piece, observable_name(index), site, pauli, is_partial=True)

    def _parity(self, lookbacks: list[int], site: Site) -> BitExpr:
        record, length = self.record, self.record.length
        for lookback in lookbacks:
            if not 0 < lookback <= length:
                raise LoadError(
                    f"`rec[-{lookback}]` is not in the record, which has "
                    f"{plural(length, 'measurement')} so far",
                    site,
                    focus=f"rec[-{lookback}]",
                )
        indices = [length - lookback for lookback in lookbacks]
        self._lowest_read = min([self._lowest_read, *indices])
        if not record.unusual and len(terms := frozenset(indices)) == len(indices):
            return BitExpr(terms)
        return bits.parity(map(record.value, indices))


def _spelled(instruction: StimInstruction) -> str:
    """Its name as written, with as much of its tag as names something."""
    site, tag = instruction.site, shorten(instruction.tag.partition("(")[0], 30)
    name = site.source.line(site.line)[site.column : site.end_column]
    return f"{name}[{tag}{'(...)' * ('(' in instruction.tag)}]" if tag else name


def _groups(instruction: StimInstruction) -> Iterator[tuple[int, ...]]:
    numbers = iter([target.number for target in instruction.targets])
    return zip(*[numbers] * instruction.kind.group)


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
