"""What each market or volume does to a figure: a move up or down, and its share of the range."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from math import log10

import numpy as np

from forecasting.budget.changes import Change, Edit
from forecasting.budget.company import Company
from forecasting.budget.formulas.parsing import Node, references
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period
from forecasting.budget.recipes import Formula
from forecasting.budget.variant import Variant
from forecasting.errors import ModelError
from forecasting.rows import Driver
from forecasting.series.calendar import Floats

_MOVE = 0.1
# The round number nearest to this share of a price is the move that its trade talks in.
_USUAL_STEP = 0.07


def drivers(company: Company, figures: Iterable[str]) -> Iterator[Driver]:
    """Yields the effect of each market and volume on each of these series, by fiscal year.

    Each driver moves alone. Its share of the range is the covariance of its effect with the figure,
    over the figure's variance. So shares add up, and a market that offsets another has a negative
    one.
    """
    figures, budget = list(figures), company.budget.lines.with_points_for()
    lines_by_driver = {name: [name] for name in company.markets} | _volumes(company)
    for driver, lines in lines_by_driver.items():
        reached = budget.structure.downstream(lines)
        step = _step(company, driver) if driver in company.markets else None
        affected = [name for name in figures if name in reached]
        yield from _driver_rows(budget, affected, driver, lines, step)


def _volumes(company: Company) -> dict[str, list[str]]:
    """Returns the lines of each forecast ledger that is not money and that a formula multiplies."""
    structure, definitions = company.structure, company.definitions
    formulas = (recipe.tree for recipe in structure.recipes.values() if isinstance(recipe, Formula))

    def is_volume(name: str) -> bool:
        return definitions.kinds[name] == "flow" and not definitions.currency(name)

    factors = structure.upstream(
        name for tree in formulas for name in _factors(tree) if is_volume(name)
    )
    lines_by_block = defaultdict(list)
    for name, series in definitions.loaded.items():
        if name in factors and is_volume(name):
            lines_by_block[series.block].append(name)
    return lines_by_block


def _factors(node: Node) -> Iterator[str]:
    """Yields the series that a formula multiplies by another series."""
    sides = [[name for name, _ in references(argument)] for argument in node.arguments]
    if node.action == "*" and all(sides):
        yield from (name for side in sides for name in side)
    else:
        yield from (name for argument in node.arguments for name in _factors(argument))


def _step(company: Company, market: str) -> float | None:
    """Returns the move in a market whose effect is shown: the stated one, or a round number."""
    if stated := company.settings.report.steps.get(market):
        return stated
    if (company.definitions.units.get(market) or "").startswith("%"):
        return 1.0
    level = float(np.abs(company.budget.lines.get(market).point[:12]).mean())
    return 10.0 ** round(log10(_USUAL_STEP * level)) if level else None


def _driver_rows(
    budget: Variant, names: list[str], driver: str, lines: list[str], step: float | None
) -> Iterator[Driver]:
    """Yields one driver's effect on each of the series `names`, by moving the driver's `lines`."""
    years = {name: budget.structure.calendar.years(budget.get(name).origin) for name in names}

    def under(edit: Edit, figure: Callable[[Outlook, list[Period]], Floats]) -> dict[str, Floats]:
        """Returns each series' yearly figures with the driver's lines edited.

        Only one variant is kept at a time, since each can hold a fleet's paths.
        """
        edits, figures = dict.fromkeys(lines, (edit,)), {}
        variant = budget.with_edits(edits, by_path=edit is _without_range)
        for name in names:
            with suppress(ModelError):  # The move makes a formula divide by zero.
                figures[name] = figure(variant.get(name), list(years[name].values()))
        return figures

    stepped = under(Change("add", step), Outlook.expected) if step else {}
    higher, lower = (
        under(Change("multiply", 1 + move), Outlook.expected) for move in (_MOVE, -_MOVE)
    )
    with_driver_fixed = under(_without_range, Outlook.totals)
    for name in (name for name in higher if name in lower and name in with_driver_fixed):
        line, periods = budget.get(name), list(years[name].values())
        base, expected = line.totals(periods), line.expected(periods)
        spread = base - base.mean(axis=0)
        variance = (spread**2).mean(axis=0)
        has_range = variance > (1e-9 * np.abs(base).mean(axis=0)) ** 2
        shares = ((base - with_driver_fixed[name]) * spread).mean(axis=0) / np.where(
            has_range, variance, np.inf
        )
        for place, year in enumerate(years[name]):
            if np.isfinite(expected[place]):
                yield Driver(
                    series_id=name,
                    fiscal_year=year,
                    market=driver,
                    change_if_up=float(higher[name][place] - expected[place]),
                    change_if_down=float(lower[name][place] - expected[place]),
                    step=step,
                    change_per_step=float(stepped[name][place] - expected[place])
                    if name in stepped
                    else None,
                    share_of_range=float(np.nan_to_num(shares[place])),
                )


def _without_range(line: Outlook) -> Outlook:
    """Returns the line with its mean as its only path."""
    return line.moved(line.point, line.paths.mean(axis=0, keepdims=True))
