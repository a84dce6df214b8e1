import itertools
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qtypes._math import bits
from qtypes._math.bits import ONE, ZERO, bit

ROWS = list(itertools.product([False, True], repeat=4))


def combine(children):
    pairs = st.tuples(children, children)
    return st.one_of(
        children.map(lambda a: (~a[0], [not v for v in a[1]])),
        pairs.map(lambda p: (p[0][0] ^ p[1][0], [a ^ b for a, b in zip(p[0][1], p[1][1])])),
        pairs.map(lambda p: (p[0][0] & p[1][0], [a & b for a, b in zip(p[0][1], p[1][1])])),
        pairs.map(lambda p: (p[0][0] | p[1][0], [a | b for a, b in zip(p[0][1], p[1][1])])),
    )


# An expression beside its truth table, which Python's own operators work out.
LEAVES = [(bit(n), [row[n] for row in ROWS]) for n in range(4)] + [(ONE, [True] * len(ROWS))]
expressions = st.recursive(st.sampled_from(LEAVES), combine, max_leaves=12)


def table(expr):
    return [bits.evaluate(expr, row.__getitem__, True) for row in ROWS]


@given(expressions)
def test_operators_keep_their_meaning(pair):
    expr, expected = pair
    assert table(expr) == expected
    assert pickle.loads(pickle.dumps(expr)) == expr


@given(expressions, expressions)
def test_substitution(outer, inner):
    result = bits.substitute(outer[0], {0: inner[0]}.get)
    rows = [(value, *row[1:]) for value, row in zip(inner[1], ROWS)]
    assert table(result) == [outer[1][ROWS.index(row)] for row in rows]


def test_parities_are_canonical():
    assert bit(0) ^ ~bit(1) ^ bit(0) == ~bit(1)
    assert bit(0) & ~bit(0) == ZERO
    assert bits.support(bit(0) ^ (bit(2) & bit(3))) == {0, 2, 3}


def test_equals_reads_element_zero_lowest():
    assert table(bits.equals([bit(0), bit(1)], 2)) == [row[:2] == (False, True) for row in ROWS]
    assert bits.equals([bit(0)], 2) == ZERO


def test_show():
    assert bits.show(~(bit(0) ^ (bit(1) & ~bit(2))), "abc".__getitem__) == "a ^ b & ~c ^ 1"


def test_deep_expressions_do_not_recurse():
    expr = bit(0)
    for _ in range(3000):
        expr = (expr & bit(1)) ^ bit(2)
    assert bits.evaluate(expr, lambda _: True, True)


def test_an_expression_is_not_a_bool():
    with pytest.raises(TypeError):
        bool(bit(0))
