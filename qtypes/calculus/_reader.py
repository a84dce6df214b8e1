"""From the text of a `.ql` file to a circuit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from importlib import resources
from pathlib import PurePath
from typing import Any

from qtypes._formats.template import Template
from qtypes._ir.trace import Trace
from qtypes._support.diagnostic import Diagnostic
from qtypes._support.errors import LoadError
from qtypes._support.source import Source
from qtypes.calculus._compiler import Compiler, UnboundParameters
from qtypes.calculus._linearity import check_linearity
from qtypes.calculus._parser import TermParser
from qtypes.calculus._script import Script
from qtypes.calculus._syntax import Node


@cache
def prelude() -> dict[str, Node]:
    text = resources.files(__package__).joinpath("prelude.ql").read_text(encoding="utf-8")
    return TermParser(Source("<prelude>", text), {}).script(needs_term=False).definitions


def read_script(source: Source) -> Script:
    script = TermParser(source, prelude()).script()
    check_linearity(script)
    return script


def read_term(source: Source) -> Template:
    return template_of(read_script(source))


def name_of(script: Script) -> str:
    source = script.term.site.source.name
    return script.term.name or ("term" if source.startswith("<") else PurePath(source).stem)


def template_of(script: Script) -> Template:
    try:
        return Template.of(_compiled(script, {}))
    except UnboundParameters as unbound:
        return Template(name_of(script), unbound.names, partial(_built, script))


def _compiled(script: Script, values: Mapping[str, Any]) -> Trace:
    trace = Compiler(script, values).trace(name_of(script))
    if not script.ignores_main:
        return trace
    message = "this term is the program, and `main` is not used"
    unused = Diagnostic("warning", message, script.term.site, help="remove one of the two")
    return replace(trace, warnings=[*trace.warnings, unused])


def _built(script: Script, values: Mapping[str, Any]) -> Trace:
    try:
        return _compiled(script, values)
    except UnboundParameters as unbound:
        raise LoadError(
            f"once bound, the term asks for `{unbound.names[-1]}` too",
            script.term.site,
            help="write its parameters together, as in `\\!n !m. ...`",
        ) from None
