"""Which sets of a few faults a claim must be checked against."""
