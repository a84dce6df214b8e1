import math
import random

import pytest

from qtypes import (
    CCX,
    CNOT,
    RY,
    Bit,
    H,
    P,
    Qbit,
    QtypesWarning,
    T,
    X,
    check,
    controlled,
    infer,
    loads,
    measure,
    new,
    parse,
    quantum,
    statevector,
    when,
)
from qtypes import UsageError as Usage

GHZ = "h q[0]; cx q[0], q[1]; cx q[1], q[2];"


def circuit(body, qubits=3, bits=0):
    register = f"creg c[{bits}];" if bits else ""
    return loads(f'OPENQASM 2.0; include "qelib1.inc"; qreg q[{qubits}]; {register} {body}')


@quantum
def encode(q: Qbit) -> list[Qbit]:
    return [CNOT(q, copy)[1] for copy in new(2)]


@quantum
def parity(a: Qbit, b: Qbit) -> Bit:
    return measure(a, b, pauli="XX")


@quantum
def flip(wanted: Bit, q: Qbit) -> None:
    with when(wanted):
        X(q)


@pytest.mark.parametrize(
    ("program", "state", "expected"),
    [
        (CNOT, None, "XI -> XX; IX -> IX; ZI -> ZI; IZ -> ZZ"),
        (T, None, "X -> (X + Y)/sqrt(2); Z -> Z"),
        (encode, None, "X -> XXX; Z -> ZII; I -> ZZI & IZZ"),
        (flip, None, "X -> X; Z -> |wanted>"),
        (parity, None, "XI -> XI; IX -> IX; ZI -> II; IZ -> II; ZZ -> ZZ; II -> (-1)^out XX"),
        (circuit("reset q;", 1), None, "X -> I; Z -> I; I -> Z"),
        (circuit(GHZ), "Z, Z, Z", "XXX & ZZI & IZZ"),
        (circuit(GHZ + "cx q[1], q[0];"), "Z, Z, Z", "Z, XX & ZZ"),
        (circuit(GHZ + "cx q[0], q[1];"), "Z, Z, Z", "(XX & ZZ)[0, 2], Z[1]"),
        (circuit(GHZ + "reset q[0];"), "Z, Z, Z", "Z, ZZ"),
        (circuit(GHZ + "measure q[0] -> c[0];", 3, 1), "Z[q]", "|c[0]>, |c[0]>, |c[0]>"),
        (CNOT, "+-Z, Z", "|_m>, |_m>"),
        (CNOT, "|00> or |11>", "+-Z, Z"),
        (CNOT, "X, Z or -X, -Z", "(-1)^_m XX & (-1)^_m ZZ"),
        (CNOT, "Z, X or X, X", "?, X"),
        (X, "(X + Y)/sqrt(2)", "(X - Y)/sqrt(2)"),
        (CCX, "|a>, |b>, |c>", "|a>, |b>, |c ^ a & b>"),
        (CCX, "I, I, -X", "II, -X"),
        (T, "X", "(X + Y)/sqrt(2)"),
        (circuit("h q; t q; tdg q; h q; measure q -> c;", 2, 2), "Z, -Z", "Z, -Z & [c == 2]"),
        (circuit("h q; t q; t q; s q; h q; measure q -> c;", 2, 2), "Z, -Z", "-Z, Z & [c == 1]"),
        (circuit("x q[19];", 20), "|x>[q[0:19]], Z[19]", "|x>[0:19], -Z[19]"),
        (
            circuit("ccx q[0], q[1], q[29]; cz q[29], q[2]; ccx q[0], q[1], q[29];", 30),
            "Z[29]",
            "?[0:29], Z[29]",
        ),
    ],
)
def test_inferred_text_is_proved(program, state, expected):
    found = infer(program, state)
    assert str(found) == expected
    assert check(program, found if state is None else f"{state} -> {found}")


def test_a_wide_measured_ghz_state_is_one_short_line():
    chain = "".join(f"cx q[{wire}], q[{wire + 1}];" for wire in range(99))
    found = infer(circuit(f"h q[0]; {chain} measure q -> c;", 100, 100), "Z[...]")
    assert str(found) == "(-1)^(c[0]) Z[0:100] & [c == 0 or c == (1 << 100) - 1]"
    assert len(found.basis) == len(found.parts) == 100


def test_out_of_time_claims_nothing():
    with pytest.warns(QtypesWarning, match="time ran out"):
        assert str(infer(circuit(GHZ), "Z[...]", timeout=0)) == "?"


def test_an_arrow_is_no_input():
    with pytest.raises(Usage, match="is an arrow"):
        infer(CNOT, "XI -> XX")


def test_a_bit_whose_name_is_a_keyword_of_types_goes_by_its_place():
    @quantum
    def look(q: Qbit) -> Bit:
        exists = measure(q)
        return exists  # noqa: RET504

    assert str(infer(look, "X")) == "|out>"


def test_qubits_from_two_calls_have_different_names():
    @quantum
    def copy(q: Qbit) -> Qbit:
        twin = new()
        return CNOT(q, twin)[1]

    @quantum
    def copies(a: Qbit, b: Qbit) -> tuple[Qbit, Qbit]:
        return copy(a), copy(b)

    found = infer(copies, "X, Z")
    assert found.parts == [("a", "out[0]"), ("b",), ("out[1]",)]
    assert (found.ebits("out[0]"), found.ebits("out[1]")) == (1, 0)


