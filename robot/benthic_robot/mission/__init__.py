"""Pure logic, with no I/O: the patrol, hop shapes and marker detection."""
