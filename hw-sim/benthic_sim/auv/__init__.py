"""The simulated AUV: its sensors, its faults, and a flight under the real on-board code."""
