"""The rows that describe the budget's series: what they are, what they use, and how they fit."""

from collections.abc import Container, Iterable, Iterator
from contextlib import suppress

import numpy as np
from scipy.special import ndtri

from forecasting.budget.definitions import Definitions
from forecasting.budget.misfit import misfit_of
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period, first_day
from forecasting.budget.recipes import Balance, Formula, Sum
from forecasting.budget.settings import CovenantSettings, matching
from forecasting.budget.structure import Structure
from forecasting.budget.totals import period_figures
from forecasting.budget.variant import Variant
from forecasting.budget.workings import Workings
from forecasting.errors import ModelError
from forecasting.models.catalogue import HEADLINE
from forecasting.rows import Columns, Record, SeriesRow
from forecasting.series.calendar import as_day, months_from
from forecasting.trend.rows import trend_rows

_FIT_MONTHS = 12
_NAMED_CAUTIONS = 3


def title_of(block: str, title: str | None = None, items: Iterable[str] = ()) -> str:
    words = block.replace("_", " ")
    whole, part = title or words[:1].upper() + words[1:], ", ".join(filter(None, items))
    return f"{whole}: {part.replace('_', ' ')}" if part else whole


def derived_row(name: str, definitions: Definitions) -> SeriesRow:
    family, items = definitions.families.of_line.get(name), []
    block, definition = family.name if family else name, None
    if family:
        items = [family.lines[name][family.own_keys[0]]]
    elif chosen := definitions.selections.get(name):
        block, items = chosen.family.name, list(chosen.items.values())
        definition = f"the lines of {block}" + (f" for {', '.join(items)}" if items else "")
    settings = definitions.settings.derived.get(block)
    if settings and not definition:
        terms = " - ".join([" + ".join(settings.add), *settings.subtract]).strip()
        definition = " ".join(settings.formula.split()) if settings.formula else terms
    title = (
        settings.title
        if settings
        else next(s.title for s in definitions.loaded.values() if s.block == block)
    )
    return SeriesRow(
        series_id=name,
        role="derived",
        kind=definitions.kinds[name],
        unit=definitions.units.get(name),
        title=title_of(block, title, items),
        definition=definition,
        block=block,
        is_ratio=definitions.is_ratio(name),
    )


def borrowed_row(name: str, definitions: Definitions) -> SeriesRow:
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


def about_covenant(name: str, settings: CovenantSettings) -> dict[str, str]:
    return {"title": title_of(name, settings.title), "formula": " ".join(settings.formula.split())}


def covenant_row(name: str, settings: CovenantSettings, reason: str) -> SeriesRow:
    """For one that cannot be tested, which is reported like a series that is left out."""
    title = title_of(name, settings.title)
    return SeriesRow(
        series_id=name, role="derived", kind="covenant", unit=None, title=title, left_out=reason
    )


def actuals_only(workings: Workings, published: Container[str]) -> list[str]:
    """The ledger lines that give a formula its booked months, and have no other use."""
    definitions, structure = workings.definitions, workings.structure
    wanted = structure.upstream([*structure.recipes, *workings.targets])
    named = {
        own.actuals
        for n, own in workings.settings.derived.items()
        if own.actuals and n in published
    }
    lines = {line for name in named for line in matching(name, definitions.loaded)}
    for name in named - definitions.loaded.keys():
        with suppress(ModelError):
            lines.update(chosen.lines if (chosen := definitions.families.select(name)) else ())
    return [name for name in definitions.loaded if name in lines and name not in wanted]


def part_rows(workings: Workings, name: str) -> list[Record]:
    recipe = workings.structure.recipes[name]
    if isinstance(sums := recipe.flows if isinstance(recipe, Balance) else recipe, Sum):
        signs = workings.definitions.accounts_of(name) or sums.signs
        return [{"series_id": name, "part": part, "sign": int(n)} for part, n in signs.items()]
    structure = workings.structure
    parts = (part for part in _through_unnamed(structure, name) if part not in structure.unnamed)
    return [{"series_id": name, "part": part} for part in parts]


