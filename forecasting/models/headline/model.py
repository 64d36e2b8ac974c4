"""The forecast to budget by: several models combined, with calibrated paths."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, field_validator

from forecasting.models.catalogue import HEADLINE, MODELS
from forecasting.models.contract import Forecast, Model, Parameters, Task
from forecasting.models.headline.calibration import ErrorModel, calibrate, outlier_limit
from forecasting.models.headline.flow_paths import corrected_flow, usual_excess
from forecasting.models.headline.residuals import residuals_of
from forecasting.models.headline.weights import Weighting, member_weights
from forecasting.options import suggestion
from forecasting.scoring.avs import Preferences
from forecasting.series.calendar import Floats, Kind
from forecasting.series.history import History
from forecasting.series.latest import has_days, latest_gaps, share_known, with_month_so_far
from forecasting.series.scale import Scale
from forecasting.series.seasonality import PERIOD, shrunken_effects

_MEMBERS: dict[Kind, tuple[str, ...]] = {
    "index": ("reversion", "log_theta", "ets"),
    "flow": ("reversion", "log_theta", "ets", "robust"),
}
# `reversion` needs a year, so no earlier origin has every member.
_FIRST_ORIGIN = 12
# The latest day's departure from its month's mean fades a little with each month ahead.
_GAP_PERSISTENCE = 0.9
# Members are winsorised at this many usual steps from their median, so one cannot run away.
_WINSOR_STEPS = 3.0
# Beyond this multiple of anything seen or expected, the tail of a log scale is only arithmetic.
_CEILING = 5.0
# A month this many times the median is more often a wrong entry than a real one.
_SUSPECT_RATIO = 20


class HeadlineSettings(Preferences):
    weighting: Weighting = "errors"
    members: list[str] | None = Field(None, min_length=1)
    error_months: int = Field(180, ge=1)
    """How many earlier origins, a month apart, weights and intervals learn from."""

    @field_validator("members")
    @classmethod
    def _known_models(cls, names: list[str] | None) -> list[str] | None:
        allowed = MODELS.keys() - {HEADLINE}
        for name in names or []:
            if name not in allowed:
                raise ValueError(f"'{name}' cannot be a member. {suggestion(name, allowed)}")
        return names and list(dict.fromkeys(names))


class Headline(Model):
    Settings = HeadlineSettings
    uses_days = True

    def fit(self, history: History, task: Task) -> Parameters:
        scale, n = Scale.of(history), len(history.monthly)
        scaled = scale.forward(history.monthly)
        first = min(n, max(_FIRST_ORIGIN, n - self.settings.error_months))
        wanted = self.settings.members or _MEMBERS[history.kind]
        members = [m for m in wanted if np.isfinite(task.peers.point(m, history)).all()]
        members = members or ["naive"]

        points = _member_points(members, history, first, scale, task)
        points = _winsorised(points, _usual_size(np.diff(scaled)))
        outcomes = np.append(
            np.where(history.observed, scaled, np.nan), np.full(task.horizon, np.nan)
        )
        actual = sliding_window_view(outcomes, task.horizon)[first:n]
        weights = member_weights(
            self.settings.weighting, points[:, :-1], actual, scaled[first - 1 : -1], self.settings
        )
        combined = scale.back(np.tensordot(weights, points, axes=1))
        errors = residuals_of(history, combined[:-1], np.arange(first, n)).errors(
            scale.back(actual)
        )
        steps = residuals_of(history, history.monthly[:-1, None], np.arange(1, n))
        usual_step = _usual_size(steps.errors(history.monthly[1:, None]))
        return {
            "description": f"{self.settings.weighting} weights on {', '.join(members)}",
            "weights": dict(zip(members, weights.tolist(), strict=True)),
            "point": combined[-1],
            "error_model": vars(calibrate(errors, usual_step, n, history.kind)),
            "past_errors": errors[:, 0],
            "excess": usual_excess(history.monthly, combined[:-1], scale.back(actual)),
        }

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        point = parameters["point"]
        errors = ErrorModel(**parameters["error_model"]).draw(task.n_paths, task.rng)
        measure = residuals_of(history, point[None], np.array([len(history.monthly)]))
        paths = measure.outcomes(errors * _share_left(history, task.horizon))
        ceiling = _CEILING * np.maximum(np.abs(history.monthly).max(), np.abs(point))
        paths = paths.clip(-ceiling, ceiling)
        if history.kind == "flow":
            point, paths = corrected_flow(point, paths, history, parameters["excess"])
            point, paths = with_month_so_far(point, history), with_month_so_far(paths, history)
        return Forecast(
            point,
            paths,
            flags=_flags(history),
            weights=parameters["weights"],
            past_errors=parameters["past_errors"],
        )


def _member_points(
    members: list[str], history: History, first: int, scale: Scale, task: Task
) -> Floats:
    """(member, origin, horizon) on the working scale: each month from `first`, and lastly now.

    A member that sees only whole months is moved to start from the latest daily value.
    """
    cuts = [task.peers.earlier(history, month) for month in history.months[first:]]
    effects = shrunken_effects(scale.forward(history.monthly), 1)
    gaps = latest_gaps(history, scale, effects)[first - 1 :]
    if len(history.month_so_far) and cuts:  # Earlier origins fell on the first of a month.
        at_month_ends = latest_gaps(replace(history, end=history.origin), scale, effects)
        gaps[:-1] = at_month_ends[first - 1 : -1]
    points = np.full((len(members), len(cuts) + 1, task.horizon), np.nan)
    for rows, member in zip(points, members, strict=True):
        for row, cut, month in zip(rows, cuts, history.months[first:], strict=False):
            if cut.origin == month:
                row[:] = task.peers.point(member, cut)
        rows[-1] = task.peers.point(member, history)
        rows[:] = scale.forward(rows)
        if has_days(history) and not task.peers.model(member).uses_days:
            rows += gaps[:, None] * _GAP_PERSISTENCE ** np.arange(task.horizon)
            rows[-1] = scale.forward(with_month_so_far(scale.back(rows[-1]), history))
    return points


def _usual_size(steps: Floats) -> float:
    return float(np.abs(steps).clip(max=outlier_limit(steps)).mean()) if steps.size else 0.0


def _winsorised(points: Floats, usual_step: float) -> Floats:
    middle = np.median(points, axis=0)
    reach = _WINSOR_STEPS * usual_step * np.sqrt(np.arange(1, points.shape[2] + 1))
    return points.clip(middle - reach, middle + reach)


def _share_left(history: History, horizon: int) -> Floats:
    """Errors were measured from the first of a month; later in it, less is left to chance."""
    left = np.ones(horizon)
    share = share_known(history)
    if history.kind == "flow":
        # The rest of the month is a smaller sum, and so a relatively noisier one.
        left[0] = 1 / np.sqrt(max(1 - share, 0.5))
        return left
    # The variance of a random walk's mean over a later month, and over what is left of this one.
    months = np.arange(horizon) + 1 / 3
    left[1:] = np.sqrt((months[1:] - share) / months[1:])
    left[0] = (1 - share) ** 1.5
    return left


def _flags(history: History) -> tuple[str, ...]:
    values, flags = history.monthly, []
    recent = values[-3 * PERIOD :]
    if len(values) < 2 * PERIOD:
        flags.append(f"Only {len(values)} months of history: the range is a rough guide.")
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        flags.append("Every month so far is the same, so there is no measured range.")
    elif (recent == 0).mean() > 0.5:
        flags.append("Most months are zero: budget by the expected total, not by the median.")
    elif np.abs(recent).max() > _SUSPECT_RATIO * np.median(np.abs(recent)):
        flags.append("One month is over 20 times the usual size and widens the range: check it.")
    if missing := int((~history.observed[-3 * PERIOD :]).sum()):
        flags.append(f"{missing} of the last {len(recent)} months are missing and were bridged.")
    return tuple(flags)
