"""Finds a curve's table, long or wide, and gives it a column each of dates and contracts."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import Cells, distinct, plain
from forecasting.ingest.curves.blocks import stacked_blocks
from forecasting.ingest.curves.contracts import contract_of
from forecasting.ingest.curves.delivery import delivery_columns, holds_days
from forecasting.ingest.curves.quote_day import quote_day
from forecasting.ingest.findings import Findings
from forecasting.ingest.layout.columns import Column, find_column, headed_columns
from forecasting.ingest.layout.table import HEADER_ROWS, NoTableError, Row, Shape, Table, rows_of
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values.dates import parse_date
from forecasting.ingest.values.numbers import is_missing, looks_numeric
from forecasting.ingest.values.selection import conditions_of, count_unchosen, selected

_YEAR = r"\x01?20\d\d"


def find_curve(batches: Iterator[Cells], options: ReadOptions, file_name: str, sheet: str) -> Table:
    """Returns a sheet's quotes as a table with a row for each day and contract.

    If no column gives the day, it comes from a setting, the titles or `file_name`.
    """
    cells, findings = Cells.joined(batches), Findings()
    cells = stacked_blocks(cells) or cells
    top = rows_of(cells, HEADER_ROWS)
    if across := _header_of_periods(top):
        start, periods = across
        columns, rows = _melted(cells, start, periods, findings)
    else:
        start = _first_quote(top)
        above = [row for _, row in top[:start] if any(row)]
        columns, rows = headed_columns(above, cells.after(start)), cells.rows[start:]
        columns, rows = _chosen_rows(columns, rows, options, findings)
    fixed = {"value_column": columns[-1]} if across else {}
    fixed |= delivery_columns(columns, list(fixed.values()), options, findings)
    if (delivery := fixed["delivery_column"]) not in columns:
        columns.append(delivery)
    dated = [
        column
        for column in columns
        if column not in fixed.values() and _holds_quote_days(column, delivery)
    ]
    if options.date_column:
        dated = [find_column(options.date_column, columns, "date_column")]
    elif not dated:
        corner = top[start][1][: min(across[1])] if across else []
        titles = [sheet, *(cell for _, row in top[:start] for cell in row), *corner]
        day = quote_day([*titles, *chain(*_footer(cells))], file_name, options, findings)
        dated = [Column(len(columns), ("quote date",), pa.repeat(str(day), len(rows)))]
        columns += dated
    columns += _market_column(columns, delivery)
    data = iter([Cells(rows, [column.cells for column in columns])])
    shape = Shape.CONTRACTS if across else Shape.QUOTES
    return Table(columns, dated, data, int(rows[0]), shape, findings, fixed)


def _chosen_rows(
    columns: list[Column], rows: np.ndarray, options: ReadOptions, findings: Findings
) -> tuple[list[Column], np.ndarray]:
    """Returns the columns and row numbers without the rows that `where` and `exclude` leave out.

    Those rows are counted in `findings`. An exchange's file holds many products, and the rows of
    other products would mislead the search for this one's columns.
    """
    names = [*options.where, *options.exclude]
    if not names or not all(any(column.answers_to(name) for column in columns) for name in names):
        return columns, rows
    cells = Cells(rows, [column.cells for column in columns])
    conditions = conditions_of(columns, options)
    if not (is_chosen := selected(cells, conditions)).any():
        return columns, rows
    count_unchosen(cells, conditions, ~is_chosen, findings)
    chosen = [replace(column, cells=column.cells.filter(is_chosen)) for column in columns]
    return chosen, rows[is_chosen]


def _market_column(columns: list[Column], delivery: Column) -> list[Column]:
    """Returns a new column of markets if the contracts' labels name several, or else []."""
    labels, index = distinct(delivery.cells)
    markets = [contract.market if (contract := contract_of(label)) else "" for label in labels]
    if len(set(markets) - {""}) < 2:
        return []
    name = (
        "code" if any(column.is_called(frozenset({"market"})) for column in columns) else "market"
    )
    return [Column(len(columns), (name,), pa.array(markets).take(index))]


def _is_period(cell: str) -> bool:
    return not looks_numeric(cell) and bool(contract_of(cell) or parse_date(cell))


