"""Data checks, run with Great Expectations."""
