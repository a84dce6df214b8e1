"""Stim's circuit files, read and written without Stim."""

from qtypes._formats.stim.flows import flow_claim
from qtypes._formats.stim.reader import read_stim
from qtypes._formats.stim.writer import write_stim

__all__ = ["flow_claim", "read_stim", "write_stim"]
