"""Notes what becomes of each row and column while a sheet is read, so that it can be drawn."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from forecasting.ingest.cells import Cells
from forecasting.ingest.findings import Findings, SheetMarks
from forecasting.ingest.layout.roles import Roles
from forecasting.ingest.layout.table import Report, Shape, Table
from forecasting.ingest.totals.formulas import Terms
from forecasting.ingest.totals.tree import span_of

# It stands between the names of a section and of one inside it.
WITHIN = " › "
_ANY_COLUMN = range(200)


def with_marks(table: Table, by_sheet: dict[str, Findings]) -> Table:
    """Starts recording what becomes of the table's rows, and returns the table to read from.

    It sets `table.findings.marks`, and adds the findings to `by_sheet` under the sheet's name.
    """
    by_sheet[table.findings.facts.get("sheet", "")] = table.findings
    marks = table.findings.marks = SheetMarks(first_row=table.first_row)
    if table.report:
        _mark_report(table.report, marks)
        return table

    def noting_sections() -> Iterator[Cells]:
        current = ""
        for cells in table.batches:
            if cells.sections is not None:
                for row, name in zip(cells.rows.tolist(), cells.sections.to_pylist(), strict=True):
                    marks.headings.update([row] if name != current else [])
                    marks.sections[row] = current = name
            yield cells

    return replace(table, batches=noting_sections())


def _mark_report(report: Report, marks: SheetMarks) -> None:
    """Marks a report's columns, headings and totals."""
    tree = report.tree
    marks.headings = set(report.outline.ends)
    marks.first_row = report.header_row + 1
    for line in report.rows:
        marks.columns.update(line.columns)
        marks.printed[line.number] = line.values.sum()
        marks.sections[line.number] = WITHIN.join(line.path)
    marks.memos = tree.memos
    for total, terms in tree.terms.items():
        basis = "its formula" if tree.rows[total].stated else "the figures"
        marks.totals[total] = f"{_as_sum(terms)}, by {basis}" if terms else "of unknown rows"
    for doubt in tree.doubts:
        if doubt.total:
            marks.faults[doubt.total] = doubt.message.partition(" See the sheet")[0]


def _as_sum(terms: Terms) -> str:
    """Returns a total's terms in words, such as `row 5 less rows 7 to 9`."""
    added, subtracted = ([row for row in terms if terms[row] * sign > 0] for sign in (1, -1))
    return span_of(added) + (f" less {span_of(subtracted)}" if subtracted else "")


def mark_columns(table: Table, roles: Roles) -> None:
    """Marks the columns that the values are read from, unless a report's are marked already."""
    if (marks := table.findings.marks) and not table.report:
        values = [*roles.values.values(), *filter(None, [roles.details.get("fee_column")])]
        is_reshaped = table.is_melted or table.shape == Shape.CALENDAR
        marks.columns = set(_ANY_COLUMN if is_reshaped else (column.index for column in values))


def mark_counted(batch: pa.RecordBatch, findings: Findings) -> None:
    """Adds a batch of records to the sums of their rows."""
    if findings.marks:
        values = batch["amount" if "amount" in batch.schema.names else "value"].cast(pa.float64())
        rows, index = np.unique(batch["row"], return_inverse=True)
        for row, total in zip(rows.tolist(), np.bincount(index, values).tolist(), strict=True):
            findings.marks.counted[row] += total
