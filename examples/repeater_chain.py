"""A chain of repeaters entangles its ends by swapping, though no qubit travels past one link."""

from qtypes import CNOT, Bit, H, Qbit, X, Z, check, measure, new
from qtypes.protocols import Chan, explore, parallel, process

Report = Chan[tuple[Bit, Bit]]


@process
async def alice(onward: Chan[Qbit]) -> Qbit:
    mine, theirs = CNOT(H(new()), new())
    await onward.send(theirs)
    return mine


@process
async def repeater(inward: Chan[Qbit], onward: Chan[Qbit], report: Report) -> None:
    mine, theirs = CNOT(H(new()), new())
    await onward.send(theirs)
    arrived, mine = CNOT(await inward.recv(), mine)
    await report.send((measure(mine), measure(H(arrived))))


@process
async def bob(inward: Chan[Qbit], reports: list[Report]) -> Qbit:
    half = await inward.recv()
    for report in reports:
        x, z = await report.recv()
        if x:
            X(half)
        if z:
            Z(half)
    return half


@process
async def chain(nodes: int) -> tuple[Qbit, Qbit]:
    links = [Chan[Qbit]() for _ in range(nodes - 1)]
    reports = [Report() for _ in range(nodes - 2)]
    middle = [repeater(links[i], links[i + 1], reports[i]) for i in range(nodes - 2)]
    first, last, *_ = await parallel(alice(links[0]), bob(links[-1], reports), *middle)
    return first, last


if __name__ == "__main__":
    assert explore(chain.bind(nodes=3)).cost == (2, 2, 2)
    verdict = check(chain.bind(nodes=100), "XX[@alice, @bob] & ZZ[@alice, @bob]")
    assert verdict
    print(verdict)
