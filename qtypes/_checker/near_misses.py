"""Other readings of two programs, under which they may be proved equal after all."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from qtypes._checker.matching import Matching, matching_of
from qtypes._engine.equivalence.portfolio import decide_pair, is_quickly_proved
from qtypes._support.budget import Budget, OutOfTime
from qtypes._support.errors import QtypesError
from qtypes._types.resolve import TooHard
from qtypes._types.syntax import Ket, State

_ALL_ZERO = Ket("0", repeats=True)
_ON_BITS = '`outputs="bits"`'
_FROM_ZERO = '`given="|0...0>"`'


class Hint(NamedTuple):
    where: str
    help: str

    @property
    def claim(self) -> str:
        return f"they are proved to agree {self.where}"


@dataclass(frozen=True)
class Comparison:
    """What `equivalent` is asked."""

    matching: Matching
    given: State | None
    outputs: str | Sequence[str] | None
    atol: float

    def is_proved(self, budget: Budget, work: float, is_likely: bool = True) -> bool:
        """Within that much work. A name that means nothing in this reading is no proof."""
        with suppress(OutOfTime, TooHard, QtypesError), budget.share(work):
            seen = self.matching.observing(self.outputs)
            f, g = (side.trace for side in seen.sides)
            if not seen.mismatch and len(f.inputs) == len(g.inputs):
                question = f, g, self.given, budget, self.atol
                if is_likely:
                    return decide_pair(*question, with_bound=False).found is None
                return is_quickly_proved(*question)
        return False


def near_misses(
    asked: Comparison, plain: Matching, differ_at_zero: bool, budget: Budget, work: float
) -> Iterator[Hint]:
    """What is proved of a pair that was not proved as asked. Each try gets that much work."""

    def holds(**changes: Any) -> bool:
        # Refuters try all |0> first, so two that were not seen to differ there may well agree.
        is_likely = "given" in changes and not differ_at_zero
        return replace(asked, **changes).is_proved(budget, work, is_likely)

    matching = asked.matching
    first, second = matching.sides
    if (matching.how == "name" or matching.keys_by_name) and _order(matching) != _order(plain):
        if holds(matching=plain):
            yield Hint("when matched by position", 'pass `match="position"`')
            return
    elif matching.how == "position" and matching.warnings:
        with suppress(QtypesError):
            if holds(matching=matching_of(plain, "name")):
                yield Hint("when matched by name", 'pass `match="name"`')
                return

    has_bits = asked.outputs is None and bool(first.bits and (first.outputs or second.outputs))
    has_inputs = asked.given is None and bool(first.inputs)
    # The weakest goes first: most pairs that differ fail it, and so cost one try.
    if has_bits and has_inputs and holds(outputs="bits", given=_ALL_ZERO):
        on_bits, from_zero = holds(outputs="bits"), not differ_at_zero and holds(given=_ALL_ZERO)
        if not (on_bits or from_zero):
            yield Hint("on their returned bits from all |0>", f"pass {_ON_BITS} and {_FROM_ZERO}")
    else:
        on_bits = has_bits and not has_inputs and holds(outputs="bits")
        from_zero = has_inputs and not (has_bits or differ_at_zero) and holds(given=_ALL_ZERO)
    if on_bits:
        yield Hint("on their returned bits", f"pass {_ON_BITS}")
    if from_zero:
        yield Hint("from all |0>", f"pass {_FROM_ZERO}")

    is_whole = asked.outputs in (None, "bits")
    if is_whole and matching.how != "layout" and len(second.inputs) > 1 and not on_bits:
        turned = replace(second, inputs=second.inputs[::-1], outputs=second.outputs[::-1])
        options = [("qubits", turned), ("qubits and bits", replace(turned, bits=turned.bits[::-1]))]
        for what, side in options[: 1 + (len(second.bits) > 1)]:
            if holds(matching=replace(matching, second=side, how="position", keys_by_name=False)):
                help = f"reverse the {what} of one, as Qiskit's `reverse_bits()` does"
                yield Hint(f"with the {what} of one in reverse order", help)
                return


def _order(matching: Matching) -> object:
    return [(list(side.inputs), list(side.outputs), list(side.bits)) for side in matching.sides]
