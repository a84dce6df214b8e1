"""Programs with an `Angle`, through the doors that users take."""

import math
from itertools import pairwise

import numpy as np
import pytest

from qtypes import (
    CCX,
    CNOT,
    CP,
    RX,
    RY,
    RZ,
    Angle,
    H,
    Qbit,
    S,
    Sdg,
    TypeSyntaxError,
    UsageError,
    adjoint,
    ancilla,
    check,
    controlled,
    draw,
    ensure,
    explain,
    infer,
    measure,
    new,
    quantum,
    repeat_until,
    run,
    unitary,
)
from qtypes._dsl.loaded import from_template
from qtypes._formats.template import Template
from qtypes._ir import gates
from qtypes._ir.angles import AngleSymbol, LinearForm
from qtypes._ir.trace import Apply, Trace
from qtypes._support.source import NOWHERE
from qtypes.protocols import process


@quantum("Z -> Z")
def turn(t: Angle, q: Qbit):
    RZ(t, q)


@quantum
def there_and_back(t: Angle, q: Qbit):
    RX(t, q)
    RX(-t, q)


@quantum
def cancelling(s: Angle, t: Angle, q: Qbit):
    RZ(np.float64(2) * t, S(RZ(s, q)))
    RZ(1 - sum([s, t, t]) - 1, q)


@quantum
def exchange(t: Angle, a: Qbit, b: Qbit):
    for basis in (H, quantum(lambda q: H(Sdg(q)))):
        basis(a), basis(b)
        CNOT(a, RZ(t, CNOT(a, b)[1]))
        adjoint(basis)(a), adjoint(basis)(b)


@quantum
def with_scratch(t: Angle, a: Qbit, b: Qbit, c: Qbit):
    with ancilla() as work:
        dropped = new()
        for each in (work, dropped):
            CCX(a, b, each)
            controlled(RY)(RZ(t, each), t / 3, c)
            CCX(a, b, each)


@quantum
def qaoa(ts: list[Angle], qs: list[Qbit]):
    for gamma, beta in zip(ts[::2], ts[1::2]):
        for a, b in pairwise(qs):
            CNOT(a, RZ(2 * gamma, CNOT(a, b)[1]))
        RX(beta, qs)


@quantum
def coin(t: Angle):
    return measure(RZ(t, H(new())))


@quantum
def looping(t: Angle, q: Qbit):
    repeat_until(lambda: measure(CP(t, H(new()), q)[0]))


@quantum
def branching(t: Angle, q: Qbit):
    sign = -1 if measure(H(new())) else 1
    RZ(sign * t, q)
    return 2 * t


@pytest.mark.parametrize(
    ("program", "true", "false"),
    [
        (turn, "Z -> Z", "X -> X"),
        (turn, "X -> ?", "X -> not X"),
        (there_and_back, "|psi> -> |psi>", "X -> Z"),
        (cancelling, "|x> -> 1j**x * |x>", "coherent |x> -> |x>"),
        (exchange, "ZZ -> ZZ", "|01> -> |01>"),
        (exchange, "[a + b == 1] -> [a + b == 1]", "X, X -> I, I"),
        (with_scratch, None, "IIZ -> IIZ"),
        (controlled(adjoint(turn)), "ZI -> ZI", "XI -> XI"),
        (coin, "Pr[out == 0] == 1/2", "Pr[out == 0] > 1/2"),
        (looping, "Z -> Z", "X -> X"),
        (branching, "Z -> Z", "Y -> Y"),
    ],
)
def test_a_proof_is_for_all_values_and_a_refutation_names_some(program, true, false):
    assert check(program, true).status == "proved"
    verdict = check(program, false)
    value = verdict.counterexample.variables["t"]
    assert f"t = {value:.6g}" in str(verdict)
    values = {n: v for n, v in verdict.counterexample.variables.items() if n in "st"}
    assert check(program.bind(**values), false).status == "refuted"


def test_a_wide_ansatz_keeps_its_parity():
    wide = qaoa.bind(ts=6, qs=100)
    assert check(wide, f"{'X' * 100} -> {'X' * 100}")
    assert "ts[5]" in check(qaoa.bind(ts=6, qs=12), "X[qs] -> X[qs]").counterexample.variables
    assert check(qaoa.bind(ts=np.zeros(2), qs=3), "X[qs] -> X[qs]")


@pytest.mark.parametrize("factor", [4, 64, 1e-12, math.pi])
def test_no_scale_hides_a_rotation(factor):
    @quantum("X -> X")
    def scaled(t: Angle, q: Qbit):
        RZ(factor * t, q)

    assert check(scaled).status == "refuted"


def test_what_holds_only_at_the_samples_is_unknown():
    verdict = check(turn, "X -> not (0.6*X + 0.8*Y)")
    assert verdict.status == "unknown"
    assert "all values of t" in str(verdict)
    assert "opaque" not in str(verdict)


