"""Random expressions as words, whose atoms are then given their values, against Python's own."""

import math
import random
from collections import Counter

from qtypes._math.bits import bit
from qtypes._math.word_arithmetic import Arithmetic, digits_of
from qtypes._math.word_bounds import Atoms, Bounds, Impossible
from qtypes._math.words import NotShown
from qtypes._support.budget import Budget
from qtypes._support.errors import TypeSyntaxError
from qtypes._types.expressions import BitEvaluator
from qtypes._types.parser import parse_state
from qtypes._types.view import View
from qtypes._types.word_expressions import Values, truth_of, word_of
from tests.soundness.trial import Fault

_WIDTHS = {"x": 4, "y": 3, "z": 3, "c": 1, "d": 1}
_FUNCTIONS = {"popcount": int.bit_count, "parity": lambda x: x.bit_count() % 2}
_FORMS = (
    *["({0} + {1})", "({0} - {1})", "(({0} + {1}) % {m})", "(({0} - {k} * {1}) % {m})"] * 2,
    *["({0} * {1})", "({0} * {k} % {m})", "({c} * {0} + (1 - {c}) * {1})", "({0} % {n})"],
    *["({0} * {k} ** {c} % {m})", "({0} * pow({k}, {v}, {m}) % {m})", "pow({k}, {0}, {m})"],
    *["({0} < {1})", "({0} >= {k})", "({0} == {1})", "({0} != {k})", "({k} < {0} <= {1})"],
    *["({0} ^ {1})", "({0} & {k})", "({0} | {1})", "({0} >> 1)", "({0} << 2)", "({0} // 4)"],
    *["({0} and {1})", "({0} or {1})", "(not {0})", "(-{0})", "({0} % ({v} + 1))"],
    *["({c} * (pow({k}, {v}, {m}) * {k} % {m}) + (1 - {c}) * {0})", "({0} * {k} ** {v} % {m})"],
    *["popcount({0})", "parity({0})", "({0} ** 2)", "({0} % 2 + 2 * ({0} >> 1))"],
)


def _expression(rng, depth, modulus):
    if not depth or rng.random() < 0.1:
        return rng.choice([*_WIDTHS, "x", "y", str(rng.randrange(9))])
    parts = [_expression(rng, rng.choice((depth - 1, depth // 2)), modulus) for _ in range(2)]
    names = {"c": rng.choice("cd"), "v": rng.choice("xyz"), "n": rng.choice((2, 3, 4, 8, 16))}
    return rng.choice(_FORMS).format(*parts, m=modulus, k=rng.randrange(1, 12), **names)


def _value(word, atoms, inputs):
    def of_atom(number):
        kind, inner, size, name = atoms[number]
        if kind == "variable" and name in inputs:
            return inputs[name]
        if kind == "variable":
            return _value(name[0], atoms, inputs) % _value(name[1], atoms, inputs)
        value = _value(inner, atoms, inputs)
        if kind in ("negative", "zero"):
            return int(value < 0 if kind == "negative" else value == 0)
        return (
            value >> size & 1 if kind == "bit" else size**value if kind == "power" else value % size
        )

    return sum(factor * math.prod(map(of_atom, m)) for m, factor in word.terms.items())


def run_trial(seed):
    rng = random.Random(seed)
    modulus = rng.choice((5, 6, 7, 8, 11, 13, 16))
    facts = [_expression(rng, 2, modulus), f"x < {modulus}", "y < z", "x + y >= 9", "c"]
    facts = rng.sample(facts, rng.randint(0, 3))
    text = _expression(rng, rng.randint(2, 5), modulus)
    arithmetic = Arithmetic(bounds := Bounds(Atoms(), Budget()))
    digits, scope = [], {}
    for name, width in _WIDTHS.items():
        scope[name] = tuple(map(bit, range(len(digits), len(digits) + width)))
        digits += digits_of(arithmetic.variable(name, 2**width - 1), width)
    values = Values(arithmetic, digits.__getitem__)
    evaluator = BitEvaluator(View((), {}, ()), scope, Budget())
    try:
        for fact in facts:
            bounds.assume(truth_of(parse_state(f"[{fact}]").value, evaluator)(values))
        word = word_of(parse_state(f"[{text}]").value, evaluator)(values)
        low, high = bounds.of(word)
    except Impossible:
        word = None
    except (NotShown, TypeSyntaxError):
        return Counter({("words", "unknown"): 1}), []
    *conditions, code = (compile(each, "<word>", "eval") for each in (*facts, text))
    for _ in range(60):
        inputs = {name: rng.randrange(2**width) for name, width in _WIDTHS.items()}
        if all(eval(each, dict(_FUNCTIONS), inputs) for each in conditions):
            wanted = eval(code, dict(_FUNCTIONS), inputs)
            if word is None or not low <= _value(word, bounds.atoms, inputs) == wanted <= high:
                fault = Fault(seed, "words: a wrong value", f"{text} given {facts} at {inputs}")
                return Counter({("words", "fault"): 1}), [fault]
    return Counter({("words", "proved"): 1}), []
