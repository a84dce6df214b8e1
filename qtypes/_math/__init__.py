"""Mathematics that knows nothing of programs: bits, GF(2), SAT, Pauli groups, dense arrays."""
