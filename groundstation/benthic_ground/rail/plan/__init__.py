"""Predicts a mission before it is run. It needs no numerical library."""
