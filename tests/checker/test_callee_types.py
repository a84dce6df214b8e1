"""Callers that are proved from their callees' types, at widths where inlining them is hopeless."""

import random
import re

import numpy as np
import pytest

from examples.shor import add, add_mod, exponentiate, find_order, load, multiply, multiply_add
from qtypes import (
    CCX,
    CNOT,
    RX,
    SWAP,
    Bit,
    H,
    Qbit,
    S,
    X,
    Z,
    adjoint,
    ancilla,
    check,
    controlled,
    detector,
    discard,
    ensure,
    loads,
    measure,
    new,
    quantum,
    when,
)
from qtypes._checker.callees import ProvedTypes
from qtypes._engine import chances, tuning
from qtypes._engine.scheduler import Method
from tests.oracle.matrices import act
from tests.soundness import spans

N = 64507
XY = "|x>[a] & |y>[b]"


@pytest.fixture
def inlined(monkeypatch):
    """The names of the programs that were checked gate by gate. A `caller` may not be."""
    names, real = set(), ProvedTypes._check_inlined

    def spy(self, trace, *others):
        assert trace.name != "caller" or not trace.ops
        names.add(trace.name)
        return real(self, trace, *others)

    monkeypatch.setattr(ProvedTypes, "_check_inlined", spy)
    monkeypatch.setattr(tuning, "INLINED_FIRST", 0)
    return names


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr(tuning, "FEW_OPERATIONS", 0)
    monkeypatch.setattr(tuning, "FEW_NARROW_OPERATIONS", 0)
    monkeypatch.setattr(tuning, "INLINED_FIRST", 0)


def program(body, width=16, *types):
    @quantum(*types)
    def caller(c: Qbit, a: list[Qbit], b: list[Qbit]) -> None:
        body(c, a, b)

    return caller.bind(a=width, b=width)


def adder_of(k, text):
    @quantum(text.format(k=k, N=N))
    def add_constant(c: Qbit, b: list[Qbit]) -> None:
        with ancilla(len(b)) as addend:
            load(k, addend, c)
            add_mod(addend, b, N)
            load(k, addend, c)

    return add_constant


@quantum("|y>[b] & [y < N] -> |(y + k) % N>[b]")
def shift(b: list[Qbit], k: int, N: int) -> None:
    with ancilla(len(b)) as addend:
        load(k, addend)
        add_mod(addend, b, N)
        load(k, addend)


def test_only_the_adder_is_looked_at(inlined):
    assert check(exponentiate.bind(e=5, r=6, a=3, N=55))
    assert inlined == {"add"}


@pytest.mark.parametrize(
    "after",
    [
        "(y + s * {k}) % {N}",
        "({k} * s + y) % {N}",
        "(y - s * ({N} - {k})) % {N}",
        "s * ((y + {k}) % {N}) + (1 - s) * y",
        "(y + (s and {k})) % {N}",
        "y + s * {k} - {N} * (y + s * {k} >= {N})",
    ],
)
def test_spellings_of_a_controlled_sum(inlined, after):
    text = f"|s>[c] & |y>[b] & [y < {{N}}] -> |s>[c] & |({after})>[b]"
    parts = [adder_of((777 << place) % N, text) for place in range(6)]

    def body(c, a, b):
        for qubit, part in zip(a, parts):
            part(qubit, b)

    assert check(program(body), f"{XY} & [y < {N}] -> |(y + 777 * x[:6]) % {N}>[b]")


@pytest.mark.parametrize(
    "after", ["(s == 1) * (m * u % N) + (s == 0) * u", "(s and m or 1) * u % N"]
)
def test_spellings_of_a_controlled_product(inlined, after):
    @quantum(f"|s>[c] & |u>[r] & [u < N] -> |s>[c] & |({after})>[r]")
    def times(c: Qbit, r: list[Qbit], m: int, N: int) -> None:
        multiply(c, r, m, N)

    def body(c, a, b):
        X(b[0])
        for place, qubit in enumerate(a):
            times(qubit, b, pow(5, 2**place, 247), 247)

    assert check(program(body, 8), "|x>[a] & Z[b] -> |pow(5, x, 247)>[b]")


