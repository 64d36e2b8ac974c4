"""How a flow has moved with a market, and so how it follows a changed view of that market."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import ndtri

from forecasting.budget.changes import shifted
from forecasting.budget.inputs import Inputs
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period
from forecasting.models.paths import even_levels
from forecasting.rows import CheckRow, failed_check
from forecasting.series.calendar import Floats

# Voyages are paid within months of their fixing, and charters run for up to a year.
_LAGS, _WINDOWS = range(7), (1, 3, 6, 12)
_AUTOCORRELATIONS = (0.0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.97, 0.999)
LEAST_MONTHS = 24
# Older months are of another fleet and other contracts.
_MOST_MONTHS = 144
# With four years, each calendar month's effect can be told from the market's.
_SEASONAL_MONTHS = 48
# In log likelihood. Spreading the response over months must earn more than choosing a lag does.
_WINDOW_COST = 1.0
# The best of many lags looks surer than it is, so its standard error is widened.
_ERROR_WIDENING = 1.3


@dataclass(frozen=True)
class Response:
    """The estimated effect of one market on one flow."""

    market: str
    lag: int
    window: int
    """The flow follows the market's mean over this many months, ending `lag` months earlier."""
    slope: float
    standard_error: float
    relative: bool
    """Whether the flow and the market are in logs, which makes the slope an elasticity."""
    months: int
    """The number of months that it was estimated on."""

    def applied(self, flow: Outlook, before: Outlook, after: Outlook, by_path: bool) -> Outlook:
        """Returns the flow as it would be if its market changed from `before` to `after`.

        The flow keeps its own range, which the doubt about the slope widens.
        """
        span = Period(flow.origin, len(flow.point))
        old, new = (
            _lagged_mean(market, span, self.lag, self.window, self.relative, by_path)
            for market in (before, after)
        )
        if not (moves := np.nan_to_num(new - old)).any():
            return flow
        count = len(flow.paths)
        doubt = np.random.default_rng(self.lag).permutation(ndtri(even_levels(count)))
        slopes = self.slope + self.standard_error * doubt[:, None]
        return shifted(flow, slopes * moves, self.relative)


def estimate_responses(inputs: Inputs) -> tuple[dict[str, list[Response]], list[CheckRow]]:
    """Returns each flow's responses to its covariates, and a warning for each that has none."""
    markets = set(inputs.forecast_of_kind("index"))
    responses, warnings = {}, []
    for name in inputs.forecast_of_kind("flow"):
        if covariates := [market for market in inputs.series[name].covariates if market in markets]:
            flow, outlooks = (
                inputs.outlook(name),
                {market: inputs.outlook(market) for market in covariates},
            )
            responses[name] = estimate(replace(flow, monthly=flow.learnt), outlooks)
            if not responses[name]:
                detail = (
                    f"it shares under {LEAST_MONTHS} months with {', '.join(covariates)}, so it "
                    "follows no scenario. Load more history, or give it a formula."
                )
                warnings.append(failed_check(name, "response", "warning", detail))
    return responses, warnings


def estimate(flow: Outlook, markets: Mapping[str, Outlook]) -> list[Response]:
    """Returns the flow's response to each market, or nothing if they share too few months.

    It is a regression on trend, season and markets with AR(1) errors. Each market's lag and window
    are chosen in turn.
    """
    markets = {
        name: market
        for name, market in markets.items()
        if len(market.monthly) >= LEAST_MONTHS + max(_LAGS)
    }
    if not markets:
        return []
    end = min(flow.origin, *(market.origin for market in markets.values()))
    first_with_all_lags = max(market.start for market in markets.values()) + max(_LAGS)
    first = max(flow.start, first_with_all_lags, end - _MOST_MONTHS)
    if (span := Period(first, end - first)).months < LEAST_MONTHS:
        return []
    y = flow.centre(span)
    relative = bool((y > 0).all()) and all(
        (market.monthly > 0).all() for market in markets.values()
    )
    y = np.log(y) if relative else y
    time = np.arange(span.months)
    season = np.eye(12)[time % 12] if span.months >= _SEASONAL_MONTHS else np.ones((span.months, 1))
    design, shapes = np.column_stack([season, time / 12]), []
    for market in markets.values():
        trials = {
            shape: np.column_stack([design, _lagged_mean(market, span, *shape, relative, False)[0]])
            for shape in product(_LAGS, _WINDOWS)
        }
        costs = {
            (lag, window): _fit(y, trial)[0] + _WINDOW_COST * (window > 1)
            for (lag, window), trial in trials.items()
        }
        shapes.append(min(costs, key=costs.__getitem__))
        design = trials[shapes[-1]]
    _, slopes, errors = _fit(y, design)
    estimates = zip(markets, shapes, slopes[-len(markets) :], errors[-len(markets) :], strict=True)
    return [
        Response(
            name, lag, window, float(slope), _ERROR_WIDENING * float(error), relative, span.months
        )
        for name, (lag, window), slope, error in estimates
    ]


def _lagged_mean(
    market: Outlook, span: Period, lag: int, window: int, relative: bool, by_path: bool
) -> Floats:
    """Returns, for each month, the market's mean over `window` months that end `lag` earlier.

    The mean is in logs if `relative`. It is taken on each path if `by_path`, and else on the
    central forecast. Where the market's months run out, the nearest one stands in.
    """
    known = Period(market.start, market.end - market.start)
    first = max(known.first, min(span.first - lag - window, known.end - 1))
    needed = Period(first, known.end - first)
    values = market.values(needed) if by_path else market.centre(needed)[None]
    months = np.arange(span.first, span.end)[:, None] - lag - np.arange(window)
    means = values[:, (months - first).clip(0, needed.months - 1)].mean(axis=2)
    return np.log(np.maximum(means, 1e-3 * np.abs(market.monthly).mean())) if relative else means


def _fit(y: Floats, design: Floats) -> tuple[float, Floats, Floats]:
    """Returns minus the log likelihood, the coefficients and their standard errors.

    It regresses `y` on `design` with AR(1) errors, by Prais and Winsten's method.
    """
    table, fits = np.column_stack([design, y]), []
    for rho in _AUTOCORRELATIONS:
        rows = np.vstack([np.sqrt(1 - rho**2) * table[:1], table[1:] - rho * table[:-1]])
        inverse = np.linalg.pinv(rows[:, :-1], rcond=1e-10)
        coefficients = inverse @ rows[:, -1]
        squares = float(((rows[:, -1] - rows[:, :-1] @ coefficients) ** 2).sum()) + 1e-300
        errors = np.sqrt((inverse**2).sum(axis=1) * squares / (len(y) - design.shape[1]))
        fits.append(((len(y) * np.log(squares) - np.log(1 - rho**2)) / 2, coefficients, errors))
    return min(fits, key=lambda fit: fit[0])
