"""Reads simulated text as `inspect` does."""

from forecasting.ingest.inspection import inspect_file
from forecasting.ingest.options import ReadOptions


def inspected(folder, text, kind="flow", name="simulated.csv", **options):
    (path := folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return inspect_file(path, ReadOptions(kind=kind, **options))


def amounts(folder, text, **options):
    return [float(value) for value in inspected(folder, text, **options).rows["value"].to_pylist()]


def sums(folder, text, **options):
    """By `split_by` value."""
    rows = inspected(folder, text, **options).rows.to_pandas()
    return rows.groupby("part")["value"].sum().astype(float).round(2).to_dict()


def pairs(folder, text, **options):
    rows = inspected(folder, text, **{"kind": "index"} | options).rows.to_pylist()
    return [(str(row["date"]), row["value"]) for row in rows]
