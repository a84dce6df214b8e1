import re

import numpy as np
import pytest

from qtypes import LimitError, LoadError, check, distribution, statevector
from qtypes._ir.trace import New
from qtypes.calculus import parse
from qtypes.calculus._rewriting import Configuration
from tests.calculus.random_terms import random_measuring_term, random_term

PHASES = {"new": "n", "Uq": "q", "q.β": "q"}


def normalised(term, seed, is_standard):
    """The rules taken, the normal form, and the state of its qubits in their order there."""
    steps = list(term.steps("standard" if is_standard else "random", seed))
    return [step.rule for step in steps], steps[-1].term, steps[-1].state


@pytest.mark.parametrize("seed", range(25))
def test_every_order_reaches_the_same_configuration(seed):
    text, expected = random_term(seed)
    term = parse(text)
    rules, normal, state = normalised(term, 0, True)
    assert re.fullmatch("c*n*q*", "".join(PHASES.get(rule, "c") for rule in rules))
    assert np.allclose(state, expected)
    assert np.allclose(statevector(term), expected)
    assert np.allclose(statevector(normal), expected)
    for order in range(3):
        others, reached, state = normalised(term, order, False)
        assert reached == normal
        assert np.allclose(state, expected)
        # All complete reductions have the same length, commuting steps aside.
        assert sum("cm" not in rule for rule in others) == sum("cm" not in rule for rule in rules)


@pytest.mark.parametrize("seed", range(4))
def test_each_step_leaves_a_well_formed_term_that_prints_and_parses_back(seed):
    for step in list(parse(random_term(seed)[0]).steps("random", seed))[::3]:
        qubits = ", ".join(each.name for each in step.term._script.term.free)
        for text in (str(step.term), step.term.pretty()):
            read = parse(f"qubits {qubits}; {text}" if qubits else text)
            assert read._canonical == step.term._canonical
            # The text leaves the register out.
            assert (read == step.term) == np.isclose(abs(step.state[0]), 1)


@pytest.mark.parametrize("seed", range(6))
def test_a_term_runs_and_reduces_on_from_any_step(seed):
    text, expected = random_term(seed)
    for step in list(parse(text).steps("random", seed))[::7]:
        assert np.allclose(statevector(step.term), expected)
        assert np.allclose(statevector(step.term.reduce()), expected)


def test_a_normal_form_has_its_state():
    bell = parse("CNOT <H (new 0), new 0>").reduce()
    assert check(bell, "XX & ZZ") and check(bell, "ZZ[r0, r1]")
    assert check(bell, "|00>").status == "refuted"
    assert str(bell.type) == "qbit * qbit"
    assert parse("X (new 0)").reduce() == parse("new 1").reduce() != parse("new 0").reduce()
    assert parse("Z (new 1)").reduce() == parse("new 1").reduce()


def test_wide_registers_are_checked_and_compared():
    ghz = r"repeat !#40 !(\l. l !(\h t. let <a, b> = CNOT <h, new 0> in cons b (cons a t)) ![])"
    plus, minus = (parse(f"{ghz} [H (new {bit})]").reduce() for bit in (0, 1))
    assert check(plus, "X" * 41)
    assert plus == parse(f"{ghz} [RY(pi/2) (new 0)]").reduce() != minus


def test_declared_qubits_stay_inputs_until_an_outcome_depends_on_them():
    assert check(parse("qubits a, b; CNOT <H a, b>").reduce(), "X, -Z -> |01>")
    reduced = parse("qubits a, b; <meas (X a), H b>").reduce()
    assert check(reduced, "X -> |1>, Z")


@pytest.mark.parametrize("seed", range(6))
def test_a_measurement_collapses_the_register(seed):
    text, before = random_term(seed)
    names = "abc"[: len(before).bit_length() - 1]
    rest = ", ".join(names[1:])
    steps = list(parse(f"let <a, {rest}> = {text} in <meas (H a), {rest}>").steps(seed=seed))
    outcome = int(re.match(r"<<r\d+, (\d)>", str(steps[-1].term))[1])
    half = np.array([1, (-1) ** outcome]) @ before.reshape(2, -1) / 2**0.5
    chance = np.linalg.norm(half) ** 2
    assert np.prod([step.probability for step in steps]) == pytest.approx(chance)
    expected = np.kron(np.eye(2)[outcome], half) / chance**0.5
    for state in (steps[-1].state, statevector(steps[-1].term)):
        assert abs(np.vdot(expected, state)) == pytest.approx(1)


def test_a_discarded_qubit_stays_in_the_register_while_it_is_entangled():
    half = "let <a, b> = CNOT <H (new 0), new {}> in <a, discard b>"
    *_, last = parse(half.format(0)).steps()
    assert np.allclose(last.state, [0.5**0.5, 0, 0, 0.5**0.5])
    assert check(last.term, "+-Z").status == "refuted"
    assert last.term == parse(half.format(1)).reduce() != parse("<H (new 0), <>>").reduce()
    *_, last = parse("<new 1, discard (H (new 0)), measure (H (new 0))>").steps()
    assert np.allclose(abs(last.state), [0, 1])


