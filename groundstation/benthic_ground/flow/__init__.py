"""ADCP samples: their quality, and where they were taken."""
