"""Answers questions about a trace: sets goals for the engine and words its findings."""
