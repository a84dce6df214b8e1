"""Answers mypy's questions about one module, by finding the syntax that each is about.

The interpreter and the engine are imported only when some answer is not remembered.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

from qtypes._analysis.memory import Memory
from qtypes._analysis.reports import Finding, report_of
from qtypes._analysis.syntax import COMPREHENSIONS
from qtypes._analysis.values import Unfollowed
from qtypes._analysis.workspace import ModuleFinder, Namespace, Subject, Workspace

Span: TypeAlias = tuple[int, int, int, int]  # the line and column where it starts, and ends

_OWN_SCOPES = (ast.Lambda, *COMPREHENSIONS)


class Session:
    def __init__(
        self, finder: ModuleFinder, module: str, version: object, folder: Path | None
    ) -> None:
        self.workspace = Workspace(finder, module)
        self._top = self.workspace.home.top
        self._version = version
        self._memory = Memory(self.workspace, folder and folder / f"{module}.jsonl")

    def is_current(self, version: object) -> bool:
        return version is self._version and self.workspace.is_current

    def decorated(self, line: int) -> Finding:
        """The program whose decorator is on this line."""
        *outer, innermost = self._top.around(line)
        if not isinstance(innermost.node, ast.FunctionDef):
            raise Unfollowed("it is not a plain function")
        subject = Subject(innermost.node, outer[-1])
        return self._memory.recall(subject, lambda: self._analysed(subject))

    def process(self, line: int) -> Finding:
        """The faults of ownership in the process whose decorator is on this line."""
        from qtypes._analysis.ownership import process_at

        return process_at(self.workspace, line)

    def bound(self, span: Span) -> Finding | None:
        """The program that a call to `bind` gives. One inside a program is checked with that."""
        around = self._top.around(span[0])
        call, has_own_names = _nearest(
            around[-1], span, lambda node: isinstance(node, ast.Call) and _picks(node.func, "bind")
        )
        if call is None or has_own_names or self._outermost_program(around):
            return None
        subject = Subject(call, around[-1])
        return self._memory.recall(subject, lambda: self._analysed(subject))

    def state(self, span: Span) -> Finding:
        from qtypes._analysis.peeking import state_at

        around = self._top.around(span[0])
        subject = self._outermost_program(around)
        node, _ = _nearest(around[-1], span, lambda node: _picks(node, "state"))
        if subject is None or node is None:
            return Finding("unchecked: not in a @quantum function")
        return Finding(state_at(self.workspace, subject, node))

    def _outermost_program(self, around: Sequence[Namespace]) -> Subject | None:
        from qtypes._analysis.statements import PythonInterpreter

        names = PythonInterpreter(self.workspace)
        for outer, inner in pairwise(around):
            node = inner.node
            if isinstance(node, ast.FunctionDef) and any(
                names.is_quantum(each, outer) for each in node.decorator_list
            ):
                return Subject(node, outer)
        return None

    def _analysed(self, subject: Subject) -> Finding:
        from qtypes._analysis.verdicts import analyse

        found, call = analyse(self.workspace, subject), subject.node
        diagnostic = found.diagnostic
        if isinstance(call, ast.Call) and diagnostic is not None:
            # What cannot be followed is reported at the definition.
            which = (
                f"with {', '.join(map(ast.unparse, call.keywords))}, bound on line {call.lineno}"
            )
            is_news = found.status != "unchecked"
            diagnostic = replace(diagnostic, notes=(which, *diagnostic.notes)) if is_news else None
        reports = [report_of(diagnostic, subject.site, found.trace)] if diagnostic else []
        return Finding(found.hint, reports)


def _nearest(
    namespace: Namespace, span: Span, fits: Callable[[ast.expr], bool]
) -> tuple[ast.expr | None, bool]:
    """The expression at `span`, and whether a lambda or a comprehension surrounds it.

    After text that is not ASCII, mypy's columns can be a little off.
    """
    line, column, end_line, end_column = span
    found: list[tuple[int, ast.expr, bool]] = []
    pending: list[tuple[ast.AST, bool]] = [
        (each, False)
        for each in namespace.node.body
        if each.lineno <= line <= (each.end_lineno or 0)
    ]
    while pending:
        node, is_inside = pending.pop()
        is_there = isinstance(node, ast.expr) and (node.lineno, node.end_lineno) == (line, end_line)
        if isinstance(node, ast.expr) and is_there and fits(node):
            text = namespace.file.source.line(line).encode()
            start = len(text[: node.col_offset].decode(errors="ignore"))
            length = (node.end_col_offset or 0) - node.col_offset
            off = min(abs(start - column), abs(node.col_offset - column))
            found.append((off + abs(length - (end_column - column)), node, is_inside))
        is_inside = is_inside or isinstance(node, _OWN_SCOPES)
        pending += [(child, is_inside) for child in ast.iter_child_nodes(node)]
    return min(found, key=lambda each: each[0])[1:] if found else (None, False)


def _picks(node: ast.expr, attribute: str) -> bool:
    return isinstance(node, ast.Attribute) and node.attr == attribute
