"""Asks about a label that tells rows apart, before they are added up as if they were alike."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.cells import SECTION, Cells, distinct, listed, mask, plain
from forecasting.ingest.layout.columns import Column, unique_name
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Table
from forecasting.ingest.ledgers.roles import marks_in
from forecasting.ingest.reports.counted import has_grand_total
from forecasting.ingest.reports.subtotals import sounds_like_total
from forecasting.ingest.values.numbers import currency_code
from forecasting.ingest.values.patterns import BLANK
from forecasting.ingest.values.running import CENT
from forecasting.ingest.values.selection import selected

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


def question_labels(table: Table, roles: Roles) -> None:
    """`where` with a star declares that all of a label's values are meant."""
    others = (*table.dated, roles.date, *roles.values.values())
    labels = [c for c in table.columns if c not in others and c.sample]
    labels = [c for c in labels if table.report or not (c.is_numeric or c.holds_written_dates)]
    declared = [*roles.splits, *(condition.column for condition in roles.where)]
    declared += filter(None, map(roles.details.get, ("direction_column", "currency_column")))
    if not (open_labels := [column for column in labels if column not in declared]):
        return
    chosen = selected(_first_rows(table), roles.where)
    if not table.report:
        table.findings.cautions += _unpaid_rows(table, roles, open_labels, chosen)
    doubtful = [column for column in open_labels if _holds_scenarios(column, chosen)]
    if table.report and not roles.splits:
        doubtful = doubtful or [column for column in open_labels if _holds_units(column, chosen)]
    if not doubtful and _is_by_month(table, roles):
        if not table.report and "direction_column" not in roles.details:
            _refuse_a_line_of_totals(table, roles, open_labels, chosen)
        if _may_hide_scenarios(table, roles):
            unknown = [c for c in open_labels if not any(map(c.is_called, _ADDABLE))]
            doubtful = [c for c in _dimensions(table, roles, labels, chosen) if c in unknown]
    if doubtful:
        names = {unique_name(c, table.columns): c.cells.filter(chosen).unique() for c in doubtful}
        told = " and ".join(f"'{n}' ({listed(own.to_pylist())})" for n, own in names.items())
        stars = ", ".join(f'"{name}" = "*"' for name in names)
        raise InputError(
            f"its rows are told apart by {told}, and may not be meant to be added up. Choose with "
            "where (--where COLUMN=VALUE), or make each a series with split_by. If their sum is "
            f"meant, set where = {{ {stars} }}."
        )


def _first_rows(table: Table) -> Cells:
    own = [column.cells for column in table.columns if column.index != SECTION]
    sections = next((column.cells for column in table.columns if column.index == SECTION), None)
    return Cells(np.arange(len(own[0])), own, sections)


def _unpaid_rows(
    table: Table, roles: Roles, labels: list[Column], chosen: np.ndarray
) -> Iterator[str]:
    """A column of states may say that some rows moved no money."""
    for column in labels:
        states = marks_in(column)
        if unpaid := [state for state in states if plain(state) in vocabulary.NOT_PAID]:
            rows = chosen & mask(pc.is_in(column.cells, pa.array(unpaid)))
            if worth := sum(np.abs(own.figures[rows]).sum() for own in roles.values.values()):
                name = unique_name(column, table.columns)
                yield (
                    f"rows whose '{name}' is {listed(unpaid)} count as payments, worth "
                    f"{worth:,.2f} or more. Leave them out with exclude, or set "
                    f'where = {{ "{name}" = "*" }}.'
                )


def _holds_scenarios(column: Column, chosen: np.ndarray) -> bool:
    """Budget and Forecast are two views of the same money."""
    texts, index = distinct(column.cells.filter(chosen))
    if column.is_called(vocabulary.SCENARIO_COLUMN) or len(texts) < 2:
        return len(texts) > 1
    if not any(vocabulary.SCENARIO.match(plain(cell)) for cell in column.sample):
        return False
    words = [found[1] if (found := vocabulary.SCENARIO.match(plain(t))) else "" for t in texts]
    return len(set(words) - {""}) > 1 and (np.array(words)[index] != "").mean() >= 0.5


def _holds_units(column: Column, chosen: np.ndarray) -> bool:
    """Where most lines are in a currency, the others may be in days or tonnes."""
    units = [cell for cell in column.cells.filter(chosen).to_pylist() if cell]
    return len(units) / 2 <= sum(bool(currency_code(unit)) for unit in units) < len(units)


def _is_by_month(table: Table, roles: Roles) -> bool:
    if table.report:
        return True
    months = [
        s.monthly or any(d.day == 1 for d in s.readings.values()) for s in roles.date.spellings
    ]
    ends = [
        any(pd.Timestamp(d).is_month_end for d in s.readings.values()) for s in roles.date.spellings
    ]
    return all(months) or all(ends)


def _may_hide_scenarios(table: Table, roles: Roles) -> bool:
    """Not where a total vouches for the sum, nor in a language whose words would show them."""
    if table.report:
        return not has_grand_total(table.report)
    amount = roles.values.get("value_column")
    has_known_amount = not amount or amount.is_called(vocabulary.AMOUNT)
    return not (has_known_amount and roles.date.is_called(vocabulary.DATE))


def _refuse_a_line_of_totals(
    table: Table, roles: Roles, labels: list[Column], chosen: np.ndarray
) -> None:
    """A report with a row for each month and line may have a line that is the sum of the rest."""
    if not (amount := roles.values.get("value_column")):
        return
    values, months = pd.Series(amount.figures[chosen]), distinct(roles.date.cells)[1][chosen]
    for column in labels[:_COMPARED_LABELS]:
        names, index = distinct(column.cells.filter(chosen))
        sums = values.groupby([index, months]).sum().unstack(fill_value=0)
        if len(names) < 3 or sums.shape[1] < 2:
            continue
        for line in sums.index[
            ((2 * sums - sums.sum()).abs() < CENT).all(axis=1) & sums.all(axis=1)
        ]:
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
    """Those whose values would be added up, where it takes several labels to name a row.

    One label alone makes a plain list, unless it has as few values as there are views of a budget.
    """
    labels = labels[:_COMPARED_LABELS]
    codes = pd.DataFrame({c.index: distinct(c.cells)[1] for c in [roles.date, *labels]})
    needed = list(labels)
    # An account's code and its name are one label, and a fleet follows from its ships.
    for column in sorted(
        labels, key=lambda c: any(map(c.is_called, _ADDABLE)) or c in roles.splits
    ):
        rest = [other.index for other in (roles.date, *needed) if other is not column]
        if codes.duplicated(rest).sum() == codes.duplicated([*rest, column.index]).sum():
            needed.remove(column)
    is_a_list = len(needed) == 1 and codes[needed[0].index].nunique() > _FEW_VIEWS
    if is_a_list or (not table.report and codes.duplicated().any()):
        return []
    series = codes[chosen].groupby(
        [c.index for c in (roles.date, *roles.splits) if c.index in codes]
    )
    return [column for column in needed if (series[column.index].nunique() > 1).any()]
