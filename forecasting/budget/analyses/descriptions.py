"""The rows that describe the budget's series: what they are, what they use, and how they fit."""

from collections.abc import Container, Iterable, Iterator

import numpy as np
from scipy.special import ndtri

from forecasting.budget.analyses.totals import period_figures
from forecasting.budget.company import Company
from forecasting.budget.definitions import Definitions
from forecasting.budget.formulas.parsing import on_one_line
from forecasting.budget.lists.items import CellsUsed
from forecasting.budget.lists.stored import item_rows
from forecasting.budget.misfit import misfit_of
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Calendar, Period, first_day
from forecasting.budget.recipes import Balance, Formula, Sum, Unreconciled
from forecasting.budget.structure import Structure
from forecasting.budget.variant import Variant
from forecasting.models.catalogue import HEADLINE
from forecasting.names import title_of
from forecasting.rows import Columns, Record, SeriesRow, TableRows
from forecasting.series.calendar import as_day, months_from
from forecasting.trend.rows import trend_rows

_FIT_MONTHS = 12
_NAMED_CAUTIONS = 3


def source_tables(company: Company, budgeted: Iterable[str], made: Iterable[str]) -> TableRows:
    """Returns the tables of keys, cells, lists and responses. `made` has the budget's new lines."""
    tables, definitions = TableRows(), company.definitions
    tables.extend("responses", _response_rows(company.structure))
    tables.extend("series_keys", _key_rows(definitions, [*company.inputs.series, *made]))
    tables.extend("series_cells", _cell_rows(definitions, budgeted))
    tables.extend("list_items", item_rows(company.inputs.lists))
    return tables


def derived_row(name: str, definitions: Definitions) -> SeriesRow:
    """Returns the row of the `series` table for a derived line or a subtotal."""
    block, items, definition = definitions.block_of(name), [], None
    if family := definitions.families.of_line.get(name):
        items = [family.lines[name][family.split_keys[0]]]
    elif subtotal := definitions.subtotals.get(name):
        items = list(subtotal.items.values())
        definition = f"the lines of {block}" + (f" for {', '.join(items)}" if items else "")
    title: str | None
    if block in definitions.balance_of:
        balance = definitions.balance_of.get(name, definitions.balance_of[block])
        title = "Unreconciled"
        definition = definition or f"the change in {balance} that its flows do not explain"
    elif settings := definitions.settings.derived.get(block):
        title = settings.title
        terms = " - ".join([" + ".join(settings.add), *settings.subtract]).strip()
        definition = definition or on_one_line(settings.formula or "") or terms
    else:
        title = next(line.title for line in definitions.loaded.values() if line.block == block)
    return SeriesRow(
        series_id=name,
        role="derived",
        kind=definitions.kinds[name],
        unit=definitions.units.get(name),
        title=title_of(block, title, items),
        definition=definition,
        block=block,
        is_ratio=name in definitions.ratios,
        reconciles=definitions.balance_of.get(name),
    )


def borrowed_row(name: str, definitions: Definitions) -> SeriesRow:
    """Returns the row of a ledger line that a new item borrows whole from its peers."""
    series = definitions.loaded[name]
    return SeriesRow(
        series_id=name,
        role="forecast",
        kind="flow",
        unit=definitions.units[name],
        title=title_of(series.block, series.title, series.keys.values()),
        block=series.block,
        model=HEADLINE,
        aggregation="sum",
        note=definitions.ledger_lines.remarks[name],
    )


def actuals_only(company: Company, published: Container[str]) -> list[str]:
    """Returns the ledger lines that give a formula its booked months, and have no other use."""
    used = company.structure.upstream([*company.structure.recipes, *company.targets])
    blocks = company.settings.derived.items()
    ledgers = (block.actuals for name, block in blocks if block.actuals and name in published)
    return [name for name in company.definitions.lines_named(ledgers) if name not in used]


def part_rows(definitions: Definitions, name: str) -> list[Record]:
    """Returns a row of `series_parts` for each part of a line, with its sign if it is added up."""
    recipe = definitions.recipes[name]
    if isinstance(recipe, Unreconciled):  # It is itself a part of its balance.
        return []
    if isinstance(total := recipe.flows if isinstance(recipe, Balance) else recipe, Sum):
        signs = definitions.accounts_of(name) or dict(total.signs)
        if isinstance(recipe, Balance) and name in definitions.unreconciled:
            signs[definitions.unreconciled[name]] = 1
        return [
            {"series_id": name, "part": part, "sign": int(sign)}
            for part, sign in signs.items()
            if part not in definitions.unnamed
        ]
    parts = _parts_and_steps(definitions, name)
    return [{"series_id": name, "part": part} for part in parts if part not in definitions.unnamed]


def history_rows(
    name: str, line: Outlook, calendar: Calendar, with_trend: bool
) -> dict[str, Columns]:
    """Returns a derived line's past months as rows of `trends` and `observations`."""
    first = min(line.history_start(calendar), calendar.first_shown(line.origin))
    is_known = np.isfinite(line.monthly) & (np.arange(line.start, line.origin) >= first)
    if not is_known.any():
        return {}
    months = months_from(as_day(first_day(line.start)), len(line.monthly))[is_known]
    values = line.monthly[is_known]
    seen: Columns = {
        "series_id": [name] * len(months),
        "date": months.tolist(),
        "value": values.tolist(),
    }
    trend = seen
    if with_trend:
        trend = {
            column: cells.tolist() for column, cells in trend_rows(name, months, values).items()
        }
    return {"trends": trend, "observations": seen | {"is_complete": [True] * len(months)}}


