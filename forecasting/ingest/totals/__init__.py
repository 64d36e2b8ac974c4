"""Answers whether a row is a total, and of what: by declaration, by formula, or by its figures."""
