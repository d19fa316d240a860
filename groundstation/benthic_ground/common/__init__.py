"""Arrays, compilation, threads and geodesy. It imports nothing else of the ground station."""
