"""The language of types: its syntax tree, parser and printer, and its meaning as formulas."""
