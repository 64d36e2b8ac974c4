"""Running the work: worker processes, time limits, the cache and a run's store."""
