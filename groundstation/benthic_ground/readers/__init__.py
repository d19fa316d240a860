"""Files to arrays. Only readers and writers touch files."""
