"""The rows that describe the derived series: what they are, and how well they fit."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from forecasting.budget.definitions import Definitions
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period, first_day
from forecasting.budget.recipes import Balance, Formula
from forecasting.budget.settings import DerivedSettings
from forecasting.budget.structure import Structure
from forecasting.budget.variant import Variant
from forecasting.errors import ModelError
from forecasting.models.summary import PUBLISHED, figures, named
from forecasting.rows import Record, Rows, SeriesRow
from forecasting.series.calendar import as_day, months_from
from forecasting.trend.rows import trend_rows

_FIT_MONTHS = 12
_NAMED_CAUTIONS = 3


def derived_row(name: str, settings: DerivedSettings, definitions: Definitions) -> SeriesRow:
    terms = " - ".join([" + ".join(settings.add), *settings.subtract]).strip()
    return SeriesRow(
        series_id=name,
        role="derived",
        kind=definitions.kinds[name],
        unit=definitions.unit(name),
        title=settings.title or title_of(name),
        definition=" ".join(settings.formula.split()) if settings.formula else terms,
    )


def part_rows(structure: Structure, name: str) -> list[Record]:
    recipe = structure.recipes[name]
    if isinstance(recipe, Formula):
        return [{"part": part} for part in recipe.parts]
    signs = recipe.flows.signs if isinstance(recipe, Balance) else recipe.signs
    return [{"part": part, "sign": int(sign)} for part, sign in signs.items()]


def history_rows(name: str, line: Outlook) -> dict[str, Rows]:
    months = months_from(as_day(first_day(line.start)), len(line.monthly))
    trend = trend_rows(name, months, line.monthly)
    seen = {column: trend[column] for column in ("series_id", "date", "value")}
    return {"trends": trend, "observations": seen | {"is_complete": np.ones(len(months), bool)}}


def forecast_rows(model: str, line: Outlook, horizon: int) -> Iterator[Record]:
    horizon = min(horizon, len(line.point))
    columns = named(figures(line.point[:horizon], line.paths[:, :horizon]))
    for ahead in range(horizon):
        yield {
            "model": model,
            "frequency": "monthly",
            "origin": first_day(line.origin),
            "horizon": ahead + 1,
            "target_date": first_day(line.origin + ahead),
            "note": " ".join(cautions(line)) or None,
            **{figure: columns[figure][ahead] for figure in PUBLISHED},
        }


def cautions(line: Outlook) -> list[str]:
    more = len(line.notes) - _NAMED_CAUTIONS
    named = list(line.notes[:_NAMED_CAUTIONS])
    return [*named, f"{more} more of its lines have a caution."] if more > 0 else named


def formula_fit(variant: Variant, name: str) -> list[Record]:
    recipe = variant.structure.recipes[name]
    if not isinstance(recipe, Formula) or not (ledger := recipe.actuals):
        return []
    try:
        own = recipe.unaided(variant.part, variant.structure.calendar)
    except ModelError:
        return []
    first = max(own.start, ledger.start, recipe.given_from(variant.part))
    span = Period(first, max(min(own.origin, ledger.origin) - first, 0))
    pairs = zip(own.centre(span).tolist(), ledger.centre(span).tolist(), strict=True)
    return [
        {"date": first_day(first + place), "formula": formula, "actual": actual}
        for place, (formula, actual) in enumerate(pairs)
    ]


def fit_in_words(rows: list[Record]) -> list[str]:
    recent = np.array([[row["formula"], row["actual"]] for row in rows[-_FIT_MONTHS:]], dtype=float)
    if not len(recent) or not (size := np.abs(recent[:, 1]).sum()):
        return []
    misses = recent[:, 0] - recent[:, 1]
    side = "above" if misses.sum() > 0 else "below"
    return [
        f"Over the last {len(recent)} months the formula was {abs(misses.sum()) / size:.1%} {side} "
        f"the actuals in all, and {np.abs(misses).sum() / size:.1%} off in an average month."
    ]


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


def title_of(name: str) -> str:
    words = name.replace("_", " ")
    return words[:1].upper() + words[1:]
