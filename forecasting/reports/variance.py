"""Why a year differs from its approved budget, with each cause by name."""

from datetime import date
from typing import NamedTuple

from forecasting.budget.periods import first_day
from forecasting.names import plain_column, title_of
from forecasting.reports.formats import Scale, amount, month_span, shortened, with_unit
from forecasting.reports.lines import Line, Row
from forecasting.reports.pack import Pack
from forecasting.reports.summary import Bridge
from forecasting.series.calendar import month_of

_IN_A_CHART, _IN_A_TABLE, _NAMED_IN_A_DETAIL = 6, 12, 3
_NEXT_TO_NOTHING, _SIDE_EFFECT = 1e-5, 0.02
_TITLES_BY_KIND = {
    "adjustments": "Adjustments",
    "formulas": "Changed formulas",
    "opening": "Opening balance",
    "chance": "Events left to chance",
}


class Cause(NamedTuple):
    """One row of the table of causes."""

    title: str
    detail: str
    rows: list[Row]
    """Its row of `variance_causes` for each line, empty where it has none."""


class CauseTable(NamedTuple):
    """A year's causes of variance, with a column for each line."""

    lines: list[Line]
    causes: list[Cause]


def cause_title(pack: Pack, row: Row) -> str:
    """Returns the title of the cause in a row of `variance_causes`."""
    title = pack.titles.get(row["cause"]) or title_of(row["cause"])
    if row["kind"] == "list":
        return f"{title_of(row['cause'])} list"
    if row["kind"] in ("actuals", "unexplained"):
        return f"Unexplained: {title}"
    return _TITLES_BY_KIND.get(row["kind"], title)


def booked_months(against: Row) -> str:
    """Returns the booked months of a variance row in words, such as "Jan to Jun 2027"."""
    start: date = against["period_start"]
    return month_span(start, first_day(month_of(start) + against["months_actual"] - 1))


def scale_of(line: Line, year: int) -> Scale:
    """Returns the scale for a line's variance in a year, chosen as in the statement."""
    variance = line.against[year]
    return Scale.for_size(max(abs(variance["approved"]), abs(variance["latest"])))


def causes(pack: Pack, line: Line) -> Bridge | None:
    """Returns a bridge from a line's approved budget to today's figure, with a step for each cause.

    It is of the first approved year that has moved, and is None if none has.
    """
    for year in pack.approvals:
        if rows := _largest_first(pack, line, year):
            moves = [(cause_title(pack, row), row["amount"]) for row in rows]
            if len(rest := moves[_IN_A_CHART - 1 :]) > 1:
                others = f"{len(rest)} other causes", sum(size for _, size in rest)
                moves = [*moves[: _IN_A_CHART - 1], others]
            variance = line.against[year]
            outcome = "Worked out" if line.is_worked_out(year) else "Actual"
            end = "Expected now" if year in line.years else outcome
            return Bridge.of(line, variance, ("Approved budget", variance["approved"]), moves, end)
    return None


def cause_table(pack: Pack, lines: list[Line], year: int) -> CauseTable | None:
    """Returns the causes of these lines' variances in a year, or None if they have none.

    Only the derived lines get columns, if any has a cause. The smallest causes share one row.
    """
    by_line = {line: rows for line in lines if (rows := _largest_first(pack, line, year))}
    by_line = {line: rows for line, rows in by_line.items() if line.role == "derived"} or by_line
    sample_rows = {row["cause"]: row for rows in reversed(by_line.values()) for row in rows}
    order = list(dict.fromkeys(row["cause"] for rows in by_line.values() for row in rows))
    listed = order if len(order) <= _IN_A_TABLE else order[: _IN_A_TABLE - 1]
    shown = [
        Cause(
            cause_title(pack, sample_rows[name]),
            _detail(pack, sample_rows[name], year),
            [next((row for row in rows if row["cause"] == name), {}) for rows in by_line.values()],
        )
        for name in listed
    ]
    if len(listed) < len(order):
        rest = [[row for row in rows if row["cause"] not in listed] for rows in by_line.values()]
        sums = [
            {key: sum(row[key] or 0 for row in rows) for key in ("amount", "amount_to_date")}
            for rows in rest
        ]
        shown.append(Cause(f"{len(order) - len(listed)} other causes", "", sums))
    return CauseTable(list(by_line), shown) if by_line else None


def _largest_first(pack: Pack, line: Line, year: int) -> list[Row]:
    """Returns a line's causes of variance in a year, largest first, less the negligible ones."""
    rows = pack.rows("variance_causes", series_id=line.series_id, fiscal_year=year)
    least = _NEXT_TO_NOTHING * abs(line.against[year]["approved"]) if rows else 0
    return sorted(
        (row for row in rows if abs(row["amount"]) > least), key=lambda row: -abs(row["amount"])
    )


def _detail(pack: Pack, cause: Row, year: int) -> str:
    """Returns a cause's figure against its approved one, or its lines or items that moved most."""
    name, is_list = cause["cause"], cause["kind"] == "list"
    if cause["kind"] not in ("market", "plan", "ledger", "list", "volume"):
        return ""
    whole = pack.lines.get(name)
    if whole and not whole.parts and (variance := whole.against.get(year)):
        latest = with_unit(variance["latest"], whole.unit)
        return f"{latest}, against {amount(variance['approved'])}"
    moved: dict[str, float] = {}
    unit = None
    for row in pack.rows("variance_causes", cause=name, fiscal_year=year):
        if not (line := pack.lines.get(row["series_id"])):
            continue
        if is_list:
            for key, item in line.keys.items():
                if plain_column(key) == plain_column(name):
                    moved[item] = max(moved.get(item, 0), abs(row["amount"]))
        elif line.block == name and line.role != "derived":
            moved[line.title.removeprefix(f"{line.block_title}: ")] = row["amount"]
            unit = line.unit
    largest = sorted(moved, key=lambda label: -abs(moved[label]))
    if is_list:  # An item that barely moved only bears a changed share of some common cost.
        largest = [item for item in largest if moved[item] > _SIDE_EFFECT * moved[largest[0]]]
    named = [
        shortened(label) + ("" if is_list else f": {with_unit(moved[label], unit, True)}")
        for label in largest[:_NAMED_IN_A_DETAIL]
    ]
    if len(largest) > _NAMED_IN_A_DETAIL:
        named.append(f"{len(largest) - _NAMED_IN_A_DETAIL:,} more")
    return "; ".join(named)
