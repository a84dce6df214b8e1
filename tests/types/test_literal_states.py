"""States of Pauli strings and kets alone are resolved once, and must agree with the long way."""

import random

from qtypes import TypeSyntaxError, check, loads
from qtypes._types import resolve
from qtypes._types.parser import parse_state


def state(rng, width):
    """Some are empty, too wide, or claim separability."""
    parts = []
    while width > 0:
        size = rng.randint(1, width + (rng.random() < 0.05))
        paulis = ("".join(rng.choices("IXYZZ", k=size)) for _ in range(rng.randint(1, size)))
        joined = rng.choice([" & ", "&"]).join(rng.choice(["", "-"]) + each for each in paulis)
        parts.append(rng.choice([joined, "I" * size, f"|{''.join(rng.choices('01+-', k=size))}>"]))
        width -= size
    return ", ".join(parts)


def outcome(program, type):
    try:
        verdict = check(program, type)
    except TypeSyntaxError as error:
        return "error", str(error)
    return verdict.status, str(verdict)


def test_verdicts_and_messages_are_those_of_the_long_way(monkeypatch):
    rng = random.Random(0)
    texts = ["I 1", "CZ 0 1", "H 0\nCX 0 1", "I 2", "CX 2 0", "M 1\nS 2"]
    programs = [(loads(text, "stim"), 2 + ("2" in text)) for text in texts]
    jobs = []
    for program, width in rng.choices(programs, k=60):
        before = state(rng, width)
        jobs.append((program, f"{before} -> {rng.choice([before, state(rng, width)])}"))
    found = [outcome(*job) for job in jobs]
    assert {status for status, _ in found} == {"proved", "refuted", "error"}
    monkeypatch.setattr(resolve, "_literal", lambda *_: None)
    assert [outcome(*job) for job in jobs] == found


def test_equal_states_keep_their_own_spellings():
    view = resolve.View((0, 1), {}, (0, 1))
    for spelling in ("XX", "+XX", "(XX)"):
        tree = parse_state(f"ZZ & {spelling}", None)
        formula = resolve.resolve_output(tree, view, resolve.Variables(0))
        assert [atom.origin.text for atom in formula.atoms] == ["ZZ", spelling]
