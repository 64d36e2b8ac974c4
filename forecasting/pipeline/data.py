"""A run's snapshot as series and histories."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from hashlib import blake2b
from typing import Literal

import numpy as np
import pandas as pd

from forecasting.config.series import OneOffSettings, SeriesSettings
from forecasting.execution.cache import code_fingerprint, digest
from forecasting.execution.reuse import ResultKeys
from forecasting.execution.run import Run
from forecasting.execution.topics import VALIDATION, Topic, Verdict
from forecasting.pipeline.foreign_payments import restated
from forecasting.series.calendar import (
    Dates,
    add_months,
    as_day,
    first_days,
    month_numbers,
    month_of,
)
from forecasting.series.curve import Quotes
from forecasting.series.history import Curve, History, Series
from forecasting.series.new_lines import Payments, new_monthly_lines
from forecasting.series.spread import Spread, spread_at

# Each series keeps half a megabyte, so a larger workspace relies on the backtest's cache alone.
_MOST_KEPT_SERIES = 5000
# These decide when and where a review runs, or how it is titled, and never a series' results.
_WITHOUT_EFFECT_ON_RESULTS = {
    "title",
    "workers",
    "batch_size",
    "lock_timeout_seconds",
    "schedule",
    "ingest_schedule",
    "daily_timeout_seconds",
    "log_days",
    "store",
    "store_timeout_seconds",
    "copy_to_store",
}
# What the series' stages read of the snapshot, besides the observations.
_BY_SERIES = ("quotes", "gaps", "keys", "largest_payments", "foreign_payments")
# Which lines are new and monthly is judged from a whole ledger, so a parcel is told the outcome.
_NEW_MONTHLY_LINES = Topic[list[str]]("new_monthly_lines")

SinceLastRow = Literal["late", "quiet", "ended"]
"""How the time since a flow's last row is read: as unknown if it is late, and otherwise as zero."""


