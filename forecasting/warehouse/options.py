"""The settings that say what to load."""

from forecasting.ingest.options import ReadOptions


class SourceOptions(ReadOptions):
    files: list[str]
    """Glob patterns, relative to the workspace."""
