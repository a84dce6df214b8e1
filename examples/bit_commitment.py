"""Bennett and Brassard's bit commitment, and the odds of an Alice who changes her mind."""

from qtypes import CNOT, Bit, H, Qbit, X, check, measure, new
from qtypes.protocols import Chan, explore, parallel, process


@process
async def random_bits(out: Chan[Bit]) -> None:
    """A server: it never ends, and nothing waits for it to."""
    await out.send(measure(H(new())))
    await random_bits(out)


@process
async def alice(
    committed: Bit,
    values: list[Bit],
    lies: bool,
    wire: Chan[Qbit],
    talk: Chan[Bit],
    proof: Chan[list[Bit]],
) -> None:
    for value in values:
        qubit = new()
        if value:
            X(qubit)
        if committed:
            H(qubit)
        await wire.send(qubit)
    await talk.recv()  # Bob's guess
    await talk.send(committed ^ lies)
    await proof.send(values)


@process
async def entangling_alice(
    n: int, wire: Chan[Qbit], talk: Chan[Bit], proof: Chan[list[Bit]]
) -> None:
    """Sends halves of pairs, and picks her bit only after Bob's guess, so that he is wrong."""
    kept = []
    for _ in range(n):
        mine, his = CNOT(H(new()), new())
        kept.append(mine)
        await wire.send(his)
    claimed = ~await talk.recv()
    await talk.send(claimed)
    await proof.send(measure(H(kept) if claimed else kept))


@process
async def bob(
    n: int, wire: Chan[Qbit], talk: Chan[Bit], proof: Chan[list[Bit]], coins: Chan[Bit]
) -> Bit:
    seen = []
    for _ in range(n):
        qubit, basis = await wire.recv(), await coins.recv()
        if basis:
            H(qubit)
        seen.append((basis, measure(qubit)))
    await talk.send(await coins.recv())
    claimed, values = await talk.recv(), await proof.recv()
    passes = claimed == claimed
    for (basis, outcome), value in zip(seen, values):
        passes &= (basis != claimed) | (outcome == value)
    return passes


@process
async def commitment(x: Bit, xs: list[Bit], strategy: str = "honest") -> Bit:
    n = len(xs)
    links = Chan[Qbit]("wire"), Chan[Bit]("talk"), Chan[list[Bit]]("proof")
    coins = Chan[Bit]()
    if strategy == "entangling":
        committer = entangling_alice(n, *links)
    else:
        committer = alice(x, xs, strategy == "lying", *links)
    _, passes, _ = await parallel(committer, bob(n, *links, coins), random_bits(coins))
    return passes


def odds(n: int, strategy: str) -> tuple[float, float]:
    return explore(commitment(1, [k % 2 for k in range(n)], strategy)).probability(
        lambda passes: passes
    )


if __name__ == "__main__":
    assert check(commitment.bind(xs=3), "[passes == 1]")
    assert odds(2, "honest") == (1, 1)
    assert odds(2, "lying") == (9 / 16, 9 / 16)  # 3/4 for each qubit
    assert odds(2, "entangling") == (1, 1)  # which is why no such protocol is secure
    print("a lying Alice passes with chance", odds(2, "lying")[1])
