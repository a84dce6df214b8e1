"""All the detectors of a surface code, from its text, beside Stim."""

from __future__ import annotations

from collections.abc import Iterator

import stim

import qtypes
from benchmarks.harness import Row, measure


def surface_code(distance: int, rounds: int | None = None) -> str:
    """A memory experiment, by default with as many rounds as its distance."""
    task = "surface_code:rotated_memory_z"
    return str(stim.Circuit.generated(task, distance=distance, rounds=rounds or distance))


def prove(text: str) -> str:
    return qtypes.check(qtypes.loads(text, "stim")).status


def rows() -> Iterator[Row]:
    for distance, rounds in ((15, 15), (45, 45), (5, 10**6)):
        text = surface_code(distance, rounds)
        work = f"all detectors of a distance-{distance} surface code, {rounds:,} rounds"
        ours = measure(lambda text=text: prove(text), memory=True)
        # It raises an error if any detector is random.
        model = measure(lambda text=text: stim.Circuit(text).detector_error_model())
        assert ours.answer == "proved"
        if distance == 15:
            flows = measure(lambda text=text: stim.Circuit(text).flow_generators())
            checks = [
                f for f in flows.answer if not (f.input_copy().weight or f.output_copy().weight)
            ]
            assert len(checks) == model.answer.num_detectors + model.answer.num_observables
            met = flows.seconds >= 3 * ours.seconds
            yield Row(work, ours, "Stim `flow_generators`", flows, "3x faster", met)
        target, is_met = {
            15: ("", None),
            45: ("within 15x; goal 3x", ours.seconds <= 15 * model.seconds),
            5: ("under 1 s; goal 3x", ours.seconds < 1),
        }[distance]
        yield Row(work, ours, "Stim `detector_error_model`", model, target, is_met)
