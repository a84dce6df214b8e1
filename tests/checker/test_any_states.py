"""`|psi>`: any state, and after the arrow the same one."""

import pytest

from qtypes import (
    CNOT,
    SWAP,
    Bit,
    H,
    Qbit,
    T,
    TypeSyntaxError,
    X,
    Z,
    check,
    discard,
    ensure,
    equivalent,
    infer,
    loads,
    measure,
    new,
    quantum,
    statevector,
)


def circuit(width, body=""):
    return loads(f'OPENQASM 2.0; include "qelib1.inc"; qreg q[{width}]; creg c[1]; {body}')


@quantum("|psi> -> |psi>")
def teleport(msg: Qbit, skips: str = "") -> Qbit:
    a, b = new(2)
    CNOT(H(a), b)
    CNOT(msg, a)
    m, n = measure(H(msg)), measure(a)
    if "x" not in skips and n:
        X(b)
    if "z" not in skips and m:
        Z(b)
    discard(msg, a)
    ensure("|psi>", b) if "e" in skips else None
    return b


def test_teleportation_needs_both_corrections():
    assert check(teleport)
    assert check(teleport.bind(skips="e"))
    for skips in ("x", "z"):
        verdict = check(teleport.bind(skips=skips))
        assert verdict.status == "refuted"
        assert "|psi> -> |psi>" in str(verdict)
        assert f"apply {skips.upper()}(b)" in str(verdict)
    assert check(teleport.bind(skips="z"), "|x> -> |x>")
    assert "ensures |psi>" in str(check(teleport.bind(skips="ze")))


@pytest.mark.parametrize("name", ["psi", "phi", "chi", "ψ", "φ", "χ", "psi12"])
def test_each_name_is_any_state_among_many_arrows_too(name):
    arrows = f"Z -> Z; -Z -> -Z; X -> -X; |{name}> -> |{name}>"
    assert check(circuit(1, "z q[0];"), arrows).status == "refuted"


@pytest.mark.parametrize(
    ("body", "text", "status"),
    [
        ("z q[0];", "|psi>[0] -> |psi>[0] & [psi < 2]", "proved"),
        ("x q[0];", "|psi>[0] -> |psi ^ 1>[0]", "proved"),
        ("cx q[0], q[1];", "|psi>, |0> -> I, (-1)^psi Z", "proved"),
        ("cx q[0], q[1];", "|psi>, |0> -> [q[1] == psi] & basis(0)", "proved"),
        ("z q[0];", "|psix>[0] -> |psix>[0]", "proved"),
        ("cx q[0], q[1];", "|psi>, |0> -> |psi>, |psi>", "refuted"),
        ("cx q[0], q[1];", "|psi>, |0> -> I, I", "refuted"),
        ("cx q[0], q[1];", "|psi>, |+> -> |psi>, |+>", "proved"),
        ("cx q[0], q[1];", "|psi>, |+> -> |psi>, |->", "refuted"),
        ("cx q[0], q[1];", "|psi>[1] & Z[...] -> |psi>[1] & Z[0]", "proved"),
        ("swap q[0], q[1];", "|psi>, |phi> -> |phi>, |psi>", "proved"),
        ("swap q[0], q[1];", "|psi>[0] -> I, I", "proved"),
        ("cz q[0], q[1];", "|psi>, |phi> -> |psi>, I", "refuted"),
        ("cz q[0], q[1];", "|psi>[q] -> |psi>[q]", "refuted"),
        ("swap q[0], q[1];", "|psi>[q] -> |psi>[q[1], q[0]]", "proved"),
        ("t q[0];", "|psi>[0] -> basis(0)", "refuted"),
        ("ch q[1], q[0]; measure q[1] -> c[0];", "|psi>, X -> [c == 0] implies |psi>[0]", "proved"),
        ("ch q[1], q[0]; measure q[1] -> c[0];", "|psi>, X -> [c == 0] or |psi>[0]", "refuted"),
        ("", "|psi>, Z -> |psi>[0] or |psi>[1]", "unknown"),
        ("x q[0];", "|psi>[0] -> not |psi>[0]", "refuted"),
        ("y q[0];", "|psi>[0] -> not |psi>[0]", "unknown"),
        ("", "|psi>[0] or Z[1] -> |psi>[0]", "unknown"),
        ("z q[0];", "|psi>[0] -> 1j * |psi>[0]", "refuted"),
        ("z q[1];", "|psi>, |x> -> (-1)^x |psi>, |x>", "proved"),
        ("z q[1];", "|psi>, |x> -> |psi>, (-1)^x |x>", "proved"),
        ("z q[0];", "|psi>, |x> -> |psi>, (-1)^x |x>", "refuted"),
        ("z q[0];", "|psi>, |x> -> (-1)^psi |psi>, |x>", "proved"),
        ("z q[1];", "coherent |psi>, |x> -> |psi>, |x>", "refuted"),
        ("cx q[0], q[1];", "coherent |psi>, |0> -> |psi>, |psi>", "refuted"),
        ("measure q[1] -> c[0];", "|psi>, |+> -> |psi>[0] & Pr[c == 1] == 1/2", "proved"),
        ("h q[0]; measure q[0] -> c[0];", "|psi>, Z -> Pr[c == 1] == 1/2", "refuted"),
        ("measure q[0] -> c[0];", "|psi>, Z -> Pr[c == psi] == 1", "proved"),
        ("", "|psi>[0] & [q[1] == 0] -> |psi>[0] & [q < 2]", "proved"),
        ("h q[1];", "|psi>, Z -> |psi>, (|0> + |1>)", "proved"),
        ("", "|psi>[q] & [q < 3] -> |psi>[q]", "unknown"),
        ("", "|psi>[q] & ZZ -> |psi>[q]", "unknown"),
    ],
)
def test_verdicts(body, text, status):
    assert check(circuit(2, body), text).status == status


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("|psi>, |psi> -> II", "stands twice before the arrow"),
        ("|psi>[q] -> |psi>[0]", "is a state of 2 qubits, but here it has 1"),
        ("|psi>[0] -> (|psi> + |0>)[0]", "is no term of a sum"),
        ("ZZ -> |psi>[0]", "unknown name `psi`"),
    ],
)
def test_errors(text, message):
    with pytest.raises(TypeSyntaxError, match=message):
        check(circuit(2), text)


