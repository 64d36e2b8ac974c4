"""Simulated markets for the examples, where the real ones are not at hand. Oil may be real."""

from datetime import date

import numpy as np
import pandas as pd

_SEED = 1
_YEARS = 13
_BARRELS_A_TONNE = 7.5
_USUAL_RATE = 13_500
# What is left of a departure from the usual level after one trading day.
_PERSISTENCE = 0.994
_TRADING_DAYS_A_YEAR = 252
_CURVE_MONTHS, _CURVE_YEARS = 36, 9


def market_tables(end: date, real_oil: bool) -> dict[str, pd.DataFrame]:
    """Returns each market's table of dates and values before `end`, by series.

    The real oil is WTI from the arch package, which ends with 2018.
    """
    days = pd.bdate_range(date(end.year - _YEARS, 1, 1), end, inclusive="left")
    rng = np.random.default_rng(_SEED)
    cycle = _wander(days, 0.021, rng)
    fuel = (480 * np.exp(_wander(days, 0.016, rng))).round(2)
    if real_oil:
        from arch.data import wti

        fuel = (wti.load().iloc[:, 0].dropna()[days[0] : days[-1]] * _BARRELS_A_TONNE).round(2)
    levels = {
        "panamax": (_USUAL_RATE * np.exp(cycle + _season(days))).round(),
        "fuel_price": fuel,
        "carbon_price": (70 * np.exp(_wander(days, 0.02, rng))).round(2),
        "euro": _monthly(1.12 * np.exp(_wander(days, 0.005, rng)), end).round(4),
        "base_rate": _monthly(4 * np.exp(_wander(days, 0.012, rng)), end).round(2),
    }
    tables = {
        name: values.rename_axis("date").reset_index(name="value")
        for name, values in levels.items()
    }
    return tables | {"panamax_ffa": _curve(cycle[str(end.year - _CURVE_YEARS) :], rng)}


def _monthly(daily: pd.Series, end: date) -> pd.Series:
    """Returns the mean of each whole month before `end`."""
    return daily[daily.index < pd.Timestamp(end.replace(day=1))].resample("MS").mean()


def _wander(days: pd.DatetimeIndex, step: float, rng: np.random.Generator) -> pd.Series:
    """Returns a random path in logs that drifts back to zero, with daily shocks of size `step`."""
    from scipy.signal import lfilter

    return pd.Series(lfilter([1.0], [1.0, -_PERSISTENCE], rng.normal(0, step, len(days))), days)


def _season(days: pd.DatetimeIndex) -> np.ndarray:
    """Returns the freight market's season on each day, in logs. It is weakest in February."""
    return -0.1 * np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 40) / 365)


def _curve(cycle: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """Returns forward quotes on the freight cycle, made twice a month.

    The simulated market knows the season, and misjudges the usual level.
    """
    days, quotes = cycle.index, []
    for day, departure in cycle.groupby([days.year, days.month, days.day > 14]).tail(1).items():
        months = pd.date_range(day.replace(day=1), periods=_CURVE_MONTHS + 1, freq="MS")[1:]
        middles = months + pd.Timedelta(days=14)
        remaining = _PERSISTENCE ** ((middles - day).days.to_numpy() * _TRADING_DAYS_A_YEAR / 365)
        logs = remaining * departure + (1 - remaining) * rng.normal(0, 0.04) + _season(middles)
        values = (_USUAL_RATE * np.exp(logs)).round(-1)
        quotes.append(pd.DataFrame({"date": day, "delivery": months, "value": values}))
    return pd.concat(quotes)
