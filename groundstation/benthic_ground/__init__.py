"""The ground station. Its public surface is the `benthic` command."""
