"""Leaving out idle qubits changes no answer."""

import random

import pytest

from qtypes import CNOT, H, Qbit, TypeSyntaxError, check, draw, explain, infer, loads, new, quantum
from qtypes._checker import idle

WIDTH = 20
WIDE = 5000


def circuit(rng, gates=("h", "s", "t", "x", "cx", "cx", "reset")):
    busy = rng.sample(range(WIDTH), 3)
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{WIDTH}];"]
    for name in rng.choices(gates, k=rng.randrange(1, 5)):
        operands = rng.sample(busy, 2 if name == "cx" else 1)
        lines.append(f"{name} {','.join(f'q[{wire}]' for wire in operands)};")
    return loads("\n".join(lines)), busy


def start(rng, busy):
    a, b, _ = busy
    cut, one, other = rng.randrange(1, WIDTH), *rng.choices(["Z", "Z", "-Z", "X", "-Y", "I"], k=2)
    return rng.choice(
        [
            f"{one}[...]",
            "|0...0>",
            "?",
            f"Z{a}",
            f"separable(q[{a}], q[{b}])",
            f"{one}[q[:{cut}]], {other}[q[{cut}:]]",
            f"{one}[q[::2]] & {other}[q[1::2]]",
            f"(XX & ZZ)[{a}, {b}], {one}[...]",
            f"(-1)^s X{a} & {one}[...]",
            f"(Z{a} or X{b}) & {one}[...]",
            "|" + "".join(rng.choices("0+", k=WIDTH)) + ">",
            ", ".join(rng.choices([one, other], k=WIDTH)),
        ]
    )


def claim(rng, busy):
    a, b, c = busy
    anywhere, letter = rng.randrange(WIDTH), rng.choice("ZZXI")
    return rng.choice(
        [
            f"{letter}{anywhere}",
            f"I[{a}, {b}, {c}] & {letter}[...]",
            f"?[{a}, {b}, {c}], {letter}[...]",
            f"ZZ[q[{a}], q[{b}]] or X{a}",
            f"+-{letter}[{a}] & I[{b}, {c}] & basis(...)",
            f"separable(q[{a}], ...)",
            f"not separable(q[{a}], q[{b}])",
            f"(I[0])[{a}, {b}], (?)[...]",
            f"Z{a} implies {letter}[-1]",
            f"within(1, Z[{a}, {b}])",
            f"(0.6*Z{a} + 0.8*X{b}) or Z{c}",
            f"[len(q) == {WIDTH}] & Z{c}",
            f"[q[{a}] == q[{b}]]",
            "".join("Z" if wire in (a, anywhere) else "I" for wire in range(WIDTH)),
        ]
    )


def both_ways(monkeypatch, job):
    for many in (10**9, 3):
        monkeypatch.setattr(idle, "MANY", many)
        yield job()


@pytest.mark.parametrize("seed", range(25))
def test_verdicts_are_those_of_the_whole_program(seed, monkeypatch):
    rng = random.Random(seed)
    program, busy = circuit(rng)
    before, after = start(rng, busy), claim(rng, busy)
    whole, narrow = both_ways(
        monkeypatch, lambda: check(program, f"{before} -> {after}", timeout=5)
    )
    assert whole.status in (narrow.status, "unknown")
    if narrow.status == "refuted" and isinstance(init := narrow.counterexample.init, str):
        monkeypatch.setattr(idle, "MANY", 10**9)
        assert check(program, f"{init} -> {after}").status == "refuted"
        if "s" not in before:
            assert check(loads(f"OPENQASM 2.0; qreg q[{WIDTH}];"), f"{init} -> {before}")


@pytest.mark.parametrize("seed", range(10))
def test_inferred_types_are_those_of_the_whole_program(seed, monkeypatch):
    rng = random.Random(seed)
    program, busy = circuit(rng, ("h", "s", "x", "cx", "cx", "reset"))
    before = start(rng, busy)
    whole, narrow = both_ways(monkeypatch, lambda: infer(program, before))
    assert str(whole) == str(narrow) or whole == narrow


@pytest.mark.parametrize("seed", range(12))
def test_reductions_and_loops_give_the_same_verdicts(seed, monkeypatch):
    rng = random.Random(seed)
    a, b, c = rng.sample(range(WIDTH), 3)
    steps = [f"h q[{a}];", f"z q[{a}];", f"cx q[{a}], q[{b}];", f"swap q[{a}], q[{b}];"]
    steps += [f"m = measure q[{b}];", f"while (m) {{ h q[{b}]; m = measure q[{b}]; }}"]
    head = f'OPENQASM 3; include "stdgates.inc"; qubit[{WIDTH}] q; bit m;'
    program, rest = loads(head + "".join(rng.choices(steps, k=3))), rng.choice("ZXI") + "[...]"
    text = rng.choice(
        [
            f"|psi>[{a}], {rest} -> |psi>[{rng.choice((a, b))}]",
            f"|psi>[{c}] & {rest} -> |psi>[{c}] & I[{a}, {b}] & Z[...]",
            f"coherent (|x>, |0>)[{a}, {b}] & |+>[...] -> |x>[{a}]",
            f"{rest} -> Pr[m == 1] <= {rng.choice((0, 0.5))}",
            f"{rest} -> |m>[{b}] & I[{a}] & {rest}",
        ]
    )
    whole, narrow = both_ways(monkeypatch, lambda: check(program, text, timeout=5))
    assert whole.status in (narrow.status, "unknown")


@quantum
def bell(q: list[Qbit]) -> None:
    CNOT(H(q[0]), q[-1])


@quantum
def fresh(n: int) -> list[Qbit]:
    q = new(n)
    CNOT(H(q[0]), q[-1])
    return q


def test_a_wide_program_is_told_in_its_own_positions(capsys):
    program, last = bell.bind(q=WIDE), WIDE - 1
    inferred = f"(XX & ZZ)[0, {last}], Z[1:{last}]"
    assert str(infer(program, "Z[q]")) == str(infer(fresh.bind(n=WIDE))) == inferred
    assert check(program, f"|0...0> -> {inferred}")
    assert str(infer(program)).count("; ") == 2 * WIDE - 1
    assert check(program, f"Z0 -> X0*X{last}; Z7 -> Z7; X[q] -> X7; ? -> ?")
    wrong = check(program, "Z[q] -> Z[q[1:]]")
    assert "refuted: bell : Z[q] -> Z[q[1:]]" in str(wrong)
    assert str(infer(program, wrong.counterexample.init)) == inferred
    explain(program, "Z[q]")
    explain(program)
    shown = capsys.readouterr().out
    assert inferred in shown and f"Z0 -> X0*X{last}" in shown
    assert "Z" in draw(program, "Z[q]", qubits="q[777]")


def test_a_wrong_type_is_an_error_however_wide():
    with pytest.raises(TypeSyntaxError, match="holds no state"):
        check(bell.bind(q=1000), "Z[q] & X[q[1:-1]] -> Z5")
    with pytest.raises(TypeSyntaxError, match="2 letters"):
        check(bell.bind(q=1000), "Z[q] -> II[q]")
