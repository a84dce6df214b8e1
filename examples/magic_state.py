"""A T gate from Clifford gates, a measurement and one magic state."""

from qtypes import CNOT, H, Qbit, S, T, check, discard, equivalent, measure, new, quantum


@quantum("Z -> (X + Y)/sqrt(2)")
def magic(q: Qbit) -> None:
    T(H(q))


@quantum("X, (X + Y)/sqrt(2) -> (X + Y)/sqrt(2)", requires="I, (X + Y)/sqrt(2)")
def inject(q: Qbit, fuel: Qbit, correct: bool = True) -> None:
    CNOT(q, fuel)
    if measure(fuel) and correct:
        S(q)
    discard(fuel)


@quantum
def t_by_injection(q: Qbit, correct: bool = True) -> None:
    fuel = new()
    magic(fuel)
    inject(q, fuel, correct)


if __name__ == "__main__":
    assert check(t_by_injection)
    verdict = equivalent(t_by_injection, T)
    assert verdict
    print(verdict)

    verdict = equivalent(t_by_injection.bind(correct=False), T)
    assert verdict.status == "refuted"
    print(verdict)
