"""Proves and infers types of a trace."""
