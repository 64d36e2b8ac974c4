"""The settings' adjustments, and what each does to its series."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forecasting.budget.changes import Change
from forecasting.budget.periods import first_day
from forecasting.budget.settings import AdjustmentSettings
from forecasting.budget.variant import Variant
from forecasting.errors import ModelError
from forecasting.rows import Record


class Adjustment(NamedTuple):
    number: int
    settings: AdjustmentSettings
    change: Change


def adjustment_rows(budget: Variant, name: str, applied: list[Adjustment]) -> Iterator[Record]:
    try:
        line = budget.unedited(name)
    except ModelError:
        return
    years = budget.structure.calendar.years(line.origin)
    for number, settings, change in applied:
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
