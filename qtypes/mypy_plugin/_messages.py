"""Turns a diagnostic into an error of mypy's, at a place in the file being checked."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING

from mypy.errorcodes import ErrorCode
from mypy.nodes import Context

from qtypes._ir.diagnostic import Diagnostic
from qtypes._ir.source import Site
from qtypes._ir.trace import Trace, walk

if TYPE_CHECKING:
    from mypy.checker import TypeChecker

_ALL = ErrorCode("qtypes", "Check quantum programs", "qtypes")


def _code(name: str, description: str, enabled: bool = True) -> ErrorCode:
    return ErrorCode(f"qtypes-{name}", description, "qtypes", enabled, sub_code_of=_ALL)


_REFUTED = _code("refuted", "A declared type does not hold")
_USAGE = _code("usage", "A gate, qubit or bit is used in a way that has no meaning")
_OWNERSHIP = _code("ownership", "A qubit is used by a program or process that does not own it")

# By the `kind` of a diagnostic.
CODES = {
    "syntax": _code("syntax", "A type is malformed, or does not fit its program"),
    "type": _REFUTED,
    "clone": _code("clone", "One qubit is used twice at once"),
    "discarded": _code("discarded", "A qubit is used after it is discarded"),
    "requires": _code("requires", "A call does not meet its callee's `requires`"),
    "ensure": _code("ensure", "An `ensure` does not hold"),
    "ancilla": _code("ancilla", "An ancilla is not back in |0>"),
    "dropped": _code("dropped", "A qubit is dropped while it is entangled"),
    "argument": _code("argument", "A program is passed that lacks the type asked for"),
    "foreign": _OWNERSHIP,
    "ownership": _OWNERSHIP,
    "channel": _code("channel", "A channel carries a value of the wrong type"),
    "unchecked": _code("unchecked", "A program was neither proved nor refuted", enabled=False),
}


def report(checker: TypeChecker, diagnostic: Diagnostic, home: Site, traced: Trace | None) -> None:
    """`home` is the place of last resort, in the file being checked."""
    code = CODES.get(diagnostic.kind, _REFUTED if diagnostic.severity == "refuted" else _USAGE)
    site = _place(diagnostic.site, home, traced)
    is_moved = site is not diagnostic.site
    start, end = replace(
        diagnostic, site=site, focus="" if is_moved else diagnostic.focus
    ).columns()
    if end == start + 1 and site.column is None:
        end = max(end, len(site.source.line(site.line).rstrip()))
    context = Context(site.line, start)
    context.end_line, context.end_column = site.line, end

    message = diagnostic.message
    if diagnostic.severity in ("refuted", "unknown"):
        message = f"{diagnostic.severity}: {message}"
    error = checker.fail(
        f"{message}: {diagnostic.label}" if diagnostic.label else message, context, code=code
    )
    notes = [f"at {_brief(diagnostic.site)}"] if is_moved and diagnostic.site else []
    notes += [f"called from {_brief(each)}" for each in list(site.callers())[-2:]]
    notes += [*diagnostic.notes, *([f"help: {diagnostic.help}"] if diagnostic.help else [])]
    for note in notes:
        checker.msg.note(note, context, parent_error=error)


def _brief(site: Site) -> str:
    return f"{os.path.basename(site.source.name)}:{site.line}"


def _place(site: Site | None, home: Site, traced: Trace | None) -> Site:
    """The innermost place in this file on the way to `site`."""
    if site is None:
        return home
    found = _first_here(site, home)
    if found is None and traced is not None:
        # A callee from another file failed on its own: blame the first call into that file.
        inside = (op.site for op in walk(traced.ops) if op.site.source is site.source)
        found = next(filter(None, (_first_here(each, home) for each in inside)), None)
    return found or home


def _first_here(site: Site, home: Site) -> Site | None:
    return next((s for s in (site, *site.callers()) if s.source is home.source and s.line), None)
