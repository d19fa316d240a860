"""The onboard log: its blocks, its records and the instruments' own lines."""
