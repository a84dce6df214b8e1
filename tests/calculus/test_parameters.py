"""Functions, lists and numerals as parameters."""

import pickle
import random

import numpy as np
import pytest

import qtypes
from qtypes import (
    CNOT,
    H,
    LoadError,
    Qbit,
    S,
    UsageError,
    X,
    ancilla,
    check,
    discard,
    distribution,
    measure,
    new,
    quantum,
    statevector,
    unitary,
    when,
)
from qtypes._cli import main
from qtypes.calculus import parse
from tests.calculus.random_terms import GATES

TWICE = r'\!f: "Z -> X; X -> Z". \x. f (f x)'


@pytest.mark.parametrize("seed", range(6))
def test_what_is_proved_of_a_parameter_holds_of_its_arguments(seed):
    rng = random.Random(seed)
    paulis = {"X": GATES["X"], "Z": np.diag([1, -1]), "Y": np.array([[0, -1j], [1j, 0]])}
    paulis |= {f"-{name}": -matrix for name, matrix in paulis.items()}
    names, body = rng.choices(["f", "f", "H", "S", "X"], k=4), "x"
    for name in names:
        body = f"{name} ({body})"
    term = parse(rf'\!f: "Z -> X". \x. {body}')
    for word in ("H", "SH", "TH"):
        given, whole = np.eye(2), np.eye(2)
        for name in word:
            given = GATES[name] @ given
        for name in names:
            whole = GATES.get(name, given) @ whole
        argument = parse(r"\q. H q" if word == "H" else rf"\q. H ({word[0]} q)")
        bound = term.program.bind(f=argument)
        assert check(bound)
        assert np.allclose(unitary(bound), whole)
        for name, pauli in paulis.items():
            holds = np.allclose(pauli @ whole[:, 0], whole[:, 0])
            assert bool(check(bound, f"Z -> {name}")) == holds
            assert holds or not check(term, f"Z -> {name}")


@quantum("|a> -> |a>")
def borrows(q: Qbit) -> None:
    with ancilla() as spare:
        CNOT(q, spare)
        CNOT(q, spare)


@quantum
def flips_afresh(q: Qbit) -> Qbit:
    fresh = new()
    with when(~measure(q)):
        X(fresh)
    discard(q)
    return fresh


@quantum
def flips_all(qs: list[Qbit]) -> None:
    X(qs)


@pytest.mark.parametrize(
    ("given", "key"), [(borrows, "10"), (flips_afresh, "11"), (flips_all, "11")]
)
def test_a_program_may_be_called_in_a_branch(given, key):
    term = parse(
        r"\!f. let !m = measure (H (new 0)) in <m, measure (if m then f (new 0) else new 0)>"
    )
    bound = term.program.bind(f=given)
    assert distribution(bound) == pytest.approx({"00": 0.5, key: 0.5})
    assert check(bound, f"Pr[out[1] == 1] == {int(key[1]) / 2}")
    assert check(bound)


def test_an_argument_brings_its_own_types_and_demands():
    @quantum("Z -> Z", requires="Z")
    def wrong(q: Qbit) -> None:
        X(q)

    @quantum(requires="Z")
    def choosy(q: Qbit) -> None:
        pass

    assert check(parse(r"\!f. f (new 0)").program.bind(f=wrong)).status == "refuted"
    assert check(parse(r"\!f. f (new 0)").program.bind(f=choosy))
    assert check(parse(r"\!f. f (new 1)").program.bind(f=choosy)).status == "refuted"


def test_the_width_of_an_argument_shapes_the_inputs():
    assert check(parse(r"\!f p. f (f p)").program.bind(f=CNOT), "XY -> XY")
    assert check(parse(r'\!f: "ZI -> IZ". \p. f p'), "ZI -> IZ")
    swapped = parse(r'\!f: "ZI -> IZ". \p. f p').program.bind(f=parse(r"\<a, b>. <b, a>"))
    assert check(swapped) and check(swapped, "XI -> IX")


@pytest.mark.parametrize(
    ("argument", "status"),
    [
        ("!H", "proved"),
        (r"!(\q. S (H (Sdg (H (H q)))))", "refuted"),
        (r"!(\q. if m then H q else X (RY(pi/2) q))", "proved"),
        (r"!(\q. if m then H q else q)", "refuted"),
        ("(if m then !H else !T)", "refuted"),
    ],
)
@pytest.mark.parametrize("body", ["f (f x)", "x"])
def test_an_argument_in_the_term_must_have_the_type(argument, status, body):
    function = TWICE.replace("f (f x)", body)
    verdict = check(parse(f"let !m = measure (H (new 0)) in ({function})\n{argument} (new 0)"))
    assert verdict.status == status
    assert verdict or "does not have the type that `f` asks for" in str(verdict)
    assert verdict or argument[0] != "!" or str(verdict).startswith("<text>:2")


def test_a_parameter_may_be_passed_on_if_its_type_is_enough():
    outer = r'\!g: "{}". (\!f: "Z -> X". f) !g'
    assert check(parse(outer.format("Z -> X; X -> Z")))
    assert not check(parse(outer.format("X -> Z")))


