"""A profit and loss with months across the top: its lines and its subtotals."""
