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
    """One that fits them all, if they differ only in their years."""
    shapes = {re.sub(r"(?<!\d)(?:19|20)\d\d(?!\d)", "\0", name) for name in names}
    if len(shapes) > 1 or (shape := shapes.pop()).count("\0") != 1:
        return None
    centuries = {name[shape.index("\0") :][:2] for name in names}
    return shape.replace("\0", "????" if len(centuries) > 1 else f"{centuries.pop()}??")


def one_history(names: list[str], read: Callable[[str], Reading], options: ReadOptions) -> Reading:
    """Each sheet is read by itself, so their columns may differ in order."""
    readings, findings = {}, Findings()
    for name in names:
        with _in_sheet(name, findings.bad_cells):
            readings[name] = read(name)

    def records() -> Iterator[pa.RecordBatch]:
        owners: dict[tuple[object, ...], str] = {}
        # A ledger's payments are known by their day and row, whatever their series.
        identity = ["date"] if options.kind == "flow" else ["date", "part"]
        identity += ["delivery", "months"] if options.kind == "curve" else []
        for name, reading in readings.items():
            with _in_sheet(name, findings.bad_cells):
                for batch in reading.records:
                    keys = pa.table(batch.select(identity)).group_by(identity).aggregate([])
                    for key in zip(*(column.to_pylist() for column in keys.columns), strict=True):
                        if owners.setdefault(key, name) != name:
                            raise InputError(_overlap(key[0], owners[key]))
                    yield batch
            findings.cautions += _differences(name, reading.findings, findings)
            findings.include(reading.findings, name)
        findings.bad_cells.refuse()
        findings.facts["sheet"] = listed(names)

    return Reading(records(), findings, all(each.is_report for each in readings.values()))


@contextmanager
def _in_sheet(name: str, bad_cells: BadCells) -> Iterator[None]:
    """Names the sheet in a refusal. Its bad cells wait in `bad_cells` for the other sheets'."""
    try:
        yield
    except BadCellsError as error:
        bad_cells.extend(error.cells)
    except InputError as error:
        raise InputError(f"in the sheet '{name}', {error}") from None


def _overlap(day: object, other: str) -> str:
    return (
        f"{day} is also in the sheet '{other}', so they are not one history. Narrow the pattern "
        "in sheet, or give each sheet a block of settings of its own."
    )


def _differences(name: str, own: Findings, earlier: Findings) -> list[str]:
    return [
        f"the sheet '{name}' is read otherwise than those before it. {aspect}: {choice} there, "
        f"{earlier.reading[aspect]} before. State the right one in the settings."
        for aspect, choice in own.changes_from(earlier.reading).items()
    ]
