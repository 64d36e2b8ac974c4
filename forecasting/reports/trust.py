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
    line: Line | None
    """None for all tested lines together."""
    score: Row | None
    months: Held | None
    years: Held | None
    published: Held | None

    @property
    def is_forecast(self) -> bool:
        return self.line is not None and self.line.role == "forecast"


def scores_of(pack: Pack, line: Line) -> list[Row]:
    """Over all horizons. A run of an earlier version has only the last value as its yardstick."""
    rows = pack.rows("model_scores", series_id=line.series_id, horizon=None)
    for row in (row for row in rows if not row["benchmark"]):
        row["benchmark"] = "last month"
        row["benchmark_relative_mae"] = row["relative_mae"]
        row["benchmark_p_value"] = row["dm_p_value"]
    return rows


def outcomes_of(pack: Pack, line: Line) -> list[Row]:
    """Earlier reviews' monthly forecasts, adjusted where they were, that can now be judged."""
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
    own = [row for row in scores if row["model"] == line.model]
    held = [bool(row["within_80"]) for row in outcomes]
    published = Held(sum(held) / len(held), len(held)) if held else None
    return Trust(line, own[0] if own else None, *_coverage(own), published)


def worth_showing(lines: list[Trust]) -> list[Trust]:
    """A total without a target or a floor is not tested on past years; the first stands for all."""
    return [
        trust
        for place, trust in enumerate(lines)
        if trust.months or (trust.published and (not place or trust.is_forecast))
    ]


def untested(pack: Pack) -> dict[str, list[Line]]:
    """The lines whose tests start late or are absent, by the reason."""
    found: dict[str, list[Line]] = {}
    for line in pack.lines.values():
        if line.backtest_note:
            found.setdefault(line.backtest_note, []).append(line)
    return found


def floor_records(pack: Pack) -> dict[str, tuple[int, float, int]]:
    """By balance: its tests, their mean odds of a fall below its floor, and how many it fell in."""
    tests = pack.where("backtest_totals")
    judged = tests.filter(tests["fell_below_floor"].is_valid()).to_pylist()
    return {
        name: (
            len(rows),
            fmean(r["probability_below_floor"] for r in rows),
            sum(r["fell_below_floor"] for r in rows),
        )
        for name, rows in grouped(judged, "series_id").items()
    }


def overall_trust(pack: Pack) -> Trust:
    rows = [
        row
        for row in pack.rows("model_scores", horizon=None)
        if (line := pack.lines.get(row["series_id"]))
        and line.model == row["model"]
        and line.role != "derived"
    ]
    return Trust(None, None, *_coverage(rows), None)


def _coverage(scores: list[Row]) -> tuple[Held | None, Held | None]:
    def pooled(share: str, cases: str) -> Held | None:
        rows = [row for row in scores if row[cases] and row[share] is not None]
        count = sum(row[cases] for row in rows)
        return Held(sum(row[share] * row[cases] for row in rows) / count, count) if count else None

    return pooled("coverage_80", "cases"), pooled("year_coverage_80", "year_cases")


def against_yardstick(ratio: float | None) -> str:
    if ratio is None:
        return "–"
    if abs(ratio - 1) < _SAME:
        return "the same"
    if ratio >= 2:
        return f"{ratio:,.1f} times"
    return f"{abs(ratio - 1):.0%} {'smaller' if ratio < 1 else 'larger'}"


def verdict(trust: Trust) -> str:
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
    """The tested models by their error, then the headline's untested members by their weight."""
    weights = grouped(pack.rows("model_weights", series_id=line.series_id), "model")
    tested = sorted(scores, key=lambda row: (row["mae"] is None, row["mae"]))
    rows = {row["model"]: row | {"place": place} for place, row in enumerate(tested, 1)}
    for model in sorted(weights, key=lambda model: -(weights[model][0]["weight"] or 0)):
        rows[model] = rows.get(model, {}) | weights[model][0]
    return list(rows.values())
