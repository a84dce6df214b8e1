"""Imports a user's script, and finds the programs in it."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
from collections.abc import Iterator, Mapping
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType

from qtypes._api.members import circuits_of, members_of
from qtypes._cli.surroundings import root_of
from qtypes._cli.survey import Survey
from qtypes._formats.text import read_source, whole_file
from qtypes._support.diagnostic import shorten, suggest
from qtypes._support.errors import LoadError, UsageError


def import_script(name: str) -> ModuleType:
    """As `import` would, so code under `if __name__ == "__main__"` does not run."""
    read_source(name, may_be_empty=True)  # for its errors
    path = Path(os.path.abspath(name))
    if b"\0" in path.read_bytes():
        raise LoadError("Python cannot read UTF-16 text", whole_file(name), help="save it as UTF-8")
    root = root_of(path)
    parts = path.relative_to(root).with_suffix("").parts
    if len(parts) > 1 and "." not in path.stem and _is_found_under(parts[0], root):
        return importlib.import_module(".".join(parts).removesuffix(".__init__"))
    return _import_alone(path)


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
    return members_of(module) or circuits_of(module)


def out_of_reach(
    file: str, module: ModuleType, programs: Mapping[str, object]
) -> Iterator[tuple[str, str]]:
    """The name of each thing that looks like a program but is not among these, and why not."""
    definitions = [getattr(each, "_definition", None) for each in programs.values()]
    sites = [each.site for each in definitions if each]
    lines = {site.line for site in sites if site.source.name == module.__file__}
    functions = sorted(Survey().outline(file).decorated, key=lambda each: each.lineno)
    last = {each.name: each for each in functions}
    covered = 0  # a function inside a program is checked with it
    for each in functions:
        is_named = each.name in programs and last[each.name] is each and not each.col_offset
        if is_named or lines.intersection(range(each.decorator_list[0].lineno, each.lineno + 1)):
            covered = max(covered, each.end_lineno or 0)
        elif each.lineno > covered:
            yield each.name, f"at line {each.lineno} has no name once the script is imported"
    for name, circuit in circuits_of(module).items():
        if programs.get(name) is not circuit:
            yield name, f"is another tool's circuit: add `::{name}` to check it"


def find(module: ModuleType, dotted: str, file: str) -> object:
    if dotted in (programs := members_of(module)):
        return programs[dotted]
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
