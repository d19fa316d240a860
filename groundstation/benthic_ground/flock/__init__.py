"""From the depths, ranges and fixes of a flock of floats to their tracks and the currents."""
