"""Questions a column of labels that tells rows apart, before they are added up as if alike."""

from collections.abc import Iterable, Iterator
from datetime import timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.answers import AmbiguousFileError
from forecasting.ingest.cells import SECTION, Cells, distinct, listed, mask, plain, shown
from forecasting.ingest.layout.columns import Column, unique_name
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Table
from forecasting.ingest.ledgers.roles import marks_in
from forecasting.ingest.totals.figures import sums_of_the_rest
from forecasting.ingest.totals.names import sounds_like_total
from forecasting.ingest.values.numbers import currency_code
from forecasting.ingest.values.selection import selected
from forecasting.names import BLANK

# Things whose amounts can be added: ships, accounts, suppliers.
_ADDABLE = (
    vocabulary.DESCRIPTIVE,
    vocabulary.ACCOUNT,
    *vocabulary.LABELS,
    vocabulary.COST,
    vocabulary.INCOME,
)
_COMPARED_LABELS = 12
_FEW_VIEWS = 3
_VIEW_CODES = {"", *"0123456789"}


def question_labels(table: Table, roles: Roles) -> None:
    """Raises `InputError` if a label shows that a flow's rows may not be meant to be added up.

    Budget beside Actual is one such label. Rows that seem unpaid get a caution. A label that
    `where` or `split_by` names is not questioned, so a star in `where` declares that all its values
    are meant.
    """
    others = (*table.dated, roles.date, *roles.values.values())
    labels = [column for column in table.columns if column not in others and column.sample]
    labels = [
        column
        for column in labels
        if table.report
        or column.is_called(vocabulary.SCENARIO_COLUMN)
        or (_holds_view_codes(column) and is_by_month(table, roles))
        or not (column.is_numeric or column.holds_written_dates)
    ]
    declared = [*roles.splits, *(condition.column for condition in roles.where)]
    declared += filter(None, map(roles.details.get, ("direction_column", "currency_column")))
    if not (open_labels := [column for column in labels if column not in declared]):
        return
    chosen = selected(first_rows(table), roles.where)
    if not table.report:
        table.findings.cautions += _unpaid_rows(table, roles, open_labels, chosen)
    doubtful = [column for column in open_labels if _holds_scenarios(column, chosen)]
    if table.report and not roles.splits:
        lines = table.report.rows
        are_lines = [table.report.tree.is_line(line.number) for line in lines]
        of_lines = chosen & np.repeat(are_lines, [len(line.cells) for line in lines])
        doubtful = doubtful or [column for column in open_labels if _holds_units(column, of_lines)]
    if not doubtful and is_by_month(table, roles):
        if not table.report and "direction_column" not in roles.details:
            _refuse_a_line_of_totals(table, roles, open_labels, chosen)
        unknown = [column for column in open_labels if not any(map(column.is_called, _ADDABLE))]
        if not _may_hide_scenarios(table, roles):
            unknown = list(filter(_holds_view_codes, unknown))
        if unknown:
            doubtful = [
                column for column in _dimensions(table, roles, labels, chosen) if column in unknown
            ]
    if doubtful:
        is_line = ~_named_as_totals([roles.date, *labels])
        names = {
            unique_name(column, table.columns): column.cells.filter(chosen & is_line).unique()
            for column in doubtful
        }
        described = " and ".join(
            f"'{name}' ({listed(values.to_pylist())})" for name, values in names.items()
        )
        stars = ", ".join(f'"{name}" = "*"' for name in names)
        name, values = next(iter(names.items()))
        raise AmbiguousFileError.about_rows(
            name,
            [shown(value) or BLANK for value in values.to_pylist()],
            f"its rows are told apart by {described}, and may not be meant to be added up. Choose "
            "with where (--where COLUMN=VALUE), or make each a series with split_by. If their sum "
            f"is meant, set where = {{ {stars} }}.",
        )


def first_rows(table: Table) -> Cells:
    """Returns the rows that the table's columns hold, without using up its batches."""
    columns = [column.cells for column in table.columns if column.index != SECTION]
    sections = next((column.cells for column in table.columns if column.index == SECTION), None)
    return Cells(np.arange(len(columns[0])), columns, sections)


def _unpaid_rows(
    table: Table, roles: Roles, labels: list[Column], chosen: np.ndarray
) -> Iterator[str]:
    """Yields a caution for each column whose states, such as Cancelled, say that no money moved."""
    for column in labels:
        states = marks_in(column)
        if unpaid := [state for state in states if plain(state) in vocabulary.NOT_PAID]:
            rows = chosen & mask(pc.is_in(column.cells, pa.array(unpaid)))
            if worth := sum(np.abs(amount.figures[rows]).sum() for amount in roles.values.values()):
                name = unique_name(column, table.columns)
                yield (
                    f"rows whose '{name}' is {listed(unpaid)} count as payments, worth "
                    f"{worth:,.2f} or more. Leave them out with exclude, or set "
                    f'where = {{ "{name}" = "*" }}.'
                )


def _holds_scenarios(column: Column, chosen: np.ndarray) -> bool:
    """Returns whether the chosen rows hold several scenarios, such as Budget and Forecast."""
    texts, index = distinct(column.cells.filter(chosen))
    if column.is_called(vocabulary.SCENARIO_COLUMN) or len(texts) < 2:
        return len(texts) > 1
    if not any(vocabulary.SCENARIO.match(plain(cell)) for cell in column.sample):
        return False
    words = [
        match[1] if (match := vocabulary.SCENARIO.match(plain(text))) else "" for text in texts
    ]
    return len(set(words) - {""}) > 1 and (np.array(words)[index] != "").mean() >= 0.5


