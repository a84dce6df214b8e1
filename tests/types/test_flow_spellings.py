"""Flows by number take a fast path, which must agree with the long way and with plain strings."""

import random

import pytest

from qtypes import TypeSyntaxError, check, infer, loads, parse

WIDTH = 40


def clifford(rng, width, count):
    pairs = (rng.sample(range(width), 2) for _ in range(count))
    lines = [rng.choice([f"H {a}", f"S {a}", f"CX {a} {b}"]) for a, b in pairs]
    return "\n".join([*lines, f"I {width - 1}"])


def numbered(letters):
    return "*".join(f"{letter}{at}" for at, letter in enumerate(letters) if letter != "I")


@pytest.mark.parametrize("seed", range(3))
def test_every_spelling_of_a_flow_has_one_verdict(seed):
    rng = random.Random(seed)
    program = loads(clifford(rng, WIDTH, 1500), "stim")
    for arrow in rng.sample(str(infer(program)).split("; "), 4):
        assert parse(arrow)._tree == parse(arrow.replace(" ", "  "))._tree
        before, after = arrow.split(" -> ")
        sign, letters = "-" * after.startswith("-"), after.lstrip("-")
        if not letters.isalpha():
            continue
        for start in (before, f"{before[0]}[q[{before[1:]}]]"):
            assert check(program, f"{start} -> {sign}{numbered(letters)}")
            wrong = f"{start} -> {'' if sign else '-'}{numbered(letters)}"
            assert check(program, wrong).status == "refuted"


@pytest.mark.parametrize("flow", ["X1 -> X400*Z4", "-Z40 -> X1", "(-1)^s X1 -> (-1)^s X3*Z3"])
def test_a_wrong_flow_gets_the_error_of_the_long_way(flow):
    program, errors = loads(f"I {WIDTH - 1}", "stim"), []
    for text in (f"X4 -> X4; {flow}", f"X4 -> X4; {flow} & ?"):
        with pytest.raises(TypeSyntaxError) as caught:
            check(program, text)
        errors.append(str(caught.value).replace(" & ?", ""))
    assert errors[0] == errors[1]
