"""`Series` is all the data; `History` is the part of it that a model may see."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import blake2b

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
    infer_frequency,
    last_days,
)
from forecasting.series.monthly import (
    by_month,
    fill_gaps,
    first_month_is_whole,
    last_month_is_whole,
)


@dataclass(frozen=True, eq=False)
class Series:
    """Finite values on ascending, distinct `datetime64[D]` dates. A flow is summed by day."""

    series_id: str
    kind: Kind
    dates: Dates
    values: Floats
    frequency: Frequency | None = None
    """None: inferred inside each cut."""
    positive: bool | None = None
    """Whether it cannot go below zero. None: true while no month has."""
    covariates: tuple["Series", ...] = ()

    def before(self, as_of: Day) -> "History":
        """What a run on that day would see."""
        cutoff = as_day(as_of)
        seen = self._cut(cutoff)
        frequency = self.frequency or infer_frequency(seen.dates)
        if frequency == "monthly":
            # Such a value stands for its whole month, so it is unknown until the month ends.
            seen = seen._cut(add_months(cutoff, 0))
        months, monthly = by_month(seen.dates, seen.values, self.kind)
        origin = end = add_months(cutoff, 0)
        if len(months):
            whole = last_month_is_whole(seen.dates, self.kind, frequency, cutoff)
            origin = add_months(months[-1], int(whole))
            end = origin if whole else seen.dates[-1] + ONE_DAY
            first = 0 if first_month_is_whole(seen.dates, self.kind, frequency) else 1
            kept = slice(first, None if whole else -1)
            months, monthly = months[kept], monthly[kept]
            observed = ~np.isnan(monthly)
            monthly = fill_gaps(monthly)
        else:
            observed = np.zeros(0, dtype=bool)
        covariates = {other.series_id: other.before(end) for other in self.covariates}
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
            covariates=covariates,
            _source=replace(seen, covariates=tuple(c._source for c in covariates.values())),
        )

    def _cut(self, day: np.datetime64) -> "Series":
        count = np.searchsorted(self.dates, day)
        # Copies, because a view would keep the later values within reach.
        values = self.values[:count].astype(np.float64)
        values.flags.writeable = False
        return replace(self, dates=self.dates[:count].copy(), values=values)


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
    """Whole months only, consecutive up to `origin`. An index's gaps are interpolated."""
    observed: NDArray[np.bool_]
    """False where `monthly` is interpolated."""
    origin: np.datetime64
    """The first day of the first month to forecast, which may be under way."""
    end: np.datetime64
    """The first day not seen: `origin`, or a later day of that month."""
    positive: bool
    covariates: Mapping[str, "History"]
    _source: Series = field(repr=False)

    def before(self, as_of: Day) -> "History":
        """An earlier cut, the same as a run on that day had."""
        return self._source.before(min(as_day(as_of), self.end))

    @property
    def month_so_far(self) -> Floats:
        """The observations of the unfinished month, if any."""
        return self.values[np.searchsorted(self.dates, self.origin) :]

    @property
    def share_of_month_seen(self) -> float:
        return float((self.end - self.origin) / (add_months(self.origin, 1) - self.origin))

    def known_on(self, days: Dates) -> Floats:
        """The latest value known at the close of each day; NaN before the first."""
        known_from = self.dates
        if self.frequency == "monthly":
            known_from = last_days(self.dates)
        return _carry_forward(known_from, self.values, days)

    def monthly_on(self, months: Dates) -> Floats:
        """The value of each month, or of the last observed month before it; NaN before any."""
        return _carry_forward(self.months[self.observed], self.monthly[self.observed], months)

    @cached_property
    def fingerprint(self) -> str:
        """Equal only where every input of a forecast is equal."""
        facts = (self.series_id, self.kind, self.frequency, self.positive, self.origin, self.end)
        digest = blake2b("|".join(map(str, facts)).encode(), digest_size=16)
        digest.update(self.dates.tobytes())
        digest.update(self.values.tobytes())
        for covariate in self.covariates.values():
            digest.update(covariate.fingerprint.encode())
        return digest.hexdigest()


def _carry_forward(dates: Dates, values: Floats, onto: Dates) -> Floats:
    return np.append(np.nan, values)[np.searchsorted(dates, onto, side="right")]
