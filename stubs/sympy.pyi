# What Cirq's classical conditions are made of.
from typing import Any

And: Any
Eq: Any
Indexed: Any
IndexedBase: Any
Mod: Any
Not: Any
Symbol: Any
Xor: Any
false: object
true: object

def sympify(value: object) -> Any: ...
