"""The settings of the data checks."""

from forecasting.options import Options


class CheckOptions(Options):
    """`[checks]`, and `[series.<id>.checks]`, whose keys override it."""
