"""Exponential smoothing in state-space form (Hyndman et al., 2002)."""
