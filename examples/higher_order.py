"""A program that takes another, proved once for every argument of the stated type."""

from typing import Annotated

from qtypes import CNOT, H, Program, Qbit, X, check, controlled, new, quantum

# It keeps its first qubit, and leaves the second in some basis state.
Classical = Annotated[Program, "|a>, |b> -> |a>, |_c>"]


@quantum("|a> -> |a>, +-Z, +-Z")
def ask_twice(oracle: Classical, x: Qbit) -> list[Qbit]:
    answers = new(2)
    oracle(x, answers[0])
    oracle(answers[0], answers[1])
    return answers


@quantum
def negation(x: Qbit, y: Qbit) -> None:
    CNOT(x, y)
    X(y)


@quantum("|a> -> |a>, |~a>, |a>")
def good(x: Qbit) -> list[Qbit]:
    return ask_twice(negation, x)


@quantum
def bad(x: Qbit) -> list[Qbit]:
    return ask_twice(controlled(H), x)


if __name__ == "__main__":
    # Nothing is known of the oracle but its type, and that is enough.
    assert check(ask_twice)
    # A caller knows which program it passes, so it can prove more.
    assert check(good)
    # A caller must also show that its argument has the type.
    verdict = check(bad)
    assert verdict.status == "refuted"
    print(verdict)
