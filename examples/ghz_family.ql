-- One term for a whole family of circuits: `ghz !#n` is a list of n + 1 qubits in the GHZ state.

-- Puts a new qubit in front of a list, as a copy of the first in the standard basis.
def extend list =
  list !(\first rest. let <old, fresh> = CNOT <first, new 0> in cons fresh (cons old rest)) ![];

def ghz !n = repeat !n !extend [H (new 0)];

type "XXXX & ZZII & IZZI & IIZZ";

ghz !#3
