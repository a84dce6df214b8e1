"""A ripple-carry adder (Cuccaro, Draper, Kutin and Moulton), proved against `x + y`."""

from qtypes import CCX, CNOT, MCX, Qbit, ancilla, check, quantum

ADDS = "|x>[a] & |y>[b] -> |x>[a] & |x + y>[b]"


@quantum(ADDS)
def add(a: list[Qbit], b: list[Qbit]) -> None:
    with ancilla() as first_carry:
        stages = list(zip([first_carry, *a], b, a))
        for carry, y, x in stages:
            CNOT(x, y)
            CNOT(x, carry)
            CCX(carry, y, x)
        for carry, y, x in reversed(stages):
            CCX(carry, y, x)
            CNOT(x, carry)
            CNOT(carry, y)


@quantum
def add_nearly_always(a: list[Qbit], b: list[Qbit]) -> None:
    """Wrong only where every bit of `a` is 1, which no random test would try."""
    add(a, b)
    MCX(a, b[0])


if __name__ == "__main__":
    verdict = check(add.bind(a=256, b=256))
    assert verdict
    print(verdict)

    verdict = check(add_nearly_always.bind(a=60, b=60), ADDS)
    assert verdict.counterexample and verdict.counterexample.variables["x"] == 2**60 - 1
    print(verdict)