def sums(c, a, b):
    for _ in range(32):
        add_mod(a, b, N)


def under_controls(c, a, b):
    for place, qubit in enumerate(a):
        controlled(controlled(shift))(c, qubit, b, (5 << place) % N, N)


def fibonacci(c, a, b):
    for _ in range(10):
        add(a, b)
        for pair in zip(a, b):
            SWAP(*pair)


def complemented(c, a, b):
    for _ in range(2):
        for qubit in b:
            X(qubit)
        for _ in range(9):
            add(a, b)


def rows(c, a, b):
    with ancilla(len(a)) as copy:
        for pair in zip(a, copy):
            CNOT(*pair)
        for place, qubit in enumerate(copy):
            controlled(add)(qubit, a[: len(a) - place], b[place:])
        for pair in zip(a, copy):
            CNOT(*pair)


def in_place(c, a, b):
    for factor in (3, 5, 7, 11):
        with ancilla(len(b)) as product:
            multiply_add(c, b, product, factor, N)
            for pair in zip(b, product):
                controlled(SWAP)(c, *pair)
            multiply_add(c, b, product, N - pow(factor, -1, N), N)


def powers(c, a, b):
    for place in reversed(range(4)):
        multiply(a[place], b, pow(3, 2**place, N), N)


def undone(c, a, b):
    powers(c, a, b)
    for place in range(4):
        adjoint(multiply)(a[place], b, pow(3, 2**place, N), N)


SMALL = f"|s>[c] & {XY} & [x < {N} and y < {N}]"


@pytest.mark.parametrize(
    ("body", "text"),
    [
        (sums, f"{SMALL} -> |(y + 32 * x) % {N}>[b]"),
        (sums, f"{SMALL} -> |_z>[b] & [_z < {N}]"),
        (sums, f"[a < {N}] & [b < {N}] -> [b < {N}]"),
        (sums, f"coherent {SMALL} -> |s>[c] & |x>[a] & |(y + 32 * x) % {N}>[b]"),
        (under_controls, f"coherent {SMALL} -> |s>[c], |x>[a], |(y + 5 * s * x) % {N}>[b]"),
        (fibonacci, f"{XY} -> |89 * x + 55 * y>[a] & |55 * x + 34 * y>[b]"),
        (complemented, f"{XY} -> |y>[b]"),
        (rows, f"{XY} -> |y + x * x>[b]"),
        (in_place, f"{SMALL} -> |y * 1155 ** s % {N}>[b]"),
        (powers, f"{SMALL} -> |pow(3, x[:4], {N}) * y % {N}>[b]"),
        (powers, f"{SMALL} -> |y * pow(3, x % 16, {N}) % {N}>[b]"),
        (undone, f"{SMALL} -> |y>[b]"),
    ],
)
def test_callers(inlined, body, text):
    assert check(program(body), text)


def test_a_modulus_and_an_addend_that_are_bits(inlined):
    @quantum("|y>[b] & [y < m] & [k < m] -> |(y + k) % m>[b]")
    def shift_by(b: list[Qbit], k: list[Bit], m: list[Bit]) -> None:
        def put(bits, register):
            for each, qubit in zip(bits, register):
                with when(each):
                    X(qubit)

        with ancilla(len(b) + 1) as x, ancilla(len(b) + 1) as modulus, ancilla(2) as (sign, wraps):
            y = [*b, sign]
            put(k, x), put(m, modulus)
            add(x, y), adjoint(add)(modulus, y), CNOT(sign, wraps)
            controlled(add)(wraps, modulus, y)
            adjoint(add)(x, y), CNOT(X(sign), wraps), X(sign), add(x, y)
            put(k, x), put(m, modulus)

    def body(c, a, b):
        for place, qubit in enumerate(a):
            number = [(9 << place) % N >> each & 1 for each in range(16)]
            controlled(shift_by)(qubit, b, number, [N >> each & 1 for each in range(16)])

    assert check(program(body, 16, f"{SMALL} -> |(y + 9 * x) % {N}>[b]"))
    assert inlined == {"add"}


