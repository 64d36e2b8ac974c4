"""The years of the markets and the statement's lines, in each of the simulated futures."""

import numpy as np

from forecasting.budget.company import Company
from forecasting.rows import Rows, stacked

# Each line has 2,000 rows a year, in every run of the database.
MOST_LINES = 100


def path_rows(company: Company, budgeted: list[str]) -> Rows:
    """Returns the rows of `budget_paths`. A line with no range has one figure in every future."""
    totals = {}
    for name in _statement_lines(company, budgeted)[:MOST_LINES]:
        line = company.budget.lines.get(name)
        years = company.calendar.years(line.origin)
        years = {number: year for number, year in years.items() if year.end > line.start}
        totals[name] = list(years), line.totals(list(years.values()))
    count = max((len(figures) for _, figures in totals.values()), default=0)
    return stacked(
        [
            {
                "series_id": np.full(count * len(years), name, dtype=object),
                "fiscal_year": np.repeat(years, count),
                "path": np.tile(np.arange(count), len(years)),
                "value": np.broadcast_to(
                    np.where(np.isfinite(figures), figures, np.nan).T, (len(years), count)
                ).ravel(),
            }
            for name, (years, figures) in totals.items()
        ]
    )


def _statement_lines(company: Company, budgeted: list[str]) -> list[str]:
    """Returns the lines that the settings name, the totals, the markets, and other loaded lines.

    It leaves out the derived lines of single items, and the items' ledger lines that those read,
    since their totals cover them.
    """
    definitions = company.definitions
    of_items = definitions.families.of_line
    totals = [name for name in budgeted if name in definitions.recipes and name not in of_items]
    used_by_items = company.structure.upstream(of_items.keys() & definitions.recipes.keys())
    loaded = (name for name in budgeted if name not in definitions.recipes)
    others = (name for name in loaded if name not in of_items or name not in used_by_items)
    named = definitions.line_ids.values()
    wanted = dict.fromkeys([*named, *totals, *company.markets, *others])
    return list(filter(set(budgeted).__contains__, wanted))
