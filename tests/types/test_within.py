import itertools
import random

import numpy as np
import pytest

from qtypes import (
    CNOT,
    H,
    Qbit,
    TypeSyntaxError,
    X,
    check,
    ensure,
    loads,
    parse,
    quantum,
    statevector,
)
from tests.oracle.matrices import apply_letters

CODE = "ZZI & IZZ"


def circuit(text, width=3):
    return loads(f'OPENQASM 2.0; include "qelib1.inc"; qreg q[{width}]; {text}', "qasm")


@pytest.mark.parametrize(
    "text",
    [
        "within(1, ZZI & IZZ)",
        "within(1, |x>, |0>) -> [m == 1] or within((d - 1) // 2, |x>, |0>)",
        "(within(2, X, Z or Y, Y))[a, b]",
        "not within(0, within(1, (X + Y)/sqrt(2)))",
    ],
)
def test_it_prints_as_written(text):
    assert str(parse(text)) == text
    assert str(parse(parse(text).pretty())) == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("within(ZZI)", "a number and `,`"),
        ("within(|000>)", "a number and `,`"),
        ("within(1, ZZI", r"`\)`"),
        ("within(-1, ZZI)", "from 0"),
        ("|k>, |00> -> within(k, ZZI)", "fixed number"),
        ("within(1, ZZ)", "covers 2 qubits"),
        ("within(1, Pr[1] == 1)", "chance cannot stand here"),
        ("coherent |x>, |00> -> within(1, |x>, |00>)", "between kets"),
    ],
)
def test_bad_input(text, message):
    with pytest.raises(TypeSyntaxError, match=message):
        check(circuit(""), text)


def test_a_variable_may_have_the_name():
    assert check(X, "|within> -> |within ^ 1>")
    assert check(H, "(-1)^within (X + Z)/sqrt(2) -> (-1)^within (X + Z)/sqrt(2)")


def _is(vector):
    vector = np.array(vector) / np.linalg.norm(vector)
    return lambda state: abs(abs(np.vdot(vector, state.ravel())) - 1) < 1e-9


def _mean(state, letters, wires):
    return np.vdot(state, apply_letters(letters, wires, state)).real


def _has(value, letters, *wires):
    return lambda state: abs(_mean(state, letters, wires) - value) < 1e-9


def _basis(*values):
    return lambda state: any(_is(np.eye(8)[v])(state) for v in values)


_STATES = {
    "|000>": _basis(0),
    "|_m>, |_m>, |_m>": _basis(0, 7),
    "|011> or |101>": _basis(3, 5),
    "forall p: -Z[p]": _basis(7),
    "|000> + |111>": _is([1, 0, 0, 0, 0, 0, 0, 1]),
    "|001> + |010> + |100>": _is([0, 1, 1, 0, 1, 0, 0, 0]),
    "ZZI & IZZ & -ZIZ": lambda s: False,
    "+-ZII & IZZ": lambda s: abs(_mean(s, "Z", [0])) > 0.999 and _has(1, "ZZ", 1, 2)(s),
    "Z0 & not Z1": lambda s: _has(1, "Z", 0)(s) and not _has(1, "Z", 1)(s),
    "exists p: X[p]": lambda s: any(_has(1, "X", w)(s) for w in range(3)),
    "((X + Y)/sqrt(2))[0] & Z1": lambda s: (
        _mean(s, "X", [0]) + _mean(s, "Y", [0]) > 1.414 and _has(1, "Z", 1)(s)
    ),
    "[popcount(q) == 3]": _basis(7),
}


@pytest.mark.parametrize("text", _STATES)
def test_it_agrees_with_trying_every_error(text):
    rng = random.Random(text)
    starts = ["", "h q[0]; cx q[0],q[1]; cx q[0],q[2];", "h q[0]; t q[0];"]
    starts += ["ry(1.9106332362490186) q[0]; ch q[0],q[1]; cx q[1],q[2]; cx q[0],q[1]; x q[0];"]
    for start, weight in itertools.product(starts, (0, 1, 2)):
        errors = (f"{rng.choice('xxyz')} q[{w}];" for w in range(3) if rng.random() < 0.5)
        program = circuit(start + "".join(errors))
        state = statevector(program).reshape(2, 2, 2)
        is_near = any(
            _STATES[text](apply_letters(letters, wires, state))
            for size in range(weight + 1)
            for wires in itertools.combinations(range(3), size)
            for letters in itertools.product("XYZ", repeat=size)
        )
        expected = "proved" if is_near else "refuted"
        assert check(program, f"within({weight}, {text})").status == expected


def test_before_the_arrow():
    decode = circuit("cx q[0],q[1]; cx q[0],q[2]; ccx q[1],q[2],q[0];")
    assert check(decode, "within(1, |x>, |x>, |x>) -> |x>[0]")
    assert check(decode, "within(2, |x>, |x>, |x>) -> |x>[0]").status == "refuted"
    assert check(decode, "within(1, [q == 0]) -> Z0")
    assert check(decode, "within(2, [q == 0]) -> Z0").status == "refuted"
    assert check(circuit(""), "basis(q) & not within(1, |000>) -> within(1, |111>)")
    assert check(circuit(""), "not within(1, |000>) -> not |010>")
    assert check(circuit(""), "not within(1, |000>) -> not |011>").status == "refuted"


def test_under_quantifiers_and_with_shared_names():
    two = circuit("x q[0]; x q[2];", 4)
    assert check(two, "forall a: forall b: within(1, Z[a] & Z[b])").status == "refuted"
    assert check(two, "forall a: forall b: within(2, Z[a] & Z[b])")
    assert check(two, "within(1, |_v>[q]) & [_v == 1]")
    assert check(two, "within(1, |_v>[q]) & [_v == 2]").status == "refuted"


def test_any_state_is_never_proved_by_basis_states():
    assert check(CNOT, "|psi>, |0> -> within(1, |psi>, |0>)").status == "refuted"
    assert check(circuit("t q[0];", 1), "|psi> -> within(1, |psi>)").status == "refuted"
    assert check(X, "|psi> -> within(1, |psi>)").status == "unknown"


def test_in_an_obligation_with_a_parameter():
    @quantum
    def flips(q: list[Qbit], k: int) -> None:
        X(q[0])
        X(q[1])
        ensure("within(k, |000>)", *q)

    flips = quantum("|000> -> ?")(flips.__wrapped__)
    assert check(flips.bind(q=3, k=2))
    assert check(flips.bind(q=3, k=1)).status == "refuted"


def test_subtypes():
    assert parse(CODE) < parse(f"within(1, {CODE})")
    assert parse("within(1, within(1, |000>))") == parse("within(2, |000>)")
    assert not parse("within(2, |000>)") <= parse("within(1, |000>)")
    assert parse("(+-Z, +-Z) & not (|_x>, |_x>)") == parse("(+-Z, +-Z) & not (|00> or |11>)")
    assert parse("within(1, Z)") == parse("+-Z")
    assert parse("Z, Z -> |01>") <= parse("Z, Z -> within(1, |00>)")
    assert parse("within(1, XX & ZZ)").ebits(0) == 1
