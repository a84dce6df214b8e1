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
MERGE_CASES_ABOVE = 4

# When the stabilizer prover gives way to the others.
LOSSES_IN_ONE_PASS = 50_000  # each loss of a generator counts as the width of the tableau
FAILED_SEARCHES = 3  # for a counterexample after a loss; each runs the program again

# Path sums, in terms rebuilt. Dense vectors come next, so the limit doubles with each wire.
LEAST_REWRITING = 4_000
MOST_REWRITING = 2_000_000
REWRITING_PER_OP = 60

# Trials of single inputs, which take turns with the rewriting of a wide path sum.
FEW_PATHS = 3  # variables, as inside a Toffoli; with no more than these, trials wait
WORK_BEFORE_TRIALS = 0.3 * WORK_PER_SECOND  # in which rewriting settles most goals
TRIALS_SHARE = 0.3
LAST_TRIALS = 2  # times all the work before, once rewriting has given up
WIDEST_BOND = 96  # of a matrix product state

# Pauli sums.
MOST_PAULI_TERMS = 4096
MOST_PAULI_TERM_STEPS = 3_000_000  # the length of a sum, added up over the steps

# Loops.
MORE_ROUNDS = (3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
ROUNDS_TO_REPEAT = (2, 6, 20, 70)  # within which a loop's effect is looked for a second time
MOST_TOSSES = 24  # of the coins that place faults, in a proof by unrolling
ROUNDS_TO_GUESS_FROM = 3  # for `infer`
ROUNDS_FOR_A_PAIR = (16, 56, 200, 800, 3200)
WIDEST_REPEATING_LOOP = 12  # wires
MOST_UNROLLED = 500_000  # operations
MOST_UNROLLED_OF_A_PAIR = 300_000
A_QUARTER = Share(1 / 4)
AN_EIGHTH = Share(1 / 8)
FOR_A_FEW_ROUNDS = Share(at_most=3 * WORK_PER_SECOND)
TO_FIND_A_RUN = Share(1 / 8, at_most=3 * WORK_PER_SECOND)
WORK_FOR_ONE_DEPTH = 10 * WORK_PER_SECOND
WORK_TO_GUESS_AN_INVARIANT = 3 * WORK_PER_SECOND  # at one point, beyond stabilizers

# Detectors and distance past Clifford.
FEW_CONDITIONAL_STEPS = 4  # other than Paulis; a block with more forks the path
MOST_ROUNDS_OF_A_RUN = 200
MOST_BYTES_OF_RUNS = 300_000_000  # with one count of faults
MOST_VARIABLES_OF_A_RUN = 150_000  # as each sign is a mask of them
MOST_CORE_AMPLITUDES = 2**23  # of all runs together
WORK_FOR_FEW_FAULTS = 0.5 * WORK_PER_SECOND  # before error models are searched
WORK_WITHOUT_A_PROOF = 1 * WORK_PER_SECOND  # once a detector is refuted, or a run is given up

# Callers, from the types of their callees.
FEW_OPERATIONS = 100  # with calls inlined; no more are checked so at once
FEW_NARROW_OPERATIONS = 10_000
INLINED_FIRST = 1000  # briefly
MOST_OPENED = 10_000  # of a callee that no type serves
DEEPEST_SPLIT = 7  # on comparisons and controls
FEW_CONTROLS = 3
SAMPLES = 24  # inputs, that are run on the types
REPLAYS = 2  # of those that fail, through the gates

# Shares of the work.
BRIEFLY = Share(at_most=0.5 * WORK_PER_SECOND)  # for a method that comes before dense vectors
A_THIRD = Share(1 / 3)
HALF = Share(1 / 2)
NEARLY_ALL = Share(0.85)  # path sums cannot resume, and mostly give up by themselves
WORK_FOR_OUTCOMES = 5 * WORK_PER_SECOND  # to complete a refutation, beyond twice what it took
WORK_OF_A_SLOW_CASE = 0.05 * WORK_PER_SECOND  # of a precondition
WORK_FOR_A_CHANCE = 0.2 * WORK_PER_SECOND  # of failure, which only adds to a refutation
FOR_SPARSE_RUNS = Share(1 / 4, 4 * WORK_PER_SECOND)  # to refute that a quantity is conserved
WORK_TO_GUESS = 2 * WORK_PER_SECOND  # for `infer`

# Pairs of programs.
QUICK_ON_EVERY_INPUT = 8  # wires; under NARROW, as a proof for a pair takes 4^n amplitudes, not 2^n
SMALL_BLOCK = 5  # wires, on which multiplying matching gates is quick enough to go first
FEW_BRANCHINGS = 6  # measurements and resets
MOST_CASES_OF_A_PAIR = 16  # of the given type, that are searched for a difference one by one
TRIALS_OF_ANGLES = 2  # random values, for a refutation
MOST_VALUES_OF_ANGLES = 4000  # for a proof by interpolation
FEW_VALUES_OF_AN_ANGLE = 64  # an `angle[n]` that has no more takes each of them
WORTH_BOUNDING = 0.25  # a distance, under which a refutation also gives an upper bound
SLIGHT = 1e-3  # a distance, under which even a wide pair is tried again with a larger `atol`
BOUNDS_OVER_A_DISTANCE = (2, 8, 64)  # the multiples of a lower bound that are tried as `atol`
WORK_FOR_A_BOUND = 2 * WORK_PER_SECOND  # beyond what the refutation took
UNROLLING_STALLS_ABOVE = 0.9  # the part of the unfinished runs that more rounds leave unfinished
FIRST_TRY_ON_A_PAIR = Share(1 / 4, 3 * WORK_PER_SECOND)  # for a method that comes again later
WORK_FOR_AN_EARLIER_INPUT = 3 * WORK_PER_SECOND  # a counterexample from before the common gates
FOR_A_PRODUCT_INPUT = Share(1 / 4, 2 * WORK_PER_SECOND)  # a counterexample that is easy to read
FOR_PRODUCT_INPUTS = Share(1 / 8, 2 * WORK_PER_SECOND)  # before the gates that match are taken away
FOR_THE_MIDDLE = Share(1 / 3, 6 * WORK_PER_SECOND)  # and after
WORK_FOR_A_POINTER = 0.5 * WORK_PER_SECOND  # to the first gate that has no match, beyond all before
