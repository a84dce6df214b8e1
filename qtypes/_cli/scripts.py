"""Imports a user's script, and finds the programs in it."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType

from qtypes._formats.peer import is_circuit
from qtypes._formats.text import read_source, whole_file
from qtypes._ir.diagnostic import shorten, suggest
from qtypes._ir.errors import LoadError, UsageError


def import_script(name: str) -> ModuleType:
    """As `import` would, so code under `if __name__ == "__main__"` does not run."""
    read_source(name, may_be_empty=True)  # for its errors
    path = Path(os.path.abspath(name))
    if b"\0" in path.read_bytes():
        raise LoadError("Python cannot read UTF-16 text", whole_file(name), help="save it as UTF-8")
    for module in list(sys.modules.values()):
        if isinstance(module, ModuleType) and vars(module).get("__file__") == str(path):
            return module
    root, parts = path.parent, [path.stem]
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root, parts = root.parent, [root.name, *parts]
    outer_arguments = sys.argv
    sys.argv = [name]
    sys.path.insert(0, str(root))
    try:
        if len(parts) > 1 and "." not in path.stem and _is_found_under(parts[0], root):
            return importlib.import_module(".".join(parts).removesuffix(".__init__"))
        return _import_alone(path)
    finally:
        sys.argv = outer_arguments


def _is_found_under(package: str, root: Path) -> bool:
    found = sys.modules.get(package)
    return found is None or getattr(found, "__file__", "") == str(root / package / "__init__.py")


def _import_alone(path: Path) -> ModuleType:
    name = path.stem.replace(".", "_")
    while name in sys.modules or name in sys.stdlib_module_names:
        name += "_"
    loader = SourceFileLoader(name, str(path))
    specification = importlib.util.spec_from_file_location(name, path, loader=loader)
    assert specification is not None
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    try:
        # From the source, since a cached copy can miss an edit made within the same second.
        exec(loader.source_to_code(path.read_bytes(), path), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    return module


def programs_in(module: ModuleType) -> dict[str, object]:
    """Those that it defines, binds or loads; failing that, other tools' circuits."""
    members = dict(vars(module))
    for name, value in vars(module).items():
        if isinstance(value, type) and value.__module__ == module.__name__:
            members |= {f"{name}.{each}": getattr(value, each, None) for each in vars(value)}
    programs: dict[int, tuple[str, object]] = {}
    for name, value in members.items():
        if hasattr(type(value), "_trace") and not _is_imported(value, module):
            programs.setdefault(id(value), (name, value))
    return dict(programs.values()) or {n: v for n, v in members.items() if is_circuit(v)}


def _is_imported(program: object, module: ModuleType) -> bool:
    home = program.__module__
    source = sys.modules.get("qtypes._dsl" if home.partition(".")[0] == "qtypes" else home)
    return source not in (None, module) and any(each is program for each in vars(source).values())


def find(module: ModuleType, dotted: str, file: str) -> object:
    found: object = module
    for name in dotted.replace("::", ".").split("."):
        if not hasattr(found, name):
            known = list(programs_in(module))
            raise UsageError(
                f"there is no `{dotted}` in this script",
                whole_file(file),
                help=suggest(dotted, known)
                or shorten(f"its programs: {', '.join(known) or 'none'}"),
            )
        found = getattr(found, name)
    return found
