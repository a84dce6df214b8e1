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

# Pairs of programs.
QUICK_ON_EVERY_INPUT = 8  # wires; under NARROW, as a proof for a pair takes 4^n amplitudes, not 2^n
SMALL_BLOCK = 5  # wires, on which multiplying matching gates is quick enough to go first
FEW_BRANCHINGS = 6  # measurements and resets
MOST_CASES_OF_A_PAIR = 16  # of the given type, that are searched for a difference one by one
UNROLLING_STALLS_ABOVE = 0.9  # the part of the unfinished runs that more rounds leave unfinished
FIRST_TRY_ON_A_PAIR = Share(1 / 4, 3 * WORK_PER_SECOND)  # for a method that comes again later
WORK_FOR_AN_EARLIER_INPUT = 3 * WORK_PER_SECOND  # a counterexample from before the common gates
FOR_A_PRODUCT_INPUT = Share(1 / 4, 2 * WORK_PER_SECOND)  # a counterexample that is easy to read
