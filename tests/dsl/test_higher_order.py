"""`adjoint`, `controlled`, programs as values, and loaded circuits as programs."""

from __future__ import annotations

from typing import Annotated

import numpy as np
import pytest

from qtypes import (
    CCX,
    CNOT,
    CP,
    CZ,
    MCX,
    RY,
    RZ,
    SWAP,
    SX,
    Bit,
    H,
    OwnershipError,
    Program,
    Qbit,
    S,
    T,
    U,
    UsageError,
    X,
    adjoint,
    ancilla,
    check,
    controlled,
    discard,
    distribution,
    ensure,
    gate,
    loads,
    measure,
    new,
    quantum,
    reset,
    unitary,
    when,
)
from tests.dsl.listing import listing


@quantum
def mixed(qs: list[Qbit], theta: float, flag: Bit):
    RZ(theta, H(qs[0]))
    with ancilla() as t:
        CCX(*qs, t)
        T(t)
        CCX(*qs, t)
    if flag:
        SX(qs[1])
    controlled(RY)(qs[1], theta, qs[0])


CIRCUIT = 'OPENQASM 2.0; include "qelib1.inc"; qreg a[1]; qreg b[1]; h a; cx a, b; t b;'


@pytest.mark.parametrize(
    "make",
    [
        lambda: S,
        lambda: SX,
        lambda: SWAP,
        lambda: RZ.bind(theta=0.3),
        lambda: CP.bind(theta=0.3),
        lambda: U.bind(theta=0.3, phi=0.5, lam=0.7),
        lambda: MCX.bind(controls=2),
        lambda: gate([[0, 1j], [1, 0]]),
        lambda: mixed.bind(qs=2, theta=0.3, flag=1),
        lambda: loads(CIRCUIT),
    ],
)
def test_adjoint_and_controlled_have_the_right_matrices(make):
    program = make()
    matrix = unitary(program)
    zero = np.zeros_like(matrix)
    under = np.block([[np.eye(len(matrix)), zero], [zero, matrix]])
    assert np.allclose(unitary(adjoint(program)), matrix.conj().T)
    assert np.allclose(unitary(controlled(program)), under)
    assert np.allclose(unitary(adjoint(controlled(program))), under.conj().T)
    assert np.allclose(unitary(controlled(adjoint(program))), under.conj().T)


def test_transforms_bind_later_and_take_angles_on_either_side_of_the_control():
    @quantum
    def f(a, b, c):
        controlled(RZ)(a, 0.5, b)
        controlled(RZ)(0.5, a, b)
        adjoint(RZ)(0.5, [a, b])
        controlled(controlled(X))(a, b, c)

    assert listing(f) == "crz(0.5) a b; crz(0.5) a b; rz(-0.5) a; rz(-0.5) b; ccx a b c"
    values = {"qs": 2, "theta": 0.3, "flag": 0}
    assert listing(adjoint(mixed).bind(**values)) == listing(adjoint(mixed.bind(**values)))


def test_an_adjoint_must_clean_what_the_program_allocated():
    def scratch(clean):
        def body(q):
            t = new()
            CNOT(q, t)
            if clean:
                CNOT(q, t)
            discard(t)

        return adjoint(body)

    assert check(scratch(True))
    assert check(scratch(False)).status == "refuted"


def test_a_stated_type_stays_under_a_control_and_is_named_in_an_inverse():
    @quantum(requires="Z")
    def plus(q):
        ensure("X", H(q))

    assert listing(controlled(plus)) == "requires q; ch control q; ensure q"
    assert listing(adjoint(plus)) == "h q"
    assert "warning: this `ensure` is not checked in `adjoint(plus)`" in str(check(adjoint(plus)))
    assert "what `plus` requires is not checked in `adjoint(plus)`" in str(check(adjoint(plus)))


def test_a_returned_closure_keeps_its_qubit_until_it_discards_it():
    @quantum
    def coin():
        q = H(new())

        @quantum
        def toss():
            outcome = measure(q)
            discard(q)
            return outcome

        return toss

    @quantum
    def tosses(times: int):
        toss = coin()
        return [toss() for _ in range(times)]

    assert len(coin._trace().outputs) == 1
    assert distribution(tosses.bind(times=1)) == pytest.approx({"0": 0.5, "1": 0.5})
    with pytest.raises(OwnershipError, match="`q` is used after it was discarded"):
        tosses.bind(times=2)._trace()


def test_a_closure_s_requires_is_checked_at_its_call():
    @quantum
    def f(a, b):
        @quantum(requires="Z")
        def copy_into(t):
            CNOT(a, t)

        copy_into(b)

    assert check(quantum(requires="I, Z")(f))
    assert check(f).status == "refuted"


Classical = Annotated[Program, "|a>, |b> -> |a>, |_c>"]


@quantum("|a> -> |a>, +-Z")
def evaluate(oracle: Classical, x: Qbit) -> Qbit:
    y = new()
    oracle(x, y)
    return y


def test_a_function_is_proved_once_for_every_argument_of_the_type():
    (gate_used,) = (op.gate for op in evaluate._trace().ops if hasattr(op, "gate"))
    assert (gate_used.arity, gate_used.specification) == (2, "|a>, |b> -> |a>, |_c>")
    assert check(evaluate)
    assert not check(evaluate, "|a> -> |a>, |a>")
    assert check(evaluate.bind(oracle=CNOT), "|a> -> |a>, |a>")


