"""One random pair of programs: the verdict of `equivalent` is held against their channels."""

import itertools
import operator
import random
import traceback
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

import qtypes
from qtypes import Bit, Qbit
from qtypes._engine.goal import Guarded, condition_of, unguarded
from qtypes._ir.formula import Precondition
from qtypes._ir.gates import standard
from qtypes._ir.trace import Apply, Measure
from qtypes._math.bits import ONE, bit
from qtypes._support.source import NOWHERE
from tests.engine.equivalence.channels import (
    GIVENS,
    Circuit,
    in_named_gates,
    random_pair,
    rewritten,
    span,
    summed,
    superoperators,
)
from tests.oracle import KINDS
from tests.oracle.judging import describe_op
from tests.oracle.programs import random_bit_expr, random_gate, random_ops
from tests.oracle.simulation import value
from tests.soundness.experiment import Experiment, Repeat, every_op
from tests.soundness.front_ends import FRONT_ENDS, fold
from tests.soundness.trial import Fault, Mismatch

_DSL, _QASM3 = (next(f for f in FRONT_ENDS if f.name == name) for name in ("dsl", "qasm3"))
_BITS = 8  # that a random pair may measure into
_PADDING = 9
_ROUNDING = 1e-13
_SECONDS = 20
_SECONDS_IF_HARD = 3  # where "unknown" is no fault


@dataclass
class Side:
    circuit: Circuit  # its operations may hold one `Repeat`, with the only measurement
    flagged: tuple = ((), ())  # gates before and after it, under conditions on `Bit` parameters
    wide: list = field(default_factory=list)  # last gates, on the outputs and on more inputs

    def program(self, pair):
        circuit, front_end = self.circuit, pair.front_end
        main = _loaded(front_end, circuit.ops, circuit.wires)
        if front_end is not _DSL:
            return main
        measured = sorted(op.bit for op in every_op(circuit.ops) if isinstance(op, Measure))

        def under_flags(ops, wires, flags):
            for op in ops:
                forms = operator.xor, operator.and_, operator.inv
                with qtypes.when(fold(op.condition, flags.__getitem__, *forms)):
                    _loaded(_DSL, [op.op], circuit.wires)(wires)

        @qtypes.quantum
        def program(q: list[Qbit], flags: list[Bit]):
            wires = [*q[: circuit.inputs], *qtypes.new(circuit.wires - circuit.inputs)]
            under_flags(self.flagged[0], wires, flags)
            bits = dict(zip(measured, main(wires) or ()))
            under_flags(self.flagged[1], wires, flags)
            if self.wide:
                seen = [*(wires[w] for w in circuit.outputs), *q[circuit.inputs :]]
                _loaded(_DSL, self.wide, len(seen))(seen)
            qtypes.discard([each for w, each in enumerate(wires) if w not in circuit.outputs])
            made = [wires[w] for w in circuit.outputs if w >= circuit.inputs]
            return [*made, *(bits[number] for each in circuit.returned for number in each.terms)]

        return program.bind(q=circuit.inputs + _PADDING * bool(self.wide), flags=pair.flags)

    def channel(self, flags):
        """By returned value. The wide gates are left out: on both sides they are one unitary."""
        first, last = ([op.op for op in ops if value(op.condition, flags)] for ops in self.flagged)
        circuit = replace(self.circuit, ops=[*first, *self.circuit.ops, *last])
        ops, every = circuit.ops, tuple(range(circuit.wires))
        place = next((i for i, op in enumerate(ops) if isinstance(op, Repeat)), None)
        if place is None:
            return superoperators(circuit)
        before = superoperators(replace(circuit, ops=ops[:place], outputs=every))
        after = superoperators(replace(circuit, ops=ops[place + 1 :], inputs=circuit.wires))
        return {(): after[()] @ summed(_round(ops[place].body, circuit.wires)) @ before[()]}

    def __str__(self):
        def lines(ops):
            for op in ops:
                inside = isinstance(op, Repeat) and "; ".join(lines(op.body))
                yield f"until bit 0: {inside}" if inside else describe_op(op)

        first, last = ([f"on the flags: {line}" for line in lines(ops)] for ops in self.flagged)
        wide = [f"on the outputs and the padding: {line}" for line in lines(self.wide)]
        return "\n".join([*first, *lines(self.circuit.ops), *last, *wide])


