"""Random Stim circuits over every noiseless instruction."""

import stim

DATA = stim.gate_data()
UNITARY = [g for g in DATA.values() if g.is_unitary and not g.takes_pauli_targets]
COLLAPSING = [DATA[name] for name in "M MX MY MR MRX MRY R RX RY MXX MYY MZZ".split()]  # noqa: SIM905


def random_product(rng, width):
    qubits = rng.sample(range(width), rng.randint(1, 3))
    return "*".join(rng.choice(["", "", "!"]) + rng.choice("XYZ") + str(q) for q in qubits)


def random_line(rng, width, measured):
    choice = rng.random()
    if choice < 0.12:
        return f"{rng.choice(['MPP', 'SPP', 'SPP_DAG'])} {random_product(rng, width)}"
    if choice < 0.15:
        return f"MPAD {rng.randrange(2)}"
    if choice < 0.3 and measured:
        form = rng.choice(["CX {0} {1}", "CY {0} {1}", "CZ {0} {1}", "CZ {1} {0}", "XCZ {1} {0}"])
        return form.format(f"rec[-{rng.randint(1, measured)}]", rng.randrange(width))
    gate = rng.choice(COLLAPSING if choice < 0.55 else UNITARY)
    qubits = rng.sample(range(width), 2 if gate.is_two_qubit_gate else rng.randint(1, 2))
    marks = ["", "!"] if gate.produces_measurements else [""]
    return " ".join([rng.choice(gate.aliases), *(rng.choice(marks) + str(q) for q in qubits)])


def random_text(rng, width=3, length=8):
    lines = [f"I {width - 1}"]
    for _ in range(length):
        line = random_line(rng, width, stim.Circuit("\n".join(lines)).num_measurements)
        lines.append(f"REPEAT 2 {{\n{line}\n}}" if rng.random() < 0.1 else line)
    return "\n".join(lines)


def random_flows(rng, circuit, count):
    """Products of the circuit's own flows, half of them spoilt. Only `has_flow` says which hold."""
    generators = circuit.flow_generators()
    for _ in range(count):
        flow = stim.Flow()
        for generator in rng.sample(generators, min(2, len(generators))):
            try:
                flow *= generator
            except ValueError:  # they anticommute
                continue
        before, after, records = flow.input_copy(), flow.output_copy(), flow.measurements_copy()
        spoil = rng.randrange(6)
        if spoil == 0:
            after = -after
        elif spoil == 1 and circuit.num_measurements:
            records.append(rng.randrange(-circuit.num_measurements, circuit.num_measurements))
        elif spoil == 2:
            after = stim.PauliString("".join(rng.choices("IXYZ", k=circuit.num_qubits + 1)))
        yield stim.Flow(input=before, output=after, measurements=records)
