"""Pure logic, with no I/O: the patrol and marker detection."""
