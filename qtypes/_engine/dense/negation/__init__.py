"""Negated conditions on free inputs, which may fail at isolated inputs.

`search` splits the inputs into `regions`. `implicants` says which conditions a counterexample must
meet, and `narrowing` finds the parts of a region that meet them.
Asking for a product state gives polynomial equations: `products` solves those that it can, and
`systems`, `certificates` and `forms` prove that others have no solution.
"""
