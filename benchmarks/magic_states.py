"""Proofs about published circuits with T gates, beside Clifft's sampler, which proves nothing."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import qtypes
from benchmarks.distance import PUBLISHED, exact
from benchmarks.harness import Row, measure

SHOTS = 1_000_000


def status(text: str) -> str:
    return qtypes.check(qtypes.loads(text, "stim")).status


def sampled(text: str) -> None:
    clifft = import_module("clifft")
    clifft.sample(clifft.compile(text), SHOTS, seed=0)


def rows() -> Iterator[Row]:
    name = f"Clifft, {SHOTS:,} shots"
    for stem, verdict in (("cultivation_3", "proved"), ("distillation", "refuted")):
        if not (path := PUBLISHED / f"{stem}.stim").exists():
            continue
        text = path.read_text(encoding="utf-8")
        peer = measure(partial(sampled, text)) if find_spec("clifft") else None
        ours = measure(partial(status, text), memory=True)
        assert ours.answer == verdict
        yield Row(f"all detectors and observables of {path.name}", ours, name, peer)
        if verdict == "proved":
            ours = measure(partial(exact, text), memory=True)
            assert ours.answer == 2
            work, target = f"exact distance of {path.name}", "under 60 s; goal 5 s"
            yield Row(work, ours, name, peer, target, ours.seconds < 60)
