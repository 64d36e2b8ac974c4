"""Each covenant at the test dates that have passed, from the start of the previous fiscal year."""

from contextlib import suppress

import numpy as np

from forecasting.budget.analyses.basis import FORECAST, Basis
from forecasting.budget.analyses.covenants import covenant_rows, past_dates, tested
from forecasting.budget.company import Case
from forecasting.errors import ModelError
from forecasting.names import title_of
from forecasting.rows import Columns, TableRows


def covenant_record(case: Case) -> TableRows:
    """Returns the rows of `covenant_record`. A covenant that cannot be worked out has none."""
    tables, basis = TableRows(), Basis(case)
    for name, settings in case.definitions.settings.covenants.items():
        with suppress(ModelError):
            if months := past_dates(case, name):
                title, formula = title_of(name, settings.title), settings.formula_on_one_line
                rows = _record_rows(case, name, months, basis)
                tables.add("covenant_record", rows, covenant=name, title=title, formula=formula)
    return tables


def _record_rows(case: Case, name: str, months: list[int], basis: Basis) -> Columns:
    """Returns the outcome of each test, or its odds if a ledger does not have its months yet."""
    line_id, odds = case.definitions.covenant_line(name), covenant_rows(case, name, months)
    bases = basis.of_months(line_id, case.lines.get(line_id), months)
    is_open = np.array(bases) == FORECAST
    breached = [bool(test.any()) for test in tested(case, name, months).shortfalls.T > 0]

    def blank_unless(wanted: np.ndarray, cells: list) -> list:
        return [cell if is_wanted else None for cell, is_wanted in zip(cells, wanted, strict=True)]

    return {
        **{column: odds[column] for column in odds.keys() & {"test_date", "at_least", "at_most"}},
        "value": blank_unless(~is_open, odds["mean"]),
        "is_breached": blank_unless(~is_open, breached),
        "headroom": blank_unless(~is_open, odds["headroom"]),
        "basis": bases,
        "mean": blank_unless(is_open, odds["mean"]),
        "probability_of_breach": blank_unless(is_open, odds["probability_of_breach"]),
    }
