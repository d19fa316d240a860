"""Bytes to values and back, with no I/O: one module per device."""
