from qtypes import loads
from qtypes._checker.fault import fault_as_json, named_faults
from qtypes._ir.noise import PlacedFault, fault_locations, with_fault_locations

TEXT = """E(0.1) X0
ELSE_CORRELATED_ERROR(0.1) Y1 Z2
HERALDED_PAULI_CHANNEL_1(0, 0, 0, 0.1) 1
M(0.1) 2"""


def test_a_fault_reads_in_the_users_names_and_lines():
    trace = with_fault_locations(loads(TEXT, "stim")._trace())
    locations = enumerate(fault_locations(trace.ops))
    placed = [PlacedFault(number, noise, noise.errors[-1]) for number, noise in locations]
    faults = named_faults(trace, placed, trace.bit_names.__getitem__)
    assert list(map(str, faults)) == [
        "YZ on q[1], q[2], line 2: ELSE_CORRELATED_ERROR(0.1) Y1 Z2",
        "Z on q[1] and rec[0] is set, line 3: HERALDED_PAULI_CHANNEL_1(0, 0, 0, 0.1) 1",
        "rec[1], the outcome of q[2], is flipped, line 4: M(0.1) 2",
    ]
    wanted = {"pauli": "", "qubits": ["q[2]"], "flipped": "rec[1]", "file": "<text>", "line": 4}
    assert fault_as_json(faults[2]) == wanted
