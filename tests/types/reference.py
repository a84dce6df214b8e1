"""Random states of the type language, each with its meaning as a plain test on a vector."""

import functools
import itertools
import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qtypes._support.budget import Budget
from qtypes._types.parser import parse_state
from qtypes._types.resolve import Variables, View, resolve_input, resolve_output
from tests.oracle.formulas import finest_product
from tests.oracle.matrices import apply_letters

NAMES = "abc"
WIRES = range(len(NAMES))
ROOT = 2**-0.5


def view(width=3, **names):
    wires = tuple(range(width))
    return View(wires, {**dict(zip(NAMES, wires)), "q": wires, **names}, wires)


def inputs(text, width=3, variables=None, **names):
    state = parse_state(text)
    return resolve_input(state, view(width, **names), variables or Variables(0), Budget())


def claim(text, width=3, variables=None, **names):
    return resolve_output(parse_state(text), view(width, **names), variables or Variables(0))


def mangled(texts, count):
    """Each is one of the texts, with a few characters of another put into it."""
    rng = random.Random(0)
    for _ in range(count):
        first, second = rng.choices(texts, k=2)
        cut = rng.randrange(len(first) + 1)
        yield first[:cut] + second[rng.randrange(len(second)) :][: rng.randrange(9)] + first[cut:]


class Vector:
    def __init__(self, amplitudes):
        self.tensor = np.reshape(amplitudes, (2,) * 3) / np.linalg.norm(amplitudes)
        self.eigenvalue = functools.cache(self._eigenvalue)

    @functools.cached_property
    def parts(self):
        return finest_product(self.tensor)

    def _eigenvalue(self, terms):
        image = 0
        for coefficient, letters, wires in terms:
            term = self.tensor
            for letter, wire in zip(letters, wires):
                term = apply_letters(letter, (wire,), term)
            image = image + coefficient * term
        return next((s for s in (1, -1) if np.abs(image - s * self.tensor).max() < 1e-7), None)

    def separates(self, *groups):
        return all(sum(not part.isdisjoint(group) for group in groups) < 2 for part in self.parts)


@functools.cache
def zoo():
    """Products, pairs and triples, of the kinds that the random states can tell apart."""
    rng = np.random.default_rng(0)
    ones = [[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, ROOT + ROOT * 1j], [0.3, 0.8j]]
    twos = [[1, 0, 0, 1], [0, 1, -1, 0], [1, 1, 1, -1], [1, 0, 0, 2], rng.normal(size=4)]
    found = [np.kron(np.kron(a, b), c) for a, b, c in itertools.product(ones, repeat=3)][::5]
    found += list(np.eye(8))
    for one, two, place in itertools.product(ones[:4] + ones[5:], twos, WIRES):
        found.append(np.moveaxis(np.kron(one, two).reshape(2, 2, 2), 0, place))
    found += [[1, 0, 0, 0, 0, 0, 0, 1], [0, 1, 1, 0, 1, 0, 0, 0], rng.normal(size=8)]
    return [Vector(np.array(each, complex)) for each in found]


class Sample(NamedTuple):
    text: str
    holds: Callable  # of a Vector, and of the values of the names


def random_assertion(seed, names=(), depth=2):
    """`names` are one-bit names. All but the hidden `_m` may stand under a negation."""
    return _assertion(random.Random(seed), list(NAMES), list(names), depth)


