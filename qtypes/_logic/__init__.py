"""Deciding Boolean expressions, and linear algebra over GF(2)."""
