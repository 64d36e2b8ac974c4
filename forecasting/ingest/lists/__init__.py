"""Reads lists of items, such as ships or charters: a row for each, under a header."""
