"""A PennyLane QNode, tape or operator as a trace. It means what `default.qubit` simulates."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from qtypes._formats.adapter import AdapterReader, looked_up, reading
from qtypes._formats.objects import WIDEST_MATRIX, Sequenced, alone, global_phase, too_wide
from qtypes._formats.subclasses import classes_of, is_from
from qtypes._formats.template import Template
from qtypes._ir import gates
from qtypes._ir.steps import matrix_of
from qtypes._ir.trace import Discard, Ensure, New, Reset, Trace, Value
from qtypes._math.bits import BitExpr, constant
from qtypes._support.diagnostic import Diagnostic, shorten
from qtypes._support.errors import LoadError, UsageError
from qtypes._support.source import Site

_STANDARD = {
    "Hadamard": "h", "PauliX": "x", "PauliY": "y", "PauliZ": "z", "S": "s", "T": "t", "SX": "sx",
    "SWAP": "swap", "ISWAP": "iswap", "RX": "rx", "RY": "ry", "RZ": "rz", "PhaseShift": "p",
    "U1": "p", "U3": "u", "IsingXX": "rxx", "IsingYY": "ryy", "IsingZZ": "rzz",
}  # fmt: skip
_SAMPLED = {"SampleMP", "CountsMP", "ProbabilityMP", "ExpectationMP", "VarianceMP"}
_WIDEST_COMPARED = 6  # qubits; a wider operator of PennyLane's own is taken at its decomposition
_MOST_OUTCOMES = 12  # PennyLane keeps a condition as a Python function, which we can only tabulate
_STATE_HELP = (
    "for the state before it, return `state()` or pass `tape.copy(measurements=[])`; "
    "a QNode's tape is `pennylane.workflow.construct_tape(qnode)(*arguments)`"
)


def from_pennylane(value: Any) -> Template | None:
    kinds = _kinds(value)
    if "QNode" in kinds:
        name = getattr(value, "__name__", "circuit")
        free = tuple(
            each.name
            for each in inspect.signature(value.func).parameters.values()
            if each.default is each.empty
            and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        )
        return Template(name, free, partial(_build, value, name))
    if "QuantumScript" in kinds:
        return Template.of(_PennyLaneReader(value.operations, value.measurements).read("tape"))
    return (
        Template.of(_PennyLaneReader([value], []).read(value.name)) if "Operator" in kinds else None
    )


def _kinds(value: object) -> set[str]:
    return {name for library, name in classes_of(value) if library == "pennylane"}


def _build(qnode: Any, name: str, values: Mapping[str, Any]) -> Trace:
    from pennylane.workflow import construct_batch

    device = qnode.device
    if hasattr(device, "original_device") or getattr(device, "readout_err", None):
        raise LoadError(f"the device of `{name}` has a transform or readout noise of its own")
    with reading(name):
        tapes, finish = construct_batch(qnode, level="user")(**values)
    if len(tapes) != 1 or not _keeps_results(finish):
        raise LoadError(
            f"the transforms of `{name}` make several circuits, or work on its results: "
            + ", ".join(each.tape_transform.__name__ for each in qnode.compile_pipeline),
            help="pass each tape that `pennylane.workflow.construct_batch` gives",
        )
    return _PennyLaneReader(tapes[0].operations, tapes[0].measurements, device.wires).read(name)


def _keeps_results(finish: Any) -> bool:
    token = object()
    try:
        return finish((token,))[0] is token
    except Exception:
        return False


def _label(wire: object) -> str:
    return f"q[{wire}]" if isinstance(wire, Integral) else str(wire)


class _PennyLaneReader(AdapterReader):
    def __init__(self, operations: Sequence[Any], finals: Sequence[Any], device: Any = None):
        self.operations, self.finals = list(operations), list(finals)
        listed = [*operations, *finals]
        every = dict.fromkeys(wire for each in listed for wire in each.wires)
        used = [wire for wire in every if "DynamicWire" not in _kinds(wire)]
        # Sorted, because compiling changes the order of first use.
        order = device or sorted(
            used, key=lambda w: (0, w) if isinstance(w, Integral) else (1, str(w))
        )
        self.wires: dict[Any, int] = {wire: place for place, wire in enumerate(order)}
        if missing := [wire for wire in used if wire not in self.wires]:
            raise LoadError(f"the device has no wire {missing[0]!r}")
        if len(set(labels := list(map(_label, order)))) < len(labels):
            raise LoadError(f"two of the wires have the same name: {shorten(str(labels))}")
        super().__init__("pennylane", labels, listed)
        self.all_wires = order if device or set(used) == set(range(len(used))) else used
        self.restored: set[int] = set()
        self.outcomes: dict[Any, int] = {}  # each mid-circuit measurement's cell in the builder
        self.cells = 0
        self.words: list[dict[Any, str]] = []  # the Pauli words measured at the end
        self.middle, self.end = self.names.fresh("m"), self.names.fresh("c")

    def read(self, name: str) -> Trace:
        from pennylane import QueuingManager

        last: list[BitExpr] = []
        with QueuingManager.stop_recording():
            for line, each in enumerate([*self.operations, *self.finals], 1):
                with reading(each, site := self.line(line)):
                    if line <= len(self.operations):
                        self._run([each], site)
                    else:
                        last += self._final(each, len(last), site)
        middle = [self.builder[cell] for cell in range(self.cells)]
        named = ((self.middle, middle), (self.end, last))
        results: dict[str, Value] = {key: tuple(found) for key, found in named if found}
        return self.trace(name, results, [w for w in self.wires.values() if w >= len(self.inputs)])

    def _wire(self, label: Any, site: Site, is_allocated: bool = False) -> int:
        """A work wire that only a decomposition names starts in |0>, like an allocated one."""
        if label not in self.wires:
            if "DynamicWire" in _kinds(label) and not is_allocated:
                raise LoadError("a dynamic wire is used while it is not allocated")
            (self.wires[label],) = self.builder.add_wires(1, [self.names.fresh("work")], site)
            self.builder.add(New(self.wires[label], site))
        return self.wires[label]

    def _run(self, operations: Sequence[Any], site: Site) -> None:
        for op in operations:
            # A user's subclass may have changed the meaning, so it is asked for its matrix.
            kind = type(op).__name__ if is_from(type(op), "pennylane") else ""
            wires = [self._wire(label, site, kind == "Allocate") for label in op.wires]
            if kind == "Conditional":
                act = partial(self._run, [op.base], site)
                self.builder.branch(self._value(op.meas_val, bool), act, None, site)
            elif kind in ("MidMeasure", "PauliMeasure"):
                self._measure(op, wires, site)
            elif kind == "Allocate":
                if op.state != "zero":
                    raise LoadError(f'`allocate` with `state="{op.state}"` is not supported')
                self.restored.update(wires if op.restored else ())
            elif kind == "Deallocate":
                for wire in map(self.wires.pop, op.wires):
                    if wire in self.restored:
                        self.builder.add(Ensure("ancilla", (wire,), site))
                    self.builder.add(Discard(wire, site))
            elif op.batch_size is not None:
                raise LoadError(f"`{op.name}` is broadcast over several values: give it one")
            elif kind in _STANDARD:
                gate = gates.standard(_STANDARD[kind], *map(_angle, op.data))
                self.builder.apply(alone(gate), wires, site)
            elif kind == "GlobalPhase":
                self.add(global_phase(-_angle(op.data[0])), site)
            elif kind != "Identity":
                self._composite(op, _kinds(op) if kind else set(), wires, site)

    def _composite(self, op: Any, kinds: set[str], wires: list[int], site: Site) -> None:
        def base() -> Sequenced:
            return self.modified(op.name, partial(self._run, [op.base], site))

        if "Channel" in _kinds(op):
            raise LoadError(f"`{op.name}` is a noise channel, which is not supported")
        if "Controlled" in kinds:
            self.add_controlled(wires[: len(op.control_wires)], op.control_values, base(), site)
        elif "Adjoint" in kinds:
            self.add([(gate.inverse(), at) for gate, at in reversed(base())], site)
        elif op.has_matrix and _is_its_matrix(op, kinds):
            self.add(_by_matrix(op, wires), site)
        elif not op.has_decomposition:
            raise LoadError(f"`{op.name}` has neither a matrix nor a decomposition")
        elif op.has_matrix and len(wires) <= _WIDEST_COMPARED:
            # A decomposition suits the provers better, but may drop a phase.
            exact = _by_matrix(op, wires)
            parts = self.unitary(partial(self._run, _parts(op), site))
            self.add(parts if parts is not None and _agree(parts, exact, wires) else exact, site)
        else:
            self._run(_parts(op), site)

    def _measure(self, op: Any, wires: list[int], site: Site) -> None:
        if op.postselect is not None:
            raise LoadError("`postselect` is not supported", help="name the outcome in the type")
        letters, name = getattr(op, "pauli_word", "Z"), f"{self.middle}[{self.cells}]"
        self.builder[self.cells] = self.builder.measure(wires, letters, site, name)
        self.outcomes[op], self.cells = self.cells, self.cells + 1
        if getattr(op, "reset", False):
            self.builder.add(Reset(wires[0], site))

    def _value(self, value: Any, convert: Any) -> BitExpr:
        if len(value.measurements) > _MOST_OUTCOMES:
            raise LoadError(f"a value of more than {_MOST_OUTCOMES} outcomes is not supported")
        if not all(each in self.outcomes for each in value.measurements):
            raise LoadError("an outcome is read before it is measured")
        table = [convert(entry) for _, entry in value.items()]
        if not set(table) <= {0, 1}:
            raise LoadError("a returned value of outcomes is supported only if it is 0 or 1")
        return looked_up(table, [self.builder[self.outcomes[m]] for m in value.measurements[::-1]])

    def _final(self, final: Any, first: int, site: Site) -> list[BitExpr]:
        """The bits that one shot gives, of which the result is a statistic."""
        kind = type(final).__name__ if is_from(type(final), "pennylane") else ""
        if kind == "StateMP":
            return []
        refusal = f"the measurement `{shorten(' '.join(str(final).split()), 60)}` is not supported"
        if kind in _SAMPLED and final.mv is not None:
            values = final.mv if isinstance(final.mv, Sequence) else [final.mv]
            return [self._value(each, float) for each in values]
        if kind in _SAMPLED and final.obs is None and final.eigvals() is None:
            terms = [({wire: "Z"}, 1) for wire in final.wires or self.all_wires]
        elif (
            kind in _SAMPLED - {"ProbabilityMP"}
            and len(getattr(final.obs, "pauli_rep", None) or ()) == 1
        ):
            terms = list(final.obs.pauli_rep.items())
        else:
            raise LoadError(refusal, help=_STATE_HELP)
        found: list[BitExpr] = []
        for word, sign in terms:
            if sign not in (1, -1) or not word:
                raise LoadError(refusal, help=_STATE_HELP)
            if any(sum(old.get(w, p) != p for w, p in word.items()) % 2 for old in self.words):
                raise LoadError(
                    f"{refusal}: it does not commute with an earlier one", help=_STATE_HELP
                )
            self.words.append(dict(word))
            wires, letters = zip(*sorted((self.wires[w], letter) for w, letter in word.items()))
            name = f"{'~' * bool(sign != 1)}{self.end}[{first + len(found)}]"
            found.append(
                self.builder.measure(wires, "".join(letters), site, name) ^ constant(sign != 1)
            )
        if not first:
            note = "what the circuit returns is read as a measurement"
            self.builder.warnings.append(Diagnostic("note", note, site, help=_STATE_HELP))
        return found


def _angle(value: Any) -> float:
    if (number := complex(value)).imag:
        raise LoadError(f"an angle must be real, not {number}")
    return number.real


def _is_its_matrix(op: Any, kinds: set[str]) -> bool:
    """The decomposition of a power may take another root, or repeat the base very many times."""
    if "Pow" in kinds and (op.z % 1 or (abs(op.z) > 8 and len(op.wires) <= _WIDEST_COMPARED)):
        return True
    return not kinds or "QubitUnitary" in kinds or not op.has_decomposition


def _parts(op: Any) -> Sequence[Any]:
    if "StatePrep" in _kinds(op) and op.is_sparse:  # PennyLane would decompose it as a batch
        op = type(op)(op.data[0].toarray()[0], op.wires)
    parts = op.decomposition()  # that of a power of `exp` is a bare operator
    return [parts] if "Operator" in _kinds(parts) else list(parts)


def _by_matrix(op: Any, wires: Sequence[int]) -> Sequenced:
    if len(wires) > WIDEST_MATRIX:
        raise too_wide(op.name, len(wires))
    if np.shape(matrix := op.matrix()) != (2 ** len(wires),) * 2:
        raise LoadError(f"`{op.name}` does not act on qubits")
    try:
        return [(gates.from_matrix(matrix, op.name), tuple(wires))]
    except UsageError:
        raise LoadError(f"`{op.name}` is not unitary") from None


def _agree(parts: Sequenced, exact: Sequenced, wires: list[int]) -> bool:
    if not all(gate.has_few_steps and {*at} <= {*wires} for gate, at in parts):
        return False
    steps = [step.on([*map(wires.index, at)]) for gate, at in parts for step in gate.steps]
    return bool(np.abs(matrix_of(steps, len(wires)) - exact[0][0].target_matrix).max() < 1e-12)
