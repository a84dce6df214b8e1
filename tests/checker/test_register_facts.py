"""`[b < N]`: the span of the basis states that satisfy a fact."""

import pytest

from qtypes import (
    CNOT,
    SWAP,
    H,
    Qbit,
    TypeSyntaxError,
    X,
    check,
    draw,
    ensure,
    equivalent,
    loads,
    measure,
    new,
    quantum,
    repeat_until,
    reset,
    statevector,
)

HOP = "rxx(0.3) q[0], q[1]; s q[0]; s q[1]; rxx(0.3) q[0], q[1]; swap q[1], q[2];"


def circuit(body="", width=3):
    return loads(f'OPENQASM 2.0; include "qelib1.inc"; qreg q[{width}]; creg c[1]; {body}')


@pytest.mark.parametrize(
    ("body", "text", "status"),
    [
        (HOP, "[popcount(q) == 2] -> [popcount(q) == 2]", "proved"),
        (HOP + "rx(0.1) q[0];", "[popcount(q) == 2] -> [popcount(q) == 2]", "refuted"),
        (HOP, "|x>[q] -> [popcount(q) == popcount(x)]", "proved"),
        (HOP, "[popcount(q) == 1] -> basis(q)", "refuted"),
        ("", "[q < 2] -> basis(q)", "refuted"),
        ("", "[q < 2] -> I, Z, Z", "proved"),
        ("", "[q < 3] -> I, I, Z", "refuted"),
        ("h q[0];", "|q>[q] & [q < 2] -> [q < 2] & +-X[0]", "proved"),
        ("h q[0];", "[q < 2] & X[0]", "proved"),
        ("h q[0];", "[q == 0] or [q == 1]", "refuted"),
        ("h q[0];", "[q == 0 or q == 1]", "proved"),
        ("h q[0];", "not [q == 0]", "proved"),
        ("h q[0];", "[q != 0]", "refuted"),
        ("", "[q[0:2] < 3] & Z[...] -> [q < 3]", "proved"),
        ("", "[q[0:2] < 3], X[2] -> [q[0:2] < 3], X[2]", "proved"),
        ("cx q[0], q[2];", "[q[0] < 2], [q[1:] == 0] -> [q[0] < 2], [q[1:] < 3]", "refuted"),
        ("", "[popcount(q) == 1] & XX[0, 1] -> Z[2]", "proved"),
        ("measure q[0] -> c[0];", "[q < 2] -> [c == 1] implies [q == 1]", "proved"),
        ("measure q[0] -> c[0];", "[q < 4] -> [c == 1] implies [q == 1]", "refuted"),
        ("measure q[0] -> c[0];", "[q < 2] -> [q == c] & basis(q)", "proved"),
        ("measure q[0] -> c[0];", "[q % 2 == 0] -> Pr[c == 1] == 0", "proved"),
        ("h q[0]; measure q[0] -> c[0];", "[q < 2] -> Pr[c == 1] == 1/2", "refuted"),
        ("cz q[0], q[1];", "coherent |x>[0] & [q[1] == 0] -> |x>[0]", "unknown"),
        ("z q[0];", "|x>, |00> -> (-1)^x |x>[0] & [q < 2]", "proved"),
        ("", "[q < 2] -> forall q: exists p: [p == q] & [q == q]", "proved"),
        ("h q[0];", "forall q: Z[q] -> forall p: [q < 2]", "proved"),
        ("h q[1];", "[q == 2 * _k]", "unknown"),
        ("", "Z[0] -> Z[0]; Z[1] -> Z[1]; Z[2] -> Z[2]; [q < 2] -> [q < 1]", "refuted"),
    ],
)
def test_verdicts(body, text, status):
    assert check(circuit(body), text).status == status


@pytest.mark.parametrize("fact", ["[q > 7]", "[popcount(q) == 4]", "[q < 2] & -Z[2]"])
def test_a_fact_that_no_state_satisfies_is_an_error(fact):
    with pytest.raises(TypeSyntaxError, match="holds no state"):
        check(circuit(), f"{fact} -> Z[0]")


