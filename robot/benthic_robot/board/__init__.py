"""All that the robot asks of its computer: a clock, ports and a card."""
