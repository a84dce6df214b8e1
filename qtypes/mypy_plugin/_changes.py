"""Which names' contents a piece of code may change, told from its syntax alone."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

READERS = ("copy", "count", "get", "index", "items", "keys", "values", "T", "conj")
# These never change their arguments; the second kind hands out the items.
_INSPECTORS = "allclose array bind check distribution gate kron len print run statevector"
_ITERATORS = "all any dict enumerate join list max min product reversed set sorted sum tuple zip"


@dataclass
class Uses:
    lent: set[str] = field(default_factory=set)  # the value may get another name
    opened: set[str] = field(default_factory=set)  # the value or its items may


def uses_in(nodes: Iterable[ast.AST]) -> Uses:
    """`nodes` are looked at one by one, each for the names that are its direct children."""
    uses = Uses()
    for node in nodes:
        for child in _operands(node):
            name = _last_name(child)
            if name and not _only_inspects(node, child):
                uses.opened.add(name)
                if not _only_opens(node, child):
                    uses.lent.add(name)
    return uses


def _operands(node: ast.AST) -> Iterator[ast.expr]:
    for child in ast.iter_child_nodes(node):
        operand = child.value if isinstance(child, ast.keyword) else child
        is_read = isinstance(getattr(operand, "ctx", None), ast.Load)
        if is_read and isinstance(operand, ast.expr) and not isinstance(node, ast.keyword):
            yield operand


def _last_name(node: ast.AST) -> str:
    return node.attr if isinstance(node, ast.Attribute) else getattr(node, "id", "")


def _only_inspects(node: ast.AST, child: ast.expr) -> bool:
    if isinstance(node, ast.Call):
        return child is not node.func and _last_name(node.func) in _INSPECTORS.split()
    return isinstance(node, (ast.Compare, ast.FormattedValue, ast.UnaryOp, ast.If, ast.Assert))


def _only_opens(node: ast.AST, child: ast.expr) -> bool:
    if isinstance(node, ast.Call):
        return child is node.func or _last_name(node.func) in _ITERATORS.split()
    if isinstance(node, ast.Attribute):
        return node.attr in READERS
    if isinstance(node, ast.Assign):
        return all(isinstance(target, (ast.Tuple, ast.List)) for target in node.targets)
    return isinstance(node, (ast.Subscript, ast.For, ast.comprehension, ast.BinOp, ast.Starred))


def modified_names(nodes: Iterable[ast.AST]) -> set[str]:
    """The names whose contents the nodes plainly change."""
    changed: list[ast.expr] = []
    for node in (inner for each in nodes for inner in ast.walk(each)):
        if isinstance(node, ast.Attribute) and node.attr not in READERS:
            changed.append(node.value)
        elif isinstance(node, ast.Subscript) and not isinstance(node.ctx, ast.Load):
            changed.append(node)
        elif isinstance(node, ast.AugAssign):
            changed.append(node.target)
        elif isinstance(node, ast.Call) and _may_modify(node.func):
            changed += [*node.args, *(each.value for each in node.keywords)]
    names: set[str] = set()
    for root in changed:
        while isinstance(root, ast.Subscript):
            root = root.value
        names.add(_last_name(root))
    return names


def _may_modify(function: ast.expr) -> bool:
    changers = "shuffle", "heapify", "heappush", "heappop", "insort", "fill_diagonal"
    return _last_name(function) in changers


def run_on_import(module: ast.Module) -> Iterator[tuple[int, ast.AST]]:
    """Each node that importing may run, with the line of the first statement that leads to it.

    A plain function or a class is taken to run once it is mentioned. A program's body is not.
    """
    waiting: dict[str, list[ast.stmt]] = {}
    for statement in module.body:
        pending: list[ast.AST] = [statement]
        while pending:
            node = pending.pop()
            yield statement.lineno, node
            if isinstance(node, ast.ClassDef):
                methods = (each for each in node.body if isinstance(each, ast.FunctionDef))
                waiting.setdefault(node.name, []).extend(s for m in methods for s in _plain_body(m))
            if isinstance(node, ast.FunctionDef):
                waiting.setdefault(node.name, []).extend(_plain_body(node))
                pending += *node.decorator_list, node.args
            elif isinstance(node, ast.Name):
                pending += waiting.pop(node.id, ())
            else:
                pending += ast.iter_child_nodes(node)


def _plain_body(function: ast.FunctionDef) -> list[ast.stmt]:
    decorators = (getattr(each, "func", each) for each in function.decorator_list)
    return [] if "quantum" in map(_last_name, decorators) else function.body
