import pytest

from qtypes import Bit, H, OwnershipError, Qbit, check, discard, ensure, new, run
from qtypes.protocols import Chan, explore, parallel, process
from tests.protocols.parties import coins, sender


@process
async def relay(source, target):
    while True:
        await target.send(await source.recv())


@process
async def sink(line, use):
    while True:
        use(await line.recv())


@process
async def pipeline(use):
    near, far = Chan[Qbit](), Chan[Qbit]()
    await parallel(sender(near, new()), relay(near, far), sink(far, use))
    return 1


def test_what_the_last_message_sets_off_is_checked():
    assert check(pipeline(lambda q: ensure("Z", q)))
    assert check(pipeline(lambda q: ensure("X", q))).status == "refuted"
    for use in (check, explore):
        with pytest.raises(OwnershipError):
            use(pipeline(lambda q: (discard(q), H(q))))


def test_what_the_last_message_sets_off_changes_no_figure():
    model = explore(pipeline(H))
    assert (model.probability(bool), model.cost, model.deadlock) == ((1, 1), (1, 0, 0), None)
    assert run(pipeline(H), shots=10).counts == {"1": 10}


@pytest.mark.parametrize("nested", [False, True])
def test_a_process_may_start_servers_and_then_be_their_client(nested):
    @process
    async def service(line):
        await parallel(coins(line))

    @process
    async def system():
        line = Chan[Bit]()
        await parallel(service(line) if nested else coins(line))
        return await line.recv()

    assert check(system)
    assert explore(system).probability(bool) == (0.5, 0.5)
