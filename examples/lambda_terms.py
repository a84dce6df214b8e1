"""λ-terms: a circuit family from a numeral, a simple type, and a reduction step by step."""

from pathlib import Path

from qtypes import check, distribution, infer
from qtypes.calculus import SimpleType, load, parse

HERE = Path(__file__).parent

# A parameter under `!` is given with `bind`, and an int becomes a numeral.
definitions = (HERE / "ghz_family.ql").read_text(encoding="utf-8").partition("type")[0]
ghz = parse(f"{definitions} ghz").program.bind(n=99)
assert check(ghz, "X" * 100 + " & Z0*Z99")
assert len(infer(ghz, "?").parts) == 1

teleport = load(HERE / "teleport.ql")
assert check(teleport)
assert teleport.type <= SimpleType("qbit × (qbit ⊗ qbit) ⊸ (qbit ⊗ qbit) × qbit")
print("teleport :", teleport.type.pretty())

# The program of Prost and Zerrari, whose result is 1 with chance 7/9.
choice = parse("affine; qubits q1, q2; (λq:B°. if (meas q1) then 1 else (meas (T q))) q2")
start = [amplitude / 3 / 2**0.5 for amplitude in (2, 5**0.5, 2, 5**0.5)]
assert abs(distribution(choice, init=start)["1"] - 7 / 9) < 1e-12

for step in parse("(λ!f. CNOT ⟨f (new 0), new 1⟩) !H").steps():
    print(f"{step.rule:>4}  {step.term.pretty()}")
