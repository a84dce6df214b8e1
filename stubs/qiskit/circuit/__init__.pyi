# The classes that qtypes tests for or builds. Their members vary between releases.
from typing import Any

CASE_DEFAULT: object

AnnotatedOperation: Any
Barrier: Any
BreakLoopOp: Any
ClassicalRegister: Any
Clbit: Any
ContinueLoopOp: Any
ControlFlowOp: Any
ControlledGate: Any
ControlModifier: Any
Delay: Any
ForLoopOp: Any
Gate: Any
IfElseOp: Any
Instruction: Any
InverseModifier: Any
Measure: Any
Operation: Any
Parameter: Any
ParameterExpression: Any
ParameterVector: Any
QuantumCircuit: Any
QuantumRegister: Any
Reset: Any
Store: Any
SwitchCaseOp: Any
WhileLoopOp: Any
parameterexpression: Any

class CircuitError(Exception): ...
