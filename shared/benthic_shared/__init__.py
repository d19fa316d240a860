"""What robot and ground station must agree on: settings files, records and the log format."""

__version__ = "0.1.0"
