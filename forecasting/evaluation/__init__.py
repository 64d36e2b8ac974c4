"""Backtests, scores, combination and calibration."""
