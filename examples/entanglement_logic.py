"""The worked examples of Prost and Zerrari's entanglement logic, as assertions."""

import math
from typing import Annotated

from qtypes import (
    CNOT,
    RY,
    Bit,
    H,
    Program,
    Qbit,
    S,
    T,
    check,
    distribution,
    infer,
    measure,
    new,
    parse,
    quantum,
)


@quantum
def coin_then_qubit() -> Bit:
    """Gives 1 on heads, and otherwise the outcome of (2|0> + sqrt(5)|1>)/3."""
    coin, biased = new(2)
    H(coin)
    RY(2 * math.acos(2 / 3), biased)
    return measure(coin) or measure(T(biased))


assert math.isclose(distribution(coin_then_qubit)["1"], 7 / 9)

# A Bell pair beside |1>, and what an abstract state may and may not say of it.
state = parse("(XX & ZZ)[q1, q2], |1>[q3]")
assert state.parts == [("q1", "q2"), ("q3",)] and state.basis == ["q3"]
assert state <= parse("separable([q1, q2], q3) ∧ ‖q3")
assert not state <= parse("‖q2") and not state <= parse("¬ q1 ↔ q2")


@quantum
def compare(y: Qbit, z: Qbit) -> None:
    CNOT(y, z)
    measure([y, z])


@quantum
def bell_measure(y: Qbit, z: Qbit) -> None:
    CNOT(y, z)
    H(y)
    measure([y, z])


@quantum
def on_the_middle(x: Qbit, y: Qbit, z: Qbit, t: Qbit, step: Program) -> None:
    step(y, z)


# Neither callee sees x or t. The paper's logic can only say of each that it may entangle them.
pairs = "XX & ZZ, XX & ZZ"
assert check(on_the_middle.bind(step=compare), f"{pairs} -> ¬ x ↔ t ∧ ∀q. ‖q")
assert check(on_the_middle.bind(step=bell_measure), f"{pairs} -> x ↔ t ∧ ‖y ∧ ‖z")
print(infer(on_the_middle.bind(step=bell_measure), pairs).parts)


@quantum("‖q -> ‖q", "|b> -> |~b>")
def negate(q: Qbit) -> None:
    """The paper's logic forgets a basis state at the first H, and so cannot prove this."""
    H(S(S(H(q))))


assert check(negate)


@quantum("‖a ∧ ‖b -> ¬ a ↔ b")
def twice(a: Qbit, b: Qbit, step: Annotated[Program, "+-Z, +-Z -> +-Z, +-Z"]) -> None:
    """The evaluation formula: proved once, for every `step` that keeps basis states."""
    step(a, b)
    step(b, a)


verdict = check(twice)
assert verdict
print(verdict)
