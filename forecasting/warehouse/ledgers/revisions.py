"""The totals of a ledger's days that later loads changed."""

from datetime import date

import pandas as pd

from forecasting.warehouse.database import Connection
from forecasting.warehouse.ledgers.loads import listed_ids

_REVISED = """FROM ledger_revisions JOIN ledger_comparisons USING (comparison_id)
    JOIN loads USING (load_id) WHERE comparison_id IN ({})"""


def revised_days(comparison_ids: list[int]) -> str:
    """Returns the SQL query for the days that these comparisons changed, as rows of `revisions`."""
    return f"""SELECT source, part, date,
            sum(old_value)::DOUBLE AS old_total, sum(new_value)::DOUBLE AS new_total,
            load_id, max(earlier_load_id), file, min(file_row), NULL
        {_REVISED.format(listed_ids(comparison_ids))}
        GROUP BY source, part, date, load_id, file HAVING old_total <> new_total"""


def changes_by_side(connection: Connection, comparison_ids: list[int], as_of: date) -> pd.DataFrame:
    """Returns by how much each load changed each day before `as_of`, by part, side and currency."""
    query = f"""SELECT part, side, currency, date, (new_value - old_value)::DOUBLE AS value,
        load_id, file {_REVISED.format(listed_ids(comparison_ids))} AND date < ?"""
    return connection.execute(query, [as_of]).df()
