"""`Term`, and the functions that read one."""

from __future__ import annotations

import os
import random
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from qtypes._formats.text import read_source, text_source
from qtypes._ir.trace import Trace
from qtypes._support.budget import Budget
from qtypes._support.diagnostic import shorten
from qtypes._support.errors import LimitError, UsageError, diagnostic_of
from qtypes.calculus._printer import show
from qtypes.calculus._reader import read_script, template_of
from qtypes.calculus._rewriting import Configuration
from qtypes.calculus._script import Script
from qtypes.calculus._simple_type import SimpleType
from qtypes.calculus._syntax import qubits_in

if TYPE_CHECKING:
    from qtypes._dsl import Program
    from qtypes._ir.steps import Matrix

_SECONDS_TO_DECIDE = 60
_STATE_TOLERANCE = 1e-8


class Step(NamedTuple):
    rule: str
    """The paper's name for it, such as `l.β` or `Uq`."""
    term: Term
    """What the term has become."""
    probability: float
    """Of the outcome that was drawn, if the step is a measurement; otherwise 1."""

    @property
    def state(self) -> Matrix:
        """The register: the term's qubits as they occur in it, the first most significant.

        Declared qubits start in |0>. Discarded ones that are still entangled come last.
        """
        script = self.term._script
        return script.register.vector(qubits_in(script.term))


class Term:
    """A well-formed λ-term with its register. `==` ignores names and the global phase.

    `check`, `infer`, `run` and `draw` take a term as they take its `program`.
    """

    __module__ = "qtypes.calculus"

    def __init__(self, script: Script) -> None:
        if not isinstance(script, Script):
            raise UsageError("a Term cannot be built directly", help="use parse() or load()")
        self._script = script

    @cached_property
    def program(self) -> Program[..., Any]:
        """The circuit that is left once the classical steps are taken."""
        from qtypes._dsl.loaded import from_template, from_trace

        template = template_of(self._script)
        return from_template(template) if template.free else from_trace(template.build({}))

    def _trace(self) -> Trace:
        try:
            return self.program._trace()
        except UsageError as error:
            if (found := diagnostic_of(error)).kind != "unbound":
                raise
            help = found.help.replace(".bind(", ".program.bind(")  # a term has no `bind`
            raise UsageError(replace(found, help=help)) from None

    @cached_property
    def type(self) -> SimpleType:
        """Its simple type, with `×` wherever the checker proves it.

        Raises `QuantumTypeError` if it has none, or if a `⋄` pattern may get an entangled pair.
        """
        from qtypes.calculus._typing import type_of

        return type_of(self._script, Budget(_SECONDS_TO_DECIDE))

    def steps(
        self, order: Literal["standard", "random"] = "standard", seed: int | None = None
    ) -> Iterator[Step]:
        """Its reduction, one step at a time. `seed` fixes a random order and the outcomes."""
        if order not in ("standard", "random"):
            raise UsageError(f"`order` is 'standard' or 'random', not {shorten(repr(order))}")
        configuration = Configuration(self._script, random.Random(seed), order == "standard")
        return (
            Step(rule, Term(configuration.script), chance) for rule, chance in configuration.steps()
        )

    def reduce(self, seed: int | None = None) -> Term:
        """Its normal form, with its register. The qubits that it made are `r0`, `r1` and so on."""
        configuration = Configuration(self._script, random.Random(seed), True)
        for _ in configuration.steps():
            pass
        return Term(configuration.script)

    def __str__(self) -> str:
        return show(self._script.term)

    def pretty(self) -> str:
        """The term in the papers' symbols."""
        return show(self._script.term, pretty=True)

    def __repr__(self) -> str:
        return f"<Term {shorten(str(self))}>"

    @cached_property
    def _canonical(self) -> str:
        return show(self._script.term, canonical=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Term) or self._canonical != other._canonical:
            return False
        scripts = self._script, other._script
        if self is other or all(each.register.is_blank for each in scripts):
            return True
        from qtypes._checker.equivalence import equivalent_traces

        first, second = (each.register.trace(qubits_in(each.term)) for each in scripts)
        budget = Budget(_SECONDS_TO_DECIDE)
        verdict = equivalent_traces(first, second, None, budget, _STATE_TOLERANCE, "position", None)
        if verdict.status == "unknown":
            raise LimitError(f"the registers of these terms cannot be compared: {verdict}")
        return bool(verdict)

    def __hash__(self) -> int:
        return hash(self._canonical)


def parse(text: str) -> Term:
    """Reads a term, after any definitions, and checks that it is well formed."""
    if not isinstance(text, str):
        raise UsageError(f"`parse` takes text, not {shorten(repr(text), 60)}", help="see load()")
    return Term(read_script(text_source(text, "<text>")))


def load(path: str | os.PathLike[str]) -> Term:
    """The term in a `.ql` file."""
    return Term(read_script(read_source(path)))