@dataclass
class Pair:
    source: str
    front_end: object
    sides: list
    given: str | None
    flags: int = 0
    atol: float = 1e-8
    is_nudged: bool = False  # by an inexact angle, so that a difference under `atol` is forgiven

    def distance(self, columns, flags):
        """In trace distance, on the columns in superposition with a reference."""
        own, other = (side.channel(dict(enumerate(flags))) for side in self.sides)
        state, total = columns / np.linalg.norm(columns), 0
        size, out = len(state), 2 ** len(self.sides[0].circuit.outputs)
        for key in own | other:
            gap = (own.get(key, 0) - other.get(key, 0)).reshape(out, out, size, size)
            image = np.einsum("abij,ik,jl->akbl", gap, state, state.conj(), optimize=True)
            total += abs(np.linalg.eigvalsh(image.reshape(out * state.shape[1], -1))).sum() / 2
        return total

    def judge(self):
        circuit, is_wide = self.sides[0].circuit, bool(self.sides[0].wide)
        is_hard = is_wide or self.is_nudged or any(isinstance(op, Repeat) for op in circuit.ops)
        verdict = qtypes.equivalent(
            *(side.program(self) for side in self.sides),
            self.given,
            timeout=_SECONDS_IF_HARD if is_hard else _SECONDS,
            atol=self.atol,
        )
        basis = np.linalg.qr(span(self.given, circuit.inputs))[0]
        settings = itertools.product((False, True), repeat=self.flags)
        least = max(self.distance(basis, flags) for flags in settings)
        most = least * basis.shape[1]  # that any input can show
        if verdict.status == "proved" and least > 1.001 * self.atol:
            raise Mismatch(f"proved two programs equal that differ\nby {least:.3g}")
        if verdict.status == "refuted":
            if most < (self.atol / 100 if self.is_nudged else 100 * _ROUNDING):
                raise Mismatch(f"refuted two programs that are equal\nto {most:.3g}\n{verdict}")
            if not is_wide:
                self._replay(verdict, basis)
        if verdict.status == "unknown" and not is_hard:
            raise Mismatch(f"unknown on small programs\n{verdict}")
        return verdict.status

    def _replay(self, verdict, basis):
        found = verdict.counterexample
        if found.init is None:
            raise Mismatch(f"a counterexample on a few qubits has no input\n{verdict}")
        idle = _idle.bind(q=self.sides[0].circuit.inputs, flags=self.flags)
        state = qtypes.statevector(idle, init=found.init).reshape(-1, 1)
        if abs(basis @ basis.conj().T @ state - state).max() > 1e-9:
            raise Mismatch(f"a counterexample's input is outside what is given\n{verdict}")
        flags = [found.variables["flags"] >> place & 1 for place in range(self.flags)]
        if self.distance(state, flags) < _ROUNDING:
            raise Mismatch(f"the programs agree on the counterexample\n{verdict}")

    def __str__(self):
        circuit = self.sides[0].circuit
        shape = f"{circuit.inputs} inputs of {circuit.wires} wires, outputs {circuit.outputs}"
        heading = f"{shape}, returns {circuit.returned}, given {self.given}, atol {self.atol}"
        return "{}\nfirst:\n{}\nsecond:\n{}".format(heading, *self.sides)


@qtypes.quantum
def _idle(q: list[Qbit], flags: list[Bit]):
    pass


def _loaded(front_end, ops, wires):
    return front_end.load(Experiment("", ops, wires, _BITS, Precondition(())))


def _round(body, wires):
    return Circuit(body, wires, wires, tuple(range(wires)), (bit(0),))


def _sayable(rng, front_end, ops, in_loop=False):
    """With each gate that the front end lacks, and some others, spelt in gates that it has."""
    found = []
    for op in ops:
        inner, condition = unguarded(op), condition_of(op)
        parts = [op]
        if isinstance(inner, Apply) and (
            front_end.adapt(inner, in_loop) is None
            or rng.random() < {"steps": 0.8, "standard": 0.2}.get(inner.gate.origin, 0)
        ):
            parts = in_named_gates(inner)
            parts = parts if condition == ONE else [Guarded(condition, each) for each in parts]
        found += [front_end.adapt(each, in_loop) for each in parts]
    return found


def _straight(rng, kind, front_end):
    f, g, given = random_pair(rng.getrandbits(48), kind)
    others = rewritten(rng, g.ops) if len(g.ops) > 1 and rng.random() < 0.3 else g.ops
    shape = replace(f, outputs=tuple(sorted(f.outputs)))
    if front_end is not _DSL:  # a circuit takes and gives every qubit, and returns every bit
        shape = Circuit([], f.wires, f.wires, tuple(range(f.wires)), tuple(map(bit, range(_BITS))))
    return [replace(shape, ops=_sayable(rng, front_end, ops)) for ops in (f.ops, others)], given


