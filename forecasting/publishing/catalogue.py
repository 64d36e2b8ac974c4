from forecasting.catalogue import PublishedRun, published_runs

__all__ = ["PublishedRun", "published_runs"]
