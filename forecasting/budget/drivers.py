"""What each market does to a figure: a tenth up or down, and its share of the range."""

from collections.abc import Iterable, Iterator

import numpy as np

from forecasting.budget.changes import Change
from forecasting.budget.outlook import Outlook
from forecasting.budget.variant import Variant
from forecasting.errors import ModelError
from forecasting.rows import Driver

_MOVE = 0.1


def drivers(budget: Variant, figures: Iterable[str], markets: Iterable[str]) -> Iterator[Driver]:
    """Each market moves alone. Its share is the covariance of its effect with the figure, over the
    figure's variance, so shares add up, and a market that offsets another has a negative one."""
    figures, calendar = list(figures), budget.structure.calendar
    for market in markets:
        up, down = (
            budget.with_edits({market: [Change("multiply", 1 + m)]}) for m in (_MOVE, -_MOVE)
        )
        still = budget.with_edits({market: [_without_range]}, by_path=True)
        for name in (name for name in figures if name in up.changed):
            years = calendar.years(budget.get(name).origin)
            try:
                base, higher, lower, calm = (
                    variant.get(name).totals(list(years.values()))
                    for variant in (budget, up, down, still)
                )
            except ModelError:  # The move makes a formula divide by zero.
                continue
            spread = base - base.mean(axis=0)
            variance = (spread**2).mean(axis=0)
            has_range = variance > (1e-9 * np.abs(base).mean(axis=0)) ** 2
            shares = ((base - calm) * spread).mean(axis=0) / np.where(has_range, variance, np.inf)
            for place, year in enumerate(years):
                yield Driver(
                    series_id=name,
                    fiscal_year=year,
                    market=market,
                    change_if_up=float(higher[:, place].mean() - base[:, place].mean()),
                    change_if_down=float(lower[:, place].mean() - base[:, place].mean()),
                    share_of_range=float(shares[place]),
                )


def _without_range(market: Outlook) -> Outlook:
    return market.moved(
        market.point, np.broadcast_to(market.paths.mean(axis=0), market.paths.shape)
    )
