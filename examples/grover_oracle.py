"""A Grover oracle that gives its ancillas back clean, and one that forgets a step."""

from qtypes import CCX, H, Qbit, X, Z, ancilla, check, quantum


@quantum
def oracle(qs: list[Qbit], marked: int, forgotten: int = 0) -> None:
    """Negates the basis state `marked`, and leaves out the last `forgotten` steps of undoing."""
    zeros = [q for place, q in enumerate(qs) if not marked >> place & 1]
    X(zeros)
    with ancilla(len(qs) - 1) as work:
        chain = list(zip([qs[0], *work], qs[1:], work))
        for step in chain:
            CCX(*step)
        Z(work[-1])
        for step in reversed(chain[forgotten:]):
            CCX(*step)
    X(zeros)


@quantum
def grover_round(qs: list[Qbit], marked: int) -> None:
    oracle(qs, marked)
    H(qs)
    oracle(qs, 0)
    H(qs)


if __name__ == "__main__":
    verdict = check(grover_round.bind(qs=100, marked=0xC0FFEE))
    assert verdict
    print(verdict)

    verdict = check(oracle.bind(qs=100, marked=0xC0FFEE, forgotten=1))
    assert verdict.status == "refuted"
    print(verdict)
