"""Claims with known answers: the papers' facts, reported bugs, and public circuits."""

import json
from pathlib import Path

import pytest

from qtypes import check, load, loads
from qtypes._api.subject import trace_of
from qtypes._engine import stabilizer
from qtypes._engine.goal import Refutation
from qtypes._engine.job import Job, Problem
from qtypes._support.budget import Budget
from qtypes._types.parser import parse_type

pytestmark = pytest.mark.filterwarnings("ignore::qtypes.QtypesWarning")


def read(path):
    cases = map(json.loads, path.read_text(encoding="utf-8").splitlines())
    return [case for case in cases if "holds" in case or "status" in case]


def expected(case):
    return case.get("status") or ("proved" if case["holds"] else "refuted")


PAPERS = read(Path(__file__).parent / "cases" / "papers.jsonl")
REPORTS = read(Path(__file__).parent / "cases" / "reports.jsonl")


@pytest.mark.parametrize("case", PAPERS + REPORTS, ids=lambda case: case["name"])
def test_case(case):
    circuit = loads(case["qasm"]) if "qasm" in case else loads(case["stim"], "stim")
    verdict = check(circuit, case.get("type"))
    assert verdict.status == expected(case), verdict


def by_stabilizers(case):
    trace, statuses = trace_of(loads(case["qasm"])), set()
    for arrow in parse_type(case["type"]).arrows:
        problem = Problem(trace, Job(arrow.precondition, arrow.postcondition), Budget(), 1e-8)
        for start in problem.inputs.cases:
            answer = stabilizer.prove(problem.goal(start), Budget())
            is_refuted = isinstance(answer, Refutation)
            statuses.add("refuted" if is_refuted else "unknown" if answer else "proved")
    return min(statuses, key=["refuted", "unknown", "proved"].index)


def test_stabilizers_alone_settle_the_clifford_and_top_cases_and_get_no_other_wrong():
    for case in PAPERS:
        allowed = {expected(case), "unknown" if case["rung"] == "beyond" else None}
        assert by_stabilizers(case) in allowed, case


def test_public_circuits(shared):
    cases = read(shared / "cases" / "circuits.jsonl")
    found = [check(load(shared / case["file"]), case["type"]).status for case in cases]
    assert found == list(map(expected, cases))
    assert cases
