"""Exact distances, from a circuit's text, beside Stim's searches, which give upper bounds."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import stim

import qtypes
from benchmarks.harness import Row, measure

PUBLISHED = Path(__file__).parents[2] / "shared" / "circuits" / "qec"


def graphlike(text: str) -> int:
    return len(stim.Circuit(text).shortest_graphlike_error(canonicalize_circuit_errors=True))


def truncated(text: str) -> int:
    error = stim.Circuit(text).search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=4,
        dont_explore_edges_with_degree_above=4,
        dont_explore_edges_increasing_symptom_degree=True,
        canonicalize_circuit_errors=True,
    )
    return len(error)


def exact(text: str) -> float | None:
    return qtypes.distance(qtypes.loads(text, "stim"), timeout=600).value


def rows() -> Iterator[Row]:
    noise = "after_clifford_depolarization", "after_reset_flip_probability"
    rates = dict.fromkeys((*noise, "before_measure_flip_probability"), 0.001)
    task = "surface_code:rotated_memory_z"
    text = str(stim.Circuit.generated(task, distance=15, rounds=15, **rates))
    ours, peer = measure(lambda: exact(text), memory=True), measure(lambda: graphlike(text))
    assert ours.answer == peer.answer == 15
    work, name = "rotated surface code, d = 15, 15 rounds", "Stim `shortest_graphlike_error`"
    yield Row(work, ours, name, peer, "under 5 s; goal as fast", ours.seconds < 5)
    for stem, value, limit, goal in (("superdense_5", 5, 2, 0.2), ("bicycle_72", 6, 120, 10)):
        if not (path := PUBLISHED / f"{stem}.stim").exists():
            continue
        source = path.read_text(encoding="utf-8")
        ours = measure(lambda source=source: exact(source), memory=True)
        assert ours.answer == value
        try:
            peer = measure(lambda source=source: truncated(source))
            note = f"distance {value}; Stim finds {peer.answer}"
        except ValueError:
            peer, note = None, f"distance {value}; Stim finds no error"
        name, target = "Stim's truncated search", f"under {limit} s; goal {goal} s"
        yield Row(f"{stem}.stim", ours, name, peer, target, ours.seconds < limit, note)
