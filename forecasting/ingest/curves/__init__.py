"""Quotes for later delivery."""