def test_a_modular_adder_under_two_controls(inlined):
    @quantum("|y>[b] -> |y + k>[b]")
    def plus(b: list[Qbit], k: int) -> None:
        with ancilla(len(b)) as addend:
            load(k, addend), add(addend, b), load(k, addend)

    def body(c, a, b):
        with ancilla(2) as (sign, wraps):
            y, twice = [*b, sign], controlled(controlled(plus))
            twice(c, a[0], y, 999), plus(y, -N), CNOT(sign, wraps), controlled(plus)(wraps, y, N)
            adjoint(twice)(c, a[0], y, 999), CNOT(X(sign), wraps), X(sign), twice(c, a[0], y, 999)

    assert check(program(body, 16, f"{SMALL} -> |(y + (s & x[0]) * 999) % {N}>[b]"))


def test_requires_and_ensure_are_proved_from_types(inlined):
    @quantum(
        f"{XY} & [x < {N}] & [y < {N}] -> |x>[a] & |(x + y) % {N}>[b]",
        requires=f"[a < {N}] & [b < {N}]",
    )
    def step(a: list[Qbit], b: list[Qbit]) -> None:
        add_mod(a, b, N)
        ensure(f"[b < {N}]", b)

    def body(c, a, b):
        for _ in range(8):
            controlled(step)(H(c), a, b)

    assert check(program(body, 16, f"{SMALL} -> [b < {N}]"))


def test_one_wrong_constant_is_refuted_with_an_input():
    modulus, wrong = 2**31 + 11, 31

    @quantum(f"{XY} & [y < {modulus}] -> |x>[a] & |(y + 12345 * x) % {modulus}>[b]")
    def faulty(a: list[Qbit], b: list[Qbit]) -> None:
        with ancilla(32) as addend:
            for place, qubit in enumerate(a):
                number = ((12345 << place) + (place == wrong)) % modulus
                load(number, addend, qubit)
                add_mod(addend, b, modulus)
                load(number, addend, qubit)

    found = check(faulty.bind(a=32, b=32)).counterexample
    x, y = found.variables["x"], found.variables["y"]
    right = (y + 12345 * x) % modulus
    assert x >> wrong & 1
    assert found.output == f"b = {(right + 1) % modulus}, not {right}"


def test_a_false_part_is_reported_once_with_its_instance():
    @quantum(f"{XY} -> |x>[a] & |x + y>[b]")
    def careless(a: list[Qbit], b: list[Qbit], k: int) -> None:
        add(a, b)
        if k == 2:
            CCX(a[0], a[1], b[0])

    def body(c, a, b):
        for k in (1, 2, 2, 3):
            careless(a, b, k)

    text = f"{XY} -> |y + 4 * x>[b]"
    said = str(check(program(body, 16, text)))
    assert re.findall(r"refuted: [^:]*", said) == ["refuted: careless(a=16, b=16, k=2) "]
    assert check(program(body), text).status == "refuted"


def test_a_short_program_names_the_false_instance_too():
    @quantum("|y>[b] -> |y ^ k>[b]")
    def flip(b: list[Qbit], k: int) -> None:
        load(k % 3, b)

    caller = program(lambda c, a, b: [flip(b, k) for k in (1, 3, 3, 2)], 2)
    assert re.findall(r"called as .*", str(check(caller))) == ["called as flip(b=2, k=3)"]


def test_an_unknown_names_the_call_whose_type_is_too_weak(monkeypatch):
    @quantum(f"{XY} -> |x>[a]")
    def vague(a: list[Qbit], b: list[Qbit]) -> None:
        add.__wrapped__(a, b)

    def body(c, a, b):
        for _ in range(50):
            vague(a, b)

    caller = program(body)
    monkeypatch.setenv("QTYPES_MAX_OPERATIONS", "2000")
    verdict = check(caller, f"{XY} -> |y + 50 * x>[b]")
    assert verdict.status == "unknown"
    assert re.search(r"type of vague\(a=16, b=16\), called at line \d+, does not say", str(verdict))
    assert check(caller, f"{XY} -> |x>[a]")


