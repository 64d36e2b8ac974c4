"""The closes that hold in a run, and what they keep of earlier runs."""

from datetime import date
from functools import lru_cache

from forecasting.budget.closes import ClosedMonths, stored_levels
from forecasting.budget.inputs import LoadedSeries
from forecasting.budget.lists import stored
from forecasting.budget.settings import BudgetSettings, stored_settings
from forecasting.catalogue import read_run
from forecasting.catalogue.closes import Close, read_closes, standing_closes
from forecasting.errors import FreightcastError
from forecasting.execution.run import Run
from forecasting.pipeline.earlier_reviews import earlier_columns, moment_of
from forecasting.rows import Record
from forecasting.series.calendar import month_of

_COLUMNS = {
    "list_items": stored.COLUMNS,
    "plan_levels": ("series_id", "holds_from", "value"),
    "series": ("series_id", "block", "kind", "left_out"),
    "series_keys": ("series_id", "key", "item", "is_own"),
    "closes": ("closed_at",),
}


def closes_of(run: Run) -> list[Close]:
    """Returns the monthly closes that were in force when the run began.

    A repeat gets those of the run that it repeats.
    """
    if not (closes := read_closes(run.workspace)):
        return []
    return standing_closes(closes, moment_of(run), date.fromisoformat(run.spec.as_of))


def close_rows(run: Run) -> list[Record]:
    return [
        {
            "closed_through": close.through,
            "closed_run_id": close.run_id,
            "closed_by": close.closed_by,
            "closed_at": close.closed_at,
        }
        for close in closes_of(run)
    ]


@lru_cache(maxsize=1)
def closed_months(run: Run) -> list[ClosedMonths]:
    """Returns the lists and plans of each close, the latest first, to apply in that order.

    It stops at a run that was itself made under the close before, as that has those months too.
    """
    closes, kept = closes_of(run), []
    while closes:
        close = closes.pop()
        if not (folder := run.workspace.runs / close.run_id).exists():
            raise FreightcastError(
                f"{close.through:%B %Y} was closed on run {close.run_id}, whose folder is gone. "
                "Restore it from a backup, or undo that close with `freightcast close --undo`."
            )
        tables = earlier_columns(run, folder, _COLUMNS)
        rows = {name: list(zip(*table.values(), strict=True)) for name, table in tables.items()}
        settings_then, lists = stored_settings(read_run(folder)["settings"])
        items = {name: {} for name in lists} | stored.stored_items(rows["list_items"])  # type: ignore[var-annotated]
        keys: dict[str, dict[str, str]] = {}
        for name, key, item, is_split_by in rows["series_keys"]:
            if is_split_by:
                keys.setdefault(name, {})[key] = item
        levels = stored_levels(rows["plan_levels"])
        plans = {
            name: (LoadedSeries(block, kind, keys.get(name, {})), levels.get(name, {}))
            for name, block, kind, left_out in rows["series"]
            if kind == "plan" and not left_out
        }
        new_openings = dict(sorted(_opening_cells(run.settings) - _opening_cells(settings_then)))
        kept.append(ClosedMonths(month_of(close.through) + 1, items, plans, new_openings))
        if closes and (closes[-1].closed_at,) in rows["closes"]:
            break
    return kept


def _opening_cells(settings: BudgetSettings) -> set[tuple[str, int]]:
    """Returns each cell that opens a balance, with the month at whose end it does."""
    openings = (block.openings_by_month.items() for block in settings.derived.values())
    return {(cell, month) for pairs in openings for month, cell in pairs if isinstance(cell, str)}
