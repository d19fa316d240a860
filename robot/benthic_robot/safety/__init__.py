"""The guard, which has the last word on thrust, brake and release. Pure logic."""
