"""A type checker for quantum programs."""
