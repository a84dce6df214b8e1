from typing import Any

CUGate: Any
DiagonalGate: Any
HamiltonianGate: Any
MCPhaseGate: Any
MCXGate: Any
PauliEvolutionGate: Any
PermutationGate: Any
UGate: Any
UnitaryGate: Any

def get_standard_gate_name_mapping() -> dict[str, Any]: ...
