"""Accounts for every column of a table: what it was used for, or that it was not."""

from forecasting.ingest.cells import SECTION, listed
from forecasting.ingest.layout.columns import Column, names_of, unique_name
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Table
from forecasting.ingest.options import ReadOptions


def record_choices(
    file_facts: dict[str, str],
    table: Table,
    roles: Roles,
    balance: Column | None,
    options: ReadOptions,
) -> None:
    """Records in the table's findings its layout, the role of each column, and those ignored.

    `file_facts` is what was detected about the whole file, such as its encoding. `balance` is a
    ledger's column of running balances, which checks the amounts and so is not ignored.
    """
    findings, columns = table.findings, table.columns
    facts = file_facts | {"layout": f"{table.shape}, from row {table.first_row}"}
    # Where periods ran across the top, the columns of dates and values are not the file's.
    chosen = {"date_column": roles.date} | roles.values if not table.is_melted else {}
    for setting, column in (chosen | roles.details).items():
        facts[setting] = unique_name(column, columns)
    used = [roles.date, balance, *roles.values.values(), *roles.details.values()]
    used += [condition.column for condition in roles.where]
    if ignored := [
        column
        for column in columns
        if column not in used and column.index != SECTION and column.sample
    ]:
        is_summed = table.report and options.kind == "flow"
        facts["added up over" if is_summed else "columns ignored"] = names_of(ignored, columns)
    for column in columns:
        if column.index == SECTION:
            names = filter(None, column.cells.unique().to_pylist())
            facts["sections"] = f"{listed(names)}; where and split_by know them as {column.name}"
    findings.facts = facts | findings.facts
    if chosen:
        findings.reading |= _columns_read(facts, roles)
    findings.cautions += _encoding_cautions(facts, roles, options)


def _columns_read(facts: dict[str, str], roles: Roles) -> dict[str, str]:
    """Returns which columns gave the dates, values and contracts, to compare with other files."""
    amounts = " less ".join(f"'{facts[setting]}'" for setting in roles.values)
    if "direction_column" in facts:
        amounts += f" signed by '{facts['direction_column']}'"
    if "fee_column" in facts:
        amounts += f" with the fees in '{facts['fee_column']}'"
    reading = {"Dates": f"'{facts['date_column']}'", "Values": amounts}
    if "delivery_column" in facts:
        reading["Contracts"] = f"'{facts['delivery_column']}'"
    return reading


def _encoding_cautions(facts: dict[str, str], roles: Roles, options: ReadOptions) -> list[str]:
    """Returns a caution if a guessed encoding may have garbled a `split_by` or `where` column.

    There is none if the settings seek a name beyond ASCII, since that name guided the guess.
    """
    encoding = facts.get("encoding", "utf")
    keys = [*roles.splits, *(condition.column for condition in roles.where)]
    names = sorted({cell for column in keys for cell in column.sample if not cell.isascii()})
    sought = [name for name in options.names_sought if not name.isascii()]
    if options.encoding or encoding.startswith("utf") or sought or not names:
        return []
    return [
        f"its text was taken as {encoding}, which gives the names {listed(names[:3])}. If they "
        f'are right, set encoding = "{encoding}". If not, save it as UTF-8.'
    ]
