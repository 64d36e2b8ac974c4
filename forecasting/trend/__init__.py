"""Trend and spikes by the data-driven Haar-Fisz transform."""
