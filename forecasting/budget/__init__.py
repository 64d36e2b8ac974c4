"""Fiscal-year totals, targets, derived series and the track record."""
