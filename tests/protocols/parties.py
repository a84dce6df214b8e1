"""Small processes that many tests use."""

from qtypes import (
    H,
    measure,
    new,
)
from qtypes.protocols import process


def coin():
    return measure(H(new()))


@process
async def sender(line, value):
    await line.send(value)


@process
async def receiver(line):
    return await line.recv()


@process
async def coins(line):
    while True:
        await line.send(coin())
