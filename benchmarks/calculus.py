"""A circuit family from a numeral: reading the term, reducing it and proving its type."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, measure
from qtypes import Verdict, check
from qtypes.calculus import parse

_FAMILY = Path(__file__).parents[1] / "examples" / "ghz_family.ql"


def _prove_ghz(width: int) -> Verdict:
    definitions = _FAMILY.read_text(encoding="utf-8").partition("type")[0]
    paulis = ["X" * width, *(f"Z{qubit - 1}*Z{qubit}" for qubit in range(1, width))]
    return check(parse(f"{definitions} ghz !#{width - 1}"), " & ".join(paulis))


def rows() -> Iterator[Row]:
    result = measure(lambda: _prove_ghz(100))
    assert result.answer
    work = "a 100-qubit GHZ state from a numeral, reduced and proved"
    yield Row(work, result, target="under 2 s", met=result.seconds < 2)
