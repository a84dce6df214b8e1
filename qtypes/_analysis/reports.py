"""What the plugin has to say about a program, placed in the file being checked."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from qtypes._support.diagnostic import Diagnostic
from qtypes._support.source import Site

if TYPE_CHECKING:
    from qtypes._ir.trace import Trace

_CALLERS_SHOWN = 2


class EditorReport(NamedTuple):
    line: int
    start: int
    end: int
    kind: str
    message: str
    notes: Sequence[str]


class Finding(NamedTuple):
    hint: str
    reports: Sequence[EditorReport] = ()
    status: str = "unchecked"
    ran: Sequence[str] = ()  # the qualified names of the module's programs that its check covers
    declared: str = ""  # `name : type`, if it is unchecked for want of sizes or values


def report_of(diagnostic: Diagnostic, home: Site, traced: Trace | None = None) -> EditorReport:
    """`home` is the place of last resort."""
    site = _place(diagnostic.site, home, traced)
    is_moved = site is not diagnostic.site
    start, end = (replace(diagnostic, site=site, focus="") if is_moved else diagnostic).columns()
    if site.column is None and end == start + 1:
        end = max(end, len(site.source.line(site.line).rstrip()))
    is_verdict = diagnostic.severity in ("refuted", "unknown")
    parts = diagnostic.severity if is_verdict else "", diagnostic.message, diagnostic.label
    notes = [f"at {brief(diagnostic.site)}"] if is_moved and diagnostic.site else []
    notes += [f"called from {brief(each)}" for each in list(site.callers())[-_CALLERS_SHOWN:]]
    notes += [*diagnostic.notes, *([f"help: {diagnostic.help}"] if diagnostic.help else [])]
    kind = diagnostic.kind
    if diagnostic.severity == "refuted" and kind in ("", "loop", "detector"):
        kind = "type"
    return EditorReport(site.line, start, end, kind, ": ".join(filter(None, parts)), notes)


def brief(site: Site) -> str:
    return f"{os.path.basename(site.source.name)}:{site.line}"


def _place(site: Site | None, home: Site, traced: Trace | None) -> Site:
    """The innermost place in this file on the way to `site`."""
    if site is None:
        return home
    found = _first_here(site, home)
    if found is None and traced is not None:
        from qtypes._ir.trace import walk

        # A callee from another file failed on its own: blame the first call into that file.
        inside = (op.site for op in walk(traced.ops) if op.site.source is site.source)
        found = next(filter(None, (_first_here(each, home) for each in inside)), None)
    return found or home


def _first_here(site: Site, home: Site) -> Site | None:
    return next((s for s in (site, *site.callers()) if s.source is home.source and s.line), None)
