import math

import pytest

import qtypes
from qtypes import CNOT, RY, SWAP, Bit, H, Qbit, T, X, Z, check, measure, new, quantum
from qtypes.protocols import Chan, either, parallel, process


@quantum
def coin(q: Qbit) -> Bit:
    return measure(H(q))


@quantum
def chsh(x: Bit, y: Bit):
    alice, bob = CNOT(H(new()), new())
    if x:
        H(alice)
    RY(-math.pi / 4, bob)
    if y:
        RY(math.pi / 2, bob)
    a, b = measure(alice), measure(bob)
    return a, b


@quantum
def swap_test(a: Qbit, b: Qbit) -> Bit:
    control = H(new())
    qtypes.controlled(SWAP)(control, a, b)
    return measure(H(control))


@quantum
def ghz(qs: list[Qbit]):
    H(qs[0])
    for q in qs[1:]:
        CNOT(qs[0], q)
    return [measure(q) for q in qs]


@quantum
def coins(qs: list[Qbit]):
    return [measure(H(q)) for q in qs]


@quantum
def until_heads() -> Bit:
    q = new()
    qtypes.repeat_until(lambda: measure(H(q)))
    return measure(H(q))


@pytest.mark.parametrize(
    ("program", "type", "status"),
    [
        (coin, "Pr[out == 1] == 1/2", "proved"),
        (coin, "|x> -> Pr[out == x] == 1/2 & |out>", "proved"),
        (coin, "|x> -> Pr[out == x] == 1/2 and |x>", "refuted"),
        (coin, "Pr[out == 1] >= 0.5 & Pr[out == 1] <= 0.4", "refuted"),
        (coin, "Pr[out == 1] >= 0.5 + 1e-9", "proved"),
        (coin, "Pr[out == 1] >= 0.5 + 1e-7", "refuted"),
        (coin, "Pr[out == 1] > 0.5 - 1e-9", "refuted"),
        (coin, "Pr[out == 1] > 0.5 - 1e-7", "proved"),
        (coin, "? -> Pr[out == 1] > 0", "refuted"),
        (coin, "? -> Pr[out == 1 given out == 1] == 1", "proved"),
        (coin, "Z or Y -> Pr[out == 1] == 1/2", "proved"),
        (coin, "Pr[out == 1] == 1/2 & ([out == 1] implies |1>)", "proved"),
        (chsh, "Pr[a ^ b == x & y] == cos(pi/8)**2", "proved"),
        (chsh, "Pr[a == b] == 1/2 + (-1)**(x & y) / sqrt(8)", "proved"),
        (chsh, "Pr[a == b] == 1/2 + (-1)**(x | y) / sqrt(8)", "refuted"),
        (coin, "(-1)^s X -> Pr[out == 1] == s", "proved"),
        (coin, "(-1)^s X & [s == 0] -> Pr[out == 1] == 2*s", "proved"),
        (ghz.bind(qs=20), "|x>[qs] -> Pr[out == 0] <= x / 2**20", "unknown"),
        (swap_test, "|psi>, |0> -> Pr[out == 0] >= 0.6", "refuted"),
        (coins.bind(qs=2), "[popcount(qs) == 1] -> Pr[out == 0] == 1/4", "refuted"),
        (coins.bind(qs=2), "|01> - |10> -> Pr[out == 0] == 0", "proved"),
        (chsh, "Pr[a ^ b == x & y] >= 0.86", "refuted"),
        (chsh, "Pr[a == b given x & y] == sin(pi/8)**2", "proved"),
        (swap_test, "I, I -> Pr[out == 0] >= 1/2", "proved"),
        (swap_test, "I, I -> Pr[out == 0] >= 0.501", "refuted"),
        (swap_test, "II -> Pr[out == 0] >= 0.01", "refuted"),
        (ghz.bind(qs=200), "Pr[out == 0] == 1/2 & Pr[out[7] == out[199]] == 1", "proved"),
        (ghz.bind(qs=200), "Pr[out == 0 or out == 2**200 - 1] == 1", "proved"),
        (
            coins.bind(qs=200),
            "|x>[qs] -> Pr[parity(out) == x[0] given out[1:] == 0] == 1/2",
            "proved",
        ),
        (coins.bind(qs=200), "?[qs] -> Pr[parity(out) == 1] <= 0.9", "refuted"),
        (coins.bind(qs=12), "|x>[qs] -> Pr[out == x] == 1 / 2**len(x)", "proved"),
        (coins.bind(qs=6), "Pr[popcount(out) == 3] == 20/64", "proved"),
        (until_heads, "Pr[out == 1] == 1/2", "unknown"),
    ],
)
def test_verdicts(program, type, status):
    assert check(program, type).status == status


