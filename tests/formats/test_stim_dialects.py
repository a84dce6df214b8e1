"""Clifft's gates and Tsim's tags."""

import random
from functools import reduce

import numpy as np
import pytest

import qtypes
from qtypes._api.subject import trace_of
from tests.formats.reference import assert_equal_up_to_phase, unitary_of

PAULIS = {
    "I": [[1, 0], [0, 1]],
    "X": [[0, 1], [1, 0]],
    "Y": [[0, -1j], [1j, 0]],
    "Z": [[1, 0], [0, -1]],
}


def read(text):
    return qtypes.loads(text)


def turn(letters, half_turns):
    pauli = reduce(np.kron, (np.array(PAULIS[letter]) for letter in letters))
    angle = np.pi * half_turns / 2
    return np.cos(angle) * np.eye(len(pauli)) - 1j * np.sin(angle) * pauli


@pytest.mark.parametrize(
    ("spellings", "matrix"),
    [
        ("T 0; S[T] 0; sqrt_z[T:mine] 0; T[mine] 0", turn("Z", 0.25)),
        ("T_DAG 0; S_DAG[T] 0", turn("Z", -0.25)),
        ("R_X(0.3) 0; I[R_X(theta=0.3*pi)] 0; I[R_X(3e-1)] 0", turn("X", 0.3)),
        ("R_Y(-1.3) 0; I[R_Y(theta=-1.3*pi)] 0", turn("Y", -1.3)),
        ("R_Z(.3) 0; I[R_Z(theta=.3*pi)] 0", turn("Z", 0.3)),
        (
            "U3(0.1, 0.2, 0.7) 0; U(0.1,0.2,0.7) 0; I[U3(0.1, 0.2, 0.7)] 0; "
            "I[U3(phi=0.2*pi, theta=0.1*pi, lambda=0.7*pi)] 0",
            turn("Z", 0.2) @ turn("Y", 0.1) @ turn("Z", 0.7),
        ),
        ("R_YY(0.3) 0 1; SPP[R_PAULI(theta=0.3*pi)] Y0*Y1", turn("YY", 0.3)),
        ("R_PAULI(0.3) !X0*Y1; SPP_DAG[R_PAULI(0.3)] X0*Y1", turn("XY", -0.3)),
        ("TPP X0*Z1; SPP[T] X0*Z1; SPP_DAG[T] !X0*Z1; TPP_DAG X0*!Z1", turn("XZ", 0.25)),
        ("CS 0 1", np.diag([1, 1, 1, 1j])),
        ("CS_DAG 0 1", np.diag([1, 1, 1, -1j])),
        ("CCZ 0 1 2", np.diag([1] * 7 + [-1])),
        ("CCX 0 1 2", np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]]),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
def test_each_spelling_is_its_gate_with_a_note(spellings, matrix):
    for text in spellings.split("; "):
        assert_equal_up_to_phase(unitary_of(trace_of(read(text))), matrix)
        assert "read as in Clifft and Tsim" in str(qtypes.check(read(text)))


def test_a_tagged_t_is_not_taken_for_an_s():
    verdict = qtypes.check(read("S[T] 0"), "X -> Y")
    assert verdict.status == "refuted"
    assert "S[T] as T" in str(verdict)


@pytest.mark.parametrize("text", ["S[Tea] 0", "S[t] 0", "S 0\nI[wait(5)] 0\nZ[T] 0 0\nEXP_VAL X0"])
def test_other_tags_and_probes_change_nothing(text):
    verdict = qtypes.check(read(text), "X -> Y")
    assert verdict
    assert "Tsim" not in str(verdict)


def random_gate(rng):
    a, b, c = rng.sample(range(3), 3)
    x, y, z = (round(rng.uniform(-2, 2), 3) for _ in range(3))
    axis, product = rng.choice("XYZ"), f"{rng.choice(['', '!'])}X{a}*{rng.choice('YZ')}{b}"
    return rng.choice([
        f"H {a}", f"CX {a} {b}", f"T {a} {b}", f"T_DAG {a}", f"CH {a} {b}", f"CCX {a} {b} {c}",
        f"CCZ {a} {b} {c}", f"R_{axis}({x}) {a}", f"R_{axis * 2}({x}) {a} {b}",
        f"U3({x},{y},{z}) {a}", f"U({x},{y},{z}) {a}", f"R_PAULI({x}) Y{a}*Z{b}", f"TPP {product}",
        f"TPP_DAG {product} Y{c}",
    ])  # fmt: skip


def test_random_circuits_agree_with_clifft():
    clifft = pytest.importorskip("clifft")
    for seed in range(100):
        rng = random.Random(seed)
        text = "\n".join(["H 0 1 2", *(random_gate(rng) for _ in range(8))])
        theirs = np.reshape(clifft.get_statevector(clifft.compile(text)), (2, 2, 2)).T.ravel()
        ours = unitary_of(trace_of(read(text)))[:, 0]
        assert abs(np.vdot(ours, theirs)) == pytest.approx(1), text


def test_a_detector_after_any_gates_is_proved_just_if_it_is_fixed():
    statuses = []
    for seed in range(150):
        rng = random.Random(seed)
        bases = [rng.choice(["", "", "X"]) for _ in range(3)]
        lines = [f"R{basis} {qubit}" for qubit, basis in enumerate(bases)]
        lines += [random_gate(rng) for _ in range(rng.randint(1, 2))]
        program = read("\n".join([*lines, f"M{rng.choice(['', 'X'])} 0", "DETECTOR rec[-1]"]))
        chance = abs(qtypes.distribution(program).get("1", 0) - 0.5)
        statuses.append(qtypes.check(program).status)
        assert statuses[-1] == ("proved" if chance > 0.5 - 1e-9 else "refuted"), lines
    assert min(map(statuses.count, ("proved", "refuted"))) > 20


def test_published_circuits(shared):
    folder = shared / "circuits" / "qec"
    verdict = qtypes.check(folder / "distillation.stim")
    assert "40 detectors proved, but observable L0" in str(verdict)
    assert not qtypes.check(folder / "tagged_cultivation_3.stim")
