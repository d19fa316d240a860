"""Users' tables in; CSV, JSON and NetCDF out."""
