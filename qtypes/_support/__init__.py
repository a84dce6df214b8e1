"""What every layer leans on: the budget, limits, errors, source places and diagnostics."""
