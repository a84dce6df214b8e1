"""The Pauli strings of sums of kets that are stabilizer states by their form, at any width.

These are a pair of kets, and a `sum` whose condition is linear and whose sign is quadratic. Their
signs and their kets may depend on any number of bits.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from qtypes._ir.trace import bits_in
from qtypes._math.bits import ONE, BitExpr, bit, conjuncts, constant, parity, support
from qtypes._math.pauli import Pauli, mask_of, ones
from qtypes._math.pure_states import ROUNDING, echelon, orthogonal_to
from qtypes._types.amplitudes import amplitude
from qtypes._types.expressions import BitEvaluator
from qtypes._types.ket_terms import INDEX, Terms, number_of
from qtypes._types.syntax import Chain, Expr, Integer, KetTerm, Unary, factors_of, names_in

SignedPaulis = list[tuple[Pauli, BitExpr]]


def exponents_in(expr: Expr | None) -> Iterator[Expr]:
    """Of the factors that are powers of -1."""
    return (exponent for _, factor in factors_of(expr) if (exponent := _exponent(factor)))


def _exponent(expr: Expr) -> Expr | None:
    if isinstance(expr, Chain) and expr.operators == ("**",):
        return expr.operands[1] if expr.operands[0] == Unary("-", Integer(1)) else None
    return None


def _coefficient(term: KetTerm, evaluator: BitEvaluator) -> tuple[complex, BitExpr]:
    """A number and a sign, whose product it is. The number is 0 if there are none."""
    value, sign = 1 + 0j, constant(term.negative)
    for symbol, factor in factors_of(term.amplitude):
        values = (evaluator.lookup(name.name) for name in names_in(factor))
        if not support(*bits_in(tuple(each for each in values if each is not None))):
            number = amplitude(factor, evaluator)
            value *= 1 / number if symbol == "/" and number else number
        elif (exponent := _exponent(factor)) is not None:
            sign ^= evaluator.low_bits(exponent, 1)[0]
        else:
            return 0, sign
    return value, sign


def paulis_by_form(terms: Terms) -> SignedPaulis | None:
    """None if the sum has neither form. Every term must be `turned` on the same qubits."""
    node = terms.node
    evaluator = terms.at_any_index(node.terms[0])
    found = None
    if len(node.terms) == 1:
        found = _of_one_term(node.terms[0], terms, evaluator)
    elif len(node.terms) == 2 and not any(term.index for term in node.terms):
        found = _of_pair(terms, evaluator)
    return None if evaluator.hazards else found


def _of_pair(terms: Terms, evaluator: BitEvaluator) -> SignedPaulis | None:
    (a, sign), (b, other) = (_coefficient(term, evaluator) for term in terms.node.terms)
    first, second = (terms.bits(term.ket, evaluator) for term in terms.node.terms)
    differences = tuple(one ^ another for one, another in zip(first, second))
    powers = [power for power in range(4) if abs(b - a * 1j**power) < ROUNDING * abs(a)]
    if not powers or support(*differences) or not (x := number_of(differences)):
        return None
    rows = echelon([x])
    z = mask_of(rows) * (powers[0] & 1)
    flip = Pauli(x, z), sign ^ other ^ constant(powers[0] & 2) ^ _dot(z, first)
    return [flip, *((Pauli(0, z), _dot(z, first)) for z in orthogonal_to(rows, terms.width))]


def _of_one_term(term: KetTerm, terms: Terms, evaluator: BitEvaluator) -> SignedPaulis | None:
    value, sign = _coefficient(term, evaluator)
    held = terms.bits(term.ket, evaluator)
    if not value:
        return None
    if term.index is None:
        return [(Pauli(0, 1 << place), each) for place, each in enumerate(held)]
    shift = [each ^ bit(INDEX + place) for place, each in enumerate(held)]
    condition = evaluator.truth(term.condition) if term.condition else ONE
    tests = [_apart(each) for each in conjuncts(condition) if each != ONE]
    rows = echelon(z for z, _ in tests)
    if len(rows) < len(tests) or _has_index(*shift, *(rest for _, rest in tests)):
        return None
    products = defaultdict(list)  # by each bit of the index that they have
    for each in sign.terms:
        if not isinstance(each, int) and _has_index(BitExpr(frozenset((each,)))):
            if len(each.factors) != 2 or not all(factor.is_parity for factor in each.factors):
                return None
            for factor in each.factors:
                for place in ones(_apart(factor)[0]):
                    products[place].append(each)
    found, linear = [], _apart(sign)[0]
    for x in orthogonal_to(rows, terms.width):
        terms.budget.tick(work=20)
        changes = [constant((x & linear).bit_count() & 1)]  # of the sign, as the index moves by x
        for each in {each for place in ones(x) for each in products[place]}:
            f, g = each.factors
            df, dg = (constant((x & _apart(factor)[0]).bit_count() & 1) for factor in (f, g))
            changes += [df & g, dg & f, df & dg]
        z, rest = _apart(parity(changes))
        found.append((Pauli(x, z), rest ^ _dot(z, shift) ^ constant((x & z).bit_count() & 2)))
    return found + [(Pauli(0, z), ~rest ^ _dot(z, shift)) for z, rest in tests]


def _apart(expr: BitExpr) -> tuple[int, BitExpr]:
    """The mask of the bits of the index that are terms of it, and the other terms."""
    own = {each for each in expr.terms if isinstance(each, int) and each >= INDEX}
    return mask_of(each - INDEX for each in own), BitExpr(expr.terms - own, expr.constant)


def _has_index(*exprs: BitExpr) -> bool:
    return max(support(*exprs), default=0) >= INDEX


def _dot(mask: int, bits: Sequence[BitExpr]) -> BitExpr:
    return parity(bits[place] for place in ones(mask))
