"""Prints each benchmark beside its peer, as a Markdown table. Arguments pick topics."""

from __future__ import annotations

import importlib
import subprocess
import sys
from pathlib import Path

from benchmarks.harness import Measured, Row

TOPICS = sorted(
    path.stem for path in Path(__file__).parent.glob("[a-z]*.py") if path.stem != "harness"
)


def seconds(measured: Measured) -> str:
    return f"{measured.seconds:.3g} s"


def line(row: Row) -> str:
    peer = ratio = ""
    if row.peer:
        peer = f"{row.peer_name}: {seconds(row.peer)}"
        factor = row.peer.seconds / row.ours.seconds
        ratio = f"{factor:.3g}x faster" if factor >= 1 else f"{1 / factor:.3g}x slower"
    peak = "" if row.ours.peak_bytes is None else f"{row.ours.peak_bytes / 1e6:.3g} MB"
    target = row.target + {True: ": met", False: ": **missed**", None: ""}[row.met]
    work = f"{row.work} ({row.note})" if row.note else row.work
    cells = (work, seconds(row.ours), peak, peer, ratio, target)
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def main(topics: list[str]) -> int:
    if not set(topics) <= set(TOPICS):
        print(f"the topics are: {' '.join(TOPICS)}", file=sys.stderr)
        return 2
    if len(topics) != 1:
        # A process for each topic, so that none inherits another's heap and caches.
        commands = ([sys.executable, "-m", "benchmarks", topic] for topic in topics or TOPICS)
        return max(subprocess.run(command).returncode for command in commands)
    print(f"\n### {topics[0].replace('_', ' ').capitalize()}\n")
    print("| work | qtypes | peak memory | peer | ratio | target |\n|---|---|---|---|---|---|")
    for row in importlib.import_module(f"benchmarks.{topics[0]}").rows():
        print(line(row), flush=True)
    return 0


sys.exit(main(sys.argv[1:]))
