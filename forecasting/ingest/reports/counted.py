"""Decides which lines of a report count, so that no series adds a subtotal to the lines it sums."""

from collections import defaultdict
from itertools import compress

import numpy as np

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import SECTION, Cells, listed, plain
from forecasting.ingest.findings import SUBTOTALS
from forecasting.ingest.layout.columns import unique_name
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Report, Table
from forecasting.ingest.parts import parts_from
from forecasting.ingest.reports.subtotals import rounding_unit
from forecasting.ingest.values.running import cumulates
from forecasting.ingest.values.selection import selected


def lines_left_out(table: Table, report: Report, roles: Roles) -> list[int]:
    """Returns the row numbers of the subtotals that share a series with other lines.

    It records them as left out, and raises `InputError` if a series' lines cannot be added up.
    """
    lines, split = report.lines, roles.splits
    parts = _parts(lines, roles)
    series: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for place in np.flatnonzero(_chosen(lines, roles)).tolist():
        series[parts[place], *report.periods[place]].append(place)
    settings = {
        condition.setting
        for condition in roles.where
        if condition.column.index < len(lines.columns) and condition.column.name != "measure"
    }
    is_chosen = settings & {"where", "exclude"} or any(column.index == SECTION for column in split)
    left_out: list[int] = []
    for places in series.values():
        totals = [place for place in places if lines.rows[place] in report.subtotals]
        others = [place for place in places if place not in totals]
        if len(places) == 1:
            continue
        if "value_column" in settings:
            raise InputError(
                f"value_column names several rows: {listed(lines.rows[places])}. Choose one with "
                "where (--where COLUMN=VALUE), or name them in where alone to add them up."
            )
        if (not others and not split) or (
            others and not is_chosen and not _add_up(report, others, totals)
        ):
            raise InputError(_which_line(table, report, places))
        left_out += totals
    rows = lines.rows[left_out].tolist()
    table.findings.skip(SUBTOTALS, rows, (report.values[place].sum() for place in left_out))
    return rows


def has_grand_total(report: Report) -> bool:
    """Returns whether the file itself adds up all its lines."""
    blocks: dict[tuple[str, ...], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for place, row in enumerate(report.lines.rows):
        blocks[report.periods[place]][row in report.subtotals].append(place)
    return all(
        lines and totals and _add_up(report, lines, totals) for lines, totals in blocks.values()
    )


def subtotal_parts(report: Report, roles: Roles, left_out: list[int]) -> set[str]:
    """Returns the `split_by` values of the subtotals that are kept as series."""
    lines = report.lines
    chosen = _chosen(lines, roles) & np.isin(lines.rows, list(report.subtotals - {*left_out}))
    return set(compress(_parts(lines, roles), chosen)) - {""}


def _parts(lines: Cells, roles: Roles) -> list[str]:
    """Returns each line's `split_by` values as one text, which is '' if nothing splits them."""
    columns = [lines.column(column.index) for column in roles.splits]
    return parts_from(columns).to_pylist() if columns else [""] * len(lines)


def _chosen(lines: Cells, roles: Roles) -> np.ndarray:
    """Returns which lines pass the conditions on labels. One on the period drops no whole line."""
    return selected(
        lines,
        [condition for condition in roles.where if condition.column.index < len(lines.columns)],
    )


def _add_up(report: Report, lines: list[int], totals: list[int]) -> bool:
    """Returns whether the lines may be added up: the file sums them, or nothing sets them apart."""
    values = np.array([report.values[place] for place in lines])
    if totals:
        slack = rounding_unit(values) * len(lines)
        sums = values.sum(axis=0)
        return (len(totals) == 1 and _is_foot(report, totals[0], lines)) or any(
            np.allclose(report.values[place], sums, rtol=0, atol=slack)
            or cumulates(report.values[place], sums)
            for place in totals
        )
    if (values.sum(axis=1) < 0).any():
        return True  # Costs are negative, so the sum is the result.
    names = [plain(name) for name in _names(report, lines)]
    sections = set(report.lines.column(SECTION).take(lines).to_pylist())
    earns = [
        bool(vocabulary.INCOME.search(name) and not vocabulary.COST.search(name)) for name in names
    ]
    return len(sections) == 1 and not (any(earns) and any(map(vocabulary.COST.search, names)))


def _is_foot(report: Report, total: int, lines: list[int]) -> bool:
    """Returns whether a line is a bare "Total" under all the others.

    If it differs from their sum, it has had its caution already.
    """
    return total > max(lines) and plain(_names(report, [total])[0]) in vocabulary.BARE_TOTAL


def _names(report: Report, places: list[int]) -> list[str]:
    """Returns the names of the lines at those positions."""
    if not report.names:
        return [""] * len(places)
    return report.lines.column(report.names.index).take(places).to_pylist()


def _which_line(table: Table, report: Report, places: list[int]) -> str:
    """Returns the message that asks which line of the report is meant."""
    names = _names(report, places)
    totals = [
        name
        for name, place in zip(names, places, strict=True)
        if report.lines.rows[place] in report.subtotals
    ]
    column = unique_name(report.names, table.columns) if report.names else "column 1"
    return (
        f"it is a report whose lines cannot all be added up: {_each_once(names)}"
        + (f", with the subtotals {_each_once(totals)}" if any(totals) else "")
        + f'. Name one with value_column (--value-column), or set split_by = "{column}" to make '
        "each line a series."
    )


def _each_once(names: list[str]) -> str:
    """Returns the names for a message, without blanks or repeats."""
    return listed(dict.fromkeys(filter(None, names)))
