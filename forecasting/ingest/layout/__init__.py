"""Finds the table in a sheet's cells, and what each of its columns means."""
