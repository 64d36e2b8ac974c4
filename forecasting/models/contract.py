"""What every model takes and gives."""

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
    dates: Dates
    point: Floats
    paths: Floats


@dataclass(frozen=True)
class Forecast:
    """Monthly values from the history's origin on. Every interval and total comes from `paths`."""

    point: Floats
    """Shape (horizon,)."""
    paths: Floats
    """Joint draws, shape (n_paths, horizon)."""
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

    def model(self, name: str) -> "Model": ...

    def earlier(self, history: History, day: np.datetime64) -> History: ...

    def remember(self, label: str, history: History, compute: Callable[[], Floats]) -> Floats: ...

    def point(self, name: str, history: History) -> Floats:
        """The point forecast alone, remembered by fingerprint; NaN where the model fails."""
        ...


@dataclass(frozen=True)
class Task:
    horizon: int
    """Months to forecast."""
    n_paths: int
    seed: int
    """From the series, the model, the origin and the step."""
    peers: Peers

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)


class Model(ABC):
    """A stateless recipe. It raises `ModelError` with the reason where it cannot forecast."""

    Settings: ClassVar[type[Options]] = Options
    """Its `[models.<name>]` block."""
    min_months: ClassVar[int] = 1
    uses_days: ClassVar[bool] = False
    """Whether it reads the observations within months, and not only whole months."""

    def __init__(self, settings: Any = None) -> None:
        self.settings: Any = self.Settings() if settings is None else settings

    def unsuitable(self, history: History) -> str | None:
        """Why the model does not apply to this history, if it does not."""
        if len(history.monthly) < self.min_months:
            return f"needs {self.min_months} whole months and has {len(history.monthly)}"
        return None

    @abstractmethod
    def fit(self, history: History, task: Task) -> Parameters: ...

    @abstractmethod
    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast: ...

    def scenario(
        self,
        parameters: Parameters,
        history: History,
        task: Task,
        assumed: Mapping[str, tuple[Dates, Floats]],
    ) -> Forecast:
        """The forecast if each named covariate holds each value from its date to the next."""
        raise ModelError("this model takes no scenarios")
