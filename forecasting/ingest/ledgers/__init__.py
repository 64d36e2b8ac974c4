"""Reads single payments: their sides, and the totals and balances that bear them out."""
