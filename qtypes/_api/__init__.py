"""The public functions. Each turns its arguments into a trace and hands over."""
