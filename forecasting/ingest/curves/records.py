"""Turns a curve's scanned rows into records, with one value for each quote day and contract."""

import numpy as np
import pandas as pd
import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest import vocabulary
from forecasting.ingest.bad_cells import quoted
from forecasting.ingest.cells import listed, plain
from forecasting.ingest.curves.contracts import contract_of
from forecasting.ingest.findings import EXPIRED
from forecasting.ingest.layout.columns import Column
from forecasting.ingest.records import CURVE_RECORDS
from forecasting.ingest.values.levels import (
    dated_values,
    first_clash,
    refuse_several_series,
    without_repeats,
)
from forecasting.ingest.values.scan import Scan
from forecasting.series.calendar import month_numbers

_IDENTITY = ["part", "date", "delivery", "months"]
_FARTHEST_YEARS = 30
_CONTRACT_REMEDY = (
    "Write a contract as 2027-03-01, Mar-27, H27, Q3 27, Cal27 or +1MON, or leave it out with "
    "exclude (--set exclude.COLUMN=VALUE)."
)


def curve_records(scan: Scan, keys: dict[str, Column], columns: list[Column]) -> pa.Table:
    """Returns the quotes as `CURVE_RECORDS`, without spot prices and expired contracts.

    Raises `InputError` if quotes conflict, or if they are of several curves. `keys` are the columns
    that might tell curves apart.
    """
    frame = _with_contracts(dated_values(scan), scan)
    ahead = month_numbers(frame["delivery"].to_numpy()) - month_numbers(frame["date"].to_numpy())
    # A month's final settlement is published in the next.
    expired = ahead + frame["months"].to_numpy() < 0
    for row in frame[(ahead > 12 * _FARTHEST_YEARS) | expired.all()].to_dict("records"):
        _add_bad_contract(
            scan,
            row["row"],
            row["delivery_column"],
            f"reads as delivery from {row['delivery']:%Y-%m-%d}, which cannot be quoted on "
            f"{row['date']:%Y-%m-%d}",
            "Correct the date, or write the contract as Mar-27 or +1MON.",
        )
    scan.findings.bad_cells.refuse()
    scan.findings.skip(EXPIRED, frame["row"][expired].tolist())
    frame = frame[~expired]
    refuse_several_series(frame, _IDENTITY, keys, columns)
    _refuse_several_markets(frame, keys)
    frame = without_repeats(frame, _IDENTITY, scan)
    if len(clash := first_clash(frame, _IDENTITY)):
        raise InputError(
            f"rows {listed(clash['row'])} give different values for "
            f"'{clash['delivery_column'][0]}' on {clash['date'][0]:%Y-%m-%d}. Delete the wrong "
            "one, or choose one curve with where (--where COLUMN=VALUE)."
        )
    return pa.Table.from_pandas(frame, CURVE_RECORDS, preserve_index=False)


def _with_contracts(frame: pd.DataFrame, scan: Scan) -> pd.DataFrame:
    """Returns the rows that name a contract, with its delivery, months and market."""
    spot = frame["delivery_column"].map(plain).isin(vocabulary.SPOT)
    scan.findings.skip("for the spot price", frame["row"][spot].tolist())
    frame = frame[~spot]
    deliveries, lengths, markets = [], [], []
    days = frame["date"].dt.date
    is_contract = np.zeros(len(frame), dtype=bool)
    for position, (label, day) in enumerate(zip(frame["delivery_column"], days, strict=True)):
        if contract := contract_of(label):
            is_contract[position] = True
            deliveries.append(contract.first_day(day))
            lengths.append(contract.months)
            markets.append(contract.market)
        else:
            row = frame["row"].iloc[position]
            _add_bad_contract(scan, row, label, "is not a contract", _CONTRACT_REMEDY)
    if not deliveries:
        raise InputError('it holds only spot prices. Read it with kind = "index".')
    return frame[is_contract].assign(
        delivery=np.array(deliveries, dtype="datetime64[D]"), months=lengths, market=markets
    )


def _add_bad_contract(scan: Scan, row: int, label: str, fault: str, remedy: str) -> None:
    """Adds a bad label to the bad cells. In a grid it may be a header, with no column's name."""
    column = scan.roles.details["delivery_column"]
    name = "" if column.headers == ("header",) else column.name
    scan.findings.bad_cells.add(row, name, f"{quoted(label)} in row {row} {fault}", remedy)


def _refuse_several_markets(frame: pd.DataFrame, keys: dict[str, Column]) -> None:
    """Raises `InputError` if one day's labels name several markets.

    Their contracts need not clash, and would then pass for one curve.
    """
    named = frame[frame["market"] != ""]
    if keys and (named.groupby(["part", "date", "months"])["market"].nunique() > 1).any():
        raise InputError(
            f"it holds several curves, told apart by '{[*keys.values()][-1].name}' "
            f"({listed(named['market'].unique())}). Choose one with where (--where COLUMN=VALUE), "
            "or take them all with split_by."
        )
