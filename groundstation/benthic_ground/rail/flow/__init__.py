"""ADCP samples with a place, and the sections and discharge that they make."""