def repeated(part, times):
    @quantum
    def many(q: Qbit) -> None:
        for _ in range(times):
            part(q)

    return many


@pytest.mark.parametrize(("angle", "status"), [(1.5e-8, "refuted"), (1e-12, "proved")])
def test_errors_add_up(always, angle, status):
    @quantum("Z -> Z")
    def drift(q: Qbit) -> None:
        RX(angle, q)

    assert check(drift)
    assert check(repeated(drift, 1000), "Z -> Z").status == status


def test_a_type_of_kets_says_nothing_of_phases(always):
    @quantum("|x> -> |x>")
    def turn(q: Qbit) -> None:
        S(q)

    assert check(repeated(turn, 2), "coherent |x> -> |x>").status == "refuted"
    assert check(repeated(turn, 4), "coherent |x> -> |x>")


def test_a_control_shows_the_global_phase(always):
    @quantum("coherent |x> -> |x>")
    def negate(q: Qbit) -> None:
        X(Z(X(Z(q))))

    assert check(repeated(negate, 3), "coherent |x> -> |x>")
    under = controlled(repeated(negate, 3))
    assert check(under, "coherent |c>, |x> -> |c>, |x>").status == "refuted"
    assert check(under, "|c>, |x> -> |c>, |x>")


def test_an_obligation_that_holds_of_basis_states_may_fail_of_their_sum(always):
    @quantum("|x> -> |x>")
    def peek(q: Qbit) -> None:
        CNOT(q, new())

    @quantum("Z -> ?")
    def spread(q: Qbit) -> None:
        peek(H(q))

    assert check(peek)
    assert check(spread).status == "refuted"


def test_parts_that_make_and_measure_qubits(always):
    @quantum("|x> -> |x>[q] & |x>[out]")
    def copy(q: Qbit) -> Qbit:
        return CNOT(q, new())[1]

    @quantum("|x> -> [out == x]")
    def read(q: Qbit) -> Bit:
        outcome = measure(q)
        discard(q)
        return outcome

    @quantum
    def caller(q: Qbit) -> Bit:
        return read(X(copy(q)))

    assert check(caller, "|x> -> |x> & [out != x]")
    assert check(caller, "|x> -> |x> & [out == x]").status == "refuted"


def test_kets_that_overlap(always):
    @quantum("|x>[r] -> |x>[r[:2]] & |x // 2>[r[1:]]")
    def idle(r: list[Qbit]) -> None:
        Z(r[0])

    caller = program(lambda c, a, b: idle(a), 3)
    assert check(caller, "|x>[a] -> |x>[a]")
    assert check(caller, "|x>[a] -> |x % 4>[a]").status == "refuted"


def test_detectors_are_checked_beside_a_proof_from_types(always):
    @quantum(f"{XY} -> |x + y>[b]")
    def caller(a: list[Qbit], b: list[Qbit]) -> None:
        add(a, b)
        detector(measure(coin := H(new())))
        discard(coin)

    assert check(caller.bind(a=2, b=2)).status == "refuted"


def test_a_wide_power_may_be_written_with_stars(inlined):
    found = exponentiate.bind(e=9, r=4, a=2, N=13)
    assert check(found, "|x>[e] & Z[r] -> |(5 * 2**x - 4 * 2**x) % 13>[r]")
    assert inlined == {"add"}
    assert check(found, "|x>[e] & Z[r] -> |3**x % 13>[r]").status == "refuted"


@quantum(f"{XY} -> |x>[a] & |y + 2**n * x>[b]")
def doubling(a: list[Qbit], b: list[Qbit], n: int) -> None:
    for _ in range(2):
        doubling(a, b, n - 1) if n > 1 else add(a, b)


