"""The sizes and shares by which the portfolios choose a method. None of them bears on soundness."""

from __future__ import annotations

from qtypes._engine.scheduler import Share
from qtypes._support.budget import WORK_PER_SECOND

# Widths, in wires.
TINY = 6  # dense vectors answer sooner than path sums can give up
NARROW = 10  # dense vectors settle a claim whole, so it is not broken into pieces
SLICE_FIRST_ABOVE = 4000  # a tableau grows with the square of the width

# Lengths.
TINY_OPERATIONS = 400
WORTH_CANCELLING = 0.3  # of the operations
MOST_PIECES = 50_000  # of one claim

# How many cases of its conditional gates the stabilizer prover may keep apart.
FEW_CASES = 64
MANY_CASES = 4096

# Shares of the work.
BRIEFLY = Share(at_most=0.5 * WORK_PER_SECOND)  # for a method that comes before dense vectors
A_THIRD = Share(1 / 3)
HALF = Share(1 / 2)
NEARLY_ALL = Share(0.85)  # path sums cannot resume, and mostly give up by themselves
WORK_FOR_OUTCOMES = 5 * WORK_PER_SECOND  # to complete a refutation, beyond twice what it took
WORK_OF_A_SLOW_START = 0.05 * WORK_PER_SECOND
WORK_TO_GUESS = 2 * WORK_PER_SECOND  # for `infer`
