# What Cirq's classical conditions and angles are made of.
from typing import Any

And: Any
Eq: Any
I: Any
Indexed: Any
IndexedBase: Any
Mod: Any
Not: Any
Symbol: Any
Xor: Any
false: object
true: object

def expand(value: object) -> Any: ...
def log(value: object) -> Any: ...
def sympify(value: object) -> Any: ...
