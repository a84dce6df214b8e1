"""A repeater chain proved, and BB84 with an eavesdropper explored."""

from __future__ import annotations

import multiprocessing
import resource
import sys
import time
from collections.abc import Iterator

from benchmarks.harness import Measured, Row, measure
from examples.bb84 import bb84
from examples.repeater_chain import chain
from qtypes import check
from qtypes.protocols import explore

_QUBITS = 4


def _explore_bb84() -> Measured[tuple[int, float]]:
    start = time.perf_counter()
    model = explore(bb84(_QUBITS, tapped=True))
    least, _ = model.probability(lambda keys: keys[0] != keys[1])
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Measured(
        (model.states, least), seconds, peak * (1 if sys.platform == "darwin" else 1024)
    )


def rows() -> Iterator[Row]:
    proof = measure(lambda: check(chain.bind(nodes=100), "XX & ZZ"))
    assert proof.answer
    yield Row(
        "prove a repeater chain of 100 nodes", proof, target="under 5 s", met=proof.seconds < 5
    )

    # In a process of its own, whose peak is all of its memory.
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        search = pool.apply(_explore_bb84)
    states, spoilt = search.answer
    assert abs(spoilt - (1 - (7 / 8) ** _QUBITS)) < 1e-12
    yield Row(
        f"explore BB84 on {_QUBITS} qubits with an eavesdropper",
        search,
        target="under 30 s and 1 GB",
        met=search.seconds < 30 and (search.peak_bytes or 0) < 10**9,
        note=f"{states:,} states; the memory is the whole process's",
    )
