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

_IN_A_CHART, _IN_A_TABLE, _NAMED = 6, 12, 3
_NEXT_TO_NOTHING, _SIDE_EFFECT = 1e-5, 0.02
_OWN_TITLES = {
    "adjustments": "Adjustments",
    "formulas": "Changed formulas",
    "opening": "Opening balance",
}


class Cause(NamedTuple):
    title: str
    detail: str
    rows: list[Row]
    """Its row of `variance_causes` for each line, empty where it has none."""


class CauseTable(NamedTuple):
    lines: list[Line]
    causes: list[Cause]


def cause_title(pack: Pack, row: Row) -> str:
    title = pack.titles.get(row["cause"]) or title_of(row["cause"])
    if row["kind"] == "list":
        return f"{title_of(row['cause'])} list"
    if row["kind"] == "actuals":
        return f"Unexplained: {title}"
    return _OWN_TITLES.get(row["kind"], title)


def booked_months(against: Row) -> str:
    start: date = against["period_start"]
    return month_span(start, first_day(month_of(start) + against["months_actual"] - 1))


def scale_of(line: Line, year: int) -> Scale:
    """As in the statement."""
    own = line.against[year]
    return Scale.for_size(max(abs(own["approved"]), abs(own["latest"])))


def causes(pack: Pack, line: Line) -> Bridge | None:
    """For the first approved year that has moved."""
    for year in pack.approvals:
        if rows := _largest_first(pack, line, year):
            moves = [(cause_title(pack, row), row["amount"]) for row in rows]
            if len(rest := moves[_IN_A_CHART - 1 :]) > 1:
                others = f"{len(rest)} other causes", sum(size for _, size in rest)
                moves = [*moves[: _IN_A_CHART - 1], others]
            own = line.against[year]
            end = "Expected now" if year in line.years else "Actual"
            return Bridge.of(line, own, ("Approved budget", own["approved"]), moves, end)
    return None


def cause_table(pack: Pack, lines: list[Line], year: int) -> CauseTable | None:
    found = {line: own for line in lines if (own := _largest_first(pack, line, year))}
    found = {line: own for line, own in found.items() if line.role == "derived"} or found
    firsts = {row["cause"]: row for rows in reversed(found.values()) for row in rows}
    order = list(dict.fromkeys(row["cause"] for rows in found.values() for row in rows))
    listed = order if len(order) <= _IN_A_TABLE else order[: _IN_A_TABLE - 1]
    shown = [
        Cause(
            cause_title(pack, firsts[name]),
            _detail(pack, firsts[name], year),
            [next((row for row in rows if row["cause"] == name), {}) for rows in found.values()],
        )
        for name in listed
    ]
    if len(listed) < len(order):
        rest = [[row for row in rows if row["cause"] not in listed] for rows in found.values()]
        sums = [
            {key: sum(row[key] or 0 for row in rows) for key in ("amount", "amount_to_date")}
            for rows in rest
        ]
        shown.append(Cause(f"{len(order) - len(listed)} other causes", "", sums))
    return CauseTable(list(found), shown) if found else None


def _largest_first(pack: Pack, line: Line, year: int) -> list[Row]:
    rows = pack.rows("variance_causes", series_id=line.series_id, fiscal_year=year)
    least = _NEXT_TO_NOTHING * abs(line.against[year]["approved"]) if rows else 0
    return sorted((r for r in rows if abs(r["amount"]) > least), key=lambda r: -abs(r["amount"]))


def _detail(pack: Pack, cause: Row, year: int) -> str:
    """What it is now against what was approved, or its lines or items that moved most."""
    name = cause["cause"]
    if cause["kind"] not in ("market", "plan", "ledger", "list"):
        return ""
    whole = pack.lines.get(name)
    if whole and not whole.parts and (own := whole.against.get(year)):
        return f"{with_unit(own['latest'], whole.unit)}, against {amount(own['approved'])}"
    moved, unit = dict[str, float](), None
    for row in pack.rows("variance_causes", cause=name, fiscal_year=year):
        if not (line := pack.lines.get(row["series_id"])):
            continue
        if cause["kind"] == "list":
            for item in (
                i for key, i in line.keys.items() if plain_column(key) == plain_column(name)
            ):
                moved[item] = max(moved.get(item, 0), abs(row["amount"]))
        elif line.block == name and line.role != "derived":
            moved[line.title.removeprefix(f"{line.block_title}: ")], unit = row["amount"], line.unit
    largest = sorted(moved, key=lambda label: -abs(moved[label]))
    if cause["kind"] == "list":  # The others only bear another share of some cost.
        largest = [item for item in largest if moved[item] > _SIDE_EFFECT * moved[largest[0]]]
    named = [
        shortened(label)
        + ("" if cause["kind"] == "list" else f": {with_unit(moved[label], unit, True)}")
        for label in largest[:_NAMED]
    ]
    return "; ".join([*named, f"{len(largest) - _NAMED:,} more"] if largest[_NAMED:] else named)
