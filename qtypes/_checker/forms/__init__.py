"""Forms of type that are no formula about one run, each reduced to jobs or pairs that are.

A reduction gives None for a job that lacks its form. Otherwise it rewrites the job, and perhaps the
trace, has those checked by the function that it is given, and words the verdict in the job's terms.
"""

from __future__ import annotations

from collections.abc import Callable

from qtypes._checker.verdict import Verdict
from qtypes._engine.job import Job
from qtypes._ir.trace import Trace
from qtypes._support.budget import Budget

CheckJob = Callable[[Trace, Job, Budget, float], Verdict]
Reduction = Callable[[Trace, Job, Budget, float, CheckJob], Verdict | None]
