"""Finds a `return`, `break` or `continue` that leaves a `when` block, where there is source."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import TypeAlias

from qtypes._dsl.sites import site_at
from qtypes._support.errors import UsageError
from qtypes._support.source import Site, Source

_Jump: TypeAlias = ast.Return | ast.Break | ast.Continue

_JUMPS = (ast.Return, ast.Break, ast.Continue)
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_LOOPS = (ast.For, ast.AsyncFor, ast.While)
_JUMP_KEYWORD = re.compile(r"\b(return|break|continue)\b")


def jumps_out_of(nodes: Iterable[ast.AST]) -> Iterator[_Jump]:
    """The statements within `nodes` that go to somewhere outside them."""
    for node in nodes:
        if isinstance(node, _JUMPS):
            yield node
        elif isinstance(node, _LOOPS):
            yield from (each for each in jumps_out_of(node.body) if isinstance(each, ast.Return))
            yield from jumps_out_of(node.orelse)
        elif not isinstance(node, (*_FUNCTIONS, ast.expr)):
            yield from jumps_out_of(ast.iter_child_nodes(node))


def refuse_jumps(site: Site) -> None:
    """`site` is a call to `when`. Python would take a jump out of its block in every run."""
    jump = _jump_at(site.source, site.line)
    if jump is not None:
        keyword = type(jump).__name__.lower()
        span = jump.lineno, jump.end_lineno, jump.col_offset, jump.end_col_offset
        raise UsageError(
            f"`{keyword}` inside `with when(...)` would happen in every run, whatever the bit",
            site_at(site.source, *span, site.caller),
            notes=(f"the block starts on line {site.line}",),
            help=f"write `if bit:` to make it conditional, or move the `{keyword}` after the block",
        )


@lru_cache(maxsize=4096)
def _jump_at(source: Source, line: int) -> _Jump | None:
    return _jumps_by_line(source).get(line) if _may_have_jump(source.lines(), line) else None


def _may_have_jump(lines: Sequence[str], first: int) -> bool:
    """Spares nearly every file from being parsed."""
    if not 0 < first <= len(lines):
        return False
    header = lines[first - 1]
    if not header.lstrip().startswith("with"):
        return True
    depth = len(header) - len(header.lstrip())
    for line in lines[first:]:
        text = line.lstrip()
        if text[:1].isalpha() and len(line) - len(text) <= depth:
            break
        if _JUMP_KEYWORD.search(text):
            return True
    return bool(_JUMP_KEYWORD.search(header))


@lru_cache(maxsize=16)
def _jumps_by_line(source: Source) -> dict[int, _Jump]:
    """For the lines of each `with` header, a jump out of the block that skips something."""
    try:
        tree = ast.parse("\n".join(source.lines()))
    except (SyntaxError, ValueError):
        return {}
    idle: set[tuple[ast.stmt, type]] = set()  # blocks that such a jump would end anyway
    found: dict[int, _Jump] = {}
    for node in ast.walk(tree):
        if isinstance(node, (*_FUNCTIONS, *_LOOPS)):
            kind = ast.Return if isinstance(node, _FUNCTIONS) else ast.Continue
            idle.update((last, kind) for last in _last_statements(node.body))
        elif isinstance(node, ast.With):
            for jump in jumps_out_of(node.body):
                if (node, type(jump)) not in idle:
                    last_line = node.items[-1].context_expr.end_lineno or node.lineno
                    found.update(dict.fromkeys(range(node.lineno, last_line + 1), jump))
                    break
    return found


def _last_statements(block: Sequence[ast.stmt]) -> Iterator[ast.stmt]:
    for last in block[-1:]:
        yield last
        if isinstance(last, (ast.If, ast.With)):
            yield from _last_statements(last.body)
            yield from _last_statements(getattr(last, "orelse", ()))
