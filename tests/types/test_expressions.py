"""Expressions against Python's own integers."""

import itertools
import os
import random

import pytest

from qtypes._ir.trace import Number
from qtypes._math.bits import bit, evaluate, products_in
from qtypes._support.budget import Budget
from qtypes._support.errors import LimitError, TypeSyntaxError
from qtypes._types.expressions import BitEvaluator
from qtypes._types.parser import parse_state
from qtypes._types.printer import show
from qtypes._types.syntax import COMPARISONS
from tests.types.reference import view

ROUNDS = int(os.environ.get("QTYPES_TEST_ROUNDS", "1"))
BITS = {"x": (bit(0), bit(1), bit(2)), "y": (bit(3), bit(4)), "s": bit(5), "t": bit(6)}
TABLES = {"k": (4, 9), "table": (3, -2, 0, 1, 11, 1, 6)}
BINARY = ["+", "-", "*", "//", "%", "^", "&", "|", "+", "-", "and", "or", *COMPARISONS]


def random_expression(rng, depth):
    if not depth:
        return rng.choice(("x", "y", "x", "y", "n", "0", "1", "3", "6"))
    kind = rng.random()
    operands = [random_expression(rng, rng.randrange(depth)) for _ in range(rng.choice((2, 2, 3)))]
    if kind > 0.75:
        first, second = operands[:2]
        return rng.choice(
            (
                f"{rng.choice(('popcount', 'parity'))}({first})",
                f"pow({first}, {rng.choice(('x', 'y', '5'))}, {second})",
                f"{rng.choice(('table', 'table', 'k'))}[{first}]",
            )
        )
    if kind < 0.15:
        return f"{rng.choice('-~')}(({operands[0]}) + 0)" if kind < 0.1 else f"(not {operands[0]})"
    if kind < 0.3:
        return f"(({operands[0]}) {rng.choice(('<<', '>>', '**'))} {rng.choice('y2')})"
    text = operands[0] + "".join(f" {rng.choice(BINARY)} {each}" for each in operands[1:])
    return f"({text})" if rng.random() < 0.6 else text


def value_of(value, assignment):
    def read(expr):
        return evaluate(expr, lambda number: assignment >> number & 1, 1)

    bits = sum(read(each) << place for place, each in enumerate(value.bits))
    return bits - (read(value.sign) << len(value.bits))


def evaluator():
    tables = {name: tuple(map(Number, entries)) for name, entries in TABLES.items()}
    return BitEvaluator(view(n=Number(-5), **tables), BITS, Budget())


def popcount(value):
    if value < 0:
        raise ValueError("a negative number has ones without end")
    return value.bit_count()


PYTHON = {"n": -5, "popcount": popcount, "parity": lambda value: popcount(value) % 2, **TABLES}


def test_expressions_have_the_values_that_python_gives():
    for seed in range(250 * ROUNDS):
        text = random_expression(random.Random(seed), 3)
        fact = parse_state(f"[{text}]")
        assert parse_state(show(fact)) == fact
        assert parse_state(show(parse_state(f"|({text})>"))).value == fact.value
        exact = evaluator()
        try:
            whole, low = exact.value(fact.value), evaluator().value(fact.value, 3)
        except TypeSyntaxError:
            whole = None
        for assignment in random.Random(seed).sample(range(32), 6):
            try:
                expected = eval(text, {"x": assignment % 8, "y": assignment // 8, **PYTHON})
            except (ZeroDivisionError, ValueError, IndexError):
                expected = None
            is_undefined = whole is None or any(
                evaluate(each.when, lambda n, a=assignment: a >> n & 1, 1) for each in exact.hazards
            )
            assert is_undefined == (expected is None), text
            if expected is not None:
                assert value_of(whole, assignment) == expected, text
                assert value_of(low, assignment) % 8 == expected % 8, text


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("~s", lambda x, s, t: 1 - s),
        ("~(s & ~t)", lambda x, s, t: 1 - (s and not t)),
        ("~(s ^ 1)", lambda x, s, t: s),
        ("~x[2]", lambda x, s, t: 1 - (x >> 2)),
        ("~(x == 3)", lambda x, s, t: x != 3),
        ("~1", lambda x, s, t: -2),
        ("~x", lambda x, s, t: ~x),
        ("~(s + t)", lambda x, s, t: ~(s + t)),
        ("x[-1] + x[0:2] + x[s]", lambda x, s, t: (x >> 2) + x % 4 + (x >> s & 1)),
        ("(x + 1)[1]", lambda x, s, t: x + 1 >> 1 & 1),
        ("~parity(x)", lambda x, s, t: 1 - x.bit_count() % 2),
        ("~table[s]", lambda x, s, t: ~(3, -2)[s]),
        ("pow(7, -1, 15) * x + len(table)", lambda x, s, t: 13 * x + 7),
        ("0 and table[9] or table[-1][1]", lambda x, s, t: 1),
        ("len(q) + len(x) + k[1] + 0b10 + True", lambda x, s, t: 18),
    ],
)
def test_bits_and_subscripts(text, meaning):
    value = evaluator().value(parse_state(f"[{text}]").value)
    for x, s, t in itertools.product(range(8), (0, 1), (0, 1)):
        assert value_of(value, x | s << 5 | t << 6) == meaning(x, s, t)


def test_a_wide_sum_is_linear_in_size():
    names = {"x": tuple(map(bit, range(1024))), "y": tuple(map(bit, range(1024, 2048)))}
    bits = BitEvaluator(view(), names, Budget()).low_bits(parse_state("|x + y>").value, 1024)
    assert len(products_in(bits)) == 1023
    assert max(len(each.terms) for each in bits) <= 5


@pytest.mark.parametrize(
    "text", ["1 << 10**12", "x << 99999999999", "9 ** 9 ** 9", "1 << (x << 40)", "x ** (1 << 60)"]
)
def test_huge_numbers_are_refused_at_once(text):
    with pytest.raises(LimitError, match="QTYPES_MAX_INTEGER_BITS"):
        evaluator().value(parse_state(f"[{text}]").value)
