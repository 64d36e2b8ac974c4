"""`Series` is all the data; `History` is the part of it that a model may see."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import blake2b
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from forecasting.series.calendar import (
    ONE_DAY,
    Dates,
    Day,
    Floats,
    Frequency,
    Kind,
    add_months,
    as_day,
    last_days,
    month_numbers,
    month_of,
    months_between,
    months_from,
)
from forecasting.series.curve import Quotes
from forecasting.series.monthly import (
    by_month,
    fill_gaps,
    first_month_is_whole,
    frequency_of,
    last_month_is_whole,
    next_payment_month,
)
from forecasting.series.spread import Spread, spread_at


@dataclass(frozen=True, eq=False)
class Curve:
    """A forward curve, as attached to a series that it helps to forecast."""

    curve_id: str
    quotes: Quotes
    settles_on_series: bool = True
    """If False, it is a related curve, of which only the shape counts."""
    spot: "Series | None" = None
    """What a related curve settles on, if that is known."""

    def before(self, day: np.datetime64) -> "Curve":
        """Returns the curve with only the quotes and spot values from before `day`."""
        spot = self.spot and self.spot.before(day)._source
        return replace(self, quotes=self.quotes.before(day), spot=spot)


@dataclass(frozen=True, eq=False)
class Series:
    """Finite values on ascending, distinct `datetime64[D]` dates.

    An index is a price or rate, averaged over each month. A flow is money, summed by day and month.
    """

    series_id: str
    kind: Kind
    dates: Dates
    values: Floats
    frequency: Frequency | None = None
    """The declared spacing of the dates. If None, it is inferred from the dates that are seen."""
    positive: bool | None = None
    """Whether it cannot go below zero. If None, that is assumed while no month has done so."""
    covariates: tuple["Series", ...] = ()
    curves: tuple[Curve, ...] = ()
    gaps: tuple[np.datetime64, ...] = ()
    """Months that are unknown, whatever rows they have. Elsewhere a flow without rows is zero."""
    since_last_row: Literal["late", "quiet", "ended"] = "late"
    """What the time since a flow's last row means: not yet known, zero, or zero for good."""
    is_like_monthly_lines: bool = False
    """Whether a flow that has only just begun looks like its ledger's lines that pay each month."""
    split_block: str | None = None
    """The block of settings of which it is one line, if that is split by keys."""
    spreads: tuple[Spread, ...] = ()
    """The periods, in order, that were spread over months. None is seen until it has ended."""

    def before(self, as_of: Day) -> "History":
        """Returns the `History` that a run on the day `as_of` would see."""
        cutoff = as_day(as_of)
        seen = self._cut(cutoff)
        if self.spreads:
            under_way = spread_at(self.spreads, month_of(cutoff))
            if under_way.months > 1:
                seen = seen._cut(add_months(cutoff, under_way.first - month_of(cutoff)))
            seen = replace(seen, spreads=tuple(s for s in self.spreads if s.end <= under_way.first))
        frequency = self.frequency or frequency_of(seen.dates, self.kind)
        has_begun = bool(len(seen.dates))
        if frequency == "monthly":
            # Such a value stands for its whole month, so it is unknown until the month ends.
            seen = seen._cut(add_months(cutoff, 0))
        months, monthly, origin, end = seen._whole_months(frequency, cutoff)
        if self.kind == "flow" and has_begun and not len(months):
            months, monthly = months_from(add_months(origin, -1), 1), np.zeros(1)
        if self.gaps and len(known := np.flatnonzero(~np.isin(months, self.gaps))):
            months, monthly = months[known[0] :], monthly[known[0] :]
            monthly[np.isin(months, self.gaps)] = np.nan
        observed = ~np.isnan(monthly)
        monthly = fill_gaps(monthly, self.kind)
        covariates = {covariate.series_id: covariate.before(end) for covariate in self.covariates}
        cut_curves = [curve.before(cutoff) for curve in self.curves]
        curves = tuple(curve for curve in cut_curves if len(curve.quotes.dates))
        sources = tuple(covariate._source for covariate in covariates.values())
        monthly.flags.writeable = False
        return History(
            series_id=self.series_id,
            kind=self.kind,
            frequency=frequency,
            dates=seen.dates,
            values=seen.values,
            months=months,
            monthly=monthly,
            observed=observed,
            origin=origin,
            end=end,
            positive=bool((monthly >= 0).all()) if self.positive is None else self.positive,
            ended=seen.since_last_row == "ended",
            covariates=covariates,
            curves=curves,
            _source=replace(
                seen,
                covariates=sources,
                curves=curves,
                gaps=tuple(month for month in self.gaps if month < origin),
            ),
        )

    def _whole_months(
        self, frequency: Frequency, cutoff: np.datetime64
    ) -> tuple[Dates, Floats, np.datetime64, np.datetime64]:
        """Returns the whole months, their values, and the `origin` and `end` of a `History`.

        A flow's months without rows count as zero, up to the month in which a payment is next due.
        """
        months, monthly = by_month(self.dates, self.values, self.kind)
        this_month = add_months(cutoff, 0)
        if not len(months):
            return months, monthly, this_month, this_month
        is_last_whole = last_month_is_whole(self.dates, self.values, self.kind, frequency, cutoff)
        origin = add_months(months[-1], int(is_last_whole))
        end = origin if is_last_whole else self.dates[-1] + ONE_DAY
        if self.kind == "flow":
            due = (
                this_month if self.since_last_row != "late" else next_payment_month(months, monthly)
            )
            if min(due, this_month) > origin:
                origin = end = min(due, this_month)
            # Nothing came before a line's first payment, so a new line has a month to go on.
            first = min(months[0], add_months(origin, -1))
            before, after = months_between(first, months[0]), months_between(months[-1], origin)
            monthly = np.concatenate([np.zeros(before), monthly, np.zeros(after)])
            months = months_from(first, len(monthly))
        kept = slice(
            0 if first_month_is_whole(self.dates, self.kind, frequency) else 1,
            months_between(months[0], origin),
        )
        return months[kept], monthly[kept], origin, end

    def _cut(self, day: np.datetime64) -> "Series":
        """Returns a copy of the series with only the values dated before `day`."""
        count = np.searchsorted(self.dates, day)
        # Copies, because a view would keep the later values within reach.
        values = self.values[:count].astype(np.float64)
        values.flags.writeable = False
        since = self.since_last_row if count == len(self.dates) else "late"
        return replace(self, dates=self.dates[:count].copy(), values=values, since_last_row=since)


