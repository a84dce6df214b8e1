"""`qtypes distance`."""

from __future__ import annotations

import math
from argparse import Namespace

from qtypes._api.distance import distance_within, is_code, require_count
from qtypes._checker.distance import verdict_about
from qtypes._checker.fault import fault_as_json
from qtypes._cli.failures import EXIT_CODES
from qtypes._cli.output import Output
from qtypes._cli.targets import Bindings, contents_of
from qtypes._cli.verdicts import shown_verdict
from qtypes._support.progress import budget_for


def distance_command(options: Namespace, output: Output) -> int:
    require_count(options.at_least or 0)
    subject, bindings = options.file, Bindings(options.bind)
    with budget_for(options.timeout) as budget:
        if not is_code(subject):
            subject = contents_of(subject, bindings, options.timeout).only_target()
        bindings.require_all_used()
        found = distance_within(subject, budget, options.at_least)
    numbers = {"value": found.value, "lower": found.lower, "upper": found.upper}
    result = shown_verdict(verdict_about(found), output)
    del result["counterexample"]
    result |= {key: "inf" if number == math.inf else number for key, number in numbers.items()}
    output.json(result | {"faults": list(map(fault_as_json, found.faults))})
    return EXIT_CODES[verdict_about(found).status]
