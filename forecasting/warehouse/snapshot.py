"""The data as it stood at a vintage, before a day. Model tasks see nothing else."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from forecasting.errors import InputError, SettingsError
from forecasting.series.calendar import first_days, infer_frequency
from forecasting.warehouse.database import Connection
from forecasting.warehouse.ledgers import ledger_series, series_ids
from forecasting.warehouse.loading import list_loads
from forecasting.warehouse.options import SourceOptions
from forecasting.warehouse.overlaps import Export

_OBSERVATIONS = ["series_id", "source", "date", "value", "file", "file_row"]
_PAYMENTS = ["series_id", "date", "value", "label", "file", "file_row"]
_INDEX_VALUES = """SELECT source, part, date, value, load_id, file_row
    FROM index_values JOIN loads_at($vintage) USING (load_id)
    WHERE date < $as_of AND source IN (SELECT unnest($sources)) ORDER BY load_id, file_row"""
# Dated after the day of loading, in the current version of a file. A day's grace covers zones.
_FUTURE_ROWS = """SELECT source, file, file_row, date
    FROM (SELECT load_id, file_row, date FROM index_values
        UNION ALL SELECT load_id, file_row, date FROM payments)
    JOIN (FROM loads_at(?) WHERE refusal IS NULL
        QUALIFY load_id = max(load_id) OVER (PARTITION BY source, file)
            AND last_date > loaded_at::DATE + 1) USING (load_id)
    WHERE date > loaded_at::DATE + 1
    QUALIFY row_number() OVER (PARTITION BY source ORDER BY load_id, file_row) <= 100
    ORDER BY load_id, file_row"""


@dataclass(frozen=True)
class Snapshot:
    observations: pd.DataFrame
    """By series and date; a flow summed by day."""
    largest_payments: pd.DataFrame
    conflicts: pd.DataFrame
    """Rows of one file that give different values for one date."""
    future_rows: pd.DataFrame
    faults: pd.DataFrame
    """Why a source's file was refused, or its ledger cannot be totalled."""
    revisions: pd.DataFrame
    loads: pd.DataFrame

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for part in fields(self):
            getattr(self, part.name).to_parquet(folder / f"{part.name}.parquet", index=False)


def take_snapshot(
    connection: Connection, sources: Mapping[str, SourceOptions], as_of: date, vintage: int
) -> Snapshot:
    loads = list_loads(connection, vintage)
    files = loads.set_index("load_id")["file"]
    refused = loads[loads["status"] == "refused"]
    faults = list(zip(refused["source"], refused["refusal"], strict=True))
    indices, conflicts = _index_series(connection, sources, as_of, vintage)
    rate_names = {name for source in sources.values() for name in source.rates.values()}
    rates = {name: indices[indices["series_id"] == name] for name in rate_names}

    observations, payments = [indices], []
    query = f"""SELECT source, {", ".join(Export._fields)} FROM loads_at(?)
        WHERE kind = 'flow' AND refusal IS NULL AND first_date < ? ORDER BY load_id"""
    exports: dict[str, list[Export]] = {}
    for name, *row in connection.execute(query, [vintage, as_of]).fetchall():
        if name in sources and sources[name].kind == "flow":
            exports.setdefault(name, []).append(Export(*row))
    for name, chosen in exports.items():
        try:
            days, largest = ledger_series(connection, name, sources[name], chosen, as_of, rates)
        except InputError as error:
            faults.append((name, str(error)))
            continue
        observations.append(days.assign(source=name))
        payments.append(largest)

    def joined(frames: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
        if not (filled := [frame for frame in frames if len(frame)]):
            return pd.DataFrame(columns=columns).astype({"date": "datetime64[s]", "value": float})
        rows = pd.concat(filled).sort_values(["series_id", "date"], kind="stable")
        return rows.assign(file=rows["load_id"].map(files))[columns].reset_index(drop=True)

    everything = joined(observations, _OBSERVATIONS)
    _refuse_shared_names(everything)
    query = "FROM revisions_at(?) WHERE date < ? ORDER BY load_id, part, date"
    return Snapshot(
        observations=everything,
        largest_payments=joined(payments, _PAYMENTS),
        conflicts=joined([conflicts], _OBSERVATIONS),
        future_rows=connection.execute(_FUTURE_ROWS, [vintage]).df(),
        faults=pd.DataFrame(faults, columns=["source", "reason"]),
        revisions=connection.execute(query, [vintage, as_of]).df(),
        loads=loads,
    )


def _index_series(
    connection: Connection, sources: Mapping[str, SourceOptions], as_of: date, vintage: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The newest load's value for each date, and the rows of that load that disagree."""
    names = [name for name, source in sources.items() if source.kind == "index"]
    given = {"vintage": vintage, "as_of": as_of, "sources": names or [""]}
    rows = connection.execute(_INDEX_VALUES, given).df()
    rows["series_id"] = series_ids(rows["source"].astype(str), rows["part"].astype(str))
    dates = rows["date"].to_numpy().astype("datetime64[D]")
    for (name, _), places in rows.groupby(["source", "part"]).indices.items():
        # A file of one or two rows could not tell that its dates stand for months.
        days = np.unique(dates[places])
        if (sources[name].frequency or infer_frequency(days)) == "monthly" and len(days) > 2:
            dates[places] = first_days(dates[places])
    rows["date"] = dates
    key = ["series_id", "date"]
    rows = rows[rows["load_id"] == rows.groupby(key)["load_id"].transform("max")]
    disagree = rows.groupby(key)["value"].transform("nunique") > 1
    return rows.drop_duplicates(key, keep="last"), rows[disagree]


def _refuse_shared_names(observations: pd.DataFrame) -> None:
    owners = observations[["series_id", "source"]].drop_duplicates()
    if len(clash := owners[owners.duplicated("series_id")]):
        raise SettingsError(
            f"Two blocks of settings give a series named '{clash['series_id'].iloc[0]}'. "
            "Rename one of them."
        )
