"""A many-controlled NOT that borrows qubits in any state and restores them (Barenco et al.)."""

from qtypes import CCX, MCX, Qbit, check, equivalent, quantum


@quantum
def mcx(controls: list[Qbit], target: Qbit, borrowed: list[Qbit], restore: bool = True) -> None:
    rungs = list(zip(controls[2:-1], borrowed, borrowed[1:]))
    ladder = [*reversed(rungs), (controls[0], controls[1], borrowed[0]), *rungs]
    top = (controls[-1], borrowed[-1], target)
    for step in [top, *ladder, top, *(ladder if restore else [])]:
        CCX(*step)


@quantum
def specification(controls: list[Qbit], target: Qbit, borrowed: list[Qbit]) -> None:
    MCX(controls, target)


if __name__ == "__main__":
    sizes = {"controls": 50, "borrowed": 48}
    # The specification never touches the borrowed qubits, so this covers entangled ones too.
    verdict = equivalent(mcx.bind(**sizes), specification.bind(**sizes))
    assert verdict
    print(verdict)

    apart = "I[controls] & I[target], I[borrowed] -> I[controls] & I[target], I[borrowed]"
    assert check(mcx.bind(**sizes), apart)
    verdict = check(mcx.bind(**sizes, restore=False), apart)
    assert verdict.status == "refuted"
    print(verdict)
