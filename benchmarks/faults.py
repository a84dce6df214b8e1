"""Fault tolerance of adaptive programs, from tracing to the verdict."""

from __future__ import annotations

import runpy
from collections.abc import Iterator
from pathlib import Path

import qtypes
from benchmarks.harness import Row, measure

_EXAMPLES = Path(__file__).parents[1] / "examples"


def status(example: str, name: str, faults: int) -> str:
    """The example is read afresh, so that no trace is reused."""
    program = runpy.run_path(str(_EXAMPLES / f"{example}.py"))[name]
    return qtypes.check(program, faults=faults).status


def rows() -> Iterator[Row]:
    flagged, distilled = ("flagged_round", "steane_round"), ("distillation", "distil")
    for work, program, faults, expected in (
        ("a flagged Steane round, proved for one fault", flagged, 1, "proved"),
        ("a flagged Steane round, refuted for two faults", flagged, 2, "refuted"),
        ("15-to-1 distillation, proved for two faulty states", distilled, 2, "proved"),
    ):
        ours = measure(lambda p=program, k=faults: status(*p, k), memory=True)
        assert ours.answer == expected
        if program is flagged:
            yield Row(work, ours, target="under 3 s; goal 0.3 s", met=ours.seconds < 3)
        else:
            yield Row(work, ours)
