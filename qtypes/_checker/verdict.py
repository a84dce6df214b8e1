"""The answer to a check."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, cast

from qtypes._engine.goal import Witness
from qtypes._support.diagnostic import Diagnostic
from qtypes._support.encoding import for_printing

if TYPE_CHECKING:
    from qtypes._checker.fault import Fault

Status: TypeAlias = Literal["proved", "refuted", "unknown"]


@dataclass(frozen=True)
class Counterexample:
    """One real run that breaks a claim."""

    __module__ = "qtypes"

    input: str
    """The input, in words: `msg = |+>`."""
    outcomes: Mapping[str, int]
    """The measurement outcomes of the run, by name."""
    output: str
    """What came out instead: `b = |->`."""
    variables: Mapping[str, Any] = field(default_factory=dict)
    """The values of the type's variables, the `Bit` parameters and the unknown angles."""
    init: Any = field(default=None, compare=False, repr=False)
    """The input as `run` and `statevector` take it: a state type, or an array."""
    _text: str = field(default="", compare=False, repr=False)
    _witness: Witness | None = field(default=None, compare=False, repr=False)
    faults: tuple[Fault, ...] = field(default=(), kw_only=True)
    """The faults of the run, in a check with `faults`."""

    def __str__(self) -> str:
        return self._text or f"{self.input} gives {self.output}"


class Verdict:
    """Truthy only when proved. Its `str` is the full diagnostic."""

    __module__ = "qtypes"

    def __init__(
        self,
        status: Status,
        diagnostics: Sequence[Diagnostic],
        counterexample: Counterexample | None = None,
        warnings: Sequence[Diagnostic] = (),
    ) -> None:
        self.status: Status = status
        self.counterexample = counterexample
        self._diagnostics = tuple(diagnostics)  # the one that decides the status comes first
        self._warnings = tuple(warnings)

    def __bool__(self) -> bool:
        return self.status == "proved"

    def __str__(self) -> str:
        return for_printing(text_of(self))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        colour = {"proved": "#1a7f37", "refuted": "#cf222e", "unknown": "#bf8700"}[self.status]
        style = f"border-left: 4px solid {colour}; padding-left: 0.8em"
        return f'<pre style="{style}">{html.escape(text_of(self))}</pre>'


def verdict_of(
    diagnostic: Diagnostic, example: Counterexample | None = None, *warnings: Diagnostic
) -> Verdict:
    return Verdict(cast(Status, diagnostic.severity), [diagnostic], example, warnings)


def text_of(verdict: Verdict) -> str:
    """With every symbol, whatever the output can take."""
    return "\n".join(map(str, (*verdict._diagnostics, *verdict._warnings)))


def diagnostics_of(verdict: Verdict) -> tuple[Diagnostic, ...]:
    return verdict._diagnostics


def warnings_of(verdict: Verdict) -> tuple[Diagnostic, ...]:
    return verdict._warnings


def witness_of(counterexample: Counterexample) -> Witness | None:
    return counterexample._witness


PROVED = Verdict("proved", ())  # of one part of a check, with nothing to say


def combined(verdicts: Iterable[Verdict]) -> Verdict:
    """The worst of one or more verdicts, with the diagnostics of all that are as bad."""
    listed = list(verdicts)
    order: list[Status] = ["refuted", "unknown", "proved"]
    first = min(listed, key=lambda verdict: order.index(verdict.status))
    alike = [verdict for verdict in listed if verdict.status == first.status]
    return Verdict(
        first.status,
        list(dict.fromkeys(each for verdict in alike for each in verdict._diagnostics)),
        first.counterexample,
        list(dict.fromkeys(each for verdict in listed for each in verdict._warnings)),
    )
