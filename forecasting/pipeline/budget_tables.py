"""The rows that describe the budget's series: what they are, and how well they fit."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from forecasting.budget.book import Book, Structure
from forecasting.budget.outlook import Outlook
from forecasting.budget.periods import Period, first_day
from forecasting.budget.recipes import Balance, Formula
from forecasting.errors import ModelError
from forecasting.models.summary import PUBLISHED, figures, named
from forecasting.pipeline.budget_inputs import BudgetInputs
from forecasting.pipeline.data import RunData
from forecasting.pipeline.run import Run
from forecasting.pipeline.trend_rows import trend_rows
from forecasting.rows import Record, SeriesRow
from forecasting.series.calendar import as_day, months_from

_FIT_MONTHS = 12
_NAMED_CAUTIONS = 3


def series_row(inputs: BudgetInputs, name: str) -> SeriesRow:
    data, outcome = inputs.data, inputs.outcomes.get(name, {})
    settings, block = data.settings(name), data.sources[name]
    title = settings.title or _title(block)
    row = SeriesRow(
        series_id=name,
        kind=settings.kind,
        unit=inputs.unit(name),
        role="forecast" if settings.forecast else "covariate",
        left_out=outcome.get("left_out") or data.verdict["left_out"].get(name),
        model=outcome.get("model"),
        title=title if name == block else f"{title}: {name[len(block) + 1 :].replace('_', ' ')}",
        aggregation=settings.aggregate or ("sum" if settings.kind in ("flow", "plan") else "mean"),
        note=" ".join(
            [*outcome.get("remarks", []), *outcome.get("cautions", []), *_one_offs(data, name)]
        )
        or None,
    )
    if settings.kind == "plan" or settings.kind == "curve":
        row["role"] = settings.kind
        row["model"] = "plan" if name in inputs.plans else None
    return row


def derived_row(inputs: BudgetInputs, name: str) -> SeriesRow:
    settings = inputs.data.run.settings.derived[name]
    terms = " - ".join([" + ".join(settings.add), *settings.subtract]).strip()
    return SeriesRow(
        series_id=name,
        role="derived",
        kind=inputs.kinds[name],
        unit=inputs.unit(name),
        title=settings.title or _title(name),
        definition=" ".join(settings.formula.split()) if settings.formula else terms,
    )


def part_rows(structure: Structure, name: str) -> list[Record]:
    recipe = structure.recipes[name]
    if isinstance(recipe, Formula):
        return [{"part": part} for part in recipe.parts]
    signs = recipe.flows.signs if isinstance(recipe, Balance) else recipe.signs
    return [{"part": part, "sign": int(sign)} for part, sign in signs.items()]


def write_history(run: Run, name: str, line: Outlook) -> None:
    if len(line.monthly):
        months = months_from(as_day(first_day(line.start)), len(line.monthly))
        trend = trend_rows(name, months, line.monthly)
        run.write_part("trends", trend, name)
        seen = {column: trend[column] for column in ("series_id", "date", "value")}
        run.write_part("observations", seen | {"is_complete": np.ones(len(months), bool)}, name)


def forecast_rows(run: Run, model: str, line: Outlook) -> Iterator[Record]:
    horizon = min(run.settings.review.horizon, len(line.point))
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
    return [
        *line.notes[:_NAMED_CAUTIONS],
        *[f"{more} more of its lines have a caution."] * (more > 0),
    ]


def formula_fit(book: Book, name: str) -> list[Record]:
    recipe = book.structure.recipes[name]
    if not isinstance(recipe, Formula) or not (ledger := recipe.actuals):
        return []
    try:
        own = recipe.unaided(book.part, book.structure.calendar)
    except ModelError:
        return []
    first = max(own.start, ledger.start, recipe.given_from(book.part))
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


def strip_rows(data: RunData) -> Iterator[Record]:
    valid = set(data.verdict["valid"])
    for name in (name for name in data.of_kind("curve") if name in valid):
        spot = data.settings(name).spot
        settled = data.actuals(spot).by_month_number() if spot in valid else None
        if strip := data.quotes(name).strip(settled):
            for ahead, value in enumerate(strip.values.tolist()):
                yield {
                    "series_id": name,
                    "spot": spot,
                    "quoted_on": strip.quoted_on.item(),
                    "target_date": first_day(strip.first + ahead),
                    "value": value,
                }


def _title(name: str) -> str:
    words = name.replace("_", " ")
    return words[:1].upper() + words[1:]


def _one_offs(data: RunData, name: str) -> list[str]:
    return [
        f"{'A payment in ' if entry.amount is not None else ''}{entry.date:%B %Y} is marked as a "
        f"one-off: {entry.reason.rstrip('.')}."
        for entry in data.one_offs(name)
    ]
