"""Chronos-2 (Ansari et al., 2025), a pretrained network that gives quantiles for each month.

Its ranges are widened or narrowed by its earlier errors on the series, and its months are tied
into paths.
"""

from collections.abc import Sequence

import numpy as np
import scipy  # It loads `interpolate` on first use, so other models' workers are spared that.
from scipy.special import ndtri, stdtrit

from forecasting.models.contract import Forecast, Model, Parameters, Peers, Task
from forecasting.models.paths import standard_shocks, wandering_errors
from forecasting.options import Options
from forecasting.pretrained import HUB_NAME, Weights, find_weights, predict_quantiles
from forecasting.series.calendar import Floats, month_numbers
from forecasting.series.history import History
from forecasting.series.scale import Scale
from forecasting.series.seasonality import PERIOD

LEVELS = (0.01, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 0.99)
_LOWER, _MEDIAN, _UPPER = (LEVELS.index(level) for level in (0.1, 0.5, 0.9))
_LABEL = "quantiles of chronos"
# The network reads 16 months at a time, and its cost grows with their number.
_CONTEXT_MONTHS = 160
# Each month's forecast depends on how many are asked for. So the longest budget's are always asked
# for, and a longer budget changes no nearer month.
_STEPS = 64
# The earlier origins are the backtest's, so that each is forecast once.
_MONTHS_APART, _JUDGED_ORIGINS = 6, 10
# Its 80% ranges hold some 74% of months. That belief is worth this many origins.
_PRIOR_WIDENING, _PRIOR_ORIGINS = 1.15, 6
_WIDENING_LIMITS = 0.5, 3.0
# Of the doubt that does not grow with the horizon, this share is about the level, and so lasts.
_LEVEL_DOUBT = 0.2
# The heaviest tails that are believed, as the degrees of freedom of Student's t.
_TAIL_FREEDOM = 3


class ChronosSettings(Options):
    folder: str | None = None
    """A folder with the files config.json and model.safetensors of `amazon/chronos-2`, as a whole
    path or from the workspace. By default they are downloaded once from the Hugging Face hub."""
    revision: str | None = None
    """The only revision of the weights to accept, as `runs.weights_revision` gives it. By default
    the one that is on this machine."""


class Chronos(Model):
    """Forecasts a flow as it stands, and an index on its working scale."""

    Settings = ChronosSettings
    min_months = PERIOD

    @property
    def weights(self) -> Weights:
        return find_weights(self.settings.folder, self.settings.revision)

    def fit(self, history: History, task: Task) -> Parameters:
        cuts = judged_histories(history, task.peers)
        today, *earlier = self.quantiles([(task.peers, cut) for cut in (history, *cuts)])
        scale, months = _scale_of(history), np.where(history.observed, history.monthly, np.nan)
        misses = [
            _misses(scale.forward(quantiles), scale.forward(months[history.months >= cut.origin]))
            for cut, quantiles in zip(cuts, earlier, strict=True)
        ]
        return {
            "description": self.description,
            "quantiles": today,
            "widening": widening([miss for miss in misses if len(miss)]),
        }

    def predict(self, parameters: Parameters, history: History, task: Task) -> Forecast:
        scale, quantiles = _scale_of(history), parameters["quantiles"]
        scaled = scale.forward(quantiles)
        scaled = calibrated(scaled, parameters["widening"], scale.forward(history.monthly))
        paths = paths_from(scaled, history.kind == "flow", task.n_paths, task.rng)
        return Forecast(scale.back(scaled[_MEDIAN]), scale.back(paths))

    @property
    def description(self) -> str:
        return f"{HUB_NAME} at revision {self.weights.revision}"

    def median(self, history: History, peers: Peers) -> Floats:
        """Returns the median of each month ahead, which needs no earlier origins."""
        return self.quantiles([(peers, history)])[0][_MEDIAN]

    def quantiles(self, cases: Sequence[tuple[Peers, History]]) -> list[Floats]:
        """Returns each history's forecast by (level, month), which the runner beside it remembers.

        Those that are not yet known go through the network together.
        """
        new = [(peers, history) for peers, history in cases if not peers.knows(_LABEL, history)]
        if new:
            steps = max(_STEPS, *(peers.horizon for peers, _ in new))
            contexts = [_context(history) for _, history in new]
            found = predict_quantiles(self.weights, contexts, LEVELS, steps)
            for (peers, history), scaled in zip(new, found, strict=True):
                months = _scale_of(history).back(np.sort(scaled[:, : peers.horizon], axis=0))
                peers.remember(_LABEL, history, months.ravel)
        return [
            peers.remember(_LABEL, history, lambda: np.zeros(0)).reshape(len(LEVELS), -1)
            for peers, history in cases
        ]


