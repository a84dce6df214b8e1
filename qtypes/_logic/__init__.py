"""Deciding Boolean expressions."""
