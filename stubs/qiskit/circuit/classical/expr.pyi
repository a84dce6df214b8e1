from enum import Enum

from qiskit.circuit.classical.types import Type

class Expr:
    type: Type

class Var(Expr):
    name: str

class Value(Expr):
    value: int

class Cast(Expr):
    operand: Expr

class Index(Expr):
    target: Expr
    index: Expr

class Unary(Expr):
    op: Enum
    operand: Expr

class Binary(Expr):
    op: Enum
    left: Expr
    right: Expr

def lift(value: object) -> Expr: ...
def logic_not(operand: Expr) -> Expr: ...
def logic_and(left: Expr, right: Expr) -> Expr: ...
def bit_xor(left: Expr, right: Expr) -> Expr: ...
