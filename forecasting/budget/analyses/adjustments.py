"""What each of the settings' adjustments does to the lines that it names."""

from collections.abc import Iterator

import numpy as np

from forecasting.budget.company import Case
from forecasting.budget.periods import first_day
from forecasting.errors import ModelError
from forecasting.rows import Record, TableRows


def adjustment_tables(case: Case) -> TableRows:
    tables = TableRows()
    for name in case.adjustments:
        tables.extend("adjustments", _rows(case, name))
    return tables


def _rows(case: Case, name: str) -> Iterator[Record]:
    """Yields a row for each adjustment of a line and each budget month that it reaches."""
    try:
        line = case.lines.unedited(name)
    except ModelError:
        return
    years = case.lines.structure.calendar.years(line.origin)
    for number, settings, change in case.adjustments[name]:
        before, line = line, change(line)
        effects = line.expected(months := line.ahead.split(1)) - before.expected(months)
        for ahead in np.flatnonzero(change.shares(before)).tolist():
            for fiscal_year, year in years.items():
                if year.first <= line.origin + ahead < year.end:
                    yield {
                        "adjustment": number,
                        "series_id": name,
                        "author": settings.by,
                        "reason": settings.reason,
                        "action": settings.action,
                        "amount": settings.amount,
                        "fiscal_year": fiscal_year,
                        "target_date": first_day(line.origin + ahead),
                        "point_before": before.point[ahead],
                        "point_after": line.point[ahead],
                        "effect": effects[ahead],
                    }
