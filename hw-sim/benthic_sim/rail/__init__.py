"""The rail's rig: a world with fakes attached, run in lock-step, on ptys or from a log."""
