"""Finds the first and last rows of a bank statement that may be balances and totals.

Such rows lack the id that every payment between them has. That sign works in any language.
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
from forecasting.names import BLANK

# The name of the column of ids in the scanned batches.
IDS = "inner ids"
# Rows with an id (x) between up to six without (-). A statement may close with a turnover for each
# side and a balance, and then with those of another currency.
_IDS_BETWEEN_BLANKS = re.compile(r"-{1,6}x{3,}-{1,6}")


def id_column(roles: Roles) -> Column | None:
    """Returns the column of unique ids that only a few rows at each end lack, or None."""
    for column in filter(None, (roles.details.get("reference_column"), *roles.spare)):
        is_filled = mask(pc.not_equal(column.cells, ""))
        if (
            _IDS_BETWEEN_BLANKS.fullmatch("".join(np.where(is_filled, "x", "-")))
            and len(column.cells.unique()) == is_filled.sum() + 1
            and all(re.fullmatch(r"[\w/-]*\d[\w/-]*", cell) for cell in column.sample)
        ):
            return column
    return None


def rows_without_ids(batch: pa.RecordBatch, net: np.ndarray) -> dict[int, float]:
    """Returns the amount of each row that has an amount but no id, by the row's number.

    `net` has each row's signed amount, or zero for a row that is left out.
    """
    lacks_id = mask(pc.equal(batch[IDS], "")) & (net != 0)
    return dict(zip(batch["row"].filter(lacks_id).to_pylist(), net[lacks_id].tolist(), strict=True))


def cautions(table: Table, roles: Roles, amounts: dict[int, float]) -> Iterator[str]:
    """Yields a caution about the rows without ids, unless `where` names the column of ids."""
    column = id_column(roles)
    if column and not any(condition.column is column for condition in roles.where):
        name = unique_name(column, table.columns)
        yield (
            f"at its ends, rows {listed(amounts)} lack the '{name}' that every other payment has. "
            f"They count, and are worth {sum(amounts.values()):,.2f}. If they are balances or "
            f'totals, set exclude = {{ "{name}" = "{BLANK}" }}. If they are payments, set '
            f'where = {{ "{name}" = "*" }}.'
        )
