"""Protocols: processes that pass qubits and bits on typed channels, checked over every schedule.

>>> from qtypes import H, Qbit, check, new
>>> @process
... async def alice(line: Chan[Qbit]) -> None:
...     await line.send(H(new()))
>>> @process
... async def bob(line: Chan[Qbit]) -> Qbit:
...     return await line.recv()
>>> @process
... async def system() -> Qbit:
...     line = Chan[Qbit]()
...     _, out = await parallel(alice(line), bob(line))
...     return out
>>> check(system, "X@bob").status
'proved'
>>> explore(system).cost
Cost(qubits=1, bits=0, ebits=0)
"""

from qtypes.protocols._actions import Chan, choose, either, parallel
from qtypes.protocols._concrete import Cost
from qtypes.protocols._model import Deadlock, Model, explore
from qtypes.protocols._process import Process, process

__all__ = [
    "Chan",
    "Cost",
    "Deadlock",
    "Model",
    "Process",
    "choose",
    "either",
    "explore",
    "parallel",
    "process",
]
