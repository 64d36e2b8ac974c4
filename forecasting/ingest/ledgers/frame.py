"""A statement's first and last rows may be its balances and totals, in any language.

They show it by lacking the id that every payment between them has.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.ingest.cells import listed, mask
from forecasting.ingest.layout.columns import Column, unique_name
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Table
from forecasting.ingest.values.patterns import BLANK

IDS = "inner ids"
# A balance opens the statement, and a turnover for each side and a balance may close it, and then
# those of another currency.
_FRAMED = re.compile(r"-{1,6}x{3,}-{1,6}")


def inner_ids(roles: Roles) -> Column | None:
    """The column that is filled on every row but a few at each end, and never twice alike."""
    for column in filter(None, (roles.details.get("reference_column"), *roles.spare)):
        is_filled = mask(pc.not_equal(column.cells, ""))
        if (
            _FRAMED.fullmatch("".join(np.where(is_filled, "x", "-")))
            and len(column.cells.unique()) == is_filled.sum() + 1
            and all(re.fullmatch(r"[\w/-]*\d[\w/-]*", cell) for cell in column.sample)
        ):
            return column
    return None


def rows_without_ids(batch: pa.RecordBatch, net: np.ndarray) -> dict[int, float]:
    """Those that count, with their amounts."""
    own = mask(pc.equal(batch[IDS], "")) & (net != 0)
    return dict(zip(batch["row"].filter(own).to_pylist(), net[own].tolist(), strict=True))


def doubts(table: Table, roles: Roles, amounts: dict[int, float]) -> Iterator[str]:
    column = inner_ids(roles)
    if column and not any(condition.column is column for condition in roles.where):
        name = unique_name(column, table.columns)
        yield (
            f"at its ends, rows {listed(amounts)} lack the '{name}' that every other payment has. "
            f"They count, and are worth {sum(amounts.values()):,.2f}. If they are balances or "
            f'totals, set exclude = {{ "{name}" = "{BLANK}" }}. If they are payments, set '
            f'where = {{ "{name}" = "*" }}.'
        )