@pytest.mark.parametrize(
    ("text", "values", "error", "message"),
    [
        (TWICE, {"f": 3}, UsageError, "`f` takes a gate or a program, not 3"),
        (TWICE, {"f": CNOT}, UsageError, "takes 2 qubits"),
        (r'\!f: "Z -> Z". f 0', {}, LoadError, "`f` takes qubits, but is given a bit"),
        (r'\q. (\f: "Z -> Z". f (new 0)) (\p. <p, q>)', {}, LoadError, "may hold no qubit"),
        (r"\qs. map !H qs", {"qs": [0, 1]}, UsageError, "takes a size"),
        (r"\!n qs. map !CNOT qs", {"n": 1, "qs": 2}, LoadError, "takes a tuple of 2 qubits"),
        (r"\q. RZ(q) (new 0)", {}, LoadError, "an angle takes numerals, but is given a qubit"),
        (r"\!n. RZ(pi / n) (new 0)", {"n": 0}, LoadError, "not a finite number"),
        (r'\!f: "Z -> ". f', {}, qtypes.TypeSyntaxError, "expected"),
    ],
)
def test_a_bad_argument_is_an_error_at_its_place(text, values, error, message):
    with pytest.raises(error, match=message) as caught:
        parse(text).program.bind(**values)._trace()
    assert caught.value.line == 1


@pytest.mark.parametrize(
    ("text", "values", "type"),
    [
        (r"\qs. map !H qs", {"qs": 50}, "Z[qs] -> X[qs]"),
        (r"\qs. reverse qs", {"qs": 3}, "X, Y, Z -> Z, Y, X"),
        (r"\qs. cons (new 1) qs", {"qs": 0}, "-> |1>"),
        (r"\xs ys. append ys xs", {"xs": 1, "ys": 2}, "X, Y, Z -> Y, Z, X"),
        (r"\<q | qs>. cons (H q) qs", {"qs": 2}, "Z, YY -> X, YY"),
        (r"\!n qs. repeat !n !(map !S) qs", {"n": 3, "qs": 2}, "X, Y -> -Y, X"),
        (r"\!f qs. map !f qs", {"f": H, "qs": 2}, "X, Z -> Z, X"),
        (r"\!bits qs. append (map !new bits) qs", {"bits": [1, 0], "qs": 1}, "X -> |10+>"),
        (r"\qs. qs !(\h t. cons (X h) t) ![]", {"qs": 2}, "|00> -> |10>"),
        # Without polymorphism, `q` would seem to be a list.
        (r"\!n q. <repeat !n !reverse [new 0], repeat !n !X q>", {"n": 1}, "Z -> Z, -Z"),
    ],
)
def test_a_list_of_qubits_takes_its_size_from_bind(text, values, type):
    program = pickle.loads(pickle.dumps(parse(text).program))
    assert {name for name in values if f"`{name}`" in str(_refusal(program))} == set(values)
    assert check(program.bind(**values), type)


def test_a_term_is_not_told_to_use_pythons_annotations():
    with pytest.raises(UsageError, match="is a qubit") as caught:
        parse(r"\qs. qs").program.bind(qs=3)
    assert "list[Qbit]" not in str(caught.value)


def _refusal(program):
    with pytest.raises(UsageError) as caught:
        check(program)
    return caught.value


@pytest.mark.parametrize(
    ("angle", "value"),
    [
        ("pi / 2^n", np.pi / 8),
        ("-2**n / (n + 1) - 1", -3),
        ("(succ !n) * (pred !n) - #2", 6),
        ("2^-n^2 * 512", 1),
        ("sqrt(n) * cos(pi)", -(3**0.5)),
        ("length [!0, !1]", 2),
    ],
)
def test_an_angle_computes_alike_in_the_program_and_by_the_rules(angle, value):
    expected = np.array([1, np.exp(1j * value)]) / 2**0.5
    family = rf"\!n. P({angle}) (H (new 0))"
    assert np.allclose(statevector(parse(family).program.bind(n=3)), expected)
    for order in ("standard", "random"):
        steps = list(parse(f"({family}) !(pred !#4)").steps(order, 1))
        assert np.allclose(steps[-1].state, expected)
    for step in steps[::4]:
        qubits = "qubits r0;" * ("r0" in str(step.term))
        assert parse(f"{qubits} {step.term}")._canonical == step.term._canonical


def test_an_angle_may_depend_on_an_outcome():
    term = parse(
        "let !m = measure (H (new 0)) in <m, measure (RX(pi * (if m then #3 else #2)) (new 0))>"
    )
    assert distribution(term) == pytest.approx({"00": 0.5, "11": 0.5})


def test_a_python_program_calls_a_bound_term():
    @quantum("Z[qs] -> -Z[qs]")
    def caller(qs: list[Qbit]) -> None:
        parse(r"\!f qs. map !f qs").program.bind(f=X, qs=len(qs))(qs)
        parse(r"\!f x. f (f x)").program(qs[0], f=S)

    assert check(caller.bind(qs=3))


@pytest.mark.parametrize(
    ("text", "words", "code"),
    [
        (f'type "Z -> Z"; {TWICE}', [], 0),
        (f'type "Z -> Z"; {TWICE}', ["--bind", "f=H"], 0),
        (f'type "Z -> Z"; {TWICE}', ["--bind", "f=T"], 1),
        (r'type "Z[qs] -> X[qs]"; \qs. map !H qs', ["--bind", "qs=1..4"], 0),
        (r'type "Z[qs] -> Y[qs]"; \qs. map !H qs', ["--bind", "qs=2"], 1),
    ],
)
def test_the_command_line_binds_them(text, words, code, tmp_path):
    (path := tmp_path / "term.ql").write_text(text, encoding="utf-8")
    assert main(["check", str(path), *words]) == code
    assert words or check(path)
