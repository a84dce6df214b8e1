"""Size limits. Each can be raised through its environment variable."""

from __future__ import annotations

import os
from dataclasses import dataclass

from qtypes._support.errors import LimitError, UsageError
from qtypes._support.source import Site


@dataclass(frozen=True)
class Limit:
    counts: str
    variable: str
    default: int

    @property
    def value(self) -> int:
        """Reads the environment, so hot loops should keep the result."""
        text = os.environ.get(self.variable)
        if text is None:
            return self.default
        try:
            return int(text)
        except ValueError:
            raise UsageError(f"{self.variable} must be a whole number, not {text!r}") from None

    def enforce(self, count: int, site: Site | None = None) -> None:
        if count > self.value:
            raise self.error(count, site)

    def error(self, count: int, site: Site | None = None) -> LimitError:
        needed = f"{count:,}" if count < 10**30 else f"about 2^{count.bit_length() - 1}"
        return LimitError(
            f"too many {self.counts}: {needed}, and the limit is {self.value:,}",
            site,
            help=f"to raise the limit, set the environment variable {self.variable}",
        )


SOURCE_BYTES = Limit("bytes of source", "QTYPES_MAX_SOURCE_BYTES", 256 * 2**20)
QUBITS = Limit("qubits", "QTYPES_MAX_QUBITS", 100_000)
OPERATIONS = Limit("operations after unrolling", "QTYPES_MAX_OPERATIONS", 20_000_000)
NESTING = Limit("levels of nesting", "QTYPES_MAX_NESTING", 200)
PATHS = Limit("traced paths", "QTYPES_MAX_PATHS", 4096)
DENSE_QUBITS = Limit("qubits in one dense vector", "QTYPES_MAX_DENSE_QUBITS", 28)
