"""What keeps a mission running: supervisor, service, processes, shared memory and storage."""
