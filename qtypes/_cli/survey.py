"""Tells from a script's text, without running it, whether and where it may make programs."""

from __future__ import annotations

import ast
import functools
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from qtypes._cli.surroundings import root_of
from qtypes._formats.registry import FORMAT_OF_SUFFIX
from qtypes._support.origins import origin_of

_NOT_SEARCHED = ("__pycache__", "node_modules", "site-packages")
_DECORATORS = ("quantum", "process")
_MAKERS = (
    *(f"qtypes.{name}" for name in ("quantum", "load", "loads", "gate", "adjoint", "controlled")),
    *("qtypes.protocols.process", "qtypes.calculus.parse", "qtypes.calculus.load"),
)
# These take a program, and what they give is none.
_CONSUMERS = ("check", "infer", "equivalent", "run", "distribution", "statevector", "unitary")
_ADDING = (".add", ".append", ".extend", ".insert", ".setdefault", ".update")
_Function = ast.FunctionDef | ast.AsyncFunctionDef
_Assignment = ast.Assign | ast.AnnAssign | ast.AugAssign


@dataclass
class Outline:
    names: set[str] = field(default_factory=set)  # dotted ones that may be or make programs
    decorated: list[_Function] = field(default_factory=list)  # by one of those, at any depth
    makes_programs: bool = False


class Survey:
    """Follows imports as far as the files that they name. `nearby` are the other scripts."""

    def __init__(self, nearby: Sequence[Path] = ()) -> None:
        self._outlines: dict[tuple[Path, Path], Outline] = {}
        self._names_in = functools.cache(self._find_names)
        self._nearby: dict[str, list[Path]] = {}
        for path in nearby:
            home = path.parent if path.stem == "__init__" else path
            self._nearby.setdefault(home.stem, []).append(home.absolute().parent)

    def outline(self, script: str | Path) -> Outline:
        return self._outline(Path(os.path.abspath(script)), root_of(script))

    def _outline(self, path: Path, root: Path) -> Outline:
        if (path, root) in self._outlines:
            return self._outlines[path, root]
        outline = self._outlines[path, root] = Outline()
        text = b"qtypes"  # so that a script that cannot be read is tried, and its error reported
        try:
            text = path.read_bytes()
            if origin_of(str(path)) == "library" and b"qtypes" not in text:
                return outline
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(text)
        except (OSError, SyntaxError, ValueError, RecursionError, MemoryError):
            text = text.replace(b"\0", b"")  # as in UTF-16
            outline.makes_programs = b"qtypes" in text or b"@quantum" in text
            return outline
        nodes = list(_statements(tree))
        for node in nodes:
            if isinstance(node, (ast.Import, ast.ImportFrom)):
                outline.names.update(self._imported(node, path, root))
        _follow_names(tree, outline)

        def is_maker(name: str) -> bool:
            is_ours = name.rpartition(".")[2] in _DECORATORS and b"qtypes" in text
            return is_ours or _is_among(name, outline.names)

        for function in (node for node in nodes if isinstance(node, _Function)):
            if any(is_maker(_dotted(each)) for each in function.decorator_list):
                outline.decorated.append(function)
                outline.makes_programs = True
        return outline

    def _imported(self, node: ast.Import | ast.ImportFrom, path: Path, root: Path) -> Iterator[str]:
        for alias in node.names:
            own = alias.asname or alias.name
            if isinstance(node, ast.Import):
                top = alias.name.partition(".")[0]
                for module, prefix in {top: top, alias.name: own}.items():
                    yield from (f"{prefix}.{name}" for name in self._names_in(module, root) or ())
                continue
            module = node.module or ""
            base = path.parents[min(node.level, len(path.parents)) - 1] if node.level else None
            names = self._names_in(module, root, base)
            for name in {"quantum"} if names is None else names:
                if own == "*":
                    yield name
                elif name.partition(".")[0] == alias.name:
                    yield own + name.removeprefix(alias.name)
            submodule = self._names_in(f"{module}.{alias.name}".lstrip("."), root, base)
            yield from (f"{own}.{name}" for name in submodule or ())

    def _find_names(self, module: str, root: Path, base: Path | None = None) -> set[str] | None:
        """None if it cannot be found. `base` is where a relative import starts."""
        parts = module.split(".")
        if base is None and parts[0] == "qtypes":
            prefix = f"{module}."
            return {name.removeprefix(prefix) for name in _MAKERS if name.startswith(prefix)}
        # A script may add to its path, and then any file of that name may be meant.
        for folders in [[base]] if base else ([root], [*sys.path, *self._nearby.get(parts[0], ())]):
            homes = [Path(folder, *parts).absolute() for folder in folders]
            files = [file for home in homes for file in (home / "__init__.py", Path(f"{home}.py"))]
            if found := list(filter(os.path.isfile, files)):
                return set().union(*(self._outline(file, root).names for file in found))
        return None


