"""The wavelet neural network (WNN), as a model of a daily index.

It forecasts the change to several horizons directly, so it needs no future covariates.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from forecasting.errors import ModelError
from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.daily import days_ahead, from_days
from forecasting.models.paths import direct_trajectory, wandering_errors
from forecasting.models.wnn.inputs import WINDOW, covariates_by_day, input_rows
from forecasting.models.wnn.training import WnnSettings, apply, train
from forecasting.series.calendar import Dates, Floats
from forecasting.series.history import History
from forecasting.series.scale import Scale

HORIZONS = np.array([1, 5, 10, 20, 40, 60, 120, 240, 450])
_MIN_DAYS = 400
_MIN_TRAINING_DAYS = 100
_GAP_DAYS = 120
_SCENARIO_HORIZONS = (20, 60, 120, 240)
# A forecast that moves less than this share of its own error says nothing.
_NO_MOVE = 0.05


class Wnn(Model):
    Settings = WnnSettings
    uses_days = True

    def unsuitable(self, history: History) -> str | None:
        if history.kind != "index" or history.frequency != "daily":
            return "needs a daily index"
        if len(history.values) < _MIN_DAYS:
            return f"needs {_MIN_DAYS} days and has {len(history.values)}"
        return None

    def fit(self, history: History, task: Task) -> Parameters:
        scale, paper = Scale.of(history), self.settings.training == "paper"
        level, covariates = scale.forward(history.values), covariates_by_day(history)
        by_day = [values for _, values in covariates.values()]
        days = _training_days(len(level), by_day, self.settings.max_rows)
        changes = _changes(level, days, HORIZONS)
        walk_sd = np.diff(level).std() * np.sqrt(HORIZONS)
        unit = np.maximum(_root_mean_square(changes, walk_sd), 1e-12)
        targets, stride = changes / unit, days[1] - days[0]
        x = input_rows(level, by_day, days, paper)
        networks, tail_forecasts = train(x, targets, _GAP_DAYS // stride, self.settings, task.rng)

        tail_targets = targets[-len(tail_forecasts) :]
        trust = np.ones(len(HORIZONS)) if paper else _trust(tail_forecasts, tail_targets, stride)
        ones = np.ones(len(HORIZONS))
        residual_size = _root_mean_square(tail_targets - trust * tail_forecasts, ones)
        # The tail shows skill and today's volatility, but holds few long-horizon errors.
        sd = np.sqrt(
            (
                residual_size**2
                + (residual_size / _root_mean_square(tail_targets, ones).clip(1e-9)) ** 2
            )
            / 2
        )
        return {
            "description": f"{networks['hidden']} Morlet units, {networks['epochs']} epochs",
            "scale": vars(scale),
            "covariates": list(covariates),
            "networks": networks,
            "output_units": unit * trust,
            "sd": unit * sd,
        }

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        days, trajectory, sd = self._trajectory(parameters, history, task)
        forecast = _forecast(Scale(**parameters["scale"]), history, days, trajectory, sd, task)
        unused = [name for name in history.covariates if name not in parameters["covariates"]]
        flags = tuple(
            f"Covariate {name} is too short or stale and was not used." for name in unused
        )
        if np.ptp(trajectory) < _NO_MOVE * sd[-1]:
            flags += (
                "The network showed no skill on recent data, so this is about the last value.",
            )
        return replace(forecast, flags=flags)

    def scenario(
        self,
        parameters: Parameters,
        history: History,
        task: Task,
        assumed: Mapping[str, tuple[Dates, Floats]],
    ) -> Forecast:
        """Returns the forecast if each named covariate takes the assumed dated values.

        A second network learns how the index has moved while those covariates moved, and the effect
        that it gives is added to the usual forecast.
        """
        scale, covariates = Scale(**parameters["scale"]), covariates_by_day(history)
        if missing := [name for name in assumed if name not in covariates]:
            raise ModelError(f"covariate {missing[0]} is too short or stale for a scenario")
        days, trajectory, sd = self._trajectory(parameters, history, task)
        level, by_day = scale.forward(history.values), [covariates[name][1] for name in assumed]
        past = _training_days(len(level), by_day, self.settings.max_rows // 2)
        horizons = np.array(_SCENARIO_HORIZONS)
        moves = np.stack([_changes(values, past, horizons) for values in (level, *by_day)], axis=2)
        moves = moves.reshape(-1, len(by_day) + 1)
        moves = moves[np.isfinite(moves).all(axis=1)]
        unit = moves[:, 0].std() or 1.0
        x, y = np.ascontiguousarray(moves[:, 1:]), moves[:, :1] / unit
        networks, _ = train(x, y, len(x) // 20, self.settings, task.rng)

        supposed = np.column_stack(
            [_supposed_moves(*covariates[name], days, *assumed[name]) for name in assumed]
        )
        effect = apply(networks, supposed) - apply(networks, np.zeros_like(supposed[:1]))
        unexplained = min(1.0, float((y - apply(networks, x)).std()))
        forecast = _forecast(
            scale, history, days, trajectory + unit * effect[:, 0], sd * unexplained, task
        )
        if (supposed < x.min(axis=0)).any() or (supposed > x.max(axis=0)).any():
            caution = "The assumed move exceeds any on record; its effect is capped at theirs."
            return replace(forecast, flags=(caution,))
        return forecast

    def _trajectory(
        self, parameters: Parameters, history: History, task: Task
    ) -> tuple[Dates, Floats, Floats]:
        """Returns the trading days ahead, with the scaled forecast and its error size on each."""
        level = Scale(**parameters["scale"]).forward(history.values)
        by_day = [values for _, values in covariates_by_day(history).values()]
        today = np.array([len(level) - 1])
        x = input_rows(level, by_day, today, self.settings.training == "paper")
        changes = apply(parameters["networks"], x)[0] * parameters["output_units"]
        days = days_ahead(history, task.horizon)
        trajectory, sd = direct_trajectory(HORIZONS, changes, parameters["sd"], len(days))
        return days, level[-1] + trajectory, sd


def _forecast(
    scale: Scale, history: History, days: Dates, trajectory: Floats, sd: Floats, task: Task
) -> Forecast:
    """Returns the monthly and daily forecast, with random-walk paths around a scaled trajectory."""
    paths = trajectory + wandering_errors(sd, task.n_paths, task.rng)
    return from_days(history, days, scale.back(trajectory), scale.back(paths))


def _training_days(count: int, covariates: list[Floats], max_rows: int) -> np.ndarray:
    """Returns the positions of the days to train on, thinned evenly to at most `max_rows`.

    It raises `ModelError` if too few of the `count` days have every covariate.
    """
    first = WINDOW + max((int(np.isnan(values).sum()) for values in covariates), default=0)
    if count - first < _MIN_TRAINING_DAYS:
        raise ModelError("the index and its covariates share too few days")
    stride = max(1, math.ceil((count - first) / max_rows))
    return np.arange(count - 2, first - 1, -stride)[::-1]


def _changes(values: Floats, days: np.ndarray, horizons: np.ndarray) -> Floats:
    """Returns the change from each day to each horizon after it, or NaN past the end."""
    padded = np.append(values, np.full(horizons[-1], np.nan))
    return padded[days[:, None] + horizons] - values[days, None]


def _root_mean_square(columns: Floats, where_empty: Floats) -> Floats:
    """Returns each column's root mean square, or `where_empty` if it has under ten known values."""
    counts = np.isfinite(columns).sum(axis=0)
    squares = np.nansum(columns**2, axis=0) / np.maximum(counts, 1)
    return np.where(counts >= 10, np.sqrt(squares), where_empty)


def _trust(forecasts: Floats, targets: Floats, stride: int) -> Floats:
    """Returns, for each horizon, the share of the forecast change that the held-out tail bore out.

    It is shrunk by the tail's few independent cases, so a random walk gets its last value.
    """
    known = np.isfinite(targets)
    slope = np.nansum(forecasts * targets, axis=0) / ((forecasts**2 * known).sum(axis=0) + 1e-12)
    cases = known.sum(axis=0) * np.minimum(1, stride / HORIZONS)
    return slope.clip(0, 1) * cases / (cases + 5)


def _supposed_moves(
    scale: Scale, past: Floats, days: Dates, dates: Dates, values: Floats
) -> Floats:
    """Returns how far a covariate's assumed path is from its last value on each day, scaled.

    Until its first assumed date, it stays where it is.
    """
    levels = np.append(past[-1], scale.forward(values))
    return levels[np.searchsorted(dates, days, side="right")] - past[-1]
