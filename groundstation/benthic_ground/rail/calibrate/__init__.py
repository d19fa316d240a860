"""What a deployment or a pull test teaches about the vehicle."""