def judged_histories(history: History, peers: Peers) -> list[History]:
    """Returns the history as it stood at each earlier origin whose errors calibrate its ranges."""
    months = history.months[Chronos.min_months :]
    origins = months[month_numbers(months) % _MONTHS_APART == 0][-_JUDGED_ORIGINS:]
    cuts = (peers.earlier(history, origin) for origin in origins)
    return [cut for cut in cuts if len(cut.monthly)]


def _scale_of(history: History) -> Scale:
    if history.kind == "flow":
        return Scale("linear", float(np.abs(history.monthly).mean()) or 1.0)
    return Scale.of(history)


def _context(history: History) -> Floats:
    """Returns the months that the network reads, without those before a flow's first payment."""
    first = (history.monthly != 0).argmax() if history.kind == "flow" else 0
    return _scale_of(history).forward(history.monthly[first:][-_CONTEXT_MONTHS:])


def _misses(quantiles: Floats, outcomes: Floats) -> Floats:
    """Returns the first year's known errors, each over the reach of the 80% range on its side."""
    errors = outcomes[:PERIOD] - quantiles[_MEDIAN, : min(len(outcomes), PERIOD)]
    lower, median, upper = quantiles[[_LOWER, _MEDIAN, _UPPER], : len(errors)]
    misses = np.abs(errors) / np.maximum(np.where(errors > 0, upper - median, median - lower), 1e-9)
    return misses[np.isfinite(misses)]


def widening(misses: Sequence[Floats]) -> float:
    """Returns the factor that would have made the ranges hold 80%, shrunk towards the usual one.

    `misses` has each earlier origin's errors, as multiples of its range's reach.
    """
    if not misses:
        return _PRIOR_WIDENING
    needed = np.clip(np.quantile(np.concatenate(misses), 0.8), *_WIDENING_LIMITS)
    trust = len(misses) / (len(misses) + _PRIOR_ORIGINS)
    return float(needed**trust * _PRIOR_WIDENING ** (1 - trust))


def calibrated(quantiles: Floats, factor: float, months: Floats) -> Floats:
    """Returns the quantiles with their 80% range widened by the factor, and their tails bounded.

    After one odd month the network's outer quantiles can lie a hundred times too far out, which
    would multiply the mean. So they reach no further than heavy tails on the 80% range would, or
    than the same quantile of the series' own `months` does from their median.
    """
    reach = factor * (quantiles - quantiles[_MEDIAN])
    of_months = np.quantile(months, LEVELS) - np.median(months)
    heavy = np.abs(stdtrit(_TAIL_FREEDOM, LEVELS) / stdtrit(_TAIL_FREEDOM, LEVELS[_UPPER]))
    for place in (*range(_LOWER), *range(_UPPER + 1, len(LEVELS))):
        inner = reach[_LOWER if place < _LOWER else _UPPER]
        most = np.maximum(heavy[place] * np.abs(inner), abs(of_months[place]))
        reach[place] = reach[place].clip(-most, most)
    return quantiles[_MEDIAN] + reach


def paths_from(quantiles: Floats, is_flow: bool, count: int, rng: np.random.Generator) -> Floats:
    """Returns paths by (path, month) that have these quantiles, tied by a Gaussian copula.

    The ranges say how closely to tie them. Where they widen with the horizon, errors last. Where
    they do not, errors are mostly a month's noise, which cancels over a year.
    """
    widths = quantiles[_UPPER] - quantiles[_LOWER]
    if is_flow:  # A busy month errs more, which is no sign that errors last.
        sizes = np.abs(quantiles[_MEDIAN])
        widths = widths / (sizes + sizes[:PERIOD].mean() + 1e-9)
    ahead = np.arange(1, len(widths) + 1)
    growth, start = np.polyfit(ahead[:PERIOD], widths[:PERIOD] ** 2, 1)
    noise = max(start, 0.0) + 1e-18
    lasting = _LEVEL_DOUBT * noise + max(growth, 0.0) * ahead
    noise *= 1 - _LEVEL_DOUBT
    normals = wandering_errors(np.sqrt(lasting), count, rng)
    normals += np.sqrt(noise) * standard_shocks(count, len(ahead))
    normals /= np.sqrt(lasting + noise)
    return np.column_stack(
        [
            scipy.interpolate.make_interp_spline(ndtri(LEVELS), month, k=1)(draws)
            for month, draws in zip(quantiles.T, normals.T, strict=True)
        ]
    )
