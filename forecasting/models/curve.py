"""The forward curve as a forecast, moved by what spot has done since it was quoted."""

from typing import NamedTuple

import numpy as np

from forecasting.errors import ModelError
from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.paths import wandering_errors
from forecasting.series.calendar import ONE_DAY, Floats, add_months, month_of
from forecasting.series.curve import Strip
from forecasting.series.history import Curve, History
from forecasting.series.latest import has_days, with_month_so_far
from forecasting.series.scale import Scale

# A curve this old says less than the models do.
_OLDEST_DAYS = 370
# The age at which a quote is trusted half as much.
_TRUST_HALF_LIFE_DAYS = 120
# A related market's shape misses the spread between the two.
_RELATED_TRUST = 0.8
# Months past the last contract keep its price, and each keeps this share of the trust.
_BEYOND = 0.9
# Later contracts move less than spot (Samuelson's effect): this share of a move lasts each month.
_PERSISTENCE = 0.93
# A related market is taken to move one for one, and that is worth this many months of data.
_PRIOR_MONTHS = 12
_COMPARED_MONTHS = 120
# Markets that correlate this well get the full trust of a related one.
_CLOSE = 0.8
# A spread closes this much of its distance from its three-year median, as a price does.
_SPREAD_REVERSION, _SPREAD_MONTHS = 0.7, 36


class Reading(NamedTuple):
    """The forecast that forward curves give, and how far it can be trusted."""

    point: Floats
    trust: Floats
    """For each month ahead, 1 for a fresh quote of the series' own curve, and else less."""
    notes: list[str]


class ForwardCurve(Model):
    """Forecasts the curves' prices, with a random walk's errors around them."""

    uses_days = True

    def unsuitable(self, history: History) -> str | None:
        if not history.curves:
            return (
                "needs a curve with quotes: name this series as its spot, or list it under curves"
            )
        return super().unsuitable(history)

    def fit(self, history: History, task: Task) -> Parameters:
        if not (reading := read_curves(history, task.horizon)):
            raise ModelError(
                "its curves' quotes are over a year old, or their contracts have ended"
            )
        steps = np.diff(Scale.of(history).forward(history.monthly))
        return {
            "description": ", ".join(curve.curve_id for curve in history.curves),
            "point": reading.point,
            "step_sd": float(steps.std()) if len(steps) else 0.0,
            "notes": reading.notes,
        }

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        scale, point = Scale.of(history), parameters["point"]
        sd = parameters["step_sd"] * np.sqrt(
            np.arange(task.horizon) + 1 - history.share_of_month_seen
        )
        centre = scale.forward(point)
        paths = point + scale.back(centre + wandering_errors(sd, task.n_paths, task.rng))
        return Forecast(point, paths - scale.back(centre), flags=tuple(parameters["notes"]))


def read_curves(history: History, horizon: int) -> Reading | None:
    """Returns all of the series' curves as one forecast, or None if none can be used.

    The weights rise steeply with trust, so a fresh curve on the series itself outweighs the rest.
    """
    readings = [
        reading for curve in history.curves if (reading := _read_curve(curve, history, horizon))
    ]
    if not readings:
        return None
    trusts = np.array([reading.trust for reading in readings])
    weights = trusts**8 + 1e-300
    point = (weights * [reading.point for reading in readings]).sum(axis=0) / weights.sum(axis=0)
    if has_days(history):
        point = with_month_so_far(point, history)
    notes = [note for reading in readings for note in reading.notes]
    return Reading(point, trusts.max(axis=0), notes)


