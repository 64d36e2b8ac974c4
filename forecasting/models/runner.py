"""Runs models by name: seeds them, guards their output and remembers repeated work."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from hashlib import blake2b
from typing import Any

import numpy as np

from forecasting.errors import ModelError
from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.registry import build_model
from forecasting.models.spread_ranges import with_spread_doubt
from forecasting.series.calendar import Dates, Floats
from forecasting.series.history import History

# A decile of 2,000 draws is good to 4% of a standard deviation.
N_PATHS = 2000
# The next fiscal year ends up to 18 months ahead, and data may arrive three months late.
LATE_MONTHS = 3
MIN_PATH_MONTHS = 18 + LATE_MONTHS
# A forecast this many times the largest value ever seen has exploded.
_ABSURD_RATIO = 1000
# What a model or its library raises on data that does not suit it. A full disk is not among them.
MODEL_FAILURES = (ModelError, ArithmeticError, LookupError, RuntimeError, TypeError, ValueError)


class Runner:
    """Fits and runs models. Every forecast of a review, a backtest or `forecast()` is made here.

    `settings` holds each model's block of settings, and `disabled` the reason for each that must
    not run. Both are keyed by the model's name.
    """

    def __init__(
        self,
        horizon: int = MIN_PATH_MONTHS,
        settings: Mapping[str, Mapping[str, Any]] | None = None,
        remembered: Mapping[str, Floats] | None = None,
        disabled: Mapping[str, str] | None = None,
    ) -> None:
        # Paths have one length whatever is published, so that the draws are the same.
        self.horizon = max(horizon, MIN_PATH_MONTHS)
        self.memory: dict[str, Floats] = {}
        """What this runner computed or recalled; a later one can take it as `remembered`."""
        self._remembered = remembered or {}
        self._settings = settings or {}
        self._disabled = disabled or {}
        context = [self.horizon, self._settings, sorted(self._disabled)]
        self._context = json.dumps(context, sort_keys=True, default=str)
        self._models: dict[str, Model] = {}
        self._cuts: dict[tuple[str, np.datetime64], History] = {}
        self._cut_from: dict[str, str] = {}
        self._last_fits: dict[str, tuple[str, Parameters]] = {}

    def earlier(self, history: History, day: np.datetime64) -> History:
        """Returns `history.before(day)`, cached, as a backtest needs the same cuts many times."""
        source_fingerprint = self._cut_from.get(history.fingerprint, history.fingerprint)
        day = min(day, history.end)
        if (source_fingerprint, day) not in self._cuts:
            self._cuts[source_fingerprint, day] = cut = history.before(day)
            self._cut_from.setdefault(cut.fingerprint, source_fingerprint)
        return self._cuts[source_fingerprint, day]

    def model(self, name: str) -> Model:
        """Returns the named model with its settings, building it on first use."""
        if name not in self._models:
            self._models[name] = build_model(name, self._settings.get(name))
        return self._models[name]

    def fit(self, name: str, history: History) -> Parameters:
        """Returns the fitted parameters. Raises `ModelError` for a disabled or unsuited model."""
        fingerprint, parameters = self._last_fits.get(name, ("", {}))
        if fingerprint != history.fingerprint:
            if reason := self._disabled.get(name) or self.model(name).unsuitable(history):
                raise ModelError(reason)
            parameters = self.model(name).fit(history, self._task(name, history, "fit"))
            self._last_fits[name] = (history.fingerprint, parameters)
        return parameters

    def predict(self, name: str, parameters: Parameters, history: History) -> Forecast:
        """Returns the model's forecast from its parameters, checked to be finite and sensible."""
        task = self._task(name, history, "predict")
        forecast = self.model(name).predict(parameters, history, task)
        if history.spreads:
            paths = with_spread_doubt(forecast.paths, history, task.rng)
            forecast = replace(forecast, paths=paths, poolable=False)
        return _guarded(forecast, history)

    def forecast(self, name: str, history: History) -> Forecast:
        """Fits the model to the history, and returns its forecast."""
        return self.predict(name, self.fit(name, history), history)

    def scenario(
        self,
        name: str,
        parameters: Parameters,
        history: History,
        assumed: Mapping[str, tuple[Dates, Floats]],
    ) -> Forecast:
        """Returns the model's forecast if each named covariate takes the assumed dated values."""
        task = self._task(name, history, "predict")
        return _guarded(self.model(name).scenario(parameters, history, task, assumed), history)

    def point(self, name: str, history: History) -> Floats:
        """Returns the model's point forecast alone, which is cached, or NaN if the model fails."""

        def compute() -> Floats:
            try:
                parameters = self.fit(name, history)
                task = replace(self._task(name, history, "predict"), n_paths=2)
                return _guarded(self.model(name).predict(parameters, history, task), history).point
            except MODEL_FAILURES:
                return np.full(self.horizon, np.nan)

        return self.remember(f"point of {name}", history, compute)

    def remember(self, label: str, history: History, compute: Callable[[], Floats]) -> Floats:
        """Returns `compute()`, or its earlier result for the same label, history and settings."""
        key = self._key(label, history)
        if key not in self.memory:
            known = self._remembered.get(key)
            self.memory[key] = compute() if known is None else known
        return self.memory[key]

    def knows(self, label: str, history: History) -> bool:
        """Returns whether the work called `label` has been done on this history, and is cached."""
        return (key := self._key(label, history)) in self.memory or key in self._remembered

    def _key(self, label: str, history: History) -> str:
        return _digest(label, self._context, history.fingerprint).hex()

    def _task(self, name: str, history: History, step: str) -> Task:
        """Returns the task for a fit or prediction, seeded by series, model, origin and step."""
        seed = int.from_bytes(_digest(history.seed, name, str(history.origin), step))
        return Task(self.horizon, N_PATHS, seed, self)


def _digest(*parts: str) -> bytes:
    return blake2b("\0".join(parts).encode(), digest_size=16).digest()


def _guarded(forecast: Forecast, history: History) -> Forecast:
    """Returns the forecast, clipped at zero if the series cannot be negative.

    It raises `ModelError` if the forecast is not finite or has exploded.
    """
    daily = forecast.daily
    arrays = [forecast.point, forecast.paths, *([daily.point, daily.paths] if daily else [])]
    if not all(np.isfinite(array).all() for array in arrays):
        raise ModelError("its forecast is not finite")
    largest = max(np.abs(history.values).max(initial=0), np.abs(history.monthly).max(initial=0))
    if largest > 0 and np.abs(forecast.point).max() > _ABSURD_RATIO * largest:
        raise ModelError(f"its forecast exceeds {_ABSURD_RATIO} times the largest value seen")
    if not history.positive:
        return forecast
    if daily:
        daily = replace(daily, point=daily.point.clip(0), paths=daily.paths.clip(0))
    return replace(
        forecast, point=forecast.point.clip(0), paths=forecast.paths.clip(0), daily=daily
    )
