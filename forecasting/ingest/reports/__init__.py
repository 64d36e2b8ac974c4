"""Reads a profit and loss statement with months across the top: its lines and its subtotals."""
