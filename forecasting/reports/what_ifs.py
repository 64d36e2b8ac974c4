"""Scenarios, adjustments, and how earlier adjustments did."""

from typing import NamedTuple

from forecasting.reports.attention import scenario_title
from forecasting.reports.formats import amount, month_span, with_unit, year_name
from forecasting.reports.lines import Line, Row
from forecasting.reports.pack import Pack, grouped


class Scenarios(NamedTuple):
    """The report's table of scenarios."""

    assumptions: dict[str, str]
    """What each scenario assumes, by its title."""
    rows: list[tuple[Line, Row, dict[str, Row]]]
    """A line, one of its years in the budget, and that year by scenario."""


class Adjustment(NamedTuple):
    """One adjustment, as the report words it."""

    author: str
    reason: str
    series_ids: list[str]
    what: str
    sizes: dict[str, str]
    """Its effect on each year, by the year's name."""


def scenarios(pack: Pack, lines: list[Line]) -> Scenarios | None:
    """Returns the table of scenarios from the leading year on, or None if there are none.

    It has the first of these lines, and those of the others that some scenario moves.
    """
    table = Scenarios({}, [])
    for line in lines:
        cases = pack.rows("budget_scenarios", series_id=line.series_id)
        by_year = grouped((row for row in cases if row["fiscal_year"] >= line.year), "fiscal_year")
        moves = (
            row["mean"] - line.years[year]["mean"]
            for year in by_year
            for row in by_year[year]
            if None not in (row["mean"], line.years[year]["mean"])
        )
        if line is not lines[0] and all(abs(move) <= 1e-6 * line.size for move in moves):
            continue
        for year, rows in by_year.items():
            by_title = {scenario_title(row["scenario"]): row for row in rows}
            table.assumptions.update({title: row["assumption"] for title, row in by_title.items()})
            table.rows.append((line, line.years[year], by_title))
    return table if table.rows else None


def adjustments(pack: Pack) -> list[Adjustment]:
    """Returns the run's adjustments in the order of the settings."""
    rows = [row for row in pack.rows("adjustments") if row["series_id"] in pack.lines]
    numbered = grouped(rows, "adjustment")
    return [_adjustment(pack, numbered[number]) for number in sorted(numbered)]


def _adjustment(pack: Pack, rows: list[Row]) -> Adjustment:
    """Returns one adjustment's description from its rows of `adjustments`.

    An adjustment of several lines has a size only if they can be added up.
    """
    first, names = rows[0], list(grouped(rows, "series_id"))
    line, size = pack.lines[names[0]], first["amount"]
    monthly = " a month" if line.aggregation == "sum" else ""
    action = {
        "set": f"Set to {with_unit(size, line.unit)}{monthly}",
        "add": f"{'Up' if size >= 0 else 'Down'} by {with_unit(abs(size), line.unit)}{monthly}",
        "multiply": f"{'Up' if size >= 1 else 'Down'} by {100 * abs(size - 1):.4g}%",
    }[first["action"]]
    days = [row["target_date"] for row in rows]
    kinds = {(pack.lines[name].unit, pack.lines[name].aggregation) for name in names}
    adds_up = len(names) == 1 or kinds == {(line.unit, "sum")}
    sizes = {
        f"{year_name(line.years[year])} {line.basis}": amount(_yearly_effect(line, months), True)
        for year, months in grouped(rows, "fiscal_year").items()
        if adds_up and year in line.years and not line.is_ratio
    }
    what = f"{action}, {month_span(min(days), max(days))}"
    return Adjustment(first["author"], first["reason"], names, what, sizes)


def adjustment_record(pack: Pack) -> list[Row]:
    """Returns the rows on how earlier adjustments did, with the latest review's first."""
    return sorted(
        pack.rows("adjustment_record"), key=lambda row: row["forecast_as_of"], reverse=True
    )


def _yearly_effect(line: Line, months: list[Row]) -> float:
    """Returns what an adjustment adds to a year's total, or for an index to its average."""
    return sum(row["effect"] or 0.0 for row in months) / (12 if line.aggregation == "mean" else 1)