class RunData:
    """Gives the stages each series of a run's snapshot, with its settings and its history."""

    def __init__(self, run: Run, earlier_day: date | None = None) -> None:
        """Reads the snapshot, as a run on `earlier_day` would have seen it if that is given.

        In that case the caller must also set `verdict`.
        """
        self.run, self.as_of = run, str(earlier_day or run.spec.as_of)
        self.calendar = run.calendar._replace(now=month_of(self.as_of))
        self._observations, self._quotes = self.frame("observations"), self.frame("quotes")
        if earlier_day:
            plans = [name for name, block in run.settings.series.items() if block.kind == "plan"]
            self._observations, self._quotes = (
                rows[(_days(rows["date"]) < as_day(earlier_day)) | rows["source"].isin(plans)]
                for rows in (self._observations, self._quotes)
            )
        self._row_numbers = self._observations.groupby("series_id").indices
        self._dates = _days(self._observations["date"])
        self._values = self._observations["value"].to_numpy(float)
        self._seen: dict[tuple[str, SinceLastRow], History] = {}
        self.sources: dict[str, str] = {}
        """The name of each series' block of settings. A block without data stands for itself."""
        for rows in (self._observations, self._quotes):
            owners = rows.drop_duplicates("series_id")
            self.sources |= dict(zip(owners["series_id"], owners["source"], strict=True))
        loaded = set(self.sources.values())
        self.sources |= {name: name for name in run.settings.series if name not in loaded}
        for name, block in list(self.sources.items()):
            # A budget to compare with is no part of the company's model, unless a formula reads it.
            is_a_budget = run.settings.series[block].budget_of
            if is_a_budget and not run.settings.may_read(block, self.keys.get(name, {}).values()):
                del self.sources[name]
        order = {name: place for place, name in enumerate(run.settings.series)}
        self.series_ids = sorted(self.sources, key=lambda name: (order[self.sources[name]], name))

    def frame(self, name: str) -> pd.DataFrame:
        return self.run.frame(name)

    def first_month(self, series_id: str) -> int | None:
        """Returns the number of a series' first month, or None if it has no data."""
        row_numbers = self._row_numbers.get(series_id, ())
        return month_of(self._dates[row_numbers[0]]) if len(row_numbers) else None

    def missing_months(self, series_id: str) -> tuple[int, ...]:
        """Returns the months inside an index or a ledger that no file covers."""
        if self.settings(series_id).kind != "index":
            return tuple(map(month_of, self._gaps.get(series_id, ())))
        months = month_numbers(self._dates[self._row_numbers.get(series_id, [])])
        every_month = np.arange(months[0], months[-1]) if len(months) else months
        return tuple(np.setdiff1d(every_month, months).tolist())

    def settings(self, series_id: str) -> SeriesSettings:
        return self.run.settings.series[self.sources[series_id]]

    def of_kind(self, *kinds: str) -> list[str]:
        """Returns the ids of the series of these kinds, in the order of the settings."""
        return [name for name in self.series_ids if self.settings(name).kind in kinds]

    def rows(self, series_id: str) -> pd.DataFrame:
        """Returns a series' rows of the snapshot's observations."""
        return self._observations.iloc[self._row_numbers.get(series_id, [])]

    def origins(self, series_id: str) -> list[np.ndarray]:
        """Returns three arrays: the file, row and load of each of a series' observations."""
        return [column[self._row_numbers.get(series_id, [])] for column in self._origins]

    def quote_rows(self, series_id: str) -> pd.DataFrame:
        rows = self._quotes[self._quotes["series_id"] == series_id]
        return rows.sort_values("date", kind="stable")

    def quotes(self, series_id: str) -> Quotes:
        rows = self.quote_rows(series_id)
        return Quotes(
            _days(rows["date"]),
            month_numbers(_days(rows["delivery"])),
            rows["months"].to_numpy(np.int64),
            rows["value"].to_numpy(float),
        )

    def series(self, series_id: str, since_last_row: SinceLastRow = "late") -> Series:
        """Returns all of a series' observations, without covariates or curves."""
        row_numbers, settings = self._row_numbers.get(series_id, []), self.settings(series_id)
        return Series(
            series_id,
            "index" if settings.kind == "index" else "flow",
            self._dates[row_numbers],
            self._values[row_numbers],
            settings.frequency,
            settings.positive,
            gaps=self._gaps.get(series_id, ()),
            since_last_row=since_last_row,
            is_like_monthly_lines=series_id in self._new_monthly_lines,
            split_block=self.sources[series_id] if series_id in self.keys else None,
            spreads=self._spreads.get(self.sources[series_id], ()),
        )

    def seen(self, series_id: str, since_last_row: SinceLastRow = "late") -> History:
        """Returns a series' history before the as-of day. It needs no verdict, unlike `actuals`."""
        if (key := (series_id, since_last_row)) not in self._seen:
            self._seen[key] = self.series(*key).before(self.as_of)
        return self._seen[key]

    def actuals(self, series_id: str) -> History:
        """Returns what happened in a series, one-offs included, read as the verdict says."""
        return self.seen(series_id, self.verdict["stopped_flows"].get(series_id, "late"))

    def history(self, series_id: str) -> History:
        """Returns what models learn from: no one-offs, and the valid covariates and curves."""
        names = [name for name in self.settings(series_id).covariates if name in self.valid]
        covariates, curves = tuple(map(self._without_one_offs, names)), self._curves(series_id)
        if not (covariates or curves or self.one_offs(series_id)):
            return self.actuals(series_id)
        series = replace(self._without_one_offs(series_id), covariates=covariates, curves=curves)
        history = series.before(self.as_of)
        if self.one_offs(series_id) and history.origin != self.actuals(series_id).origin:
            # The one-off was what made the last month whole, so it has to stay.
            return replace(series, values=self.series(series_id).values).before(self.as_of)
        return history

    def budget_history(self, series_id: str) -> History:
        """Returns what the budget's forecast learns from: `history`, at constant exchange rates."""
        history = self.history(series_id)
        if series_id not in self.foreign_payments:
            return history
        foreign, booked = self.foreign_payments[series_id], self.series(series_id)
        series = restated(self._without_one_offs(series_id), booked, foreign)
        at_latest_rates = series.before(self.as_of)
        return at_latest_rates if at_latest_rates.origin == history.origin else history

    @cached_property
    def foreign_payments(self) -> dict[str, pd.DataFrame]:
        """Returns the rows that were converted from another currency, by series."""
        rows = self.frame("foreign_payments")
        return grouped(rows[_days(rows["date"]) < as_day(self.as_of)], "series_id")

    def path_months(self, history: History) -> int:
        """Returns how many months this history's paths must run: more if its data is late."""
        origin = month_of(history.origin)
        return max(self.calendar.end(origin) - origin, self.run.path_months)

    def result_keys(self, history: History) -> ResultKeys | None:
        """Returns digests of all that a series' results depend on, or None if none are kept."""
        if len(self.series_ids) > _MOST_KEPT_SERIES:
            return None
        settings, name = self.run.settings, history.series_id
        covariates = set(self.settings(name).covariates)
        inputs = (
            code_fingerprint(),
            history.fingerprint,
            self.actuals(name).fingerprint,
            name in self.foreign_payments and self.budget_history(name).fingerprint,
            self.path_months(history),
            self.settings(name).models,
            self.settings(name).covariates,
            self._shared_settings,
            self._payment_digests.get(name),
        )
        scenarios = [
            (label, scenario)
            for label, scenario in settings.scenarios.items()
            if covariates & scenario.covariates.keys()
        ]
        return ResultKeys(digest(inputs), digest(scenarios))

    def save_part(self, part: Run, series_ids: Sequence[str]) -> None:
        """Writes into the run `part` all that the stages of these series read, and little else."""
        needed = set(series_ids)
        needed |= {covariate for name in series_ids for covariate in self.settings(name).covariates}
        curves = {curve for name in series_ids for curve in self.curve_ids(name)} & self.valid
        needed |= curves | {spot for name in curves if (spot := self.settings(name).spot)}
        row_numbers = [self._row_numbers[name] for name in needed if name in self._row_numbers]
        part.save_frame(
            "observations", self._observations.iloc[np.sort(np.concatenate(row_numbers))]
        )
        for name in _BY_SERIES:
            rows = self.frame(name)
            part.save_frame(name, rows[rows["series_id"].isin(needed)])
        for name in ("list_columns", "spreads"):
            part.save_frame(name, self.frame(name))
        part.save_spec(self.run.spec)
        part.store.note(_NEW_MONTHLY_LINES, sorted(self._new_monthly_lines & needed))
        stopped, one_offs = self.verdict["stopped_flows"], self.verdict["one_offs"]
        verdict = Verdict(
            valid=sorted(needed & self.valid),
            to_forecast=list(series_ids),
            left_out={},
            stopped_flows={name: stopped[name] for name in needed & stopped.keys()},
            one_offs={name: one_offs[name] for name in needed & one_offs.keys()},
        )
        part.store.note(VALIDATION, verdict)

    def one_offs(self, series_id: str) -> list[OneOffSettings]:
        """Returns the one-offs that fall on a series before the as-of day."""
        marked = (
            self.run.settings.one_offs[position]
            for position in self.verdict["one_offs"].get(series_id, ())
        )
        return [entry for entry in marked if str(entry.date) < self.as_of]

    def curve_ids(self, series_id: str) -> list[str]:
        """Returns the ids of the curves that settle on a series, then of those that it lists."""
        settling = [name for name in self._curve_ids if self.settings(name).spot == series_id]
        return list(dict.fromkeys(settling + self.settings(series_id).curves))

    @cached_property
    def largest_payments(self) -> dict[str, pd.DataFrame]:
        return grouped(self.frame("largest_payments"), "series_id")

    @cached_property
    def keys(self) -> dict[str, dict[str, str]]:
        """Returns each split series' item of each key, such as its vessel and its account."""
        keys: dict[str, dict[str, str]] = {}
        for name, key, item in self.frame("keys")[["series_id", "key", "item"]].to_numpy():
            keys.setdefault(name, {})[key] = item
        return keys

    @cached_property
    def verdict(self) -> Verdict:
        return self.run.store.require(VALIDATION)

    def _without_one_offs(self, series_id: str) -> Series:
        """Returns a series with each one-off payment taken off, and each one-off month as a gap."""
        series = self.series(series_id, self.verdict["stopped_flows"].get(series_id, "late"))
        for entry in self.one_offs(series_id):
            day = as_day(entry.date)
            month = add_months(day, 0)
            rows = np.flatnonzero((first_days(series.dates) == month) & (series.values != 0))
            if (spread := spread_at(series.spreads, month_of(day))).months > 1:
                series = _without_one_off_in(series, spread, entry.amount)
            elif entry.amount is None:
                series = replace(series, gaps=(*series.gaps, month))
            elif len(rows):
                values = series.values.copy()
                nearest = rows[np.abs(series.dates[rows] - day).argmin()]
                values[nearest] = round(values[nearest] - entry.amount, 8)
                series = replace(series, values=values)
        return series

    def _curves(self, series_id: str) -> tuple[Curve, ...]:
        """Returns a series' valid curves. One of another market comes with that market's spot."""
        curves = []
        for name in (name for name in self.curve_ids(series_id) if name in self.valid):
            spot = self.settings(name).spot
            other_spot = (
                self._without_one_offs(spot) if spot != series_id and spot in self.valid else None
            )
            curves.append(Curve(name, self.quotes(name), spot == series_id, other_spot))
        return tuple(curves)

    @cached_property
    def _new_monthly_lines(self) -> set[str]:
        """Returns the new ledger lines that are taken to be like their ledger's monthly ones."""
        if (judged := self.run.store.recall(_NEW_MONTHLY_LINES)) is not None:
            return set(judged)
        ledgers: dict[str, dict[str, Payments]] = {}
        for name in (name for name in self.of_kind("flow") if name in self.keys):
            row_numbers = self._row_numbers.get(name, [])
            payments = Payments(
                self._dates[row_numbers], self._values[row_numbers], tuple(self.keys[name].values())
            )
            ledgers.setdefault(self.sources[name], {})[name] = payments
        return {name for lines in ledgers.values() for name in new_monthly_lines(lines)}

    @cached_property
    def _shared_settings(self) -> str:
        """Returns a digest of the settings that bear on every series' results."""
        settings = self.run.settings
        return digest(
            (settings.review.model_dump(exclude=_WITHOUT_EFFECT_ON_RESULTS), settings.models)
        )

    @cached_property
    def _payment_digests(self) -> dict[str, bytes]:
        """Returns a digest of each flow's largest payments."""
        rows = self.frame("largest_payments")
        hashes = pd.util.hash_pandas_object(rows, index=False).to_numpy()
        row_numbers = rows.groupby("series_id").indices
        return {
            str(name): blake2b(hashes[rows_of_series]).digest()
            for name, rows_of_series in row_numbers.items()
        }

    @cached_property
    def _origins(self) -> list[np.ndarray]:
        return [self._observations[name].to_numpy() for name in ("file", "file_row", "load_id")]

    @cached_property
    def _curve_ids(self) -> list[str]:
        return self.of_kind("curve")

    @cached_property
    def _spreads(self) -> dict[str, tuple[Spread, ...]]:
        """Returns the periods that were spread over months, by block of settings."""
        return {
            source: tuple(Spread(*pair) for pair in rows[["first", "months"]].to_numpy().tolist())
            for source, rows in grouped(self.frame("spreads"), "source").items()
        }

    @cached_property
    def _gaps(self) -> dict[str, tuple[np.datetime64, ...]]:
        """Returns the months of each flow that no file covers."""
        by_series = grouped(self.frame("gaps"), "series_id")
        return {name: tuple(_days(rows["month"])) for name, rows in by_series.items()}

    @cached_property
    def valid(self) -> set[str]:
        """Returns the ids of the series that passed their checks."""
        return set(self.verdict["valid"])


def _without_one_off_in(series: Series, spread: Spread, amount: float | None) -> Series:
    """Returns a series with an amount taken off a spread period, or with that period as a gap."""
    months = np.arange(spread.first, spread.end).astype("datetime64[M]").astype("datetime64[D]")
    if amount is None:
        return replace(series, gaps=(*series.gaps, *months))
    values, is_within = series.values.copy(), np.isin(series.dates, months)
    values[is_within] -= amount * spread.shares[np.isin(months, series.dates)]
    return replace(series, values=values.round(8))


def grouped(frame: pd.DataFrame, key: str | pd.Series) -> dict[str, pd.DataFrame]:
    return {str(name): rows for name, rows in frame.groupby(key, sort=False)}


def _days(column: pd.Series) -> Dates:
    return column.to_numpy().astype("datetime64[D]")