def test_the_run_that_refutes_cloning_replays():
    copy = circuit(2, "cx q[0], q[1];")
    found = check(copy, "|psi>, |0> -> |psi>, |psi>").counterexample
    assert abs(statevector(copy, found.init)) ** 2 == pytest.approx([0.5, 0, 0, 0.5])


def test_small_errors_on_each_test_input_do_not_add_up_to_a_proof():
    rare_phase = circuit(5, "c4x q[0], q[1], q[2], q[3], q[4]; rz(0.02) q[4];" * 2)
    assert not check(rare_phase, "|psi>[q] -> |psi>[q]", atol=0.01)


def test_a_name_of_the_program_stays_an_integer():
    @quantum
    def by_bit(q: Qbit, psi: Bit) -> None:
        Z(q)

    @quantum
    def by_qubit(psi: Qbit) -> None:
        Z(psi)

    assert check(by_bit, "|psi> -> |psi>")
    verdict = check(by_qubit, "|psi> -> |psi>")
    assert verdict
    assert "only a basis state" in str(verdict)


def test_a_callee_keeps_its_own_states():
    @quantum("|psi>, |0> -> |0>, |psi>", requires="|psi>, |0>")
    def move(a: Qbit, b: Qbit, turns: bool) -> None:
        SWAP(a, b)
        T(b) if turns else None
        ensure("|psi>", b)

    @quantum("|phi>, |0> -> |phi>, |0>")
    def there_and_back(a: Qbit, b: Qbit, turns: bool) -> None:
        move(a, b, turns)
        move(b, a, turns)

    assert check(there_and_back.bind(turns=False))
    assert "move ensures |psi>" in str(check(there_and_back.bind(turns=True)))


def test_an_ensure_is_held_to_its_arrow_beside_a_requires():
    @quantum("|psi> -> I", requires="I")
    def turn(q: Qbit) -> None:
        ensure("|psi>", Z(q))

    assert check(turn).status == "refuted"


def test_a_state_alone_is_any_state():
    assert infer(circuit(2, "cx q[0], q[1];"), "|psi>, |0>") == infer(
        circuit(2, "cx q[0], q[1];"), "I, |0>"
    )
    assert not equivalent(circuit(1, "z q[0];"), circuit(1), given="|psi>")


@pytest.mark.parametrize("name", ["ϕ", "psi₁", "psi_1", "Psi"])
def test_a_near_spelling_is_a_basis_state_with_a_warning(name):
    verdict = check(Z, f"|{name}> -> |{name}>")
    assert verdict and f"`|{name}>` is only a basis state" in str(verdict)
