"""Says signs in the names that a type may use: variables, returned bits, and `_` names."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from qtypes._checker.state_text import EITHER, InferredState, state_text, with_mark
from qtypes._ir.trace import Scope, Trace, named_leaves
from qtypes._math import bits
from qtypes._math.bits import ZERO, BitExpr, Product, bit, substitute, support
from qtypes._math.pauli import Operator
from qtypes._types.scanner import KEYWORDS

_LONGEST_EXPRESSION = 80
_MANY_EQUAL_BITS = 6


class Signs:
    """`value` gives a bit of the program over the variables and the random outcomes.

    An outcome has no name of its own in a type. It is solved for from a returned bit where it can
    be, and otherwise from the first sign that it is in.
    """

    def __init__(
        self,
        trace: Trace,
        variables: Mapping[int, str],
        value: Callable[[BitExpr], BitExpr],
        zeros: Sequence[BitExpr] = (),
    ) -> None:
        parameters = _named(trace.parameters)
        self._names = dict(variables)
        self._names |= {min(support(expr)): name for name, _, expr in parameters if expr.terms}
        # The bit of a `+-` in the input has no name that the output could use.
        self._names = {n: name for n, name in self._names.items() if not name.startswith("_s")}
        self._taken = {*trace.parameters, *trace.results, *self._names.values()}
        self._numbers = itertools.count(-1, -1)
        self._solved: dict[int, BitExpr] = {}
        self._fixed: list[tuple[str, str, BitExpr]] = []  # register, bit and value
        self._widths: Counter[str] = Counter()
        self._unwritten: list[BitExpr] = []  # returned bits that depend on unnamed outcomes
        for zero in map(self._reduced, zeros):
            if (outcome := self._loose_outcome(zero)) is not None:
                self._solved[outcome] = zero ^ bit(outcome)
        seen = set()
        for name, register, expr in (*_named(trace.results), *_named({"out": trace.returned})):
            if register == "out" and expr in seen:
                continue
            seen.add(expr)
            self._widths[register] += 1
            known = self._reduced(value(expr))
            if self._solve(known, name):
                continue
            if self._is_named(known):
                self._fixed.append((register, name, known))
            else:
                self._unwritten.append(known)

    def written(self, signs: Sequence[BitExpr]) -> tuple[list[str], bool]:
        """The signs of one state, which share their `_` names, and whether a `+-` says too little.

        It says all only of a sign whose outcomes nothing else depends on.
        """
        if all(sign.is_constant for sign in signs):
            return [str(int(sign.constant)) for sign in signs], False
        solved, first = dict(self._solved), next(self._numbers)
        for sign in signs:
            self._solve(self._reduced(sign), "")
        reduced = list(map(self._reduced, signs))
        uses = Counter(n for sign in reduced for n in support(sign))
        returned = support(*map(self._reduced, self._unwritten))
        spare = (f"_m{count if count > 1 else ''}" for count in itertools.count(1))
        for number in sorted((n for n in uses if n < first), reverse=True):
            if uses[number] > 1:
                self._names[number] = next(name for name in spare if name not in self._taken)
            else:
                del self._names[number]
        self._solved = solved
        texts = list(map(self._text, reduced))
        hidden = support(*(sign for sign, text in zip(reduced, texts) if not text))
        is_cut = any(uses[n] > 1 or n in self._names or n in returned for n in hidden)
        return [text or EITHER for text in texts], is_cut

    def state(
        self,
        wires: Sequence[int],
        parts: Sequence[tuple[int, ...]],
        eigens: Sequence[tuple[Operator, BitExpr]],
        lost: Collection[int],
        kets: Mapping[tuple[int, ...], str],
        twins: Mapping[int, Sequence[int]] | None = None,
    ) -> InferredState:
        texts, is_cut = self.written([sign for _, sign in eigens])
        signed = [(operator, text) for (operator, _), text in zip(eigens, texts)]
        qubits = state_text(wires, parts, signed, lost, kets, twins)
        text = " & ".join(filter(None, (qubits, *self.facts())))
        text = with_mark(text) if is_cut else text
        return InferredState(text or "?", parts, signed, lost, kets)

    def facts(self) -> list[str]:
        found, is_cut = [], False
        for register, group in itertools.groupby(self._fixed, lambda fixed: fixed[0]):
            fixed = list(group)
            is_whole = len(fixed) == self._widths[register] and fixed[0][1].count("[") == 1
            if is_whole and 1 < len(fixed) <= 4096 and all(each[2].is_constant for each in fixed):
                number = sum(each[2].constant << place for place, each in enumerate(fixed))
                found.append(f"[{register} == {number}]")
                continue
            texts = [self._text(value) or "" for _, _, value in fixed]
            other = texts[0].partition("[")[0]
            elements = [name for name in self._names.values() if name.startswith(f"{other}[")]
            if is_whole and texts == elements == [f"{other}[{n}]" for n in range(len(fixed))]:
                found.append(f"[{register} == {other}]")
                continue
            alike: dict[str, list[str]] = {}
            for (_, name, _), text in zip(fixed, texts):
                alike.setdefault(text, []).append(name)
            width = self._widths[register]
            if len(alike.get(f"{register}[0]", ())) == width - 1 >= _MANY_EQUAL_BITS:
                found.append(f"[{register} == 0 or {register} == (1 << {width}) - 1]")
                continue
            found += [f"[{' == '.join([*names, text])}]" for text, names in alike.items() if text]
            is_cut |= "" in alike  # too long to write
        return found + ["?"] * is_cut

    def fact_that_is_zero(self, value: BitExpr) -> str | None:
        value = self._reduced(value)
        text = self._text(value ^ bits.constant(value.constant))
        return f"[{text} == {int(value.constant)}]" if text and value != ZERO else None

    def _text(self, value: BitExpr) -> str | None:
        if not self._is_named(value):
            return None
        return bits.show(value, self._names.__getitem__, _LONGEST_EXPRESSION)

    def _is_named(self, value: BitExpr) -> bool:
        return support(value) <= self._names.keys()

    def _reduced(self, value: BitExpr) -> BitExpr:
        while not support(value).isdisjoint(self._solved):
            value = substitute(value, self._solved.get)
        return value

    def _solve(self, value: BitExpr, name: str) -> bool:
        """Gives the value a name, if that lets an unnamed outcome be written in terms of it."""
        outcome = self._loose_outcome(value)
        if outcome is None:
            return False
        number = next(self._numbers)
        self._names[number] = name
        self._solved[outcome] = bit(number) ^ value ^ bit(outcome)
        return True

    def _loose_outcome(self, value: BitExpr) -> int | None:
        """The latest unnamed outcome that is only XORed in."""
        products = (term for term in value.terms if isinstance(term, Product))
        nested = support(*(factor for product in products for factor in product.factors))
        loose = [t for t in value.terms if isinstance(t, int) and t not in self._names]
        return max((number for number in loose if number not in nested), default=None)


def _named(scope: Scope) -> Iterator[tuple[str, str, BitExpr]]:
    """Each bit in the scope, with its own name and that of its register."""
    for register, value in scope.items():
        if register.isidentifier() and register not in KEYWORDS:
            for name, expr in named_leaves(register, value, BitExpr):
                yield name, register, expr