@quantum
def w_state(n: int) -> list[Qbit]:
    qs = new(n)
    X(qs[0])
    for k in range(n - 1):
        controlled(RY)(2 * math.acos((n - k) ** -0.5), qs[k], qs[k + 1])
        CNOT(qs[k + 1], qs[k])
    return qs


def read_phase(qs):
    for k in reversed(range(len(qs))):
        for later in range(k + 1, len(qs)):
            controlled(P)(-math.pi / 2 ** (later - k), qs[later], qs[k])
        H(qs[k])
    return measure(qs[::-1])


@quantum
def estimate(n: int, phase: float) -> list[Bit]:
    qs, target = new(n), X(new())
    for k, q in enumerate(H(qs)):
        controlled(P)(2 * math.pi * phase * 2 ** (k - n), q, target)
    return read_phase(qs)


@quantum
def estimate_register(r: list[Qbit]) -> list[Bit]:
    qs = new(len(r))
    for k, q in enumerate(H(qs)):
        for place in range(len(r) - k):
            controlled(P)(2 * math.pi * 2 ** (k + place - len(r)), q, r[place])
    return read_phase(qs)


@quantum
def measured_w() -> list[Bit]:
    return measure(w_state(3))


@pytest.mark.parametrize(
    ("program", "state", "expected"),
    [
        (estimate.bind(n=4, phase=11), None, "[out == 11]"),
        (estimate.bind(n=24, phase=12345), None, "[out == 12345]"),
        (estimate.bind(n=4, phase=11.5), None, "?"),
        (estimate_register.bind(r=4), "|x>[r]", "|x[0]>, |x[1]>, |x[2]>, |x[3]> & [out == x]"),
        (measured_w, None, "[out[2] == out[1] ^ out[0] ^ 1] & ?"),
        (w_state.bind(n=3), None, "(|001> + |010> + |100>)/sqrt(3)"),
        (w_state.bind(n=34), None, f"-{'Z' * 34}[0:34] & ?[0:34]"),
        (
            circuit("h q[0]; t q[0]; cx q[0], q[1];"),
            "|000>",
            "(|00> + exp(1j*pi/4)*|11>)/sqrt(2), Z",
        ),
        (circuit("h q[0]; t q[0]; cx q[0], q[1];"), "|x>, |00>", "ZZ & ?, Z"),
        (
            circuit("h q[0]; ch q[0], q[2]; sdg q[2];"),
            "|000>",
            "((sqrt(2)*|00> + |10> - 1j*|11>)/2)[0, 2], Z[1]",
        ),
        (circuit("h q[0]; t q[0]; cx q[0], q[2];"), "|x>, |00>", "(ZZ & ?)[0, 2], Z[1]"),
        (circuit("h q; t q;", 2), "|x>, |y>", "(-1)^x (X + Y)/sqrt(2), (-1)^y (X + Y)/sqrt(2)"),
        (circuit("t q;", 1), "I", "I"),
    ],
)
def test_beyond_pauli_strings_it_says_all_or_marks_the_loss(program, state, expected):
    found = infer(program, state)
    assert str(found) == expected
    assert check(program, found if state is None else f"{state} -> {found}")


def test_a_sum_of_kets_is_a_type_like_any_other():
    found = infer(w_state.bind(n=3))
    assert found.parts == [("qs[0]", "qs[1]", "qs[2]")]
    assert (found.basis, found.ebits(0)) == ([], 1)
    assert found <= parse("-ZZZ")
    assert found == parse("|100> + |010> + |001>")


@pytest.mark.parametrize("n", [6, 7])
def test_an_inferred_state_serves_as_an_input(n):
    found = infer(w_state.bind(n=n))
    assert found <= parse("-" + "Z" * n)
    assert check(circuit("z q;", n), f"{found} -> -{'Z' * n}")


@pytest.mark.parametrize("seed", range(12))
def test_a_random_small_state_is_given_in_full(seed):
    rng = random.Random(seed)
    gates = ["h {};", "t {};", "s {};", "cx {}, {};", "ch {}, {};"]
    gates += [f"rx({10 ** rng.uniform(-6, 0):.9f}) {{}};"] * (seed % 2)
    body = (rng.choice(gates).format(*rng.sample(["q[0]", "q[1]", "q[2]"], 2)) for _ in range(25))
    program = circuit(" ".join(body))
    found = infer(program, "|000>")
    assert check(program, f"|000> -> {found}", atol=1e-11)
    overlap = statevector(circuit(""), init=str(found)).conj() @ statevector(program)
    assert abs(overlap) == pytest.approx(1, abs=1e-12)


def test_a_fact_that_is_too_long_to_write_is_marked():
    @quantum
    def wide_parity(qs: list[Qbit]) -> Bit:
        return measure(*qs, pauli="Z" * len(qs))

    program = wide_parity.bind(qs=30)
    found = infer(program, "|x>[qs]")
    assert str(found) == "|x>[0:30] & ?"
    assert check(program, f"|x>[qs] -> {found}")
