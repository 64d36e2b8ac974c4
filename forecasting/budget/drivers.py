"""What each market does to a figure: a tenth up or down, and its share of the range."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np

from forecasting.budget.changes import Change
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period
from forecasting.budget.variant import Edit, Variant
from forecasting.errors import ModelError
from forecasting.rows import Driver
from forecasting.series.calendar import Floats

_MOVE = 0.1


def drivers(budget: Variant, figures: Iterable[str], markets: Iterable[str]) -> Iterator[Driver]:
    """Each market moves alone. Its share is the covariance of its effect with the figure, over the
    figure's variance, so shares add up, and a market that offsets another has a negative one."""
    figures, budget = list(figures), budget.with_points_for()
    for market in markets:
        reached = budget.structure.downstream([market])
        yield from _of_market(budget, [name for name in figures if name in reached], market)


def _of_market(budget: Variant, names: list[str], market: str) -> Iterator[Driver]:
    years = {name: budget.structure.calendar.years(budget.get(name).origin) for name in names}

    def under(edit: Edit, figure: Callable[[Outlook, list[Period]], Floats]) -> dict[str, Floats]:
        """One variant at a time, since each can hold a fleet's paths."""
        variant, found = budget.with_edits({market: [edit]}, by_path=edit is _without_range), {}
        for name in names:
            with suppress(ModelError):  # The move makes a formula divide by zero.
                found[name] = figure(variant.get(name), list(years[name].values()))
        return found

    higher, lower = (under(Change("multiply", 1 + m), Outlook.expected) for m in (_MOVE, -_MOVE))
    calm = under(_without_range, Outlook.totals)
    for name in (name for name in higher if name in lower and name in calm):
        line, periods = budget.get(name), list(years[name].values())
        base, expected = line.totals(periods), line.expected(periods)
        spread = base - base.mean(axis=0)
        variance = (spread**2).mean(axis=0)
        has_range = variance > (1e-9 * np.abs(base).mean(axis=0)) ** 2
        shares = ((base - calm[name]) * spread).mean(axis=0) / np.where(has_range, variance, np.inf)
        for place, year in enumerate(years[name]):
            if np.isfinite(expected[place]):
                yield Driver(
                    series_id=name,
                    fiscal_year=year,
                    market=market,
                    change_if_up=float(higher[name][place] - expected[place]),
                    change_if_down=float(lower[name][place] - expected[place]),
                    share_of_range=float(np.nan_to_num(shares[place])),
                )


def _without_range(market: Outlook) -> Outlook:
    return market.moved(market.point, market.paths.mean(axis=0, keepdims=True))
