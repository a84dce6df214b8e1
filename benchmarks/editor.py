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


def source() -> str:
    """Different small programs, each of which calls a helper program and makes a Bell pair."""
    rng = random.Random(0)
    lines = [
        "from qtypes import CNOT, CZ, H, Qbit, S, X, Z, measure, quantum",
        '@quantum("Z, Z -> XX & ZZ")',
        "def bell(a: Qbit, b: Qbit) -> None:",
        "    CNOT(H(a), b)",
    ]
    for index in range(PROGRAMS):
        body = [rng.choice(_GATES).format(*rng.sample("cd", 2)) for _ in range(8)]
        body += ["if measure(c):", "    X(c)", "bell(a, b)"]
        body += ["Z(a)"] * (index % WRONG_EVERY == 0)
        lines.append('@quantum("Z, Z, II -> XX & ZZ, Z, I")')
        lines.append(f"def program{index}(a: Qbit, b: Qbit, c: Qbit, d: Qbit) -> None:")
        lines += [f"    {line}" for line in body]
    return "\n".join(lines) + "\n"


def _timed(folder: Path, plugin: bool, warm: bool) -> Measured[int]:
    settings = folder / "mypy.ini"
    settings.write_text("[mypy]\nstrict = True\n" + "plugins = qtypes.mypy_plugin\n" * plugin)
    text, edits = source(), itertools.count(1)

    def job() -> int:
        edit = next(edits)
        (folder / "programs.py").write_text(text + "#" * edit)
        cache = f"cache-{plugin}-{0 if warm else edit}"
        command = [sys.executable, "-m", "mypy", "--cache-dir", cache, "programs.py"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        assert done.returncode == plugin, done.stdout + done.stderr
        return done.stdout.count("[qtypes-refuted]")

    if warm:
        job()
    return measure(job)


def rows() -> Iterator[Row]:
    for warm, work in ((False, "first run"), (True, "after an edit")):
        with tempfile.TemporaryDirectory() as folder:
            ours, plain = _timed(Path(folder), True, warm), _timed(Path(folder), False, warm)
        assert (ours.answer, plain.answer) == (PROGRAMS // WRONG_EVERY, 0)
        yield Row(
            f"mypy on {PROGRAMS} small programs, {work}",
            ours,
            "mypy without the plugin",
            plain,
            target="at most twice the time",
            met=ours.seconds <= 2 * plain.seconds,
        )
