# oracle.py
from qtypes import CCX, CZ, Qbit, ancilla, check, quantum


@quantum("|x>[r] -> (-1)^(x == 7) |x>[r]", over={"r": [3]})
def mark(r: list[Qbit]) -> None:
    with ancilla() as work:
        CCX(r[0], r[1], work)
        CZ(work, r[2])


if __name__ == "__main__":
    print(check(mark))
