"""Answers mypy's questions about one module, by finding the syntax that each is about."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeAlias, TypeVar

from qtypes._ir.diagnostic import Diagnostic
from qtypes._ir.source import Site
from qtypes._ir.trace import Trace
from qtypes.mypy_plugin._analysis import Subject, analyse, seconds_allowed
from qtypes.mypy_plugin._statements import Interpreter
from qtypes.mypy_plugin._values import Unfollowed
from qtypes.mypy_plugin._workspace import Finder, Namespace, Workspace

Span: TypeAlias = tuple[int, int, int | None]  # a line, a column, and the column where it ends

_Node = TypeVar("_Node", bound=ast.expr)

_OWN_SCOPES = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


@dataclass(frozen=True)
class Finding:
    hint: str
    home: Site
    diagnostics: Sequence[Diagnostic] = ()
    trace: Trace | None = None


class Session:
    def __init__(self, finder: Finder, module: str, version: object) -> None:
        self.workspace = Workspace(finder)
        self.file = self.workspace.file(module)
        self._version = version
        self._findings: dict[ast.AST, Finding] = {}  # mypy may ask about one node several times

    def is_current(self, version: object) -> bool:
        return version is self._version and self.workspace.is_current

    def decorated(self, line: int) -> Finding | None:
        """The program whose decorator is on this line."""
        *outer, innermost = self.file.top.around(line)
        if not isinstance(innermost.node, ast.FunctionDef):
            raise Unfollowed("it is not a plain function")
        return self._analysed(Subject(innermost.node, outer[-1]))

    def bound(self, span: Span) -> Finding | None:
        """The program that a call to `bind` gives. One inside a program is checked with that."""
        around = self.file.top.around(span[0])
        call = _find(around[-1], ast.Call, span, skip=_OWN_SCOPES)
        if call is None or next(self._programs(around), None):
            return None
        finding = self._analysed(Subject(call, around[-1]))
        # The definition itself is reported as unchecked, and with any fault that needs no sizes.
        which = f"with {', '.join(map(ast.unparse, call.keywords))}, bound on line {call.lineno}"
        diagnostics = [
            replace(each, notes=(which, *each.notes))
            for each in finding.diagnostics
            if each.kind != "unchecked" or each.severity == "unknown"
        ]
        return replace(finding, diagnostics=diagnostics)

    def state(self, span: Span) -> Finding:
        from qtypes.mypy_plugin._peeking import state_at

        around = self.file.top.around(span[0])
        subject = next(self._programs(around), None)
        node = _find(around[-1], ast.Attribute, span)
        if subject is None or node is None:
            return Finding("unchecked: not in a @quantum function", Site(self.file.source, span[0]))
        if node not in self._findings:
            self._findings[node] = Finding(state_at(self.workspace, subject, node), subject.site)
        return self._findings[node]

    def _programs(self, around: Sequence[Namespace]) -> Iterator[Subject]:
        """The @quantum functions among these, outermost first."""
        names = Interpreter(self.workspace, self.file, seconds_allowed())
        for outer, inner in pairwise(around):
            node = inner.node
            if isinstance(node, ast.FunctionDef) and any(
                names.is_quantum(each, outer) for each in node.decorator_list
            ):
                yield Subject(node, outer)

    def _analysed(self, subject: Subject) -> Finding:
        if subject.node not in self._findings:
            found = analyse(self.workspace, subject)
            traced = found.trace if found.diagnostics else None
            finding = Finding(found.hint, subject.site, found.diagnostics, traced)
            self._findings[subject.node] = finding
        return self._findings[subject.node]


def _find(
    namespace: Namespace, kind: type[_Node], span: Span, skip: tuple[type, ...] = ()
) -> _Node | None:
    line = span[0]
    pending: list[ast.AST] = [
        each for each in namespace.node.body if each.lineno <= line <= (each.end_lineno or line)
    ]
    while pending:
        node = pending.pop()
        if isinstance(node, kind) and (node.lineno, node.col_offset, node.end_col_offset) == span:
            return node
        if not isinstance(node, skip):
            pending += ast.iter_child_nodes(node)
    return None
