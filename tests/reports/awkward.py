"""Text that a page or a spreadsheet could run, and packs made by editing a run's tables."""

import pandas as pd

from forecasting.reports.pack import Pack
from forecasting.tables import TABLES
from tests.workspaces import table_of

TITLES = {"rate": "<script>alert(1)</script>", "hire": "=SUM(A1) & _x0041_"}
REASON = "</td><img src=x onerror=alert(1)>"
SUPPLIER = "<img src=y> & =1+1"


def frames_of(folder):
    return {name: table_of(folder, name) for name in TABLES}


def pack_of(frames):
    return Pack("Review", {name: TABLES[name].build("run", rows) for name, rows in frames.items()})


def with_many_lines(folder, count):
    """`ledger.debit` is shared out among `count` lines, which take its place in `costs`."""
    frames = frames_of(folder)
    names = pd.DataFrame({"series_id": [f"ledger.vessel {n:04}" for n in range(count)]})
    for table in ("series", "budget_totals", "budget_quarters", "budget_months"):
        is_debit = frames[table]["series_id"] == "ledger.debit"
        rows = frames[table][is_debit].drop(columns="series_id")
        rows[rows.select_dtypes("float").columns.drop("months_actual", errors="ignore")] /= count
        copies = names.merge(rows, how="cross")
        if table == "series":
            copies["title"] = copies["series_id"].str.replace("ledger.", "Ledger: ")
        frames[table] = pd.concat([frames[table][~is_debit], copies])
    parts = pd.DataFrame({"series_id": "costs", "part": names["series_id"], "sign": 1})
    frames["series_parts"] = pd.concat([parts, frames["series_parts"]])
    return pack_of(frames)
