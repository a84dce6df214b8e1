"""Meyer's coin-flipping game: whatever the classical player does, the quantum player wins."""

from qtypes import Bit, H, Qbit, X, check, measure, new
from qtypes.protocols import Chan, either, explore, parallel, process


@process
async def classical_player(box: Chan[Qbit]) -> None:
    await box.send(new())  # heads up
    coin = await box.recv()
    if either("flip", "leave") == "flip":
        X(coin)
    await box.send(coin)


@process
async def opponent(box: Chan[Qbit], is_quantum: bool) -> Bit:
    move = H if is_quantum else X
    await box.send(move(await box.recv()))
    return measure(move(await box.recv()))


@process
async def game(is_quantum: bool = True) -> Bit:
    box = Chan[Qbit]()
    _, tails = await parallel(classical_player(box), opponent(box, is_quantum))
    return tails


if __name__ == "__main__":
    assert check(game, "[tails == 0]")
    assert explore(game).probability(lambda tails: tails == 0) == (1, 1)
    assert explore(game.bind(is_quantum=False)).probability(lambda tails: tails == 0) == (0, 1)
    print(check(game.bind(is_quantum=False), "[tails == 0]"))
