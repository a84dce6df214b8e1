"""How time and memory grow with each size. Draws docs/scaling.svg."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Measured, Row, measure, resident_peak

PLOT = Path(__file__).parents[1] / "docs" / "scaling.svg"

# For each curve: its label, its sizes, and the power of the size that the job itself grows with.
CURVES = {
    "gates": ("infer: gates, on 1,000 qubits", (30_000, 100_000, 300_000, 1_000_000), 1),
    "qubits": ("infer: qubits, with 100 gates each", (300, 1000, 3000, 10_000), 2),
    "distance": ("detectors: distance of a surface code", (9, 15, 25, 45), 3),
    "lines": ("load: lines of OpenQASM 2", (30_000, 100_000, 300_000, 1_000_000), 1),
}


def job(curve: str, size: int) -> Callable[[], object]:
    from benchmarks.clifford import inferred, random_gates
    from benchmarks.detectors import prove, surface_code
    from benchmarks.loading import circuit_text
    from qtypes import loads

    if curve == "distance":
        return partial(prove, surface_code(size))
    if curve == "lines":
        return partial(loads, circuit_text("rotations", size))
    count, width = (size, 1000) if curve == "gates" else (100 * size, size)
    return partial(inferred, random_gates(count, width), width)


def point(curve: str, size: int) -> Measured[None]:
    """In a process of its own, whose growth is the job's memory."""
    command = [sys.executable, "-m", "benchmarks.scaling", curve, str(size)]
    seconds, grown = subprocess.check_output(command, text=True).split()
    return Measured(None, float(seconds), int(grown))


def rows() -> Iterator[Row]:
    points = {curve: [point(curve, n) for n in sizes] for curve, (_, sizes, _) in CURVES.items()}
    for curve, (label, sizes, power) in CURVES.items():
        base, last = points[curve][1], points[curve][-1]
        note = (
            f"{last.seconds / base.seconds:.0f} times the time of {sizes[1]:,}, "
            f"for {(sizes[-1] / sizes[1]) ** power:.0f} times the work"
        )
        yield Row(f"{label} = {sizes[-1]:,}", last, note=note)
    draw(points)


def draw(points: dict[str, list[Measured[None]]]) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "qtypes"})
    figure = Figure(figsize=(9, 4), layout="constrained")
    time, memory = figure.subplots(1, 2)
    for curve, (label, sizes, power) in CURVES.items():
        work = [(size / sizes[1]) ** power for size in sizes]
        time.loglog(work, [each.seconds for each in points[curve]], "o-", label=label)
        memory.loglog(work, [(each.peak_bytes or 0) / 1e6 for each in points[curve]], "o-")
    for axes, unit, height in ((time, "seconds", 0.02), (memory, "MB", 2)):
        axes.loglog([1, 100], [height, 100 * height], ":", color="grey", label="in proportion")
        axes.set(xlabel="work, relative to the standard size", ylabel=unit)
    figure.legend(*time.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(PLOT, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    prepared = job(sys.argv[1], int(sys.argv[2]))
    job(sys.argv[1], 3)()  # loads the modules
    before = resident_peak()
    prepared()
    grown = resident_peak() - before
    print(measure(prepared, repeats=2).seconds, grown)
