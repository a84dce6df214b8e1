"""Wide and long programs, settled by what their parts conserve and by their parts' tableaux."""

import pytest

from qtypes import (
    CNOT,
    RX,
    RY,
    RZ,
    SWAP,
    Angle,
    Bit,
    H,
    Qbit,
    S,
    T,
    X,
    Z,
    adjoint,
    ancilla,
    check,
    controlled,
    ensure,
    infer,
    measure,
    new,
    parse,
    quantum,
    repeat_until,
    when,
)

HALF_FULL = "[popcount(q) == 20] -> [popcount(q) == 20]"


def hop(angle, a, b):
    CNOT(a, b)
    controlled(lambda q: RY(angle, q))(b, a)
    CNOT(a, b)


def layers(q, angle=0.3, count=4):
    for layer in range(count):
        for a, b in zip(q[layer % 2 :: 2], q[layer % 2 + 1 :: 2]):
            hop(angle, a, b)


def around(middle):
    @quantum
    def program(q: list[Qbit]) -> None:
        layers(q)
        middle(q)
        layers(q)

    return program.bind(q=40)


def through_an_ancilla(q):
    with ancilla() as spare:
        CNOT(q[0], spare)
        controlled(SWAP)(spare, q[1], q[2])
        CNOT(q[0], spare)


def by_an_outcome(q):
    with when(measure(q[0])):
        hop(0.1, q[1], q[2])


def in_a_loop(q):
    def round():
        SWAP(q[0], q[1])
        return measure(q[1])

    repeat_until(round)


def under_many_controls(q):
    gate = SWAP
    for _ in range(30):
        gate = controlled(gate)
    gate(*q[:32])


@pytest.mark.parametrize(
    "middle", [through_an_ancilla, by_an_outcome, in_a_loop, under_many_controls]
)
def test_particle_number_is_kept(middle):
    assert check(around(middle), HALF_FULL)


def test_the_number_may_be_a_variable_and_the_angles_unknown():
    @quantum("|k>[n] & [popcount(q) == k] -> [popcount(q) <= k]")
    def program(q: list[Qbit], n: list[Qbit], theta: Angle) -> None:
        layers(q, theta)

    assert check(program.bind(q=40, n=6))


def test_a_prepared_state_keeps_its_count_in_an_ensure_and_in_the_outcomes():
    @quantum("[popcount(out) == 2]")
    def program() -> list[Bit]:
        q = new(40)
        X(q[3]), X(q[20])
        layers(q)
        ensure("[popcount(q) == 2]")
        layers(q)
        return measure(q)

    assert check(program)
    found = check(program, "[popcount(out) == 3]").counterexample
    assert found.output == "a state that has a part with popcount(out) = 2"


@pytest.mark.parametrize(
    ("middle", "label"),
    [(lambda q: RX(1e-4, q[7]), "rx(0.0001)"), (lambda q: CNOT(q[7], q[9]), "cx")],
)
def test_a_gate_that_breaks_it_is_refuted_and_named(middle, label):
    verdict = check(around(middle), HALF_FULL)
    assert verdict.counterexample.variables["q_in"].bit_count() == 20
    assert verdict.counterexample.output[-16:] in ("popcount(q) = 19", "popcount(q) = 21")
    assert f"conserved only after this `{label}`" in str(verdict)


def test_a_run_whose_halves_do_not_match_is_refuted():
    def unequal(q):
        for angle, turn in ((0.3, H), (0.4, lambda each: H(Z(S(each))))):
            CNOT(turn(q[7]), turn(q[8]))
            RZ(angle, q[8])
            CNOT(q[7], q[8])
            adjoint(turn)(q[7]), adjoint(turn)(q[8])

    assert check(around(unequal), HALF_FULL).counterexample.output[-2:] in ("18", "22")


def test_an_input_of_a_given_count_is_found_among_many_qubits():
    @quantum("[popcount(q) == 77] -> [popcount(q) == 77]")
    def idle(q: list[Qbit]) -> None:
        pass

    assert check(idle.bind(q=500))


def test_errors_add_up():
    def slips(count):
        return around(lambda q: [RX(1e-9, q[7]) for _ in range(count)])

    assert check(slips(3), HALF_FULL)
    assert check(slips(100), HALF_FULL).status == "refuted"
    assert check(slips(100), HALF_FULL, atol=1e-6)


def nested(part, levels, times):
    def above(inner):
        @quantum
        def level(q: list[Qbit]) -> None:
            for _ in range(times):
                inner(q)

        return level

    for _ in range(levels):
        part = above(part)
    return part


@quantum
def rotate(q: list[Qbit]) -> None:
    """Of order 10 on five qubits: each moves up one place, and gets an H."""
    for a, b in zip(q[:0:-1], q[-2::-1]):
        SWAP(a, b)
    for each in q:
        H(each)


def test_a_billion_clifford_gates_are_checked_and_inferred():
    many = nested(rotate, 8, 11)  # 11**8 is 1 modulo 10

    @quantum("XIIII -> IZIII")
    def program(q: list[Qbit]) -> None:
        many(q)
        many(q)
        adjoint(many)(q)

    assert check(program.bind(q=5))
    assert infer(program.bind(q=5)) == infer(rotate.bind(q=5))
    assert infer(program.bind(q=5), "Z, X, X, X, X") == parse("Z, X, Z, Z, Z")
    found = check(program.bind(q=5), "|00000> -> |++++0>").counterexample
    assert found.input == "q = |00000>"


def test_clifford_parts_are_shortened_inside_a_part_that_is_not():
    many = nested(rotate, 8, 10)

    @quantum("? -> ?")
    def mixed(q: list[Qbit]) -> None:
        T(q[0])
        many(q)
        T(q[0])

    @quantum("X[q[0]] -> Y[q[0]]")
    def program(q: list[Qbit]) -> None:
        mixed(q)

    assert check(program.bind(q=5))


def test_a_global_phase_counts_under_a_control():
    @quantum
    def minus(q: list[Qbit]) -> None:
        Z(X(Z(X(q[0]))))

    many = nested(minus, 3, 25)

    @quantum
    def program(c: Qbit, q: list[Qbit]) -> None:
        controlled(many)(c, q)

    assert check(program.bind(q=1), "X[c] -> -X[c]")


def test_an_ancilla_that_a_clifford_part_leaves_dirty_is_found():
    @quantum
    def dirty(q: list[Qbit]) -> None:
        nested(rotate, 5, 10)(q)
        with ancilla() as spare:
            CNOT(q[0], spare)

    @quantum
    def program(q: list[Qbit]) -> None:
        for _ in range(3):
            dirty(q)

    assert "not give its ancilla" in str(check(program.bind(q=5)))


@pytest.mark.parametrize("type", ["? -> ?", HALF_FULL])
def test_a_billion_gates_keep_particle_number(type):
    @quantum(type)
    def step(q: list[Qbit]) -> None:
        layers(q, count=2)
        RZ(0.1, S(q[0]))

    assert check(nested(step, 7, 10).bind(q=40), HALF_FULL)