def _read_curve(curve: Curve, history: History, horizon: int) -> Reading | None:
    """Returns one curve's forecast of the series, or None if it is too old or cannot be used.

    Its prices are moved by what spot has done since the quote. A related market's curve gives only
    the shape, which is applied to the series' latest value.
    """
    spot = history if curve.settles_on_series else curve.spot and curve.spot.before(history.end)
    spot = spot if spot and len(spot.monthly) else None
    strip = curve.quotes.strip(spot.by_month_number() if spot else None)
    if not strip:
        return None
    age_days = max((history.end - strip.quoted_on) / ONE_DAY - 1, 0)
    if age_days > _OLDEST_DAYS:
        return None
    months = month_of(history.origin) + np.arange(horizon)
    spot_then, spot_now = _spot_then_and_now(spot, strip) if spot else (np.nan, np.nan)
    prices = _strip_prices(strip, months, spot_then)
    lasting = _PERSISTENCE ** (np.arange(horizon) + 0.5)
    if np.isfinite(spot_then):
        in_logs = min(spot_then, spot_now, prices.min()) > 0
        prices = (
            prices * (spot_now / spot_then) ** lasting
            if in_logs
            else prices + (spot_now - spot_then) * lasting
        )
    trust = 0.5 ** (age_days / _TRUST_HALF_LIFE_DAYS)
    trust *= _BEYOND ** (months - strip.first - len(strip.values) + 1).clip(min=0)
    if not curve.settles_on_series:
        base = spot_now if np.isfinite(spot_then) else prices[0]
        latest = history.values[-1]
        if min(base, latest, prices.min()) <= 0:
            return None
        slope, closeness, usual_spread = _relation_to_market(history, spot)
        spread = np.log(latest) - slope * np.log(base)
        closing = _SPREAD_REVERSION * (1 - lasting) * np.nan_to_num(usual_spread - spread)
        prices = latest * (prices / base) ** slope * np.exp(closing)
        trust *= _RELATED_TRUST * closeness
    note = f"{curve.curve_id} was last quoted on {strip.quoted_on}, so it counts for less."
    return Reading(prices, trust, [note] if age_days > _TRUST_HALF_LIFE_DAYS / 6 else [])


def _strip_prices(strip: Strip, months: np.ndarray, spot: float) -> Floats:
    """Returns the strip's price in the middle of each of these months.

    Before the first contract, prices lie on a line from `spot`, on the day of the quote, to that
    contract's price. After the last contract they keep its price.
    """
    # Times are in months from January 1970, with fractions.
    times, values = strip.first + np.arange(len(strip.values)) + 0.5, strip.values
    start, day = add_months(strip.quoted_on, 0), strip.quoted_on
    quote_time = month_of(day) + (day - start + ONE_DAY) / (add_months(day, 1) - start)
    if np.isfinite(spot) and quote_time < strip.first + 1e-9:
        times, values = np.append(quote_time, times), np.append(spot, values)
    return np.interp(months + 0.5, times, values)


def _spot_then_and_now(spot: History, strip: Strip) -> tuple[float, float]:
    """Returns spot at the close of the quote's day and at its latest, or NaN if unknown."""
    if strip.quoted_on >= spot.end + 7 * ONE_DAY:
        return np.nan, np.nan
    if spot.frequency != "monthly":
        return float(spot.known_on(np.array([strip.quoted_on]))[0]), float(spot.values[-1])
    # A month's mean stands at its middle.
    middles = spot.months.astype(np.int64) + 15
    then = np.interp(strip.quoted_on.astype(np.int64), middles, spot.monthly, left=np.nan)
    return float(then), float(spot.monthly[-1])


def _relation_to_market(history: History, spot: History | None) -> tuple[float, float, float]:
    """Returns how the series has followed a related market: the slope, closeness and usual spread.

    The slope is that of its quarterly changes on the market's, in logs. The closeness, from 0 to 1,
    comes from their correlation. The spread between them is in logs too.
    """
    unknown = 1.0, 1.0, np.nan
    if spot is None:
        return unknown
    months = history.months[-_COMPARED_MONTHS:]
    levels = np.array([history.monthly[-len(months) :], spot.monthly_on(months)])
    logs = np.log(levels[:, (levels > 0).all(axis=0)])
    series_moves, market_moves = logs[:, 3:] - logs[:, :-3]
    if not (series_moves.any() and market_moves.any()):
        return unknown
    evidence = len(series_moves) / (len(series_moves) + _PRIOR_MONTHS)
    slope = 1 + evidence * (series_moves @ market_moves / (market_moves @ market_moves) - 1)
    correlation = abs(series_moves @ market_moves) / np.sqrt(
        (series_moves @ series_moves) * (market_moves @ market_moves)
    )
    closeness = 1 + evidence * (min(1, correlation / _CLOSE) - 1)
    return slope, closeness, float(np.median((logs[0] - slope * logs[1])[-_SPREAD_MONTHS:]))
