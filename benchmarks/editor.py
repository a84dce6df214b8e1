"""What the mypy plugin adds to mypy's time."""

from __future__ import annotations

import itertools
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Measured, Row, measure

PROGRAMS = 500
WRONG_EVERY = 50

_GATES = ("H({0})", "S({0})", "X({0})", "Z({0})", "CNOT({0}, {1})", "CZ({0}, {1})")


def source(version: int = 0, edited: int = 0) -> str:
    """Small programs that each call a helper. The first `edited` differ with the version."""
    lines = [
        "from qtypes import CNOT, CZ, H, Qbit, S, X, Z, measure, quantum",
        '@quantum("Z, Z -> XX & ZZ")',
        "def bell(a: Qbit, b: Qbit) -> None:",
        "    CNOT(H(a), b)",
    ]
    for index in range(PROGRAMS):
        rng = random.Random(index + PROGRAMS * version * (index < edited))
        body = [rng.choice(_GATES).format(*rng.sample("cd", 2)) for _ in range(8)]
        body += ["if measure(c):", "    X(c)", "bell(a, b)"]
        body += ["Z(a)"] * (index % WRONG_EVERY == 0)
        lines.append('@quantum("Z, Z, II -> XX & ZZ, Z, I")')
        lines.append(f"def program{index}(a: Qbit, b: Qbit, c: Qbit, d: Qbit) -> None:")
        lines += [f"    {line}" for line in body]
    return "\n".join(lines) + "\n"


def _timed(folder: Path, plugin: bool, edited: int | None) -> Measured[int]:
    """With no `edited`, each run starts with an empty cache."""
    settings = "[mypy]\nstrict = True\n" + "plugins = qtypes.mypy_plugin\n" * plugin
    (folder / "mypy.ini").write_text(settings)
    versions = itertools.count(1)

    def job() -> int:
        version = next(versions)
        (folder / "programs.py").write_text(source(version, edited or 0) + "#" * version)
        cache = f"cache-{plugin}-{version if edited is None else 0}"
        command = [sys.executable, "-m", "mypy", "--cache-dir", cache, "programs.py"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        assert done.returncode == plugin, done.stdout + done.stderr
        return done.stdout.count("[qtypes-refuted]")

    if edited is not None:
        job()
    return measure(job)


def rows() -> Iterator[Row]:
    cases = {"first run": None, "one edited": 1, "all rewritten, with a warm cache": PROGRAMS}
    for work, edited in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            ours, plain = (_timed(Path(folder), plugin, edited) for plugin in (True, False))
        assert (ours.answer, plain.answer) == (PROGRAMS // WRONG_EVERY, 0)
        factor = 3 if edited == PROGRAMS else 2
        yield Row(
            f"mypy on {PROGRAMS} small programs: {work}",
            ours,
            "mypy without the plugin",
            plain,
            target=f"within {factor}x",
            met=ours.seconds <= factor * plain.seconds,
        )