def test_a_refutation_speaks_of_the_program_and_replays():
    leak = circuit("ch q[0], q[2];")
    verdict = check(leak, "[q < 2] -> [q < 4]")
    assert "[q < 2] -> [q < 4]" in str(verdict)
    assert "a part with q = |" in str(verdict)
    assert verdict.counterexample.outcomes == {}
    assert abs(statevector(leak, verdict.counterexample.init)[0b101]) > 0.5


def test_a_wide_register():
    flip = circuit("h q[0]; cx q[0], q[1];", 64)
    assert check(flip, "[q < 10**18] -> [q < 10**18]")
    assert check(circuit("", 64), "|x>[q] & [q < 10**18] -> basis(q)")
    assert check(circuit("", 64), "[q < 10**18] -> basis(q)").status == "unknown"
    assert equivalent(flip, circuit("", 64), given="[q < 2]").status != "proved"
    assert "from [q < 5]" in str(draw(flip, "[q < 5]"))
    assert check(flip, "[q <= 10**18] -> [q <= 10**18]").status == "refuted"


@quantum("[r < n] -> [r < n]", requires="[r < n]")
def shuffle(r: list[Qbit], n: int) -> None:
    SWAP(r[0], r[1])
    ensure("[r < n]")


def test_obligations():
    @quantum("|000> -> [r < 4]")
    def caller(r: list[Qbit], top: int) -> None:
        H(r[top])
        shuffle(r, 4)
        ensure("[popcount(r) <= 1] & X[r[1]]")

    assert check(caller.bind(r=3, top=0))
    assert "shuffle requires [r < n]" in str(check(caller.bind(r=3, top=2)))
    assert "shuffle ensures [r < n]" in str(check(shuffle.bind(r=3, n=2)))


def test_an_ensure_with_a_choice_of_facts():
    @quantum("|0...0> -> ?")
    def spread(r: list[Qbit], state: str) -> None:
        H(r[0])
        ensure(state)

    assert check(spread.bind(r=6, state="[r < 2] or [r == 37]"))
    assert "ensures [r < 1] or" in str(check(spread.bind(r=6, state="[r < 1] or [r == 1]")))


def test_returned_qubits():
    @quantum
    def pair() -> list[Qbit]:
        qs = new(2)
        CNOT(H(qs[0]), X(qs[1]))
        return qs

    assert check(pair, "[popcount(out) == 1] & [qs != 3]")
    assert check(pair, "[out == 1]").status == "refuted"


def test_loops():
    @quantum("|00> -> [r < 2]")
    def retry(r: list[Qbit]) -> None:
        coin = new()

        def attempt():
            reset(coin)
            H(r[0])
            ensure("[r < 2]")
            return measure(H(coin))

        repeat_until(attempt)

    assert check(retry.bind(r=2))
    assert check(retry.bind(r=2), "|00> -> Z[1]")
    assert check(retry.bind(r=2), "|00> -> [r < 1]").status == "refuted"


def test_a_state_alone():
    assert equivalent(circuit("ccx q[0], q[1], q[2];"), circuit(), given="[q < 3]")
    assert not equivalent(circuit("z q[0];"), circuit(), given="[q < 3]")


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("(|0> + (-1)^b |1>)[a] & |0>[b] -> [b == 0]", "refuted"),
        ("(|0> + (-1)^b |1>)[a] & [b == 0] -> |+>[a]", "proved"),
        ("(|0> + (-1)^b |1>)[a] & [b == 0] -> (-1)^b |+>[a]", "proved"),
        ("(|0> + (-1)^s |1>)[a] & |0>[b] -> [b == s] & (-1)^s X[a]", "refuted"),
        ("(|0> + (-1)^s |1>)[a] & |s>[b] -> [b == s] & (-1)^s X[a]", "proved"),
    ],
)
def test_a_name_that_a_sum_introduces_is_a_variable(text, status):
    @quantum
    def idle(a: Qbit, b: Qbit) -> None:
        pass

    assert check(idle, text).status == status
