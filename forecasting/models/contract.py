"""The interface that every model implements, and the types that it takes and returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np

from forecasting.errors import ModelError
from forecasting.options import Options
from forecasting.series.calendar import Dates, Floats
from forecasting.series.history import History

Parameters = dict[str, Any]
"""Strings, numbers, numpy arrays, and lists and string-keyed dicts of those. Saved as JSON."""


@dataclass(frozen=True)
class DailyForecast:
    """A forecast by trading day, which a model of daily values gives beside its months."""

    dates: Dates
    point: Floats
    paths: Floats


@dataclass(frozen=True)
class Forecast:
    """Monthly values from the history's origin on. Every interval and total comes from `paths`."""

    point: Floats
    """The central forecast, of shape (horizon,)."""
    paths: Floats
    """Simulated futures, of shape (n_paths, horizon)."""
    daily: DailyForecast | None = None
    flags: tuple[str, ...] = ()
    """Cautions for the reader, in plain words."""
    remarks: tuple[str, ...] = ()
    """What was recognised and needs no caution, such as when a payment falls due."""
    weights: Mapping[str, float] = field(default_factory=dict)
    """A combination's weight on each member."""
    importance: Mapping[str, float] = field(default_factory=dict)
    """Each predictor's share of the explanation."""
    poolable: bool = False
    """Whether a direct forecast of a sum that holds this flow may correct it."""
    is_quoted: bool = False
    """Whether a fresh forward curve sets its mean."""
    past_errors: Floats | None = None
    """Standardised errors from each of the history's last months as origin; NaN for none."""


class Peers(Protocol):
    """How a combination reaches other models, configured and seeded as when they run alone."""

    horizon: int

    def model(self, name: str) -> "Model":
        """Returns the named model, with its settings."""

    def earlier(self, history: History, day: np.datetime64) -> History:
        """Returns the history as a run on an earlier day saw it."""

    def remember(self, label: str, history: History, compute: Callable[[], Floats]) -> Floats:
        """Returns `compute()`, or its earlier result for the same label, history and settings."""

    def knows(self, label: str, history: History) -> bool:
        """Returns whether the work called `label` has been done on this history, and is cached."""

    def point(self, name: str, history: History) -> Floats:
        """Returns the named model's point forecast, which is cached, or NaN if the model fails."""


@dataclass(frozen=True)
class Task:
    """What a model is asked for, in one fit or one prediction."""

    horizon: int
    """Months to forecast."""
    n_paths: int
    seed: int
    """A seed made from the series, the model, the origin, and the step: fit or predict."""
    peers: Peers

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)


class Model(ABC):
    """A forecasting method, which keeps no state between calls.

    Where it cannot forecast, it raises `ModelError` with the reason.
    """

    Settings: ClassVar[type[Options]] = Options
    """The class of its `[models.<name>]` block of settings."""
    min_months: ClassVar[int] = 1
    uses_days: ClassVar[bool] = False
    """Whether it reads the observations within months, and not only whole months."""

    def __init__(self, settings: Any = None) -> None:
        self.settings: Any = self.Settings() if settings is None else settings

    def unsuitable(self, history: History) -> str | None:
        """Returns the reason why the model does not apply to this history, or None if it does."""
        if len(history.monthly) < self.min_months:
            return f"needs {self.min_months} whole months and has {len(history.monthly)}"
        return None

    @abstractmethod
    def fit(self, history: History, task: Task) -> Parameters:
        """Returns the parameters that the model learns from the history."""

    @abstractmethod
    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        """Returns the forecast that follows from `fit`'s parameters and the same history."""

    def scenario(
        self,
        parameters: Parameters,
        history: History,
        task: Task,
        assumed: Mapping[str, tuple[Dates, Floats]],
    ) -> Forecast:
        """Returns the forecast if each named covariate holds each value from its date to the next.

        A model that takes no scenarios raises `ModelError`.
        """
        raise ModelError("this model takes no scenarios")
