"""The data as it stood at a vintage, before a day. Model tasks see nothing else."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import date
from pathlib import Path

import pandas as pd

from forecasting.errors import InputError, SettingsError
from forecasting.warehouse import levels
from forecasting.warehouse.database import Connection
from forecasting.warehouse.ledgers import ledger_series
from forecasting.warehouse.notices import Notice, reading_notices
from forecasting.warehouse.options import SourceOptions
from forecasting.warehouse.overlaps import Export
from forecasting.warehouse.versions import list_loads

_OWNER = ["series_id", "source"]
_OBSERVATIONS = ["series_id", "source", "date", "value", "file", "file_row"]
_PAYMENTS = ["series_id", "date", "value", "label", "file", "file_row"]
# Dated after the day of loading, in the current version of a file. A day's grace covers zones.
_FUTURE_ROWS = """SELECT source, file, file_row, date
    FROM (SELECT load_id, file_row, date FROM index_values
        UNION ALL SELECT load_id, file_row, date FROM payments
        UNION ALL SELECT load_id, file_row, date FROM quotes)
    JOIN (FROM loads_at(?) WHERE refusal IS NULL AND kind <> 'plan'
        QUALIFY load_id = max(load_id) OVER (PARTITION BY source, file)
            AND last_date > loaded_at::DATE + 1) USING (load_id)
    WHERE date > loaded_at::DATE + 1
    QUALIFY row_number() OVER (PARTITION BY source ORDER BY load_id, file_row) <= 100
    ORDER BY load_id, file_row"""


@dataclass(frozen=True)
class Snapshot:
    observations: pd.DataFrame
    """By series and date; a flow summed by day. Only a plan goes on past the as-of day."""
    largest_payments: pd.DataFrame
    conflicts: pd.DataFrame
    """Rows of one file that give different values for one date."""
    future_rows: pd.DataFrame
    faults: pd.DataFrame
    """Why a source's file was refused, or its ledger cannot be totalled."""
    revisions: pd.DataFrame
    loads: pd.DataFrame
    quotes: pd.DataFrame
    """Of curves, by series, quote day and contract."""
    gaps: pd.DataFrame
    """The months inside a flow's span that no file covers."""
    subtotals: pd.DataFrame
    """The series that are worked out from other lines of their report."""
    notices: pd.DataFrame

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
    indices, conflicts = levels.index_series(connection, sources, as_of, vintage)
    rate_names = {name for source in sources.values() for name in source.rates.values()}
    rates = {name: indices[indices["series_id"] == name] for name in rate_names}

    plans, notices = levels.plan_series(connection, sources, vintage)
    quotes = levels.curve_quotes(connection, sources, as_of, vintage)
    notices += [*levels.spacing_notices(indices), *reading_notices(connection, as_of, vintage)]

    observations, payments = [indices, *plans], []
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
    _refuse_shared_names(pd.concat([rows[_OWNER] for rows in (everything, quotes)]))
    query = "FROM all_revisions_at(?) WHERE date < ? ORDER BY load_id, part, date, contract"
    return Snapshot(
        observations=everything,
        largest_payments=joined(payments, _PAYMENTS),
        conflicts=joined([conflicts], _OBSERVATIONS),
        future_rows=connection.execute(_FUTURE_ROWS, [vintage]).df(),
        faults=pd.DataFrame(faults, columns=["source", "reason"]),
        revisions=connection.execute(query, [vintage, as_of]).df(),
        loads=loads,
        quotes=quotes,
        gaps=pd.DataFrame(columns=["series_id", "month"]).astype({"month": "datetime64[s]"}),
        subtotals=pd.DataFrame(columns=["series_id"]),
        notices=pd.DataFrame([n for n in notices if n.source in sources], columns=Notice._fields),
    )


def _refuse_shared_names(observations: pd.DataFrame) -> None:
    owners = observations.drop_duplicates()
    if len(clash := owners[owners.duplicated("series_id")]):
        raise SettingsError(
            f"Two blocks of settings give a series named '{clash['series_id'].iloc[0]}'. "
            "Rename one of them."
        )
