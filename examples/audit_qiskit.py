"""Holds Qiskit's arithmetic and multi-controlled gates against their documented meanings.

`coherent` makes each claim cover the phases too. docs/bugs-found.md tells what it has found.
"""

from itertools import product
from math import pi

from qiskit import QuantumCircuit, QuantumRegister, synthesis
from qiskit.circuit.library import XGate

from qtypes import check

# In Qiskit 2.6.3. Any other refutation fails the audit.
KNOWN_FAULTS = {"adder_ripple_v95", "synth_mcx_2_dirty_kg24"}
SMALL, LARGE = (1, 2, 3, 4, 5), (8, 19, 20, 32)
MCX = {  # each with what its work qubits hold, and the most controls to try
    **{f"synth_mcx_{each}": ("0", 32) for each in ("1_clean_b95", "n_clean_m15")},
    **{f"synth_mcx_{count}_clean_kg24": ("0", 32) for count in (1, 2)},
    **{f"synth_mcx_{count}_dirty_kg24": ("w", 32) for count in (1, 2)},
    **{f"synth_mcx_n_dirty_{each}": ("w", 32) for each in ("i15", "m15")},
    **{f"synth_mcx_noaux_{each}": ("0", 8) for each in ("hp24", "sp22", "v24")},
    "synth_mcx_gray_code": ("0", 5),
}


def adders(n):
    """Each case is a function, its arguments, and for each register: size, input and output."""
    a, modular = (n, "a", "a"), (n, "b", "a + b")
    half = [a, (n + 1, "b", "a + b"), f"b < {2**n}"]
    full = [(1, "c", "c"), a, (n + 1, "b", "a + b + c"), f"b < {2**n}"]
    if n <= 8:
        yield "adder_modular_v17", (n,), [a, modular]
    yield "adder_ripple_r25", (n,), half
    for name in ("adder_ripple_c04", "adder_ripple_v95", *["adder_qft_d00"] * (n <= 8)):
        yield name, (n, "fixed"), [a, modular]
        yield name, (n, "half"), half
        if "ripple" in name:
            yield name, (n, "full"), full


def comparators(n):
    names = ["synth_integer_comparator_2s", *["synth_integer_comparator_greedy"] * (n <= 5)]
    values = sorted({0, 1, 2**n // 3, 2**n // 2, 2**n - 1, 2**n})
    for name, value, geq in product(names, values, (True, False)):
        flipped = f"t ^ (x {'>=' if geq else '<'} {value})"
        yield name, (n, value, geq), [(n, "x", "x"), (1, "t", flipped)]


def multipliers(n):
    names = ("multiplier_cumulative_h18", "multiplier_qft_r17") if n <= 4 else ()
    for name, width in product(names, range(n, 2 * n + 1)):
        yield name, (n, width), [(n, "a", "a"), (n, "b", "b"), (width, "0", "a * b")]


def controlled_gates(n):
    controls, all_set = (n, "x", "x"), f"(x == {2**n - 1})"
    flip = [controls, (1, "t", f"t ^ {all_set}")]
    yield from ((name, (n,), flip) for name, (_, most) in MCX.items() if n <= most)
    if n in (3, 4):
        yield f"synth_c{n}x", (), flip
    for state in sorted({0, 2**n // 3, 2**n - 1}):
        flips = [controls, (2, "t", f"t ^ 3 * (x == {state})")]
        yield "synth_mcmt_vchain", (XGate(), n, 2, state), flips
        yield "synth_mcmt_xgate", (n, 2, state), flips
    for each in ("default", "sp22", "v24") if n <= 8 else ():
        phase = f"exp(1j * pi / 4 * (x == {2 ** (n + 1) - 1}))"
        yield f"synth_mcp_noaux_{each}", (n, pi / 4), [(n + 1, "x", "x", phase)]


def verdict_on(name, arguments, meaning):
    """The qubits that are left over are work qubits, which must come back as they were."""
    built = getattr(synthesis, name)(*arguments)
    rows = [each for each in meaning if isinstance(each, tuple)]
    if spare := built.num_qubits - sum(row[0] for row in rows):
        held = MCX.get(name, "0")[0]
        rows.append((spare, held, held))
    circuit = QuantumCircuit(*(QuantumRegister(row[0], f"r{i}") for i, row in enumerate(rows)))
    circuit.compose(built, inplace=True)
    circuit.name = name
    before = [f"|{row[1]}>[r{i}]" for i, row in enumerate(rows)]
    before += [f"[{each}]" for each in meaning if isinstance(each, str)]
    after = [f"{' '.join(row[3:])} |{row[2]}>[r{i}]" for i, row in enumerate(rows)]
    return check(circuit, f"coherent {', '.join(before)} -> {', '.join(after)}", timeout=20)


def audit(sizes):
    """The verdicts, by function and arguments. A function that this Qiskit lacks has none."""
    families = (adders, comparators, multipliers, controlled_gates)
    cases = (case for family, n in product(families, sizes) for case in family(n))
    return {
        (name, ", ".join(str(getattr(each, "name", each)) for each in arguments)): verdict_on(
            name, arguments, meaning
        )
        for name, arguments, meaning in cases
        if hasattr(synthesis, name)
    }


if __name__ == "__main__":
    verdicts = audit(SMALL + LARGE)
    for (name, arguments), verdict in verdicts.items():
        if not verdict:
            print(f"{verdict.status}: {name}({arguments}): {verdict.counterexample or ''}")
    print(f"{sum(map(bool, verdicts.values()))} of {len(verdicts)} circuits are proved")
    assert {name for (name, _), v in verdicts.items() if v.status == "refuted"} <= KNOWN_FAULTS
