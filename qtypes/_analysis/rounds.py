"""The arguments of a `bind` in each round of the loops and comprehensions around it."""

from __future__ import annotations

import ast
from typing import Any

from qtypes._analysis.constants import is_mutable, parts_of
from qtypes._analysis.machine import Scope
from qtypes._analysis.statements import PythonInterpreter
from qtypes._analysis.syntax import COMPREHENSIONS, DEFINITIONS, Tree
from qtypes._analysis.values import Unfollowed

# Each evaluates all its parts, every time.
_STRAIGHT = (ast.Expr, ast.Assign, ast.AnnAssign, ast.Call, ast.keyword, ast.Attribute, ast.Tuple)
_JUMPS = (ast.Break, ast.Continue, ast.Return)


def rounds(interpreter: PythonInterpreter, call: ast.Call, scope: Scope) -> list[dict[str, Any]]:
    """Empty if the call has no loop variable in it."""
    clauses, is_straight = _clauses(scope.file.tree, call)
    names = _names(*(each.target for each in clauses))
    if names.isdisjoint(_names(call)):
        return []
    if not is_straight or call.args or names & (_names(call.func) | scope.file.tree.reassigned):
        raise Unfollowed("the loop around this call is not followed")
    keys: list[Any] = [each.arg and ast.Constant(each.arg) for each in call.keywords]
    arguments = ast.Dict(keys, [each.value for each in call.keywords])
    row = ast.Tuple([arguments, *(ast.Name(each, ast.Load()) for each in names)], ast.Load())
    listing = ast.fix_missing_locations(ast.copy_location(ast.ListComp(row, clauses), call))
    rows = interpreter.evaluate(listing, scope)
    if not rows or any(is_mutable(part) for row in rows for part in parts_of(row[1:])):
        raise Unfollowed("the items of the loop around this call are not constants")
    return [row[0] for row in rows]


def _clauses(tree: Tree, call: ast.Call) -> tuple[list[ast.comprehension], bool]:
    """Outermost first, and whether every round of them makes the call with its own items."""
    clauses: list[ast.comprehension] = []
    is_straight = is_sure = True
    for parent, child in tree.ancestors(call):
        if isinstance(parent, DEFINITIONS):
            break
        if isinstance(parent, COMPREHENSIONS):
            clauses[:0] = parent.generators
            is_straight = is_sure = is_sure and child not in parent.generators
        elif isinstance(parent, ast.For) and child in parent.body:
            clauses.insert(0, ast.comprehension(parent.target, parent.iter, [], 0))
            assigned = {name for name, _ in tree.bindings_in(parent.body)}
            jumps = any(isinstance(each, _JUMPS) for each in ast.walk(parent))
            is_straight = is_sure = is_sure and not (jumps or assigned & _names(parent.target))
        else:
            is_asserted = isinstance(parent, ast.Assert) and child is parent.test
            is_sure &= is_asserted or isinstance(parent, _STRAIGHT)
    return clauses, is_straight


def _names(*nodes: ast.AST) -> set[str]:
    return {each.id for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name)}
