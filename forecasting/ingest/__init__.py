"""Reads a file's bytes into dated numbers, or into a list's items."""
