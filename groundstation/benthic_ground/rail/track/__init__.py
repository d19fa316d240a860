"""From a recording to a track along the rail."""