def test_a_refutation_gives_an_input_and_its_chance():
    found = check(swap_test, "|0>, I -> Pr[out == 0] >= 0.75").counterexample
    assert str(found) == "a = |0>, b = |1> give Pr[out == 0] = 0.5"
    assert qtypes.distribution(swap_test, found.init)["0"] == pytest.approx(0.5)
    assert "= 0.8536" in str(check(chsh, "Pr[a ^ b == x & y] >= 0.854"))


def test_stabilizers_are_exact():
    three = coins.bind(qs=2)
    assert check(three, "Pr[out == 1 given out != 0] == 1/3", atol=1e-30)
    assert check(three, "Pr[out == 1 given out != 0] > 1/3", atol=1e-30).status == "refuted"


def test_a_certain_fact_is_within_reach_of_every_prover():
    @quantum
    def wide(qs: list[Qbit]):
        for q in qs:
            H(T(T(T(T(H(q))))))
        return [measure(q) for q in qs]

    assert check(wide.bind(qs=40), "|x>[qs] -> Pr[out == x] <= 0.1")
    assert check(wide.bind(qs=40), "|x>[qs] -> Pr[out == x] >= 0.1").status == "refuted"


def test_an_opaque_gate_leaves_it_unknown():
    text = "OPENQASM 2.0; opaque g a; qreg q[1]; creg c[1]; g q[0]; measure q -> c;"
    verdict = check(qtypes.loads(text, "qasm2"), "Pr[c == 0] >= 0.5")
    assert verdict.status == "unknown" and "opaque" in str(verdict)


@pytest.mark.parametrize(
    ("type", "message"),
    [
        ("Pr[out == 1] >= 1.5", "from 0 to 1"),
        ("|x> -> Pr[out == 1] <= 1 + x", "from 0 to 1"),
        ("Pr[out == 1] >= out", "depends on bits"),
        ("Z or -Z -> Pr[out == 1 given out == 2] == 1", "never holds"),
        ("Pr[out == 1] >= -1/2", "from 0 to 1"),
        ("Pr[out == 1] >= 1j/2", "from 0 to 1"),
        ("|+> -> Pr[out == 1 given out == 1] >= 0.5", "never holds"),
        ("Pr[out == 1 given 0] >= 0.5", "never holds"),
        ("Pr[1 == 1] == 1 -> Z", "cannot stand here"),
        ("[1] or Pr[out == 1] == 1", "cannot stand here"),
        ("not Pr[out == 1] == 1", "cannot stand here"),
        ("forall p: Pr[out == 1] == 1", "cannot stand here"),
        ("Pr[tails == 1] == 1", "tails"),
    ],
)
def test_errors(type, message):
    with pytest.raises(qtypes.TypeSyntaxError, match=message):
        check(coin, type)


def test_an_obligation_has_no_chance():
    @quantum
    def ensuring(q: Qbit):
        qtypes.ensure("Pr[1 == 1] == 1", q)

    with pytest.raises(qtypes.TypeSyntaxError, match="cannot stand here"):
        check(ensuring)
    with pytest.raises(qtypes.TypeSyntaxError, match="cannot stand here"):
        check(quantum(requires="Pr[1 == 1] == 1")(ensuring.__wrapped__))


def test_a_caller_checks_its_callees_chance():
    @quantum("Pr[out == 1] == 1")
    def unfair() -> Bit:
        return measure(H(new()))

    @quantum
    def caller() -> Bit:
        return unfair()

    assert check(caller).status == "refuted"


@process
async def toss(line: Chan[Bit]) -> None:
    await line.send(measure(H(new())))


@process
async def listen(line: Chan[Bit]) -> Bit:
    return await line.recv()


@process
async def one_run() -> Bit:
    line = Chan[Bit]()
    return (await parallel(toss(line), listen(line)))[1]


@process
async def adaptive() -> Bit:
    """Each fixed choice gives a half, but a scheduler sees the outcome."""
    q = H(new())
    measure(q)
    either(X, Z)(q)
    return measure(q)


@process
async def branching() -> Bit:
    first = measure(H(new()))
    if first:
        await one_run()
    return first


def test_a_protocols_chance_is_right_or_unknown():
    assert check(one_run, "Pr[out == 1] == 1/2")
    assert check(one_run, "Pr[out == 1] == 1/3").status == "refuted"
    assert check(adaptive, "Pr[out == 1] == 1/2").status == "unknown"
    assert check(branching, "Pr[out == 1] == 1/2").status == "unknown"
    assert check(branching, "Pr[out == 1] == 1/2 & [out == 1]").status == "refuted"


def test_an_ordinary_refutation_says_its_chance():
    assert "on that input, the claim fails with chance 0.125" in str(
        check(coins.bind(qs=3), "[out != 5]")
    )
    assert "fails with chance 0.146" in str(check(chsh, "[a ^ b == x & y]"))
    assert "with chance" not in str(check(coin, "|+> -> [out == 1]"))
    assert "with chance" not in str(check(until_heads, "[out == 1]"))
