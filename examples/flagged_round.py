"""One round of error correction on the Steane code, with a flag qubit to catch hook errors."""

from qtypes import CNOT, CZ, Bit, H, Qbit, X, Z, check, discard, measure, new, quantum, when

ROWS = [(0, 2, 4, 6), (1, 2, 5, 6), (3, 4, 5, 6)]  # an error on qubit i has the syndrome i + 1
CHECKS = [(letter, row) for letter in "XZ" for row in ROWS]
CODE = " & ".join("*".join(f"{letter}{i}" for i in row) for letter, row in CHECKS)
STATES = [f"{CODE} & (-1)^s {7 * letter}" for letter in "XZ"]


def extract(data: list[Qbit], letter: str, row: tuple[int, ...], flagged: bool) -> list[Bit]:
    """The outcomes of one check and of its flag."""
    probe, flag = new(), new()
    H(probe)
    for step, i in enumerate(row):
        if flagged and step in (1, 3):
            CNOT(probe, flag)
        (CNOT if letter == "X" else CZ)(probe, data[i])
    outcomes = measure(H(probe), flag)
    discard(probe, flag)
    return outcomes


def correct(data: list[Qbit], letter: str, row: tuple[int, ...], flag: Bit) -> None:
    """Measures every check again. After a flag, the error may be on the last two of `row`."""
    for fix, seen_by in ((X, "Z"), (Z, "X")):
        a, b, c = (extract(data, seen_by, each, False)[0] for each in ROWS)
        for i in range(7):
            syndrome = i + 1
            matches = (a == syndrome % 2) & (b == syndrome // 2 % 2) & (c == syndrome // 4)
            is_hook = flag & (seen_by != letter and syndrome == (row[2] + 1) ^ (row[3] + 1))
            with when(matches & ~is_hook):
                fix(data[i])
            with when(matches & is_hook):
                fix(data[row[2]])
                fix(data[row[3]])


@quantum("; ".join(f"{state} -> within(1, {state})" for state in STATES), over={"data": [7]})
def steane_round(data: list[Qbit], flagged: bool = True) -> None:
    for letter, row in CHECKS:
        outcome, flag = extract(data, letter, row, flagged)
        if outcome | flag:
            correct(data, letter, row, flag)
            return


if __name__ == "__main__":
    verdict = check(steane_round, faults=1)
    assert verdict
    print(verdict)

    verdict = check(steane_round.bind(flagged=False), faults=1)
    assert verdict.status == "refuted"
    print(verdict)
