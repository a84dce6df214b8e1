"""Imports point one way, modules keep to themselves, and `import qtypes` stays light."""

import ast
import graphlib
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

import qtypes

PACKAGE = Path(qtypes.__file__).parent
LAYERS = [
    ["_support"],
    ["_math"],
    ["_ir"],
    ["_types"],
    ["_engine", "_backend"],
    ["_checker"],
    ["_report"],
    ["_formats"],
    ["_dsl"],
    ["protocols", "calculus", "_analysis"],
    ["_api"],
    ["_cli", "testing", "mypy_plugin"],
    ["", "__main__"],
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): (
        ast.parse(path.read_text(encoding="utf-8"))
    )
    for path in sorted(PACKAGE.rglob("*.py"))
}
PARTS = sorted(HEIGHT)


def part_of(module):
    return [*module.split("."), ""][1]


def modules_in(part):
    return [module for module in TREES if part_of(module) == part]


def imported_by(module):
    """With the lazy imports, and those for type checkers."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for name in {alias.name for alias in node.names} - {"__version__"}:
                yield f"{node.module}.{name}" if f"{node.module}.{name}" in TREES else node.module


def importers_of(library):
    return {m for m in TREES for each in imported_by(m) if each.partition(".")[0] == library}


@pytest.mark.parametrize("part", PARTS)
def test_imports_point_down(part):
    upward = {
        f"{module} imports {other}"
        for module in modules_in(part)
        for other in TREES.keys() & imported_by(module)
        if part_of(other) != part and HEIGHT[part_of(other)] >= HEIGHT[part]
    }
    assert not upward, "\n".join(sorted(upward))


@pytest.mark.parametrize("part", PARTS)
def test_imports_make_no_circle(part):
    graph = {module: set(imported_by(module)) for module in modules_in(part)}
    graphlib.TopologicalSorter(graph).prepare()


def test_only_the_budget_reads_the_clock():
    assert importers_of("time") == {"qtypes._support.budget"}


def test_only_the_plugin_needs_mypy():
    assert set(map(part_of, importers_of("mypy"))) == {"mypy_plugin"}


def private_names_defined_in(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef):
            for each in node.body:
                target = getattr(each, "target", None) or getattr(each, "targets", [each])[0]
                yield getattr(target, "id", None) or getattr(target, "name", None)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "self":
            yield node.attr


# Users hold qubits and bits, so their fields have no public names. A call to get at each would
# slow every gate down.
HANDLE_FIELDS = {"_wire", "_name", "_born", "_owner", "_fate", "_expr"}
# The methods by which the public functions ask a program, a system or a term to do its part.
HOOKS = {"_trace", "_channel", "_check", "_run", "_draw"}
PYTHONS_OWN = {"_replace", "_asdict", "_fields", "_make", "_getframe", "_current_frames"}


@pytest.mark.parametrize("part", PARTS)
def test_no_module_reaches_into_the_private_fields_of_another(part):
    ours = {name for tree in TREES.values() for name in private_names_defined_in(tree)}
    reaching = set()
    for module in modules_in(part):
        allowed = {*private_names_defined_in(TREES[module]), *HANDLE_FIELDS, *HOOKS, *PYTHONS_OWN}
        for node in ast.walk(TREES[module]):
            name = node.attr if isinstance(node, ast.Attribute) else ""
            if name.startswith("_") and "__" not in name and name in ours - allowed:
                reaching.add(f"{module}:{node.lineno}: {name}")
    assert not reaching, "\n".join(sorted(reaching))


def classes_by_name():
    """The nodes of a language's syntax are left out: they bear that language's own names."""
    found = defaultdict(list)
    for module, tree in TREES.items():
        for node in tree.body if not module.endswith("syntax") else ():
            if isinstance(node, ast.ClassDef):
                found[node.name.lstrip("_")].append(module)
    return found


def test_a_class_name_means_one_thing():
    shared = [f"{name}: {homes}" for name, homes in classes_by_name().items() if len(homes) > 1]
    assert not shared, "\n".join(shared)


def test_a_clifford_proof_loads_no_optional_library_and_no_solver():
    script = (
        "import sys; from qtypes import *; assert check(H, 'X -> Z');"
        "print(*{'pysat', 'mypy', 'pytest', 'qiskit', 'cirq', 'stim'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr


def test_every_public_name_is_documented():
    reference = (PACKAGE.parent / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in qtypes.__all__ if f"`{name}" not in reference] == []
    assert all(getattr(qtypes, name) is not None for name in qtypes.__all__)