def test_a_callee_is_checked_for_all_values_only_if_it_is_given_an_angle():
    flip = quantum("Z -> -Z")(quantum(lambda q, t=0: RX(t, q)))

    @quantum("Z -> -Z")
    def typed(t: Angle, q: Qbit):
        RX(t, q)

    @quantum
    def caller(s: Angle, q: Qbit, callee: object, use: object):
        callee(q=q, t=use(s))

    for callee in (flip, typed):
        assert check(caller.bind(callee=callee, use=lambda s: math.pi))
        assert check(caller.bind(callee=callee, use=lambda s: s + math.pi)).status == "refuted"


def test_a_callee_does_not_take_its_callers_angle_for_its_own():
    @quantum
    def caller(t: Angle, q: Qbit):
        outer = t

        @quantum("Z -> Z")
        def inner(t: Angle, q: Qbit):
            RX(t - outer, q)

        inner(2 * t, q)

    assert set(check(caller).counterexample.variables) == {"t", "t'"}


@pytest.mark.parametrize(
    "use",
    [
        lambda t: 1 if t else 0,
        lambda t: t > 0,
        lambda t: t == t,
        lambda t: float(t),
        lambda t: math.sin(t),
        lambda t: np.sin(t),
        lambda t: np.cos([t, t]),
        lambda t: t * t,
        lambda t: 1 / t,
        lambda t: t % 2,
        lambda t: t * 1j,
        lambda t: {t: 1},
        lambda t: range(t),
        lambda t: f"{t:.2f}",
    ],
)
def test_any_other_use_is_an_error_at_its_line_even_if_it_is_caught(use):
    @quantum
    def program(t: Angle):
        try:
            use(t)
        except Exception:
            return

    with pytest.raises(UsageError, match=f":{use.__code__.co_firstlineno}: error: the Angle `t`"):
        check(program)


def test_a_type_cannot_name_an_angle():
    @quantum
    def ensuring(t: Angle, q: Qbit):
        ensure("|t>", q)

    for attempt in (
        lambda: check(turn, "|t> -> |t>"),
        lambda: check(turn, "|1> -> exp(1j*t) * |1>"),
        lambda: infer(turn, "|t>"),
        lambda: check(ensuring),
    ):
        with pytest.raises(TypeSyntaxError, match="`t` is an angle"):
            attempt()


def test_running_and_protocols_ask_for_values():
    @process
    async def protocol(t: Angle, q: Qbit):
        return RZ(t, q)

    for attempt in (lambda: run(turn), lambda: unitary(turn), lambda: check(protocol, "Z -> Z")):
        with pytest.raises(UsageError, match=r"bind\(t=\.\.\.\)"):
            attempt()
    assert np.allclose(unitary(turn.bind(t=0.3)), unitary(RZ.bind(theta=0.3)))
    assert check(protocol.bind(t=0.3), "Z -> Z")
    with pytest.raises(UsageError, match="needs an angle, not the str"):
        check(turn.bind(t="pi"))


def test_inference_keeps_what_holds_of_all_values(capsys):
    assert str(infer(turn)) == "X -> ?; Z -> Z"
    assert str(infer(cancelling)) == "X -> Y; Z -> Z"
    assert str(infer(cancelling, "X")) == "Y"
    assert "ZZ -> ZZ" in str(infer(exchange))
    assert "RZ(t)" in draw(turn)
    explain(turn)
    assert capsys.readouterr().out.rstrip().endswith("# Z")


def _rx(values):
    symbols = tuple(AngleSymbol(name) for name in "ab" if name not in values)
    given = {each.name: LinearForm.of(each) for each in symbols} | values
    ops = [Apply(gates.standard("rx", given["a"] - given["b"]), (0,), NOWHERE)]
    return Trace("circuit", ops, ["q"], (0,), (0,), parameters={"q": 0}, angles=symbols)


def test_a_circuit_may_be_unbound_partly_bound_or_given_an_angle():
    circuit = from_template(Template("circuit", ("a", "b"), _rx, ("a", "b")))

    @quantum("Z -> Z")
    def caller(t: Angle, q: Qbit):
        circuit.bind(a=t)(q, b=t)

    assert check(circuit, "X -> X")
    assert set(check(adjoint(circuit), "Z -> Z").counterexample.variables) == {"a", "b"}
    assert set(check(circuit.bind(a=1), "Z -> Z").counterexample.variables) == {"b"}
    assert check(caller)
    with pytest.raises(UsageError, match="a value for `b`"):
        check(quantum(lambda q: circuit(q, a=1)))


def test_a_refutation_uses_only_values_that_an_unknown_can_have():
    def status(symbol, factor):
        ops = [Apply(gates.standard("rx", LinearForm.of(symbol) * factor), (0,), NOWHERE)]
        angles = (AngleSymbol("a"),) if symbol.depends_on else (symbol,)
        return check(Trace("f", ops, ["q"], (0,), (0,), angles=angles), "Z -> Z").status

    assert status(AngleSymbol("a", bits=2), 4) == "proved"
    assert status(AngleSymbol("a", bits=3), 4) == "refuted"
    assert status(AngleSymbol("floor(a)", depends_on=("a",)), math.tau) == "unknown"
