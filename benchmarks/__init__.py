"""Rerunnable measurements: `python -m benchmarks.<name>`."""
