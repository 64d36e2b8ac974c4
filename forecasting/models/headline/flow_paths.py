"""Two corrections to a flow's paths, so that empty months and expected totals come out right."""

import numpy as np

from forecasting.series.calendar import Floats
from forecasting.series.history import History
from forecasting.series.running import running_mean

# Three years hold each season thrice, and still describe today's line.
_RECENT_MONTHS = 36
# A line's skew changes about as slowly as a member's skill.
_EXCESS_HALF_LIFE_ORIGINS = 60
# Under a year of errors, one spike would decide the mean.
_MIN_ORIGINS = 12


def usual_excess(monthly: Floats, points: Floats, actual: Floats) -> float | None:
    """By how much a month has exceeded its forecast on average, in today's money.

    Rows are consecutive origins up to last month. None where there are too few to say.
    """
    known = np.isfinite(actual - points)
    if known.any(axis=1).sum() < _MIN_ORIGINS:
        return None
    levels = running_mean(np.abs(monthly), _RECENT_MONTHS)
    weights = known * 0.5 ** (np.arange(len(points))[::-1, None] / _EXCESS_HALF_LIFE_ORIGINS)
    exposure = (weights * levels[-len(points) - 1 : -1, None]).sum()
    excess = (weights * np.nan_to_num(actual - points)).sum()
    return float(excess / exposure * levels[-1]) if exposure > 0 else None


def corrected_flow(
    point: Floats, paths: Floats, history: History, excess: float | None
) -> tuple[Floats, Floats]:
    if history.positive:
        paths = paths.clip(min=0)
    recent = history.monthly[-_RECENT_MONTHS:]
    has_empty_months = recent.any() and not recent.all()
    if has_empty_months:
        paths = _with_empty_months(paths, point, recent)
    if excess is not None:
        paths = _with_matched_tail(paths, point, excess)
    return np.median(paths, axis=0) if has_empty_months else point, paths


def _with_matched_tail(paths: Floats, point: Floats, excess: float) -> Floats:
    """Shorten the top tenth until the mean is no further above the point than it has been.

    Spikes measured in logs, from a forecast that they disturbed, overstate the mean.
    """
    beyond = (paths - np.quantile(paths, 0.9, axis=0)).clip(min=0)
    if not beyond.any():
        return paths
    surplus = (paths - point).mean() - max(excess, 0.0)
    return paths - beyond * np.clip(surplus / beyond.mean(), 0, 0.5)


def _with_empty_months(paths: Floats, point: Floats, recent: Floats) -> Floats:
    """Make the paths nearest zero exactly zero, as often as recent months were.

    A month in which a payment is due, as its forecast shows, is left alone.
    """
    empty = float((recent == 0).mean())
    due = np.abs(point) / np.median(np.abs(recent[recent != 0]))
    chance = np.clip(1 - due, 0, empty) if empty > 0.5 else empty
    ranks = np.argsort(np.argsort(np.abs(paths), axis=0), axis=0)
    return np.where(ranks < chance * len(paths), 0.0, paths)
