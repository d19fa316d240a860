"""A recording or its results, as tables and summaries."""