def _follow_names(tree: ast.Module, outline: Outline) -> None:
    """Adds each name of the script that is defined by way of one that is there already."""
    statements = list(_statements(tree, _runs_on_import))
    count = 0
    while count < len(outline.names):
        count = len(outline.names)
        for node in statements:
            if isinstance(node, (_Function, ast.ClassDef)):
                if node.name not in outline.names and _mentions(node, outline.names):
                    outline.names.add(node.name)
            elif isinstance(node, _Assignment) and node.value:
                if _mentions(node.value, outline.names):
                    targets = node.targets if isinstance(node, ast.Assign) else [node.target]
                    bound = (each for target in targets for each in ast.walk(target))
                    outline.names.update(each.id for each in bound if isinstance(each, ast.Name))
                    outline.makes_programs |= _has_call(node.value)
            elif isinstance(node, ast.Expr) and _dotted(node.value).endswith(_ADDING):
                outline.makes_programs |= _mentions(node.value, outline.names)


def _statements(
    node: ast.AST, is_entered: Callable[[ast.AST], bool] = lambda _: True
) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield child
            yield from _statements(child, is_entered) if is_entered(child) else ()


def _runs_on_import(block: ast.AST) -> bool:
    if isinstance(block, ast.If):
        return bool(block.orelse) or ast.unparse(block.test) != "__name__ == '__main__'"
    return not isinstance(block, _Function)


def _mentions(node: ast.AST, names: set[str]) -> bool:
    pending = [node]
    for each in pending:
        name = _dotted(each)
        if not (isinstance(each, ast.Call) and name.rpartition(".")[2] in _CONSUMERS):
            if _is_among(name, names):
                return True
            pending += ast.iter_child_nodes(each)
    return False


def _has_call(node: ast.AST) -> bool:
    return any(isinstance(each, ast.Call) for each in ast.walk(node))


def _is_among(name: str, names: set[str]) -> bool:
    """Whether it is one of them, or an attribute of one."""
    while name and name not in names:
        name = name.rpartition(".")[0]
    return bool(name)


def _dotted(node: ast.AST) -> str:
    """`a.b` for `a.b`, `a.b(c)` or `a.b[c]`."""
    if isinstance(node, ast.Call):
        return _dotted(node.func)
    if isinstance(node, ast.Subscript):
        return _dotted(node.value)
    if isinstance(node, ast.Attribute):
        return f"{_dotted(node.value)}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else ""


def files_under(top: str) -> tuple[list[str], list[str]]:
    """The circuits and the scripts that may make programs; and all the rest."""
    paths: list[Path] = []
    unreadable: list[OSError] = []
    for folder, subfolders, names in os.walk(top, onerror=unreadable.append):
        subfolders[:] = sorted(
            name
            for name in subfolders
            if not (name.startswith(".") or name in _NOT_SEARCHED)
            and not os.path.exists(os.path.join(folder, name, "pyvenv.cfg"))
        )
        links = [name for name in subfolders if os.path.islink(os.path.join(folder, name))]
        paths += [Path(folder, name) for name in sorted(names + links) if not name.startswith(".")]
    survey = Survey([path for path in paths if path.suffix == ".py"])

    def is_wanted(path: Path) -> bool:
        if path.suffix.lower() != ".py":
            return path.suffix.lower() in FORMAT_OF_SUFFIX
        return not path.is_fifo() and survey.outline(path).makes_programs

    wanted = dict.fromkeys(filter(is_wanted, paths))
    others = [str(path) for path in paths if path not in wanted]
    # Trying to read a folder that could not be listed gives its error.
    return [*map(str, wanted), *(error.filename for error in unreadable)], others
