"""A run's snapshot as series and histories."""

from dataclasses import replace
from functools import cached_property

import pandas as pd

from forecasting.config.series import SeriesSettings
from forecasting.pipeline.notes import VALIDATION
from forecasting.pipeline.run import Run
from forecasting.series.history import History, Series


class RunData:
    def __init__(self, run: Run) -> None:
        self.run = run
        self._observations = self.frame("observations")
        self._places = self._observations.groupby("series_id").indices
        owners = self._observations.drop_duplicates("series_id")
        self.sources: dict[str, str] = dict(zip(owners["series_id"], owners["source"], strict=True))
        """Each series' block of settings. A block without data stands for itself."""
        loaded = set(self.sources.values())
        self.sources |= {name: name for name in run.settings.series if name not in loaded}
        order = {name: place for place, name in enumerate(run.settings.series)}
        self.series_ids = sorted(self.sources, key=lambda name: (order[self.sources[name]], name))

    def frame(self, name: str) -> pd.DataFrame:
        return pd.read_parquet(self.run.snapshot / f"{name}.parquet")

    def settings(self, series_id: str) -> SeriesSettings:
        return self.run.settings.series[self.sources[series_id]]

    def rows(self, series_id: str) -> pd.DataFrame:
        return self._observations.iloc[self._places.get(series_id, [])]

    def series(self, series_id: str) -> Series:
        rows, settings = self.rows(series_id), self.settings(series_id)
        dates = rows["date"].to_numpy().astype("datetime64[D]")
        values = rows["value"].to_numpy(float)
        return Series(
            series_id, settings.kind, dates, values, settings.frequency, settings.positive
        )

    def history(self, series_id: str) -> History:
        """With those of its covariates that passed validation."""
        names = [name for name in self.settings(series_id).covariates if name in self._valid]
        covariates = tuple(map(self.series, names))
        return replace(self.series(series_id), covariates=covariates).before(self.run.plan.as_of)

    @cached_property
    def largest_payments(self) -> dict[str, pd.DataFrame]:
        return grouped(self.frame("largest_payments"), "series_id")

    @cached_property
    def _valid(self) -> set[str]:
        return set(self.run.require(VALIDATION)["valid"])


def grouped(frame: pd.DataFrame, key: str | pd.Series) -> dict[str, pd.DataFrame]:
    return {str(name): rows for name, rows in frame.groupby(key, sort=False)}
