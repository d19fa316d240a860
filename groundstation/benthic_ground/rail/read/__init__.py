"""Pulled logs or a folder of tables, as one recording."""
