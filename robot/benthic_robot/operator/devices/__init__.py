"""What `check`, `watch` and `setup` do with each device: one module for each row of the table."""
