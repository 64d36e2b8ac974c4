"""Reads prices and other levels."""
