"""Prices and levels."""
