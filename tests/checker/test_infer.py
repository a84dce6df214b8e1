import pytest

from qtypes import (
    CCX,
    CNOT,
    Bit,
    Qbit,
    QtypesWarning,
    T,
    X,
    check,
    infer,
    loads,
    measure,
    new,
    quantum,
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
        (CNOT, "Z, X or X, X", "I, X"),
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
