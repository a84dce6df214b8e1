"""Qualtran's arithmetic by way of Cirq, against Qualtran's own classical simulation."""

import random

import pytest

import qtypes
from qtypes import check

pytest.importorskip("qualtran")

import cirq
from qualtran import QUInt
from qualtran.bloqs import mod_arithmetic
from qualtran.bloqs.mcmt import And
from qualtran.cirq_interop import BloqAsCirqGate

MODULUS = 5
BLOQS = [
    mod_arithmetic.ModAdd(3, MODULUS),
    mod_arithmetic.CModAdd(QUInt(3), mod=MODULUS),
    mod_arithmetic.CModAddK(bitsize=3, k=3, mod=MODULUS),
    mod_arithmetic.CModMulK(QUInt(3), k=3, mod=MODULUS),
    mod_arithmetic.ModSub(QUInt(3), MODULUS),
    mod_arithmetic.CModNeg(QUInt(3), MODULUS),
]


def loaded(bloq):
    """Qualtran's first qubit of a register is its highest."""
    places = [f"{r.name}[{i}]" for r in bloq.signature for i in reversed(range(r.bitsize))]
    return qtypes.load(BloqAsCirqGate(bloq).on(*map(cirq.NamedQubit, places)))


@pytest.mark.parametrize("bloq", BLOQS, ids=str)
def test_it_computes_what_qualtran_says(bloq):
    program, rng = loaded(bloq), random.Random(0)

    def state(values):
        return " & ".join(f"[{name} == {value}]" for name, value in values.items())

    for _ in range(6):
        before = {r.name: rng.randrange(min(MODULUS, 2**r.bitsize)) for r in bloq.signature}
        after = dict(zip(before, bloq.call_classically(**before)))
        assert check(program, f"{state(before)} -> {state(after)}")
        after["x"] ^= 1
        assert check(program, f"{state(before)} -> {state(after)}").status == "refuted"


def test_a_modular_adder_is_coherent():
    claim = "coherent |a>[x] & |b>[y] & [a < 251] & [b < 251] -> |a>[x] & |(a + b) % 251>[y]"
    adder = loaded(mod_arithmetic.ModAdd(8, 251))
    assert check(adder, claim)
    assert check(adder, claim.replace("% 251", "% 252")).status == "refuted"


@pytest.mark.parametrize("values", [(1, 1), (0, 1)])
def test_and_is_undone_by_its_measured_adjoint_even_under_a_control(values):
    control, *qubits = cirq.LineQubit.range(4)
    pair = [And(*values).on(*qubits), And(*values).adjoint().on(*qubits)]
    assert check(cirq.Circuit(pair), "coherent |a>, |b>, |0> -> |a>, |b>, |0>")
    controlled = cirq.Circuit(each.gate.controlled().on(control, *qubits) for each in pair)
    assert check(controlled, "coherent |c>, |a>, |b>, |0> -> |c>, |a>, |b>, |0>")
