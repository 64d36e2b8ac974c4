"""Dated values, and the cut of them that a model may see."""
