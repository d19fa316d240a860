"""Builds the bundle and the card image, and installs on a board. Not part of the wheel."""
