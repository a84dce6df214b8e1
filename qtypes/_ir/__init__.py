"""What every layer shares: the trace, the gate table, bits, source places and errors."""
