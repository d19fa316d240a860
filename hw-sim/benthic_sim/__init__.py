"""The world and its fake devices. Its public surface is the `benthic-sim` command."""
