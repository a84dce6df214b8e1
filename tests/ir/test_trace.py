"""No function on traces passes over an operation that it doesn't know, or loses a field."""

from dataclasses import dataclass, fields, replace
from typing import get_args

import pytest

from qtypes import dumps, to_cirq, to_qiskit
from qtypes._ir import gates
from qtypes._ir import trace as ir
from qtypes._ir.renumbering import Renumbering
from qtypes._math.bits import bit
from qtypes._math.pauli import Pauli
from qtypes._support.source import NOWHERE, Site, Source

HERE, THERE = Site(Source("<here>", ""), 1), Site(Source("<there>", ""), 2)


@dataclass
class Stranger:
    qubit: int = 0
    site: Site = NOWHERE


def every_op(a, b, m, site):
    """On wires `a` and `b` and bit `m`, with no field left at its default."""
    flip = ir.Apply(gates.CX, (a, b), site)
    return [
        flip,
        ir.Measure((a, b), "XZ", m, site),
        *(kind(a, site) for kind in (ir.Reset, ir.New, ir.Discard)),
        ir.If(bit(m), [flip], [flip, flip], site),
        ir.While(~bit(m), [flip], site),
        ir.Assign((m,), (~bit(m),), site),
        ir.Ensure("ensure", (a,), site, "Z", {"q": (a, bit(m), ir.Number(0))}, "callee", (b,)),
        ir.Detector(bit(m), "observable L0", site, Pauli(1 << a, 1 << b), True, True),
    ]


def test_renumbering_keeps_every_field_of_every_op():
    ops = every_op(0, 1, 0, HERE)
    assert {type(op) for op in ops} == set(get_args(ir.Op))
    assert all(getattr(op, each.name) != each.default for op in ops for each in fields(op))
    moved = Renumbering({0: 5, 1: 3}, {0: 7}, site=lambda _: THERE).ops(ops)
    assert moved == every_op(5, 3, 7, THERE)


@pytest.mark.parametrize(
    "read",
    [
        lambda op: list(ir.walk([op])),
        lambda op: list(ir.written_bits([op])),
        lambda op: ir.rewritten([op], lambda each: [each]),
        lambda op: Renumbering().ops([op]),
        ir.qubits_of,
        ir.expressions_of,
    ],
)
def test_only_known_ops_are_read(read):
    for op in every_op(0, 1, 0, HERE):
        read(op)
    with pytest.raises(AssertionError, match="Stranger"):
        read(Stranger())


@pytest.mark.parametrize("format", ["qasm2", "qasm3", "stim", "qiskit", "cirq"])
@pytest.mark.parametrize("op", [Stranger(), ir.If(bit(0), [Stranger()], [], HERE)])
def test_no_writer_leaves_out_an_unknown_op(format, op):
    convert = {"qiskit": to_qiskit, "cirq": to_cirq}.get(format)
    if convert:
        pytest.importorskip(format)
    write = convert or (lambda trace: dumps(trace, format))
    known = ir.Trace("f", [ir.Measure((0,), "Z", 0, HERE)], ["q"], (0,), (0,), ["m"])
    write(known)
    with pytest.raises(AssertionError, match="Stranger"):
        write(replace(known, ops=[*known.ops, op]))
