"""Closed-loop motion, as pure logic without numpy. docs/steering.md describes the method."""
