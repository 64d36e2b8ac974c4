"""Finds why a ledger's rows may not be payments to add up, though its totals agree with them."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.ingest import vocabulary
from forecasting.ingest.cells import distinct, mask
from forecasting.ingest.findings import BOTH_POSITIVE, MUCH_INCOME
from forecasting.ingest.layout.columns import unique_name
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Table
from forecasting.ingest.totals.ledger import is_beyond_chance
from forecasting.ingest.totals.tree import first_of
from forecasting.ingest.values.running import CENT

_SAMPLED_ROWS, _MOST_PARTS = 2000, 40
# Subtotals are a pattern, and no accident, if there are this many and they are this share of rows.
_FEWEST_SUMS, _SHARE_OF_SUMS = 3, 0.02
_FEW_KINDS = 30


def cautions_about_subtotals(rows: np.ndarray, days: np.ndarray, net: np.ndarray) -> list[str]:
    """Returns a caution if many of the first payments are sums of the rows under or over them.

    A list of accounts with their parents is one example. `net` is zero where a row does not count.
    """
    paid = np.flatnonzero(net)[:_SAMPLED_ROWS]
    rows, days, net = rows[paid], days[paid], net[paid]
    for step, side in ((1, "under"), (-1, "over")):
        sums = rows[::step][_sums_of_the_next(days[::step], net[::step])][::step]
        if len(sums) >= max(_FEWEST_SUMS, _SHARE_OF_SUMS * len(rows)):
            return [
                f"{first_of(sums.tolist())} are each the sum of the rows {side} them, as parent "
                "accounts and subtotals are, and all count. Choose one level with where or "
                "exclude. If all are payments, set check_totals = false."
            ]
    return []


def _sums_of_the_next(days: np.ndarray, net: np.ndarray) -> list[int]:
    """Returns the positions of the amounts that are the sum of several next ones of their day."""
    is_sum, is_open = np.zeros(len(net), bool), np.ones(len(net), bool)
    running = np.zeros(len(net))
    for count in range(1, min(_MOST_PARTS, len(net))):
        # The last of several that cancel is no total of theirs.
        is_open[:-count] &= (days[count:] == days[:-count]) & (
            np.abs(net[count:]) != np.abs(net[:-count])
        )
        is_open[-count:] = False
        running[:-count] += net[count:]
        is_sum |= is_open & (np.abs(running - net) < CENT / 2)
    # In double entry, the other side of the same amount stands nearby.
    is_sum &= ~np.isin(-net, net)
    return [place for place in np.flatnonzero(is_sum).tolist() if is_beyond_chance(net[place])]


def question_income_beside_costs(table: Table, roles: Roles, chosen: np.ndarray) -> None:
    """Withholds the proof if one series adds rows that are called income to others called costs.

    It also adds a caution if the income is large and the naming column has few values. `chosen`
    marks the first rows that count.
    """
    amounts, series = roles.values["value_column"].figures * chosen, np.zeros(len(chosen), int)
    for column in roles.splits:
        names, index = distinct(column.cells)
        series = np.unique(series * len(names) + index, return_inverse=True)[1]
    for column in (*roles.spare, *filter(None, [roles.details.get("label_column")])):
        if not vocabulary.name_income_and_costs(column.sample):
            continue
        sums = []
        for side in ("income", "cost"):
            named = [cell for cell in column.sample if vocabulary.income_or_cost(cell) == side]
            sums.append(
                np.bincount(series, amounts * mask(pc.is_in(column.cells, pa.array(named))))
            )
        income, costs = (side[sums[0] * sums[1] > 0].sum() for side in sums)
        if income:
            table.findings.withhold_proof(BOTH_POSITIVE)
        is_much = abs(income) > MUCH_INCOME * abs(amounts.sum())
        if is_much and len(set(column.sample)) <= _FEW_KINDS:
            name = unique_name(column, table.columns)
            table.findings.cautions.append(
                f"by '{name}', income of {income:,.2f} or more is added to costs of {costs:,.2f}. "
                f'Set split_by = "{name}", or choose with where. If their sum is meant, set '
                f'where = {{ "{name}" = "*" }}.'
            )
            return
