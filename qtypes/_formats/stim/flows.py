"""A `stim.Flow` as a type."""

from __future__ import annotations

import dataclasses
from typing import Any

from qtypes._formats.stim.reader import observable_name
from qtypes._ir.trace import Detector, Trace, named_leaves
from qtypes._math import bits
from qtypes._math.bits import BitExpr
from qtypes._math.pauli import Pauli
from qtypes._support.diagnostic import plural
from qtypes._support.errors import TypeSyntaxError
from qtypes._support.limits import QUBITS

_SIGN = "s"


def flow_claim(flow: Any, trace: Trace) -> tuple[Trace, str]:
    """The trace, with idle qubits if the flow is wider, and the type that says it has the flow."""
    before, after = flow.input_copy(), flow.output_copy()
    start, end = _pauli_of(before), _pauli_of(after)
    record = list(named_leaves("rec" if "rec" in trace.results else "out", trace.returned, BitExpr))
    is_negative = before.sign != after.sign
    included: set[int] = set()
    for index in flow.measurements_copy():
        if not -len(record) <= index < len(record):
            has = plural(len(record), "measurement")
            raise TypeSyntaxError(f"the flow names rec[{index}], but `{trace.name}` returns {has}")
        included ^= {index % len(record)}
    for index in flow.included_observables_copy():
        parity = _observable(index, trace)
        # In a Stim circuit each entry of the record is a constant or has a bit of its own.
        entries = [i for i, (_, value) in enumerate(record) if value.terms & parity.terms]
        is_negative ^= bits.parity([parity, *(record[i][1] for i in entries)]).constant
        included ^= set(entries)
    trace = _with_idle_qubits(
        trace,
        max(
            start.support.bit_length() - len(trace.inputs),
            end.support.bit_length() - len(trace.outputs),
        ),
    )
    sign = _SIGN
    while sign in trace.parameters or sign in trace.results:
        sign += _SIGN
    names = [record[index][0] for index in sorted(included)]
    exponent = " ^ ".join([sign] * bool(start.support) + names + ["1"] * is_negative) or "0"
    left = f"(-1)^{sign} {_product(start)}" if start.support else "?"
    if not end.support:
        return trace, f"{left} -> [{exponent} == 0]"
    prefix = {"0": "", "1": "-", sign: f"(-1)^{sign} "}.get(exponent, f"(-1)^({exponent}) ")
    return trace, f"{left} -> {prefix}{_product(end)}"


def _pauli_of(pauli_string: Any) -> Pauli:
    qubits = pauli_string.pauli_indices()
    return Pauli.of(("IXYZ"[pauli_string[qubit]] for qubit in qubits), qubits)


def _product(pauli: Pauli) -> str:
    return "*".join(f"{letter}{position}" for position, letter in pauli.letters())


def _observable(index: int, trace: Trace) -> BitExpr:
    name = observable_name(index)
    pieces = [op for op in trace.ops if isinstance(op, Detector) and op.name == name]
    for piece in pieces:
        if piece.pauli.support:
            raise TypeSyntaxError(
                f"a flow cannot name obs[{index}], which includes Pauli targets",
                piece.site,
                help="write those Paulis, and the observable's measurements, in the flow itself",
            )
    return bits.parity(piece.parity for piece in pieces)


def _with_idle_qubits(trace: Trace, count: int) -> Trace:
    if count <= 0:
        return trace
    QUBITS.enforce(len(trace.qubit_names) + count)
    idle = range(len(trace.qubit_names), len(trace.qubit_names) + count)
    return dataclasses.replace(
        trace,
        qubit_names=[*trace.qubit_names, *(f"q[{wire}]" for wire in idle)],
        inputs=(*trace.inputs, *idle),
        outputs=(*trace.outputs, *idle),
    )
