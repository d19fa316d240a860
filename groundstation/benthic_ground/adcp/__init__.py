"""Any maker's current profiles, as one flagged dataset."""
