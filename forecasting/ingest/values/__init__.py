"""Turns a table's cells into dates and numbers, and decides which rows count."""