def _header_of_periods(top: list[Row]) -> tuple[int, list[int]] | None:
    """Returns the position and the columns of a header of contracts or days with prices under it.

    Returns None if there is no such row.
    """
    for place, (_, row) in enumerate(top):
        fewest = (
            1 if plain(row[0]) in vocabulary.PLAIN_DATE and not any(map(parse_date, row)) else 2
        )
        if sum(map(_is_period, row)) < fewest:
            continue
        below = [
            [
                lower_row[column]
                for _, lower_row in top[place + 1 :]
                if not is_missing(lower_row[column])
            ]
            if cell
            else []
            for column, cell in enumerate(row)
        ]
        # The day of the quotes may stand in the corner, over a column of names.
        priced = [
            column
            for column, cells in enumerate(below)
            if not cells or any(map(looks_numeric, cells))
        ]
        periods = [column for column in priced if _is_period(row[column])]
        prices = [looks_numeric(cell) for column in periods for cell in below[column]]
        if len({row[column] for column in periods}) >= fewest and sum(prices) > len(prices) / 2:
            # Among contracts, a bare year is one too.
            return place, [
                column for column in priced if column in periods or re.fullmatch(_YEAR, row[column])
            ]
    return None


def _melted(
    cells: Cells, place: int, periods: list[int], findings: Findings
) -> tuple[list[Column], np.ndarray]:
    """Returns a grid of prices as columns with a row for each price, and those rows' numbers.

    The last two columns hold each price's header and the price.
    """
    header, body = cells.row(place), cells.after(place + 1)
    grid = np.column_stack(
        [body.columns[index].to_numpy(zero_copy_only=False) for index in periods]
    )
    # A repeated header holds no quotes.
    lines, across = np.nonzero(
        (grid != "") & (grid != np.array([header[index] for index in periods]))
    )
    columns: list[Column] = []
    for column in headed_columns([header], body):
        if column.index in periods or not column.sample:
            continue
        if column.is_numeric and not column.is_called(vocabulary.DATE):
            if plain(column.name) not in vocabulary.SPOT and column.index > periods[0]:
                findings.cautions.append(
                    f"column '{column.name}' was left out, because it names no contract. "
                    "Rename it if it is one."
                )
        else:
            columns.append(Column(len(columns), column.headers, column.cells.take(lines)))
    labels = pa.array([header[index] for index in periods]).take(across)
    columns.append(Column(len(columns), ("header",), labels))
    columns.append(Column(len(columns), ("value",), pa.array(grid[lines, across], pa.string())))
    return columns, body.rows[lines]


def _first_quote(top: list[Row]) -> int:
    """Returns the position of the first row of quotes, or raises `NoTableError`."""

    def shape(row: list[str]) -> set[tuple[int, bool]]:
        """Returns the index of each price with True, and of each contract with False."""
        prices = {(place, True) for place, cell in enumerate(row) if looks_numeric(cell)}
        return prices | {(place, False) for place, cell in enumerate(row) if contract_of(cell)}

    for start, (_, row) in enumerate(top):
        cells = shape(row)
        price_places = [place for place, is_price in cells if is_price]
        contract_places = [place for place, is_price in cells if not is_price]
        if any(price != contract for price in price_places for contract in contract_places):
            # Rows above of the same shape are data, whatever is wrong with their label or price.
            while (
                start and sum(map(bool, top[start - 1][1])) > 1 and shape(top[start - 1][1]) & cells
            ):
                start -= 1
            return start
    raise NoTableError(
        "no contracts with prices were found. A curve needs labels such as 2027-03-01, Mar-27, "
        "H27, Q3 27, Cal27 or +1MON, in a column or across the top."
    )


def _holds_quote_days(column: Column, delivery: Column) -> bool:
    """Returns whether a column holds the days of the quotes, and not each contract's expiry."""
    if not holds_days(column) or column.is_called(vocabulary.EXPIRY):
        return False
    pairs = set(zip(column.cells.to_pylist(), delivery.cells.to_pylist(), strict=True))
    days, contracts = (len({pair[side] for pair in pairs if all(pair)}) for side in (0, 1))
    one_each = days == contracts == sum(map(all, pairs)) > 1
    return not one_each or column.is_called(vocabulary.PLAIN_DATE)


def _footer(cells: Cells) -> Iterator[list[str]]:
    """Yields the rows of notes under the last price, from the bottom up."""
    for place in range(len(cells) - 1, -1, -1):
        if any(map(looks_numeric, row := cells.row(place))):
            return
        if not any(contract_of(cell) for cell in row):
            yield row
