"""One line's months from its past to the end of its forecast, and their chart."""

from datetime import date

from forecasting.reports.charts import Fan, Overlay
from forecasting.reports.lines import Line, Row
from forecasting.reports.pack import Pack


def months_of(pack: Pack, line: Line) -> list[Row]:
    """Returns a line's months: its history, its budget, and any forecast beyond the budget."""
    name = line.series_id
    months = {
        row["date"]: row | {"mean": row["value"], "basis": line.basis_of(row)}
        for row in pack.rows("trends", series_id=name)
    }
    for model in (line.model, "adjusted"):
        for row in pack.rows("forecasts", series_id=name, model=model, frequency="monthly"):
            months[row["target_date"]] = row | {"date": row["target_date"], "basis": "forecast"}
    for row in pack.rows("budget_months", series_id=name):
        day, is_past = row["period_start"], bool(row["months_actual"])
        history = months.get(day, {}) if is_past else {}
        basis = line.basis_of(row) if is_past else "forecast"
        months[day] = history | row | {"date": day, "basis": basis}
    return [months[day] | {"is_past": months[day]["basis"] != "forecast"} for day in sorted(months)]


def history_years(line: Line) -> int:
    """Returns how many past years to show. Further back, a total may lack some of its parts."""
    return 1 if line.role == "derived" else 4


def since(months: list[Row], line: Line, years_before: int) -> list[Row]:
    """Returns the months from `years_before` years before the line's first budgeted year."""
    start = line.first["period_start"]
    return [row for row in months if row["date"] >= start.replace(year=start.year - years_before)]


def fan_of(
    pack: Pack, line: Line, months: list[Row], years_before: int, in_detail: bool = False
) -> Fan:
    """Returns a line's fan chart, over the budget's years and some earlier ones.

    Laid over it is a market's forward curve, a ledger line's trend, or the approved budget.
    """
    shown, overlay = since(months, line, years_before), None
    if strips := pack.rows("curve_strips", spot=line.series_id):
        strip = [row for row in strips if row["series_id"] == strips[0]["series_id"]]
        day = strip[0]["quoted_on"]
        quotes = {row["target_date"]: row["value"] for row in strip}
        overlay = Overlay(f"Forward curve of {day.day} {day:%b %Y}", quotes, "curve")
    elif in_detail and not line.against and line.kind == "flow" and line.role != "derived":
        overlay = Overlay(
            "Trend", {row["date"]: row["trend"] for row in shown if row.get("trend")}, "trend"
        )
    elif approved := _approved_months(pack, line):
        overlay = Overlay("Approved budget", approved, "budget")
    if not in_detail or line.role == "derived":
        shown = [row | {"is_spike": False} for row in shown]
    levels = (95, 80) if in_detail else (80,)
    return Fan(f"{line.title} by month", shown, overlay, line.first["floor"], levels)


def _approved_months(pack: Pack, line: Line) -> dict[date, float]:
    """Returns a line's approved figure for each month, in order of date."""
    rows = pack.rows("budget_variance", series_id=line.series_id, period="month")
    months = {row["period_start"]: row["approved"] for row in rows if row["approved"] is not None}
    return dict(sorted(months.items()))
