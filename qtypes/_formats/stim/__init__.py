"""Stim's circuit files, read and written without Stim."""

from qtypes._formats.stim.flows import flow_claim
from qtypes._formats.stim.reader import from_stim, read_stim
from qtypes._formats.stim.writer import write_stim

__all__ = ["flow_claim", "from_stim", "read_stim", "write_stim"]
