"""Pictures of the surface, placed by the track."""
