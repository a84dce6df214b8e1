"""Errors in a type, with a caret under the part at fault."""

from __future__ import annotations

import dataclasses

from qtypes._support.errors import LimitError, QtypesError, TypeSyntaxError, diagnostic_of, restate
from qtypes._support.limits import NESTING
from qtypes._support.source import Site, Source
from qtypes._types.syntax import Span

_TYPE_SOURCE = "<type>"
_LINES_SEARCHED = 12  # a decorator's arguments may run on below its first line


class TooHard(Exception):
    """The type is well formed, but out of reach. The text says why, as a clause."""


def site_of(span: Span) -> Site | None:
    if not span.source:
        return None
    line = span.source.count("\n", 0, span.start) + 1
    column = span.start - span.source.rfind("\n", 0, span.start) - 1
    return Site(Source(_TYPE_SOURCE, span.source), line, column, column + span.end - span.start)


def site_in(span: Span, program: Site | None) -> Site | None:
    """In the program's own line, if the type is written there."""
    own = site_of(span)
    return _within(own, program) if own and program and program.line else own


def fault(message: str, span: Span, *, label: str = "", help: str = "") -> TypeSyntaxError:
    return TypeSyntaxError(message, site_of(span), label=label, help=help, kind="syntax")


class Reporting:
    """Moves the errors raised inside it to the line of the program that holds the type."""

    __slots__ = ("_site",)

    def __init__(self, site: Site | None) -> None:
        self._site = site if site and site.line else None

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, RecursionError):
            raise LimitError(
                "too many levels of nesting in a type for Python's stack",
                self._site,
                help=f"flatten it, or raise both sys.setrecursionlimit and {NESTING.variable}",
            ) from None
        if isinstance(error, QtypesError) and self._site:
            inner = diagnostic_of(error).site
            if inner is None or (inner.source.name == _TYPE_SOURCE and inner.caller is None):
                site = _within(inner, self._site) if inner else self._site
                restate(error, dataclasses.replace(diagnostic_of(error), site=site))


def _within(inner: Site, outer: Site) -> Site:
    """The same columns in the program's own line, if the type is written out there."""
    text = inner.source.line(inner.line)
    for line in range(outer.line, outer.line + _LINES_SEARCHED):
        for quote in "\"'":
            start = outer.source.line(line).find(f"{quote}{text}{quote}") + 1
            if start:
                columns = start + (inner.column or 0), start + (inner.end_column or 0)
                return Site(outer.source, line, *columns, outer.caller)
    return dataclasses.replace(inner, caller=outer)
