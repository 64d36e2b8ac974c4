"""A sheet for each year, or for each month, read as one history."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pyarrow as pa

from forecasting.errors import InputError
from forecasting.ingest.bad_cells import BadCells, BadCellsError
from forecasting.ingest.cells import listed
from forecasting.ingest.findings import Findings
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.records import Reading


def pattern_for(names: list[str]) -> str | None:
    """Returns a pattern such as `Costs 20??` if the sheets' names differ only in their years."""
    shapes = {re.sub(r"(?<!\d)(?:19|20)\d\d(?!\d)", "\0", name) for name in names}
    if len(shapes) > 1 or (shape := shapes.pop()).count("\0") != 1:
        return None
    centuries = {name[shape.index("\0") :][:2] for name in names}
    return shape.replace("\0", "????" if len(centuries) > 1 else f"{centuries.pop()}??")


def one_history(names: list[str], read: Callable[[str], Reading], options: ReadOptions) -> Reading:
    """Returns the readings of several sheets as one, which is refused if their dates overlap.

    Each sheet is read by itself, so their columns may differ in order.
    """
    readings, findings = {}, Findings()
    for name in names:
        with _in_sheet(name, findings.bad_cells):
            readings[name] = read(name)

    def records() -> Iterator[pa.RecordBatch]:
        """Yields every sheet's records. Raises `InputError` if two sheets overlap."""
        sheet_of_key: dict[tuple[object, ...], str] = {}
        # A ledger's payments are known by their day and row, whatever their series.
        identity = ["date"] if options.kind == "flow" else ["date", "part"]
        identity += ["delivery", "months"] if options.kind == "curve" else []
        for name, reading in readings.items():
            with _in_sheet(name, findings.bad_cells):
                for batch in reading.records:
                    keys = pa.table(batch.select(identity)).group_by(identity).aggregate([])
                    for key in zip(*(column.to_pylist() for column in keys.columns), strict=True):
                        if sheet_of_key.setdefault(key, name) != name:
                            raise InputError(_overlap(key[0], sheet_of_key[key]))
                    yield batch
            findings.cautions += _differences(name, reading.findings, findings)
            findings.include(reading.findings, name)
        findings.bad_cells.refuse()
        findings.facts["sheet"] = listed(names)
        if all(reading.findings.proof for reading in readings.values()):
            findings.proof = f"the totals or balances of each of its {len(names)} sheets"

    return Reading(records(), findings, all(reading.is_report for reading in readings.values()))


@contextmanager
def _in_sheet(name: str, bad_cells: BadCells) -> Iterator[None]:
    """Adds the sheet's name to a refusal.

    Bad cells are instead kept in `bad_cells`, so that those of all sheets are named together.
    """
    try:
        yield
    except BadCellsError as error:
        bad_cells.extend(error.cells)
    except InputError as error:
        raise InputError(f"in the sheet '{name}', {error}") from None


def _overlap(day: object, other_sheet: str) -> str:
    """Returns the message for a day that another sheet has too."""
    return (
        f"{day} is also in the sheet '{other_sheet}', so they are not one history. Narrow the "
        "pattern in sheet, or give each sheet a block of settings of its own."
    )


def _differences(name: str, of_sheet: Findings, earlier: Findings) -> list[str]:
    """Returns a caution for each way in which a sheet was read differently from earlier ones."""
    return [
        f"the sheet '{name}' is read otherwise than those before it. {aspect}: {choice} there, "
        f"{earlier.reading[aspect]} before. State the right one in the settings."
        for aspect, choice in of_sheet.changes_from(earlier.reading).items()
    ]
