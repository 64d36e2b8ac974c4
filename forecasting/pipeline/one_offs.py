"""Finds the series on which each of the settings' one-offs falls."""

import numpy as np

from forecasting.budget.declarations import Declarations
from forecasting.config.series import OneOffSettings
from forecasting.errors import ModelError
from forecasting.pipeline.data import RunData
from forecasting.rows import CheckRow, failed_check
from forecasting.series.calendar import as_day, month_numbers, month_of
from forecasting.series.spread import spread_at


def place_one_offs(
    data: RunData, declarations: Declarations
) -> tuple[dict[str, list[int]], list[CheckRow]]:
    """Returns each series' one-offs, and a warning for any that cannot be placed.

    A one-off is given as its position in the settings' list.
    """
    positions: dict[str, list[int]] = {}
    warnings = []
    for position, one_off in enumerate(data.run.settings.one_offs):
        try:
            for series_id in _series_with(one_off, data, declarations):
                positions.setdefault(series_id, []).append(position)
        except ModelError as error:
            detail = f"{one_off.place}: {error.sentence}" if one_off.source else error.sentence
            warnings.append(failed_check(one_off.series, "one_offs", "warning", detail))
    return positions, warnings


def _series_with(one_off: OneOffSettings, data: RunData, declarations: Declarations) -> list[str]:
    """Returns the series that the one-off falls on. Raises `ModelError` if that is unclear.

    A whole month falls on every series that is named, and one payment on the one that has it.
    """
    named = [name for name in declarations.resolve(one_off.series).lines if name in data.sources]
    if not named:
        raise ModelError(f"one_offs names {one_off.series}, which has no data. Correct its name")
    if one_off.amount is None or str(one_off.date) >= data.as_of:
        return named
    amount, day = one_off.amount, as_day(one_off.date)

    def holds_amount(series_id: str, on_the_day: bool) -> bool:
        """Returns whether that day, or its month or quarter, has at least the one-off's amount.

        Only figures with the same sign as the one-off count.
        """
        series = data.series(series_id)
        if on_the_day:
            is_within = series.dates == day
        else:
            period = spread_at(series.spreads, month_of(day))
            is_within = np.isin(month_numbers(series.dates), range(period.first, period.end))
        same_sign = (np.sign(amount) * series.values[is_within]).clip(min=0)
        return bool(same_sign.sum() >= 0.999 * abs(amount))

    holding = [name for name in named if holds_amount(name, on_the_day=False)]
    if len(holding) > 1:
        holding = [name for name in holding if holds_amount(name, on_the_day=True)] or holding
    if len(holding) > 1:
        raise ModelError(f"the one-off could be in {' or '.join(holding[:5])}. Name one of them")
    if not holding:
        raise ModelError(
            f"{one_off.date:%B %Y} holds no payment of {amount:g}. Correct the one-off's date, "
            "amount or sign"
        )
    return holding