def test_programs_that_are_too_long_to_run(monkeypatch):
    monkeypatch.setenv("QTYPES_MAX_QUBITS", "500")
    deep = doubling.bind(a=40, b=40, n=30)
    assert check(deep, f"coherent {XY} -> |x>[a] & |y + 2**30 * x>[b]")
    false = check(deep, "|x>[a] & Z[b] & [x < 6] -> |x>[b]")
    assert false.status == "unknown"
    assert "types do not give this for x = 5," in str(false)


def test_an_unknown_names_a_long_call_with_no_type(monkeypatch):
    @quantum
    def untyped(a: list[Qbit], b: list[Qbit], n: int) -> None:
        for _ in range(2):
            untyped(a, b, n - 1) if n else add.__wrapped__(a, b)

    monkeypatch.setenv("QTYPES_MAX_QUBITS", "500")
    verdict = check(program(lambda c, a, b: (add(a, b), untyped(a, b, 30))), f"{XY} -> |x>[a]")
    assert re.search(r"type of untyped\(.*\), called at line \d+, is missing", str(verdict))


def test_any_states_are_carried_by_parts(inlined):
    def there_and_back(c, a, b):
        for part in (add, adjoint(add)) * 20:
            part(a, b)

    assert check(program(there_and_back), "Z[c] & |x>[a] & |psi>[b] -> |x>[a] & |psi>[b]")


@pytest.mark.parametrize(
    ("body", "text", "status"),
    [
        (lambda c, a, b: add(a, b), "|psi>[a] & Z[b] -> |psi>[a]", "refuted"),
        (lambda c, a, b: add(a, b), "|psi>[a] & Z[b] -> |psi>[a] & |psi>[b]", "refuted"),
        (lambda c, a, b: add(a, b), "Z[a] & |psi>[b] -> Z[a] & |psi>[b]", "proved"),
        (lambda c, a, b: (add(a, b), Z(b[0])), "Z[a] & |psi>[b] -> |psi>[b]", "refuted"),
        (lambda c, a, b: (add(a, b), measure(b[0])), "Z[a] & |psi>[b] -> |psi>[b]", "refuted"),
        (lambda c, a, b: (add(a, b), X(b[0])), "Z[a] & |psi>[b] -> |psi>[b]", "refuted"),
        (lambda c, a, b: (add(a, b), ensure("|_y>[b]")), "Z[a] & |psi>[b] -> |psi>[b]", "refuted"),
    ],
)
def test_any_states_beside_calls(always, body, text, status):
    caller = program(body, 2, "Z[c] & " + text.replace("->", "-> Z[c] &"))
    assert check(caller).status == status


def test_an_empty_input_is_still_an_error():
    with pytest.raises(Exception, match="holds no state"):
        check(program(fibonacci), f"{XY} & [x < 0] -> |y>[b]")


def test_the_chance_of_an_order():
    found = find_order.bind(a=2, N=7, digits=3)
    # Of the eight exponents, three give 1, three give 2 and two give 4.
    assert check(found, "Pr[out == 0] == (9 + 9 + 4) / 64")
    assert check(found, "Pr[out == 0] == 1/3").status == "refuted"


@pytest.mark.parametrize("seed", range(12))
def test_chances_on_few_basis_states_agree_with_dense_simulation(seed, monkeypatch):
    rng = random.Random(seed)
    ops = spans._gates(rng, [*spans._GATES, "h", "h"], list(range(4)), 14)
    ops.append(("measure", [ops[-1][1][-1]]))
    state = np.eye(16)[0].reshape((2,) * 4)
    for name, wires in ops[:-1]:
        state = act(spans._GATES[name], wires, state)
    chance = float(np.linalg.norm(state.take(1, ops[-1][1][0])) ** 2)
    monkeypatch.setattr(chances, "_METHODS", [Method("sparse", chances._by_sparse)])
    circuit = loads(spans._qasm(ops, 4))
    assert check(circuit, f"Pr[c == 1] == {chance:.12f}")
    assert check(circuit, f"Pr[c == 1] == {abs(chance - 1e-6):.12f}").status == "refuted"