def _looping(rng, kind, front_end):
    """Gates, a loop that soon ends whatever its input, and more gates."""
    wires = rng.randint(2, 3)
    inputs, kept = (wires, wires) if front_end is not _DSL else (2, rng.randint(1, wires))
    parts = [
        random_ops(rng, kind, wires, [], rng.randint(0, 2), 0, 0, None),
        random_ops(rng, kind, wires, [], rng.randint(2, 5), 1, rng.randint(0, 1), "any"),
        random_ops(rng, kind, wires, [], rng.randint(0, 2), 0, 0, None),
    ]
    others = [rewritten(rng, ops) if len(ops) > 1 else [*ops] for ops in parts]
    if rng.random() < 0.5:
        changed = rng.choice(others)
        changed.insert(rng.randint(0, len(changed)), random_gate(rng, kind, wires))
    outputs, circuits = tuple(sorted(rng.sample(range(wires), kept))), []
    for each in (parts, others):
        before, body, after = (_sayable(rng, front_end, ops, in_loop=True) for ops in each)
        again = superoperators(_round(body, wires)).get((False,), np.zeros((1, 1)))
        if abs(np.linalg.eigvals(again)).max() > 0.8:
            return _looping(rng, kind, front_end)
        circuits.append(Circuit([*before, Repeat(body, 0), *after], wires, inputs, outputs, ()))
    return circuits, rng.choice([None] * 5 + list(GIVENS))


def _add_flags(rng, kind, pair):
    pair.flags, wires = rng.randint(1, 2), pair.sides[0].circuit.wires

    def guarded(op):
        return Guarded(random_bit_expr(rng, list(range(pair.flags))), op)

    own = [[guarded(random_gate(rng, kind, wires)) for _ in range(rng.randint(0, 2))] for _ in "ab"]
    other = [[guarded(op.op) if rng.random() < 0.2 else op for op in ops] for ops in own]
    pair.sides[0].flagged, pair.sides[1].flagged = own, other


def _nudge(rng, pair):
    """Turns by a total angle that is near `atol`, at once or a little at a time."""
    pair.atol, pair.is_nudged = rng.choice((1e-8, 1e-8, 1e-6, 1e-4)), True
    circuit, count = pair.sides[1].circuit, rng.choice((1, 1, 3, 12))
    angle = pair.atol * 10 ** rng.choice((rng.uniform(-3, 3), rng.uniform(0, 1))) / count
    gate = standard(rng.choice(("rx", "ry", "rz", "cp")), angle)
    turn = Apply(gate, tuple(rng.sample(range(circuit.wires), gate.arity)), NOWHERE)

    def nudged(ops):
        ops = [replace(op, body=nudged(op.body)) if isinstance(op, Repeat) else op for op in ops]
        for _ in range(count):
            ops.insert(rng.randint(0, len(ops)), turn)
        return ops

    pair.sides[1] = replace(pair.sides[1], circuit=replace(circuit, ops=nudged(circuit.ops)))


def _widen(rng, kind, pair):
    width = len(pair.sides[0].circuit.outputs) + _PADDING
    ops = random_ops(rng, kind, width, [], width, 0, 0, None)
    ops += [Apply(standard("cx"), (wire - 1, wire), NOWHERE) for wire in range(1, width)]
    pair.sides[0].wide = ops
    pair.sides[1].wide = _sayable(rng, _DSL, rewritten(rng, ops))


def _random_pair(rng):
    kind = rng.choice(KINDS)
    shape = rng.choice(("plain", "plain", "plain", "near", "near", "loops", "wide"))
    front_end = _DSL if shape == "wide" or rng.random() < 0.7 else _QASM3
    has_loop = shape == "loops" or (shape == "near" and rng.random() < 0.1)
    circuits, given = (_looping if has_loop else _straight)(rng, kind, front_end)
    pair = Pair(f"equivalent, {shape}", front_end, list(map(Side, circuits)), given)
    if front_end is _DSL and rng.random() < 0.2:
        _add_flags(rng, kind, pair)
    if shape == "near" or (shape == "wide" and rng.random() < 0.2):
        if pair.flags or pair.distance(np.eye(2 ** circuits[0].inputs), ()) > 1e-11:
            pair.sides[1] = pair.sides[0]  # so that the nudge is all the difference
        _nudge(rng, pair)
    if shape == "wide":
        _widen(rng, kind, pair)
    if rng.random() < 0.5:
        pair.sides.reverse()
    return pair


def run_trial(seed):
    """The number of each verdict by the kind of pair, and the faults."""
    pair = _random_pair(random.Random(seed))
    try:
        return Counter({(pair.source, pair.judge()): 1}), []
    except Exception as error:
        is_ours = isinstance(error, Mismatch)
        text = str(error) if is_ours else "".join(traceback.format_exception(error, limit=-5))
        what = (text if is_ours else repr(error)).partition("\n")[0][:60]
        fault = Fault(seed, f"{pair.source}: {what}", f"{pair}\n{text}")
        return Counter({(pair.source, "fault"): 1}), [fault]
