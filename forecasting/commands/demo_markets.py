"""The demo's markets: real oil from the arch package, and the others simulated."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Market(NamedTuple):
    title: str
    file: str


MARKETS = {
    "panamax": Market("Panamax rate (simulated)", "simulated_panamax.csv"),
    "panamax_ffa": Market("Panamax FFA curve (simulated)", "simulated_panamax_ffa.csv"),
    "fuel_price": Market("Fuel price (real WTI crude)", "wti_per_tonne.csv"),
    "carbon_price": Market("Carbon price (simulated)", "simulated_carbon.csv"),
    "euro": Market("Euro (simulated)", "simulated_euro.csv"),
}
_SEED = 1
_BARRELS_A_TONNE = 7.5
_USUAL_RATE = 13_500
# What is left of a departure from the usual level after one trading day.
_PERSISTENCE = 0.994
_TRADING_DAYS_A_YEAR = 252
_CURVE_MONTHS = 24


def market_tables() -> dict[str, pd.DataFrame]:
    from arch.data import wti

    oil = wti.load().iloc[:, 0].dropna()["2006":"2018"]
    days, rng = oil.index, np.random.default_rng(_SEED)
    cycle = _wander(days, 0.021, rng)
    levels = {
        "panamax": (_USUAL_RATE * np.exp(cycle + _season(days))).round(),
        "fuel_price": (oil * _BARRELS_A_TONNE).round(2),
        "carbon_price": (70 * np.exp(_wander(days, 0.02, rng))).round(2),
        "euro": (1.12 * np.exp(_wander(days, 0.005, rng))).resample("MS").mean().round(4),
    }
    tables = {name: s.rename_axis("date").reset_index(name="value") for name, s in levels.items()}
    return tables | {"panamax_ffa": _curve(cycle["2010":], rng)}


def _wander(days: pd.DatetimeIndex, step: float, rng: np.random.Generator) -> pd.Series:
    """In logs, around zero."""
    from scipy.signal import lfilter

    return pd.Series(lfilter([1.0], [1.0, -_PERSISTENCE], rng.normal(0, step, len(days))), days)


def _season(days: pd.DatetimeIndex) -> np.ndarray:
    """Weakest in February."""
    return -0.1 * np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 40) / 365)


def _curve(cycle: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """Quoted twice a month, by a market that knows the season and misjudges the usual level."""
    days, quotes = cycle.index, []
    for day, departure in cycle.groupby([days.year, days.month, days.day > 14]).tail(1).items():
        months = pd.date_range(day.replace(day=1), periods=_CURVE_MONTHS + 1, freq="MS")[1:]
        middles = months + pd.Timedelta(days=14)
        left = _PERSISTENCE ** ((middles - day).days.to_numpy() * _TRADING_DAYS_A_YEAR / 365)
        logs = left * departure + (1 - left) * rng.normal(0, 0.04) + _season(middles)
        values = (_USUAL_RATE * np.exp(logs)).round(-1)
        quotes.append(pd.DataFrame({"date": day, "delivery": months, "value": values}))
    return pd.concat(quotes)