def _through_unnamed(structure: Structure, name: str) -> dict[str, None]:
    """Its parts, and those of any part that is not published."""
    found: dict[str, None] = {}
    for part in structure.recipes[name].parts if name in structure.recipes else ():
        found |= {part: None} | (
            _through_unnamed(structure, part) if part in structure.unnamed else {}
        )
    return found


def key_rows(definitions: Definitions, names: Iterable[str]) -> Iterator[Record]:
    keys = definitions.families.keys
    for name in names:
        own = definitions.loaded[name].keys if name in definitions.loaded else {}
        items = definitions.families.items_of(name) or keys.belongings(own)
        if chosen := definitions.selections.get(name):
            items = keys.belongings(chosen.items)
        family = definitions.families.of_line.get(name)
        splits = family.own_keys if family else tuple(map(keys.key, own))
        for key, item in items.items():
            label = definitions.families.label(key)
            yield {"series_id": name, "key": label, "item": item, "is_own": key in splits}


def cell_rows(workings: Workings, names: Iterable[str]) -> Iterator[Record]:
    structure, cells = workings.structure, workings.definitions.cells
    for name in names:
        steps = [name, *(n for n in _through_unnamed(structure, name) if n in structure.unnamed)]
        used = {place: found for step in steps for place, found in cells.get(step, {}).items()}
        for (list_name, _, column), (item, cell) in used.items():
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


def history_rows(name: str, line: Outlook, with_trend: bool) -> dict[str, Columns]:
    if not (known := np.isfinite(line.monthly)).any():
        return {}
    months, values = (
        months_from(as_day(first_day(line.start)), len(line.monthly))[known],
        line.monthly[known],
    )
    seen: Columns = {
        "series_id": [name] * len(months),
        "date": months.tolist(),
        "value": values.tolist(),
    }
    trend = (
        {column: own.tolist() for column, own in trend_rows(name, months, values).items()}
        if with_trend
        else seen
    )
    return {"trends": trend, "observations": seen | {"is_complete": [True] * len(months)}}


def forecast_rows(line: Outlook, horizon: int) -> Columns:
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
    more = len(line.notes) - _NAMED_CAUTIONS
    named = list(line.notes[:_NAMED_CAUTIONS])
    return [*named, f"{more} more of its lines have a caution."] if more > 0 else named


def formula_fit(variant: Variant, name: str) -> tuple[Columns, list[str]]:
    """Its rows of `formula_fits`, and the same in words."""
    recipe = variant.structure.recipes[name]
    if not isinstance(recipe, Formula) or not recipe.actuals:
        return {}, []
    own = recipe.unaided(variant.part, variant.structure.calendar)
    span = recipe.compared_months(own, variant.part)
    formula, actual = own.centre(span), recipe.actuals.centre(span)
    rows: Columns = {
        "date": [first_day(month.first) for month in span.split(1)],
        "formula": formula.tolist(),
        "actual": actual.tolist(),
    }
    misses, words = np.nan_to_num(formula - actual)[-_FIT_MONTHS:], []
    if size := np.abs(actual[-_FIT_MONTHS:]).sum():
        side = "above" if misses.sum() > 0 else "below"
        words.append(
            f"Over the last {len(misses)} months the formula was {abs(misses.sum()) / size:.1%} "
            f"{side} the actuals in all, and {np.abs(misses).sum() / size:.1%} off in an average "
            "month."
        )
    if misfit := misfit_of(formula, actual):
        side = "over" if misfit.level > 0 else "under"
        words.append(
            f"So the budget is {abs(misfit.level):.1%} {side} the formula, and its range holds "
            "such misses."
            if recipe.corrects_misfit
            else "The budget leaves that misfit out, as the settings ask."
        )
    return rows, words


def response_rows(structure: Structure) -> Iterator[Record]:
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
