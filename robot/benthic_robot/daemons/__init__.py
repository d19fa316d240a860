"""The daemons. Each is stepped by a process of its own, or in lock-step by the simulator."""
