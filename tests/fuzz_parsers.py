"""Fuzzes a parser with atheris, outside CI. Any exception but a QtypesError is a finding.

    python tests/fuzz_parsers.py qasm -max_total_time=60

The parsers are `type`, `qasm`, `stim` and `ql`. Other arguments go to libFuzzer, and a file among
them is replayed. Each run starts from the seeds below, and keeps what it finds in a new temporary
folder.
"""

import os
import re
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

# Low limits keep each input quick, and bring the limits' own code within reach.
os.environ.update(
    QTYPES_MAX_QUBITS="300",
    QTYPES_MAX_BITS="2000",
    QTYPES_MAX_OPERATIONS="15000",
    QTYPES_MAX_PATHS="32",
    QTYPES_MAX_UNROLLED_ROUNDS="100",
    QTYPES_MAX_STEPS="2000",
)

SEEDS = {
    "type": [
        "Z, Z -> XX & ZZ; (-1)^s X0*Z1 -> +-ZZ",
        "|x>[q] & Z[...] -> |x + 1 >> 2>[q[0:2]] & [c[0] == x % 3 or not len(q) < 2 ** 3]",
        "(X + Y)/sqrt(2), 0.6*X - 0.8*Z -> ?",
        "(X⊗Z ∩ ±Z⊗X → ⊤) ∩ (|01⟩ ⊸ qbit × −Z)",
        "forall p: exists r: p <-> r implies basis(p) and not separable(q[0], r) or |_m>, |~_m>",
    ],
    "qasm": [
        'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3];\ncreg c[3];\nopaque box(t) a;\n'
        "gate g(t) a, b { rz(-t^2/ln(3)) a; cx a, b; }\nh q;\ng(pi/4) q[0], q[1];\nrz(0.5) q[1];\n"
        "rz(3*pi/4) q[2];\nmeasure q[0] -> c[0];\nif(c==1) box(1e-3) q[2];\nreset q[0];",
        'include "stdgates.inc"; const int n = 3; qubit[n] q; bit[n] c = "101";\n'
        "let a = q[0:1] ++ q[{2}]; ctrl @ inv @ pow(0.5) @ sx a[0], a[-1];\n"
        "negctrl @ gphase(1) $0; barrier q;\n"
        "for uint i in [0:2:n - 1] { if (c[i] ^ c[0]) continue; else x q[i]; }",
        "qubit[2] q; bit[2] c; uint[3] k; angle[4] t = pi; float f;\n"
        "def m(qubit a, int j) -> bit { U(j, 0, 0) a; if (j > 1) return 0; return measure a; }\n"
        "while (k < 3 && !m(q[0], 1)) { k += 1; t <<= 1; c = measure q; if (c == 2) break; }\n"
        "switch (k) { case 1, 2 { f = t / 2; } default { end; } }\n"
        "U(f, popcount(c), k % 3) q[k & 1];",
        "input float x; output bit[2] c; array[int[8], 2, 2] m = {{1, 2}, {3, 4}}; qubit q;\n"
        "def s(mutable array[int[8], #dim=2] a) { a[0, 1] *= sizeof(a, 1); }\ns(m);\n"
        "duration d = 1ns; box { delay[d] q; } c = rotl(bit[2](m[1][0][0:1]), 1);\n#pragma a\n@b c",
    ],
    "stim": [
        "QUBIT_COORDS(0, 1) 0\nR 0 1 2\nH[tag] 0\nCX 0 1 rec[-1] 2\nX_ERROR(0.1) 0 # note\n",
        "MR !0 1\nREPEAT 3 {\n  MPP X0*!Y1 Z2\n  CZ rec[-1] 0 sweep[1] 2\n  SHIFT_COORDS(1)\n"
        "  DETECTOR(1, 2) rec[-1] rec[-2]\n}\nOBSERVABLE_INCLUDE(0) rec[-1] X2\nTICK",
        "MPAD 0 1\nHERALDED_ERASE(0.1) 0\nSPP X0*Z1\nMXX 0 1\nE(0.1) X1\nSQRT_XX_DAG 0 1",
    ],
    "ql": [path.read_text("utf-8") for path in Path(__file__).parents[1].glob("examples/*.ql")]
    + [
        r"\<x, y>. CNOT <H x, y>",
        "let <a, b> = CNOT <H (new 0), new 0> in if meas a then X b else b",
    ],
}

with atheris.instrument_imports(include=["qtypes"]):
    import qtypes
    import qtypes._api.files
    import qtypes._checker.check
    import qtypes._formats.qasm.writer_2
    import qtypes._formats.qasm.writer_3
    import qtypes._formats.stim
    import qtypes.calculus._reader

CIRCUIT = qtypes.loads("qubit[2] q; bit[2] c; U(1, 0, 0) q[0]; c[0] = measure q[0];")


def fuzz_type(data):
    parsed = qtypes.parse(data.decode("utf-8", "replace"))
    for text in (str(parsed), parsed.pretty()):
        try:
            qtypes.parse(text)
        except qtypes.TypeSyntaxError as error:
            raise AssertionError(f"a printed type does not parse: {error}") from None
    str(qtypes.check(CIRCUIT, parsed, timeout=0.2))


def fuzz_circuit(data, format):
    # An include would have the fuzzer open whatever file it happened to spell.
    if format == "qasm" and re.search(
        rb'include(?! "(qelib1|stdgates)\.inc")', data.replace(b"\0", b"")
    ):
        return
    program = qtypes.loads(data, format)
    if format == "qasm":
        program = program.bind(**{each.name: 1 for each in program._definition.unbound})
        for version in ("qasm3", "qasm2"):
            text = qtypes.dumps(program, version)
            try:
                qtypes.loads(text)
            except qtypes.LoadError as error:
                raise AssertionError(f"what was written does not load: {error}") from None


def main():
    if len(sys.argv) < 2 or sys.argv[1] not in SEEDS:
        sys.exit(__doc__)
    parser, arguments = sys.argv[1], sys.argv[2:]
    warnings.simplefilter("ignore", qtypes.QtypesWarning)

    def test_one_input(data):
        try:
            fuzz_type(data) if parser == "type" else fuzz_circuit(data, parser)
        except qtypes.QtypesError as error:
            str(error)

    folder = Path(tempfile.mkdtemp(prefix=f"fuzz-{parser}-"))
    (corpus := folder / "corpus").mkdir()
    for number, seed in enumerate(SEEDS[parser]):
        (corpus / str(number)).write_text(seed, encoding="utf-8")
    words = {word for seed in SEEDS[parser] for word in re.findall(r"\w+|[^\w\s]+", seed)}
    words |= {"9" * 30, "1e999", "-1", "0"}
    entries = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in sorted(words))
    (folder / "words").write_text("".join(f'"{entry}"\n' for entry in entries), encoding="ascii")
    options = [f"-dict={folder / 'words'}", f"-artifact_prefix={folder}{os.sep}", "-timeout=20"]
    inputs = [] if any(map(os.path.exists, arguments)) else [str(corpus)]
    atheris.Setup([sys.argv[0], *options, "-max_len=1000", *arguments, *inputs], test_one_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