def _holds_view_codes(column: Column) -> bool:
    """Returns whether a column holds single digits alone, as a budget's versions 1, 2 and 3 do."""
    if not all(shown(cell) in _VIEW_CODES or sounds_like_total(cell) for cell in column.sample):
        return False
    return len({shown(cell) for cell in distinct(column.cells)[0]} & _VIEW_CODES - {""}) > 1


def _named_as_totals(labels: list[Column]) -> np.ndarray:
    """Returns a mask of the rows with a label such as Total.

    If every row has one, the labels tell no rows apart, and the mask is all False.
    """
    is_total = np.zeros(len(labels[0].cells), dtype=bool)
    for column in labels[: _COMPARED_LABELS + 1]:
        texts, index = distinct(column.cells)
        is_total |= np.array([sounds_like_total(text) for text in texts], dtype=bool)[index]
    return is_total & ~is_total.all()


def _holds_units(column: Column, chosen: np.ndarray) -> bool:
    """Returns whether most lines' labels are a currency, while others may be days or tonnes."""
    units = [cell for cell in column.cells.filter(chosen).to_pylist() if cell]
    return len(units) / 2 <= sum(bool(currency_code(unit)) for unit in units) < len(units)


def is_by_month(table: Table, roles: Roles) -> bool:
    """Returns whether the table is a report, or its dates are all months' first or last days."""
    if table.report:
        return True
    start_months = [
        spelling.monthly or any(day.day == 1 for day in spelling.readings.values())
        for spelling in roles.date.date_spellings
    ]
    end_months = [
        any((day + timedelta(1)).day == 1 for day in spelling.readings.values())
        for spelling in roles.date.date_spellings
    ]
    return all(start_months) or all(end_months)


def _may_hide_scenarios(table: Table, roles: Roles) -> bool:
    """Returns whether a label in unknown words could be a scenario.

    It could not in a list whose headers are in a known language. A total settles nothing, since it
    may add up the scenarios too.
    """
    if table.report:
        return True
    amount = roles.values.get("value_column")
    has_known_amount = not amount or amount.is_called(vocabulary.AMOUNT)
    return not (has_known_amount and roles.date.is_called(vocabulary.DATE))


def _refuse_a_line_of_totals(
    table: Table, roles: Roles, labels: list[Column], chosen: np.ndarray
) -> None:
    """Raises `InputError` if, under some label, one line is the sum of the rest in every month."""
    if not (amount := roles.values.get("value_column")):
        return
    months = distinct(roles.date.cells)[1][chosen]
    for column in labels[:_COMPARED_LABELS]:
        names, index = distinct(column.cells.filter(chosen))
        if len(names) < 3 or len(booked := np.unique(months)) < 2:
            continue
        sums = np.zeros((len(names), len(booked)))
        np.add.at(sums, (index, np.searchsorted(booked, months)), amount.figures[chosen])
        for line in np.flatnonzero(sums_of_the_rest(sums) & sums.all(axis=1)):
            # Under each month's lines, a total that is named as one is left out later.
            if (
                not sounds_like_total(names[line])
                or np.diff(np.flatnonzero(index == line)).max() == 1
            ):
                name = unique_name(column, table.columns)
                raise InputError(
                    f"in '{name}', '{names[line]}' is the sum of the others in every month. Leave "
                    f'it out with exclude = {{ "{name}" = "{names[line] or BLANK}" }}, or choose '
                    "the lines with where."
                )


def _dimensions(
    table: Table, roles: Roles, labels: list[Column], chosen: np.ndarray
) -> list[Column]:
    """Returns the labels that are needed to tell rows apart, and whose values would be added up.

    If only one label is needed, the table is a plain list and nothing is returned, unless the label
    has so few values that they could be versions of a budget.
    """
    labels = labels[:_COMPARED_LABELS]
    is_line = ~_named_as_totals([roles.date, *labels])
    codes = {label: distinct(label.cells)[1][is_line] for label in (roles.date, *labels)}

    def count_distinct_rows(
        columns: Iterable[Column], rows: np.ndarray | slice = slice(None)
    ) -> int:
        """Returns how many distinct combinations these columns and the date have."""
        cells = (codes[column][rows].tolist() for column in (roles.date, *columns))
        return len(set(zip(*cells, strict=True)))

    needed = list(labels)
    # An account's code and its name are one label, and a fleet follows from its ships.
    for column in sorted(
        labels, key=lambda label: any(map(label.is_called, _ADDABLE)) or label in roles.splits
    ):
        if count_distinct_rows(
            label for label in needed if label is not column
        ) == count_distinct_rows(needed):
            needed.remove(column)
    is_a_list = len(needed) == 1 and len(np.unique(codes[needed[0]])) > _FEW_VIEWS
    if is_a_list or (not table.report and count_distinct_rows(labels) < is_line.sum()):
        return []
    splits, rows = [label for label in roles.splits if label in codes], chosen[is_line]
    return [
        column
        for column in needed
        if count_distinct_rows([*splits, column], rows) > count_distinct_rows(splits, rows)
    ]
