"""Decides whether a flow whose data stops has ended, or its file is only late."""

from typing import Literal

from forecasting.budget.periods import name_of
from forecasting.budget.settings import matching
from forecasting.pipeline.data import RunData
from forecasting.rows import CheckRow, failed_check
from forecasting.series.calendar import month_of
from forecasting.series.history import History

# A ledger is closed within a quarter. One month behind the others is not worth a word.
_LATE_MONTHS, _UNREMARKABLE_MONTHS = 3, 1
# Data that stopped earlier than this, and is part of nothing, is history to be forecast as such.
_HISTORY_MONTHS = 24


def judge_stopped_flows(
    data: RunData, flows: dict[str, History]
) -> tuple[dict[str, Literal["quiet", "ended"]], list[CheckRow]]:
    """Returns the flows whose time since their last row counts as zero, and any warnings.

    A flow is "ended" if the settings say so. It is "quiet" if other flows run well past it, or if
    it began only last month and its ledger is up to date. Any other is taken as late.
    """
    origins = {name: month_of(flow.origin) for name, flow in flows.items() if len(flow.dates)}
    if data.run.spec.backtest_from or not origins:
        return {}, []
    newest = max(origins.values())
    patterns = [part for derived in data.run.settings.derived.values() for part in derived.named]
    patterns += [f"{part}.*" for part in patterns]
    verdicts: dict[str, Literal["quiet", "ended"]] = {}
    warnings = []
    up_to_date = {
        data.sources[name] for name, origin in origins.items() if origin == data.calendar.now
    }
    for name, origin in origins.items():
        months_behind, ended = newest - origin, data.settings(name).ended
        if (months := flows[name].months_at_a_time) > 1:
            months_behind -= months  # A quarter's figures come after its end, and weeks after.
        if ended:
            verdicts[name] = "ended"
        elif data.sources[name] in up_to_date and _is_in_first_month(flows[name], data):
            verdicts[name] = "quiet"
        elif ended is None and months_behind > _UNREMARKABLE_MONTHS:
            is_in_derived = any(matching(pattern, [name]) == [name] for pattern in patterns)
            stops = (
                f"its rows stop in {name_of(month_of(flows[name].dates[-1]))} while other flows "
                "go on"
            )
            block = f"[series.{data.sources[name]}]"
            if months_behind > _LATE_MONTHS and (is_in_derived or months_behind <= _HISTORY_MONTHS):
                verdicts[name] = "quiet"
                detail = (
                    f"{stops}, so it is taken as ended, and the months since as zero. If its file "
                    f"is only late, load it or set ended = false in {block}; ended = true confirms."
                )
            else:
                detail = (
                    f"{stops}, so its file is taken as late, and the months since are forecast. "
                    f"If the line has ended, set ended = true in {block}."
                )
            warnings.append(failed_check(name, "silence", "warning", detail))
    return verdicts, warnings


def _is_in_first_month(flow: History, data: RunData) -> bool:
    """Returns whether the flow began last month, and that month is not yet taken as whole.

    Such a line has no habit that would show the month to be whole, so its ledger decides.
    """
    return month_of(flow.dates[0]) == month_of(flow.origin) == data.calendar.now - 1
