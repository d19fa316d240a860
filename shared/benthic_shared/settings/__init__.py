"""The settings files: each key with its type, default and range."""
