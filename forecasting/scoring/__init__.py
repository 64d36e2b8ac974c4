"""Measures of accuracy and efficiency, for both the headline's weights and the ranking."""
