"""Whether a goal's claims are true, and whether a prover's answer is right."""

from qtypes._engine.goal import Claim, Refutation
from qtypes._ir.formula import Eigen, Read
from qtypes._support.budget import Budget
from tests.oracle.formulas import has_negation, is_true, sign_of
from tests.oracle.inputs import is_admitted, sample_inputs, variables_of, witness_input
from tests.oracle.simulation import Run, advance, simulate, value


def false_claims(goal):
    """The claims that some run breaks. It can miss a `Not` that fails at isolated inputs only."""
    special = any(has_negation(claim.formula) for claim in goal.claims)
    runs = list(sample_inputs(goal.precondition, goal.wires, variables_of(goal), special))
    found = []
    for op in goal.ops:
        if isinstance(op, Claim) and any(_is_broken(op, run) for run in runs):
            found.append(op)
        runs = simulate([op], runs)
    return found


def holds(goal):
    return not false_claims(goal)


def _is_broken(claim, run):
    return value(claim.guard, run.bits) and not is_true(claim.formula, run.bits, run.state)


def replay(goal, refutation):
    """The witness's run at its claim, or None if its input or its outcomes cannot occur."""
    given = refutation.witness.bits
    bits = {variable: bool(given.get(variable)) for variable in variables_of(goal)}
    run = Run(bits, witness_input(refutation.witness, goal.wires))
    if not is_admitted(goal.precondition, bits, run.state):
        return None
    for op in goal.ops:
        if op is refutation.claim:
            return run
        matching = (
            after
            for after in advance(op, run)
            if all(outcome == bool(given.get(bit)) for bit, outcome in after.bits.items())
        )
        if (run := next(matching, None)) is None:
            return None
    return None


def breaks(goal, refutation):
    run = replay(goal, refutation)
    return run is not None and _is_broken(refutation.claim, run)


def assert_sound(prover, goal):
    """Checks the prover's answer, and returns "proved", "refuted" or "unknown"."""
    answer = prover(goal, Budget())
    if not isinstance(answer, Refutation):
        assert set(answer) <= set(goal.claims), "gave up on a claim that is not in the goal"
        if len(answer) < len(goal.claims):
            wrong = [claim for claim in false_claims(goal) if claim not in answer]
            assert not wrong, f"proved the false claim {wrong[0]}\nin {describe(goal)}"
        return "unknown" if answer else "proved"
    run = replay(goal, answer)
    context = f"{answer}\nin {describe(goal)}"
    assert run is not None, f"the witness is not a real run: {context}"
    assert _is_broken(answer.claim, run), f"the witness does not break the claim: {context}"
    for operator, negative in answer.instead:
        assert sign_of(operator, run.state) == negative, f"`instead` is false: {context}"
    if answer.sign is not None and isinstance(answer.broken, (Eigen, Read)):
        found = sign_of(answer.broken.operator, run.state)
        assert found == value(answer.sign, run.bits), f"`sign` is false: {context}"
    return "refuted"


def describe(goal):
    return "\n  ".join([f"{goal.wires} wires, {goal.precondition}", *map(describe_op, goal.ops)])


def describe_op(op):
    if hasattr(op, "body"):
        return f"repeat {'; '.join(map(describe_op, op.body))} until b{op.until}"
    if hasattr(op, "condition"):
        return f"if {op.condition}: {describe_op(op.op)}"
    if hasattr(op, "gate"):
        return f"{op.gate.label} {op.qubits}"
    return repr(op).split(", site=")[0]
