"""Settings that an operator writes on the card from a laptop, taken up as the board boots."""