def _assertion(rng, qubits, names, depth):
    kinds = ("leaf", "leaf", "product", "and", "and", "or", "implies", "not", "forall", "exists")
    kind = rng.choice(kinds if depth else kinds[:3])
    shown = [name for name in names if name != "_m"]
    if kind == "leaf":
        return _leaf(rng, qubits, names)[0]
    if kind == "product":
        chosen = rng.sample(qubits, rng.choice((2, 3)))
        cut = rng.randrange(1, len(chosen))
        sides = [_leaf(rng, side, names, False) for side in (chosen[:cut], chosen[cut:])]
        return Sample(
            ", ".join(sample.text for sample, _ in sides),
            lambda v, at: (
                all(sample.holds(v, at) for sample, _ in sides)
                and v.separates(*(_wires(used, at) for _, used in sides))
            ),
        )
    if kind == "not":
        inner = _assertion(rng, qubits, shown, depth - 1)
        return Sample(f"not ({inner.text})", lambda v, at: not inner.holds(v, at))
    if kind in ("forall", "exists"):
        name = f"p{len(qubits)}"
        body = _assertion(rng, [*qubits, name], names, depth - 1)
        combine = all if kind == "forall" else any
        return Sample(
            f"{kind} {name}: {body.text}",
            lambda v, at: combine(body.holds(v, {**at, name: wire}) for wire in WIRES),
        )
    left = _assertion(rng, qubits, shown if kind == "implies" else names, depth - 1)
    right = _assertion(rng, qubits, names, depth - 1)
    rule = {"and": min, "or": max, "implies": lambda p, q: q or not p}[kind]
    symbol = rng.choice(("and", "&")) if kind == "and" else kind
    return Sample(
        f"({left.text}) {symbol} ({right.text})",
        lambda v, at: rule(left.holds(v, at), right.holds(v, at)),
    )


def random_pair_assertion(seed):
    """Two quantifiers round a body that names no other qubit."""
    rng = random.Random(seed)
    body = _pair_body(rng)
    kinds = rng.choices(("forall", "forall", "forall", "exists"), k=2)
    outer, inner = (all if kind == "forall" else any for kind in kinds)
    return Sample(
        f"{kinds[0]} p: {kinds[1]} r: {body.text}",
        lambda v, at: outer(inner(body.holds(v, {"p": p, "r": r}) for r in WIRES) for p in WIRES),
    )


def _pair_body(rng):
    left, right = (_leaf(rng, ["p", "r"], [])[0] for _ in range(2))
    return rng.choice(
        (
            left,
            Sample(f"p == r or {left.text}", lambda v, at: at["p"] == at["r"] or left.holds(v, at)),
            Sample(
                f"{left.text} implies {right.text}",
                lambda v, at: not left.holds(v, at) or right.holds(v, at),
            ),
        )
    )


def _wires(qubits, at):
    return tuple(at[each] if each in at else NAMES.index(each) for each in qubits)


def _leaf(rng, qubits, names, relations=True):
    """A sample, and the qubits that it covers."""
    bound = [each for each in qubits if each not in NAMES]
    used = rng.sample(qubits, min(len(qubits), rng.choice((1, 1, 2, 2, 3))))
    if bound and bound[-1] not in used:
        used[0] = bound[-1]
    place = ", ".join(used)
    kind = rng.choice(
        ("pauli", "pauli", "pauli", "any", "ket", "sum", "basis", "relation", "relation")
    )
    if kind == "relation" and relations and len(used) > 1:
        first, second = used[:2]
        is_apart = rng.random() < 0.5
        return Sample(
            f"separable({first}, {second})" if is_apart else f"{first} <-> {second}",
            lambda v, at: v.separates(_wires([first], at), _wires([second], at)) == is_apart,
        ), used
    if kind == "any":
        return Sample(f"I[{place}]", lambda v, at: True), used
    sign = rng.choice(("", "", "-", "+-", *(f"(-1)^{name} " for name in names)))
    if kind == "basis":
        text, sign, operators = f"basis({place})", "+-", [[(1, "Z", [each])] for each in used]
    elif kind == "ket" and names:
        name, used = rng.choice(names), used[:1]
        text, sign, operators = f"|{name}>[{used[0]}]", f"(-1)^{name} ", [[(1, "Z", used)]]
    elif kind == "sum":
        text = f"{sign}((X + Y)/sqrt(2))[{place}]"
        operators = [[(ROOT, "X", [each]), (ROOT, "Y", [each])] for each in used]
    else:
        letters = "".join(rng.choices("XYZZ", k=len(used)))
        letters = letters[0] * len(used) if rng.random() < 0.6 else letters
        text, operators = f"{sign}{letters}[{place}]", [[(1, letters, used)]]

    def holds(vector, at):
        allowed = {"": (1,), "-": (-1,), "+-": (1, -1)}.get(sign) or ((-1) ** at[sign[5:-1]],)
        spelt = (tuple((c, pauli, _wires(on, at)) for c, pauli, on in each) for each in operators)
        return all(vector.eigenvalue(terms) in allowed for terms in spelt)

    return Sample(text, holds), used
