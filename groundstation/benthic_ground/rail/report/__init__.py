"""The report of a rail deployment."""
