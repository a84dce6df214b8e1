"""Checks random claims against dense simulation, through every front end and each prover alone.

Some trials are of other families: Python that keeps state, OpenQASM's arithmetic, pairs of
programs for `equivalent`, and the forms of type that are no formula about one run.

python -m tests.soundness.campaign --claims 200000 [--seed S] [--jobs J] [--only FAMILY]
python -m tests.soundness.campaign --trial 0:417
"""

import argparse
import contextlib
import itertools
import multiprocessing
import os
import sys
import time
from collections import Counter
from importlib import import_module

_STATUSES = ("proved", "refuted", "unknown", "error", "fault")
# Each is a module with a `run_trial`. A trial's number picks one.
_FRONT_ENDS = ("python_programs", "shared_calls", "qasm_arithmetic")
_FORMS = ("ket_sums", "spans", "coherent", "chances", "angles", "faults")
_FAMILIES = (
    *["trial"] * 7,
    *_FRONT_ENDS,
    "equivalence",
    "matching",
    "rotations",
    "distance",
    "near_clifford",
    "parts",
    "callees",
    "words",
    *_FORMS,
)
_TRIALS_AT_ONCE = 20
_CLAIMS_AT_ONCE = 9 * _TRIALS_AT_ONCE
_FAULTS_SHOWN = 3  # of each kind


def _family(seed):
    return _FAMILIES[int(seed.rpartition(":")[2]) % len(_FAMILIES)]


def _run_trials(seeds):
    counts, faults = Counter(), []
    for seed in seeds:
        own_counts, own_faults = import_module(f"tests.soundness.{_family(seed)}").run_trial(seed)
        counts += own_counts
        faults += [(fault.what, str(fault)) for fault in own_faults]
    return counts, faults


def _table(counts):
    sources = sorted({source for source, _ in counts}, key=lambda name: ("alone" in name, name))
    rows = [("", *_STATUSES)]
    rows += [(source, *(f"{counts[source, s]:,}" for s in _STATUSES)) for source in sources]
    rows.append(("all", *(f"{sum(counts[each, s] for each in sources):,}" for s in _STATUSES)))
    return "\n".join(f"{row[0]:32}" + "".join(f"{cell:>10}" for cell in row[1:]) for row in rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--claims", type=int, default=2000, help="at least how many to check")
    parser.add_argument("--seed", default="0")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--only", choices=sorted(set(_FAMILIES)))
    parser.add_argument("--trial", help="repeat just the trial that a fault names")
    options = parser.parse_args()
    # The matrices are tiny, so threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    seeds = (f"{options.seed}:{number}" for number in itertools.count())
    seeds = (seed for seed in seeds if options.only in (None, _family(seed)))
    counts, shown, started = Counter(), Counter(), time.monotonic()
    with multiprocessing.Pool(options.jobs) as pool, contextlib.suppress(KeyboardInterrupt):
        while counts.total() < (1 if options.trial else options.claims):
            wanted = min(
                50 * options.jobs, 1 + (options.claims - counts.total()) // _CLAIMS_AT_ONCE
            )
            batches = [list(itertools.islice(seeds, _TRIALS_AT_ONCE)) for _ in range(wanted)]
            for own, faults in pool.imap(
                _run_trials, [[options.trial]] if options.trial else batches
            ):
                counts += own
                for kind, text in faults:
                    shown[kind] += 1
                    if shown[kind] <= _FAULTS_SHOWN:
                        print(text, end="\n\n", flush=True)
    seconds = time.monotonic() - started
    print(_table(counts))
    print(f"{counts.total():,} claims in {seconds:.0f} s, with {shown.total():,} faults")
    return 1 if shown else 0


if __name__ == "__main__":
    sys.exit(main())
