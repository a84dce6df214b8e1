"""The trace and the gates: what front ends write, and everything else reads."""
