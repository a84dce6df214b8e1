"""Plain dense simulation, which shares no logic with any prover or with the backend."""

from tests.oracle.goals import FORMULAS, random_goal
from tests.oracle.judging import assert_sound, breaks, false_claims, holds
from tests.oracle.programs import KINDS

__all__ = ["FORMULAS", "KINDS", "assert_sound", "breaks", "false_claims", "holds", "random_goal"]