@pytest.mark.parametrize(
    ("argument", "status"),
    [
        (CNOT, "proved"),
        (CZ, "proved"),
        (lambda x, y: X(y), "proved"),
        (controlled(H), "refuted"),
        (SWAP, "refuted"),
        (quantum(lambda x, y, a=0: reset(x)), "refuted"),
        (lambda x, y: X(x), "refuted"),
    ],
)
def test_each_call_must_show_that_its_argument_has_the_type(argument, status):
    @quantum
    def caller():
        x = new()
        return x, evaluate(argument, x)

    assert len(caller._trace().arguments) == 1
    assert check(caller).status == status


def test_an_argument_over_registers_is_checked_at_the_sizes_it_is_called_with():
    @quantum
    def twice(oracle: Annotated[Program, "Z[...] -> Z[...]"], qs: list[Qbit]):
        oracle(qs[1:], qs[0])
        oracle(qs[2:], qs[0])

    trace = twice.bind(oracle=MCX, qs=4)._trace()
    assert [len(each.trace().inputs) for each in trace.arguments] == [4, 3]
    assert check(twice.bind(oracle=MCX, qs=4))
    assert check(twice.bind(oracle=MCX, qs=2)).status == "refuted"


@pytest.mark.parametrize("wrap", [quantum, lambda function: function])
def test_an_argument_is_checked_with_the_values_that_it_closed_over(wrap):
    @quantum
    def caller(x, gates: tuple):
        oracle = wrap(lambda a, b: each(a, b))
        for each in gates:
            if each is not None:
                discard(evaluate(oracle, x))

    assert check(caller.bind(gates=(CNOT, None)))
    assert check(caller.bind(gates=(CNOT, SWAP, CNOT))).status == "refuted"


@pytest.mark.parametrize(("place", "status"), [(1, "proved"), (0, "refuted")])
def test_a_bit_that_an_argument_closes_over_may_have_either_value(place, status):
    @quantum
    def caller(x, z):
        m = measure(z)
        return evaluate(lambda a, b: X((a, b)[place]) if m else (a, b)[place], x)

    assert check(caller).status == status


def test_an_oracle_is_called_by_position_and_returns_its_operands():
    @quantum
    def f(oracle: Classical, x, y, by_name: bool = False):
        assert (oracle(a=x, b=y) if by_name else oracle(x, y)) == (x, y)

    for program in (f, f.bind(oracle=quantum(lambda a, b: (b, a)))):
        assert check(program)
        with pytest.raises(UsageError, match="takes no keywords"):
            check(program.bind(by_name=True))


@pytest.mark.parametrize("make", [dict.fromkeys, np.array, list])
def test_a_callee_is_checked_with_its_arguments_as_they_were(make):
    @quantum("Z -> Z")
    def flip(q: Qbit, flags: object):
        if flags[0]:
            X(q)

    @quantum
    def f(q, values: tuple):
        flags = make([0])
        for value in values:
            flags[0] = value
            flip(q, flags)
        flags[0] = 1 - values[-1]

    assert check(f.bind(values=(0, 0)))
    assert check(f.bind(values=(0, 1))).status == "refuted"


def test_an_argument_may_not_reach_qubits_that_its_type_does_not_cover():
    @quantum
    def caller(x, other):
        return evaluate(lambda x, y: CNOT(x, other), x)

    with pytest.raises(OwnershipError, match="`other`"):
        check(caller)


def test_a_loaded_circuit_is_called_like_any_program():
    copy = loads(
        'OPENQASM 2.0; include "qelib1.inc"; qreg a[1]; qreg b[1]; creg c[1];\n'
        "measure a -> c; if (c == 1) x b;"
    )

    @quantum
    def f():
        p, q, r, s = new(4)
        first = copy(H(p), q)
        copy([q, r])
        copy(b=[s], a=[r])
        with when(first == 1):
            X(q)
        return first, measure([q, r, s])

    assert distribution(f) == pytest.approx({"0000": 0.5, "1011": 0.5})
    site = f._trace().ops[5].site
    assert (site.line, site.caller.source.name) == (2, __file__)
    with pytest.raises(UsageError, match="acts on 2 qubits, but was given 1"):
        quantum(lambda q: copy(q))._trace()


def test_a_circuit_with_free_parameters_is_bound_before_or_after_a_transform():
    turn = loads('OPENQASM 3; include "stdgates.inc"; input float w; qubit q; rz(w) q;')
    assert listing(adjoint(turn).bind(w=0.5)) == listing(adjoint(turn.bind(w=0.5))) == "rz(-0.5) q"
    assert listing(quantum(lambda r: turn(r, w=0.25))) == "rz(0.25) r"
    assert listing(adjoint(turn)) == "rz(-w) q"
    with pytest.raises(UsageError, match="needs values for w"):
        distribution(turn)
    with pytest.raises(UsageError, match="no parameter `v`"):
        turn.bind(v=1)


def test_a_peer_s_circuit_is_inverted_without_loading_it():
    stim = pytest.importorskip("stim")
    assert listing(adjoint(stim.Circuit("H 0\nS 0"))) == "sdg q[0]; h q[0]"
