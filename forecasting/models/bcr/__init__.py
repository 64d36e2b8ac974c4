"""Bayesian compressed regression with drifting coefficients (Makridakis et al.)."""
