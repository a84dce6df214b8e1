"""Reads Python without running it, and checks the programs that it finds. It needs no mypy."""
