"""The data as it stood at a vintage, before a day. Model tasks see nothing else."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import date
from pathlib import Path

import pandas as pd

from forecasting.errors import InputError, SettingsError
from forecasting.warehouse import levels
from forecasting.warehouse.database import Connection
from forecasting.warehouse.ledgers import Ledger, ledger_series
from forecasting.warehouse.notices import Notice, reading_notices, refusals
from forecasting.warehouse.options import SourceOptions
from forecasting.warehouse.overlaps import Export
from forecasting.warehouse.versions import list_loads

_OBSERVATIONS = ["series_id", "source", "date", "value", "file", "file_row"]
_PAYMENTS = ["series_id", "date", "value", "label", "file", "file_row"]
_SUBTOTALS = """SELECT source, list(DISTINCT part)
    FROM subtotals JOIN loads_at(?) USING (load_id) GROUP BY source"""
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
    currencies: pd.DataFrame
    """Of each flow whose file or settings name one."""

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for part in fields(self):
            getattr(self, part.name).to_parquet(folder / f"{part.name}.parquet", index=False)


def take_snapshot(
    connection: Connection, sources: Mapping[str, SourceOptions], as_of: date, vintage: int
) -> Snapshot:
    loads = list_loads(connection, vintage)
    files = loads.set_index("load_id")["file"]
    faults, notices = refusals(connection, vintage)
    indices, conflicts = levels.index_series(connection, sources, as_of, vintage)
    plans, plan_notices = levels.plan_series(connection, sources, vintage)
    quotes = levels.curve_quotes(connection, sources, as_of, vintage)
    subtotals = dict(connection.execute(_SUBTOTALS, [vintage]).fetchall())
    rate_names = {name for source in sources.values() for name in source.rates.values()}
    rates = {name: indices[indices["series_id"] == name] for name in rate_names}

    ledgers: dict[str, Ledger] = {}
    for name, exports in _exports(connection, sources, as_of, vintage).items():
        try:
            own = set(subtotals.get(name, []))
            ledgers[name] = ledger_series(
                connection, name, sources[name], exports, as_of, rates, own
            )
        except InputError as error:
            faults.append((name, str(error)))
    notices += [*plan_notices, *levels.spacing_notices(indices)]
    notices += [notice for ledger in ledgers.values() for notice in ledger.notices]
    notices += reading_notices(connection, as_of, vintage)

    def joined(frames: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
        if not (filled := [frame for frame in frames if len(frame)]):
            return pd.DataFrame(columns=columns).astype({"date": "datetime64[s]", "value": float})
        rows = pd.concat(filled).sort_values(["series_id", "date"], kind="stable")
        return rows.assign(file=rows["load_id"].map(files))[columns].reset_index(drop=True)

    flows = [ledger.days.assign(source=name) for name, ledger in ledgers.items()]
    everything = joined([indices, *plans, *flows], _OBSERVATIONS)
    owners = pd.concat(
        [rows[["series_id", "source"]].drop_duplicates() for rows in (everything, quotes)]
    )
    _refuse_shared_names(owners)
    gaps = [gap for ledger in ledgers.values() for gap in ledger.gaps]
    query = "FROM all_revisions_at(?) WHERE date < ? ORDER BY load_id, part, date, contract"
    return Snapshot(
        observations=everything,
        largest_payments=joined([ledger.largest for ledger in ledgers.values()], _PAYMENTS),
        conflicts=joined([conflicts], _OBSERVATIONS),
        future_rows=connection.execute(_FUTURE_ROWS, [vintage]).df(),
        faults=pd.DataFrame(faults, columns=["source", "reason"]),
        revisions=connection.execute(query, [vintage, as_of]).df(),
        loads=loads,
        quotes=quotes,
        gaps=pd.DataFrame(gaps, columns=["series_id", "month"]).astype({"month": "datetime64[s]"}),
        subtotals=_subtotal_series(owners, subtotals),
        notices=pd.DataFrame([n for n in notices if n.source in sources], columns=Notice._fields),
        currencies=_currencies(ledgers),
    )


def _exports(
    connection: Connection, sources: Mapping[str, SourceOptions], as_of: date, vintage: int
) -> dict[str, list[Export]]:
    query = f"""SELECT source, {", ".join(Export._fields)} FROM loads_at(?)
        WHERE kind = 'flow' AND refusal IS NULL AND first_date < ? ORDER BY load_id"""
    exports: dict[str, list[Export]] = {}
    for name, *row in connection.execute(query, [vintage, as_of]).fetchall():
        if name in sources and sources[name].kind == "flow":
            exports.setdefault(name, []).append(Export(*row))
    return exports


def _subtotal_series(owners: pd.DataFrame, parts: dict[str, list[str]]) -> pd.DataFrame:
    sides = ("", ".credit", ".debit")
    ids = {f"{name}.{part}{side}" for name, own in parts.items() for part in own for side in sides}
    return owners.loc[owners["series_id"].isin(ids), ["series_id"]]


def _currencies(ledgers: dict[str, Ledger]) -> pd.DataFrame:
    rows = [
        (series_id, ledger.currency)
        for ledger in ledgers.values()
        if ledger.currency
        for series_id in ledger.days["series_id"].unique()
    ]
    return pd.DataFrame(rows, columns=["series_id", "currency"])


def _refuse_shared_names(owners: pd.DataFrame) -> None:
    if len(clash := owners[owners.duplicated("series_id")]):
        raise SettingsError(
            f"Two blocks of settings give a series named '{clash['series_id'].iloc[0]}'. "
            "Rename one of them."
        )
