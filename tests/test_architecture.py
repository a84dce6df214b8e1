"""Imports point one way, and `import qtypes` stays light."""

import ast
import subprocess
import sys
from pathlib import Path

import qtypes

PACKAGE = Path(qtypes.__file__).parent
LAYERS = [
    ["_ir"],
    ["_logic"],
    ["_types"],
    ["_engine"],
    ["_backend"],
    ["_checker"],
    ["_report"],
    ["_formats"],
    ["_dsl"],
    ["protocols", "calculus"],
    ["_api"],
    ["_cli", "testing", "mypy_plugin"],
    ["__init__", "__main__"],
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            modules = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for module in modules:
            package, _, rest = module.partition(".")
            if package == "qtypes" and rest != "__version__":
                part = rest.partition(".")[0]
                yield part if part in HEIGHT else "__init__"


def test_imports_point_down():
    upward = [
        f"{path.relative_to(PACKAGE)} imports {part}"
        for path in sorted(PACKAGE.rglob("*.py"))
        for own in [path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
        for part in set(imported_parts(path))
        if part != own and HEIGHT[part] >= HEIGHT[own]
    ]
    assert upward == []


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