class Scripted:
    """Gives each outcome in turn where the reducer draws one."""

    def __init__(self, outcomes):
        self.outcomes, self.used = outcomes, 0

    def random(self):
        self.used += 1
        return 1.0 if self.outcomes[self.used - 1 : self.used] == (1,) else 0.0


def chances_by_rewriting(term):
    chances, pending = {}, [()]
    while pending:
        outcomes = pending.pop()
        configuration = Configuration(term._script, Scripted(outcomes), True)
        drawn = [chance for rule, chance in configuration.steps() if rule == "meas"]
        key = "".join(str(int(part.value)) for part in configuration.script.term.parts)
        chances[key] = chances.get(key, 0) + np.prod(drawn)
        padded = outcomes + (0,) * len(drawn)
        pending += [(*padded[:i], 1) for i in range(len(outcomes), len(drawn)) if drawn[i] < 1]
    return chances


@pytest.mark.parametrize("seed", range(40))
def test_the_program_has_the_chances_that_the_rules_give(seed):
    term = parse(random_measuring_term(seed, is_affine=seed >= 25))
    assert distribution(term) == pytest.approx(chances_by_rewriting(term))


def test_the_program_allocates_before_any_gate():
    ops = parse("CNOT <H (new 0), H (new 0)>").program._trace().ops
    assert [isinstance(op, New) for op in ops] == [True, True, False, False, False]


def test_substitution_captures_no_variable():
    twice = r"(\!f. \!y. f !(f !y)) !(\!a. \!b. <a, b>)"
    assert parse(twice).reduce() == parse(r"\!y. \!b. <\!c. <y, c>, b>")
    assert parse(str(parse(twice).reduce())) == parse(twice).reduce()


def test_nothing_is_reduced_under_a_bang():
    assert not list(parse(r"!((\x. x) (new 0))").steps())
    assert check(parse(r"(\!x. <x, x>) !(new 1)"), "|11>")


@pytest.mark.parametrize(
    "text",
    [r"(\!x. x !x) !(\!x. x !x)", r"rec !(\!f. H f)", r"rec !(\!f q. f (H q)) (new 0)"],
)
@pytest.mark.parametrize("use", [lambda term: term.program, lambda term: term.reduce()])
def test_a_term_that_never_ends_hits_the_limit(text, use, monkeypatch):
    monkeypatch.setenv("QTYPES_MAX_STEPS", "3000")
    with pytest.raises(LimitError, match=r"(?s)reduction steps.*QTYPES_MAX_STEPS"):
        use(parse(text))


def test_recursion_on_an_outcome_has_no_circuit_but_reduces():
    term = parse(r"rec !(\!again. if measure (H (new 0)) then 1 else again)")
    with pytest.raises(LimitError, match="ends only on an outcome"):
        _ = term.program
    assert term.reduce(seed=1) == parse("1")


DEPTH = 1200


@pytest.mark.parametrize(
    "text",
    [
        "X (" * DEPTH + "new 0" + ")" * DEPTH,
        "let q = new 0 in " + "let q = X q in " * DEPTH + "q",
        "<<>, " * DEPTH + "new 0" + ">" * DEPTH,
        f"repeat !#{DEPTH} !X (new 0)",
        "if 1 then " * DEPTH + "new 0" + " else new 1" * DEPTH,
    ],
    ids=["applications", "lets", "tuples", "numeral", "conditionals"],
)
def test_deep_terms_use_no_stack(text):
    term = parse(text)
    assert check(term, "Z")
    assert parse(str(term)) == term
    assert next(term.steps()).term != term
    assert "repeat" in text or "qbit" in str(term.type)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("H 0", "`H` takes a qubit, but is given a bit"),
        ("CNOT (new 0)", "a tuple of 2 qubits"),
        ("CNOT <new 0, 1>", "a bit among them"),
        ("new (new 0)", "`new` takes a bit"),
        ("if new 0 then 0 else 1", "`if` takes a bit"),
        (r"(\!x. <x, x>) (new 0)", "`!x` takes a bit or a term under `!`, but is given a qubit"),
        (r"(\<a, b>. <a, b>) (new 0)", "a pattern of 2 items"),
        ("new 0 1", "a qubit is applied"),
        ("succ !#1", "numeral"),
        (r"\f. f (new 0)", "stands for a function"),
        ("<H, new 0>", "it holds a function"),
        ("if measure (H (new 0)) then [new 0] else []", "depends on an outcome"),
    ],
)
def test_a_term_that_is_no_circuit_says_why(text, problem):
    with pytest.raises(LoadError, match=re.escape(problem)):
        _ = parse(text).program