@dataclass(frozen=True, eq=False)
class History:
    """One series and its covariates, with nothing from `end` on. Made by `Series.before`."""

    series_id: str
    kind: Kind
    frequency: Frequency
    dates: Dates
    values: Floats
    """The observations at their own frequency, those of an unfinished month included."""
    months: Dates
    monthly: Floats
    """The value of each whole month, consecutive up to `origin`. Missing months are filled in."""
    observed: NDArray[np.bool_]
    """For each month, False if it was missing and has been filled in."""
    origin: np.datetime64
    """The first day of the first month to forecast, which may be under way."""
    end: np.datetime64
    """The first day not seen: `origin`, or a later day of that month."""
    positive: bool
    ended: bool
    """Whether the settings say that nothing more will come."""
    covariates: Mapping[str, "History"]
    curves: tuple[Curve, ...]
    """The curves that have quotes before the as-of day, which can be later than `end`."""
    _source: Series = field(repr=False)

    def before(self, as_of: Day) -> "History":
        """Returns the history as a run on an earlier day saw it."""
        return self._source.before(min(as_day(as_of), self.end))

    def without_curves(self) -> "History":
        if not self.curves:
            return self
        return replace(self, curves=(), _source=replace(self._source, curves=()))

    @property
    def is_like_monthly_lines(self) -> bool:
        return self._source.is_like_monthly_lines

    @property
    def spreads(self) -> tuple[Spread, ...]:
        return self._source.spreads

    @property
    def months_at_a_time(self) -> int:
        """Returns how many months its latest figure covers: 3 if it was spread from a quarter."""
        return (
            spread_at(self.spreads, month_of(self.dates[-1])).months
            if self.spreads and len(self.dates)
            else 1
        )

    @cached_property
    def seed(self) -> str:
        """Returns what its random draws are made from: its id, or for a split line its data.

        So an item's name, or the way it is spelt, changes no figure.
        """
        if self._source.split_block is None:
            return self.series_id
        digest = blake2b(np.round(self.monthly + 0.0, 6).tobytes(), digest_size=8)
        return f"{self._source.split_block} {digest.hexdigest()}"

    @property
    def month_so_far(self) -> Floats:
        """Returns the observations of the unfinished month, if any."""
        return self.values[np.searchsorted(self.dates, self.origin) :]

    @property
    def share_of_month_seen(self) -> float:
        return float((self.end - self.origin) / (add_months(self.origin, 1) - self.origin))

    def by_month_number(self) -> dict[int, float]:
        """Returns each whole month's value, keyed by its number of months since January 1970."""
        return dict(zip(month_numbers(self.months).tolist(), self.monthly.tolist(), strict=True))

    def known_on(self, days: Dates) -> Floats:
        """Returns the latest value known at the close of each day, or NaN before the first."""
        known_from = self.dates
        if self.frequency == "monthly":
            known_from = last_days(self.dates)
        return _carry_forward(known_from, self.values, days)

    def monthly_on(self, months: Dates) -> Floats:
        """Returns each month's value, or else the last one observed before it, or else NaN."""
        return _carry_forward(self.months[self.observed], self.monthly[self.observed], months)

    @cached_property
    def fingerprint(self) -> str:
        """Returns a digest that two histories share only if every input of a forecast is equal."""
        source = self._source
        # The settings as declared, since an earlier cut may infer others from its data.
        declared = (
            source.frequency,
            source.positive,
            source.gaps,
            source.since_last_row,
            source.is_like_monthly_lines,
            source.split_block,
            *source.spreads,
        )
        facts = (self.series_id, self.kind, self.frequency, self.origin, self.end, *declared)
        digest = blake2b("|".join(map(str, facts)).encode(), digest_size=16)
        digest.update(self.dates.tobytes())
        digest.update(self.values.tobytes())
        for curve in self.curves:
            digest.update(f"{curve.curve_id}|{curve.settles_on_series}".encode())
            spot = (curve.spot.dates, curve.spot.values) if curve.spot else ()
            for column in (*vars(curve.quotes).values(), *spot):
                digest.update(column.tobytes())
        for covariate in self.covariates.values():
            digest.update(covariate.fingerprint.encode())
        return digest.hexdigest()


def _carry_forward(dates: Dates, values: Floats, onto: Dates) -> Floats:
    """Returns, for each date of `onto`, the latest value dated on or before it, or NaN."""
    return np.append(np.nan, values)[np.searchsorted(dates, onto, side="right")]
