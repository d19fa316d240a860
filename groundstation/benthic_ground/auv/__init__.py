"""From an AUV's tables to its track, and to the outline of a plume."""
