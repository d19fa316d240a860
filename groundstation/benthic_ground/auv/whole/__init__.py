"""The whole dive solved at once, with the errors that do not average away."""
