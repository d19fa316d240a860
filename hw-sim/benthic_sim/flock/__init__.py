"""The simulated flock: a dive, and what its floats record."""
