"""How far the forecasts have earned trust, in tests on past years and in earlier reviews."""

from statistics import fmean
from typing import NamedTuple

from forecasting.reports.lines import Line, Row
from forecasting.reports.pack import Pack, grouped

_SIGNIFICANT = 0.1
_SAME = 0.005


class Held(NamedTuple):
    """How often an 80% range held."""

    share: float
    cases: int


class Trust(NamedTuple):
    """How one line's forecasts have done."""

    line: Line | None
    """The line, or None for all tested lines together."""
    score: Row | None
    """Its model's row of `model_scores`."""
    months: Held | None
    """How its ranges for months held in tests on past years."""
    years: Held | None
    """How its ranges for years held in those tests."""
    published: Held | None
    """How the ranges that earlier reviews published have held."""

    @property
    def is_forecast(self) -> bool:
        return self.line is not None and self.line.role == "forecast"


def scores_of(pack: Pack, line: Line) -> list[Row]:
    """Returns each model's scores for a line, over all horizons.

    A run of an earlier version has only the last value as its yardstick.
    """
    rows = pack.rows("model_scores", series_id=line.series_id, horizon=None)
    for row in (row for row in rows if not row["benchmark"]):
        row["benchmark"] = "last month"
        row["benchmark_relative_mae"] = row["relative_mae"]
        row["benchmark_p_value"] = row["dm_p_value"]
    return rows


def outcomes_of(pack: Pack, line: Line) -> list[Row]:
    """Returns earlier reviews' monthly forecasts that now have an actual, as they were adjusted."""
    rows = {
        (row["target_date"], row["forecast_as_of"]): row
        for model in (line.model, "adjusted")
        for row in pack.rows(
            "track_record", series_id=line.series_id, model=model, frequency="monthly"
        )
        if row["actual"] is not None
    }
    return [rows[key] for key in sorted(rows)]


def trust_of(line: Line, scores: list[Row], outcomes: list[Row]) -> Trust:
    """Returns a line's record, from its models' scores and its earlier forecasts' outcomes."""
    model_scores = [row for row in scores if row["model"] == line.model]
    held = [bool(row["within_80"]) for row in outcomes]
    published = Held(sum(held) / len(held), len(held)) if held else None
    return Trust(
        line, model_scores[0] if model_scores else None, *_coverage(model_scores), published
    )


def worth_showing(records: list[Trust]) -> list[Trust]:
    """Returns the records that get a row in the report.

    A total without a target or a floor is not tested on past years. Of such totals only the first
    line is shown, and stands for all.
    """
    return [
        trust
        for place, trust in enumerate(records)
        if trust.months or (trust.published and (not place or trust.is_forecast))
    ]


def untested(pack: Pack) -> dict[str, list[Line]]:
    """Returns the lines whose tests start late or are absent, by the reason."""
    by_reason: dict[str, list[Line]] = {}
    for line in pack.lines.values():
        if line.backtest_note:
            by_reason.setdefault(line.backtest_note, []).append(line)
    return by_reason


def floor_records(pack: Pack) -> dict[str, tuple[int, float, int]]:
    """Returns, by balance, its count of tests, mean odds of breaking its floor, and breaks."""
    tests = pack.where("backtest_totals")
    judged = tests.filter(tests["fell_below_floor"].is_valid()).to_pylist()
    return {
        name: (
            len(rows),
            fmean(row["probability_below_floor"] for row in rows),
            sum(row["fell_below_floor"] for row in rows),
        )
        for name, rows in grouped(judged, "series_id").items()
    }


def overall_trust(pack: Pack) -> Trust:
    """Returns the record of all tested markets and ledger lines together."""
    rows = [
        row
        for row in pack.rows("model_scores", horizon=None)
        if (line := pack.lines.get(row["series_id"]))
        and line.model == row["model"]
        and line.role != "derived"
    ]
    return Trust(None, None, *_coverage(rows), None)


def _coverage(scores: list[Row]) -> tuple[Held | None, Held | None]:
    """Returns how often the 80% ranges held over all these scores, for months and for years."""

    def pooled(share: str, cases: str) -> Held | None:
        rows = [row for row in scores if row[cases] and row[share] is not None]
        count = sum(row[cases] for row in rows)
        return Held(sum(row[share] * row[cases] for row in rows) / count, count) if count else None

    return pooled("coverage_80", "cases"), pooled("year_coverage_80", "year_cases")


def against_yardstick(ratio: float | None) -> str:
    """Returns a ratio of errors in words, such as "12% smaller"."""
    if ratio is None:
        return "–"
    if abs(ratio - 1) < _SAME:
        return "the same"
    if ratio >= 2:
        return f"{ratio:,.1f} times"
    return f"{abs(ratio - 1):.0%} {'smaller' if ratio < 1 else 'larger'}"


def verdict(trust: Trust) -> str:
    """Returns two sentences on how a line did in tests on past years, or "" if it had none."""
    if not (score := trust.score) or score["benchmark_relative_mae"] is None or not trust.months:
        return ""
    gain, rival = 1 - score["benchmark_relative_mae"], f"repeating {score['benchmark']}"
    finding = f"it did not beat {rival}"
    if gain >= _SAME:
        p_value = score["benchmark_p_value"]
        is_clear = p_value is not None and p_value < _SIGNIFICANT
        finding = f"it erred {gain:.0%} less than {rival}"
        finding += "" if is_clear else ", a gain that could be chance"
    held = f"Its likely range held in {trust.months.share:.0%} of {trust.months.cases:,} months."
    return f"In tests on past years, {finding}. {held}"


def ranking(pack: Pack, line: Line, scores: list[Row]) -> list[Row]:
    """Returns the tested models by their error, then the headline's other members by weight."""
    weights = grouped(pack.rows("model_weights", series_id=line.series_id), "model")
    tested = sorted(scores, key=lambda row: (row["mae"] is None, row["mae"]))
    rows = {row["model"]: row | {"place": place} for place, row in enumerate(tested, 1)}
    for model in sorted(weights, key=lambda model: -(weights[model][0]["weight"] or 0)):
        rows[model] = rows.get(model, {}) | weights[model][0]
    return list(rows.values())
