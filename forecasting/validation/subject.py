"""One series as its checks see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forecasting.series.calendar import first_days
from forecasting.series.history import History
from forecasting.series.monthly import by_month
from forecasting.validation.options import CheckOptions, UserExpectation

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Subject:
    """One series and what the warehouse knows of it."""

    history: History
    as_of: np.datetime64
    options: CheckOptions
    origins: list[np.ndarray]
    """The file, row and load of each of its values."""
    conflicts: pd.DataFrame | None
    revisions: pd.DataFrame | None
    future_rows: pd.DataFrame | None
    faults: list[str]
    expectations: list[UserExpectation]
    unit: str | None

    @cached_property
    def observations(self) -> Columns:
        """Returns its rows of the `observations` table: an index's values, or a flow's months.

        A month is traced to the file, row and load of its first payment.
        """
        history, count = self.history, len(self.history.dates)
        files, lines, loads = (column[:count] for column in self.origins)
        dates, values, is_complete = history.dates, history.values, np.ones(count, bool)
        if history.kind == "flow":
            dates, totals = by_month(history.dates, history.values, "flow")
            # Fifteen digits drop the binary noise of summing exact daily amounts.
            values = np.array([float(f"{total:.15g}") for total in totals])
            is_complete = np.isin(dates, history.months[history.observed])
            traced = np.flatnonzero(pd.notna(files))
            months, firsts = np.unique(first_days(history.dates[traced]), return_index=True)
            places = np.full(len(dates), -1)
            places[np.searchsorted(dates, months)] = traced[firsts]
            files = np.append(files, np.array([None]))[places]
            lines, loads = (np.append(numbers, np.nan)[places] for numbers in (lines, loads))
        return {
            "series_id": np.full(len(dates), history.series_id, dtype=object),
            "date": dates,
            "value": values,
            "is_complete": is_complete,
            "file": files.astype(object),
            "file_row": lines.astype(float),
            "load_id": loads.astype(float),
        }

    def place(self, position: int) -> str:
        """Returns an observation's date, with its file and row where they are known."""
        rows = self.observations
        file, line = rows["file"][position], rows["file_row"][position]
        return f"{rows['date'][position]}" + (f" ({file} row {line:.0f})" if pd.notna(file) else "")