def forecast_rows(line: Outlook, horizon: int) -> Columns:
    """Returns a line's months ahead, up to `horizon`, as columns of the `forecasts` table."""
    months = Period(line.origin, min(horizon, len(line.point))).split(1)
    same = {
        "frequency": "monthly",
        "origin": first_day(line.origin),
        "note": " ".join(cautions(line)) or None,
    }
    return {
        **{column: [value] * len(months) for column, value in same.items()},
        "horizon": list(range(1, len(months) + 1)),
        "target_date": [first_day(month.first) for month in months],
        **period_figures(line, months),
    }


def cautions(line: Outlook) -> list[str]:
    """Returns a line's first few cautions, and a sentence that counts any others."""
    more = len(line.notes) - _NAMED_CAUTIONS
    named = list(line.notes[:_NAMED_CAUTIONS])
    return [*named, f"{more} more of its lines have a caution."] if more > 0 else named


def formula_fit(variant: Variant, name: str) -> tuple[Columns, list[str]]:
    """Returns a formula's rows of `formula_fits`, and sentences that sum them up."""
    recipe = variant.structure.recipes[name]
    if not isinstance(recipe, Formula) or not recipe.actuals:
        return {}, []
    unaided = recipe.unaided(variant.part, variant.structure.calendar)
    span = recipe.compared_months(unaided, variant.structure.calendar)
    (formula, periods), actual = recipe.as_booked(unaided, span), recipe.actuals.centre(span)
    rows: Columns = {
        "date": [first_day(month.first) for month in span.split(1)],
        "formula": formula.tolist(),
        "actual": actual.tolist(),
    }
    misses, words = np.nan_to_num(formula - actual)[-_FIT_MONTHS:], []
    if size := np.abs(actual[-_FIT_MONTHS:]).sum():
        side = "above" if misses.sum() > 0 else "below"
        length = int((periods == periods[-1]).sum())
        period = {1: "month", 3: "quarter", 6: "half", 12: "year"}.get(length, "period")
        words.append(
            f"Over the last {len(misses)} months the formula was {abs(misses.sum()) / size:.1%} "
            f"{side} the actuals in all, and {np.abs(misses).sum() / size:.1%} off in an average "
            f"{period}."
        )
    if misfit := misfit_of(formula, recipe.actuals.without_one_offs().centre(span), periods):
        side = "over" if misfit.level > 0 else "under"
        words.append(
            f"So the budget is {abs(misfit.level):.1%} {side} the formula, and its range holds "
            "such misses."
            if recipe.corrects_misfit
            else "The budget leaves that misfit out, as the settings ask."
        )
        if misfit.odd_count and recipe.corrects_misfit:
            months = "One odd month is" if misfit.odd_count == 1 else "A few odd months are"
            words.append(f"{months} not expected to recur.")
    return rows, words


def _parts_and_steps(definitions: Definitions, name: str) -> dict[str, None]:
    """Returns a line's parts in order, with the parts of each that is an unpublished step."""
    found: dict[str, None] = {}
    for part in definitions.recipes[name].parts if name in definitions.recipes else ():
        found[part] = None
        if part in definitions.unnamed:
            found |= _parts_and_steps(definitions, part)
    return found


def _key_rows(definitions: Definitions, names: Iterable[str]) -> Iterator[Record]:
    """Yields a row of `series_keys` for each item, such as a vessel, that a line belongs to."""
    keys, families = definitions.keys, definitions.families
    for name in names:
        split_by = definitions.loaded[name].keys if name in definitions.loaded else {}
        items = families.items_of(name) or keys.belongings(split_by)
        if subtotal := definitions.subtotals.get(name):
            items = keys.belongings(subtotal.items)
        family = families.of_line.get(name)
        split_keys = family.split_keys if family else tuple(map(keys.key, split_by))
        for key, item in items.items():
            label = families.label(key)
            yield {"series_id": name, "key": label, "item": item, "is_own": key in split_keys}


def cells_read(definitions: Definitions, name: str) -> CellsUsed:
    """Returns the cells that a line reads, itself or through its unpublished steps."""
    steps = filter(definitions.unnamed.__contains__, _parts_and_steps(definitions, name))
    read = (definitions.cells.get(step, {}) for step in (name, *steps))
    return {place: found for cells in read for place, found in cells.items()}


def _cell_rows(definitions: Definitions, names: Iterable[str]) -> Iterator[Record]:
    """Yields a row of `series_cells` for each cell of a list that one of these lines reads."""
    for name in names:
        for (list_name, _, column), (item, cell) in cells_read(definitions, name).items():
            yield {
                "series_id": name,
                "list": list_name,
                "item": item.name,
                "column": column,
                "value": cell.text,
                "file": item.file,
                "file_row": item.row,
                "load_id": item.load_id,
            }


def _response_rows(structure: Structure) -> Iterator[Record]:
    """Yields a row of `responses` for each line and each market that it moves with."""
    for name, responses in structure.responses.items():
        for response in responses:
            reach = float(ndtri(0.9)) * response.standard_error
            yield {
                "series_id": name,
                "market": response.market,
                "lag_months": response.lag,
                "window_months": response.window,
                "is_elasticity": response.relative,
                "slope": response.slope,
                "lower_80": response.slope - reach,
                "upper_80": response.slope + reach,
                "months": response.months,
            }
