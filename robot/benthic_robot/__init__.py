"""The rail sentinel's onboard software. Its public surface is the `benthic-robot` command."""
