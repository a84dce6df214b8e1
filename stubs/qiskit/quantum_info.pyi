from typing import Any

import numpy as np
from numpy.typing import NDArray

class Clifford:
    def to_circuit(self) -> Any: ...

class Operator:
    data: NDArray[np.complex128]
    def __init__(self, data: object) -> None: ...

class SparsePauliOp:
    paulis: Any
    @staticmethod
    def sum(ops: list[SparsePauliOp]) -> SparsePauliOp: ...
    @staticmethod
    def from_sparse_observable(obs: object) -> SparsePauliOp: ...
