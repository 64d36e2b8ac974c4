"""Reads forward curves: quotes for later delivery."""
