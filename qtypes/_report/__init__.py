"""Shows a trace with its types: beside the source, or as a circuit."""
