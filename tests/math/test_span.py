import random

from qtypes._math.pauli import Pauli
from qtypes._math.pauli_groups import are_independent
from qtypes._math.span import Span


def members(vectors):
    found = {0}
    for vector in vectors:
        found |= {each ^ vector for each in found}
    return found


def test_the_reduced_basis_spans_the_same_and_has_each_pivot_once():
    rng = random.Random(0)
    for _ in range(200):
        vectors, span = [rng.getrandbits(7) for _ in range(rng.randrange(8))], Span()
        for vector in vectors:
            span.add(vector)
        rows = dict(span.reduced_basis())
        assert members(rows.values()) == members(vectors)
        assert 2**span.rank == len(members(vectors))
        for pivot in rows:
            assert [other for other, row in rows.items() if row >> pivot & 1] == [pivot]


def test_a_tag_names_the_vectors_that_cancel():
    span = Span(4)
    tags = [span.add(vector << 4 | 1 << n) for n, vector in enumerate((0b11, 0b100, 0b10, 0b01))]
    assert tags == [None, None, None, 0b1101]


def test_a_product_of_earlier_pauli_strings_is_not_independent():
    paulis = [Pauli.of(letters, (0, 1)) for letters in ("XX", "II", "ZZ", "YY", "ZI")]
    assert are_independent(paulis) == [True, False, True, False, True]
