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
from forecasting.ingest.values.selection import selected

# Things whose amounts can be added: ships, accounts, suppliers.
_ADDABLE = (vocabulary.DESCRIPTIVE, vocabulary.ACCOUNT, *vocabulary.LABELS)
_COMPARED_LABELS = 12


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
    if not doubtful and _is_by_month(table, roles):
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


def _is_by_month(table: Table, roles: Roles) -> bool:
    """A report, in either direction, that has no total to vouch for the sum of its lines."""
    if table.report:
        return not has_grand_total(table.report)
    months = [
        s.monthly or any(d.day == 1 for d in s.readings.values()) for s in roles.date.spellings
    ]
    ends = [
        any(pd.Timestamp(d).is_month_end for d in s.readings.values()) for s in roles.date.spellings
    ]
    return all(months) or all(ends)


def _dimensions(
    table: Table, roles: Roles, labels: list[Column], chosen: np.ndarray
) -> list[Column]:
    """Those whose values would be added up, where it takes several labels to name a row.

    One label alone makes a plain list.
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
    if len(needed) < 2 or (not table.report and codes.duplicated().any()):
        return []
    series = codes[chosen].groupby(
        [c.index for c in (roles.date, *roles.splits) if c.index in codes]
    )
    return [column for column in needed if (series[column.index].nunique() > 1).any()]
