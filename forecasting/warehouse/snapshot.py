"""The data as it stood at a vintage, before a day. Model tasks see nothing else."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from datetime import date
from pathlib import Path

import pandas as pd

from forecasting.errors import InputError
from forecasting.ingest.parts import shown_part
from forecasting.resources import sql
from forecasting.warehouse import levels
from forecasting.warehouse.database import Connection
from forecasting.warehouse.keys import distinct_series, keys_of, with_series_ids
from forecasting.warehouse.ledgers.comparisons import LedgerHistory, ledger_history
from forecasting.warehouse.ledgers.revisions import revised_days
from forecasting.warehouse.ledgers.series import Ledger, ledger_series
from forecasting.warehouse.lists import lists_at
from forecasting.warehouse.notices import Notice, reading_notices, refusals
from forecasting.warehouse.old_settings import old_settings_notices
from forecasting.warehouse.options import SheetSource, SourceOptions
from forecasting.warehouse.parts import Keying, keyed_parts
from forecasting.warehouse.proofs import CONTROL, with_proofs
from forecasting.warehouse.spreads import counted_spreads, quarterly_notices
from forecasting.warehouse.versions import current_vintage, list_loads
from forecasting.warehouse.written_names import written_names

_AFTER_ALL_DATA = date(2200, 1, 1)
_OBSERVATIONS = ["series_id", "source", "date", "value", "file", "file_row", "load_id"]
_PAYMENTS = ["series_id", "date", "value", "label", "file", "file_row"]
_FOREIGN = ["series_id", "date", "value", "market", "rate"]
_QUOTES = ["series_id", "source", "date", "delivery", "months", "value", "file", "file_row"]
_CHANGES = ["series_id", "date", "old_value", "change", "load_id", "file", "file_row"]
_SUBTOTALS = """SELECT source, list(DISTINCT part)
    FROM keyed_subtotals JOIN loads_at(?) USING (load_id) GROUP BY source"""
# Rows of a file's current version that are dated after its loading. A day's grace covers zones.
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
    """All the data of one run, as frames that are saved in a Parquet file each."""

    observations: pd.DataFrame
    """The values by series and date, a flow's summed by day. Only plans pass the as-of day."""
    keys: pd.DataFrame
    """series_id, source, key and item: a row for each key of a split series, in its id's order."""
    largest_payments: pd.DataFrame
    foreign_payments: pd.DataFrame
    """The parts of `observations` that were converted from another currency."""
    conflicts: pd.DataFrame
    """Rows of one file that give different values for one date."""
    future_rows: pd.DataFrame
    faults: pd.DataFrame
    """Why a source's file was refused, its ledger cannot be totalled, or its list is unusable."""
    revisions: pd.DataFrame
    """The values that later loads changed, as published: by source, `split_by` value and day."""
    series_revisions: pd.DataFrame
    """The revisions by series, for the checks. A flow's are monthly, and have only a `change`."""
    loads: pd.DataFrame
    quotes: pd.DataFrame
    """The curves' quotes, by series, quote day and contract."""
    gaps: pd.DataFrame
    """The months inside a flow's span that no file covers."""
    subtotals: pd.DataFrame
    """The series that are worked out from other lines of their report."""
    notices: pd.DataFrame
    currencies: pd.DataFrame
    """The currency of each flow whose file or settings name one."""
    list_columns: pd.DataFrame
    """Each list's columns: source, name and header."""
    list_cells: pd.DataFrame
    """A row for each filled cell of each item, and one without a name for an item with none."""
    spreads: pd.DataFrame
    """The quarters and longer periods that each source has only one figure for."""
    written_names: pd.DataFrame
    """The names that each load has for the keys under `[renamed]`."""

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for part in fields(self):
            getattr(self, part.name).to_parquet(folder / f"{part.name}.parquet", index=False)


def take_snapshot(
    connection: Connection, sources: Mapping[str, SourceOptions], as_of: date, vintage: int
) -> Snapshot:
    """Returns the sources' data before `as_of`, from the loads that counted at `vintage`."""
    loads = list_loads(connection, vintage)
    files = loads.set_index("load_id")["file"]
    faults, notices = refusals(connection, vintage)
    lists = lists_at(connection, sources, vintage, refused={source for source, _ in faults})
    keyings = keyed_parts(connection, sources, lists.names, vintage)
    indices, conflicts = levels.index_series(connection, sources, as_of, vintage)
    plans, plan_notices = levels.plan_series(connection, sources, vintage)
    quotes = levels.curve_quotes(connection, sources, as_of, vintage)
    subtotals = dict(connection.execute(_SUBTOTALS, [vintage]).fetchall())
    histories = _histories(connection, sources, keyings, vintage)
    ledgers, ledger_faults = _ledgers(
        connection, sources, keyings, histories, as_of, indices, subtotals
    )
    faults += [*ledger_faults, *lists.faults]
    notices += [*plan_notices, *levels.spacing_notices(indices)]
    notices += [notice for ledger in ledgers.values() for notice in ledger.notices]
    counted = [load_id for history in histories.values() for load_id in history.live]
    notices += reading_notices(connection, as_of, vintage, counted + lists.loads)
    in_use = [*counted, *lists.loads, *_loads_in([indices, quotes, *plans])]
    notices += old_settings_notices(connection, sources, in_use)
    notices += [*lists.notices, *_list_errors(sources, faults)]

    flows = [ledger.days.assign(source=name) for name, ledger in ledgers.items()]
    series = distinct_series(
        [indices, *plans, quotes, *(ledger.series for ledger in ledgers.values())]
    )
    gaps = [gap for ledger in ledgers.values() for gap in ledger.gaps]
    revisions = _revisions(connection, histories, keyings, as_of, vintage)
    observations = _joined([indices, *plans, *flows], _OBSERVATIONS, files)
    notices += _keyless_load_notices(observations, keyings)
    notices += quarterly_notices(observations, sources)
    subtotal_ids = _subtotal_series(series, subtotals)
    money = _money(observations, series, subtotal_ids, sources)
    loads, of_controls = with_proofs(connection, loads, money, sources, as_of)
    notices += of_controls
    return Snapshot(
        observations=observations,
        keys=keys_of(series, sources),
        foreign_payments=_joined([ledger.foreign for ledger in ledgers.values()], _FOREIGN, files),
        largest_payments=_joined([ledger.largest for ledger in ledgers.values()], _PAYMENTS, files),
        conflicts=_joined([conflicts], _OBSERVATIONS, files),
        future_rows=connection.execute(_FUTURE_ROWS, [vintage]).df(),
        faults=pd.DataFrame(faults, columns=["source", "reason"]),
        revisions=_as_published(revisions),
        series_revisions=_revisions_by_series(
            revisions[~revisions["source"].isin(ledgers)], ledgers
        ),
        loads=loads,
        quotes=quotes[_QUOTES],
        gaps=pd.DataFrame(gaps, columns=["series_id", "month"]).astype({"month": "datetime64[s]"}),
        subtotals=subtotal_ids,
        notices=pd.DataFrame(
            [notice for notice in notices if notice.source in sources], columns=Notice._fields
        ),
        currencies=_currencies(ledgers),
        list_columns=lists.columns,
        list_cells=lists.cells,
        spreads=counted_spreads(connection, observations),
        written_names=written_names(connection, sources, vintage),
    )


def checked_loads(
    connection: Connection, sources: Mapping[str, SourceOptions]
) -> tuple[pd.DataFrame, list[Notice]]:
    """Returns all the loads as they stand now with their proofs, and where `control` disagrees."""
    vintage = current_vintage(connection)
    if not any(source.control for source in sources.values()):
        return list_loads(connection, vintage), []
    snapshot = take_snapshot(connection, sources, _AFTER_ALL_DATA, vintage)
    notices = snapshot.notices[snapshot.notices["name"] == CONTROL]
    return snapshot.loads, [Notice(*row) for row in notices.to_numpy()]


def list_revisions(
    connection: Connection, sources: Mapping[str, SourceOptions], vintage: int
) -> pd.DataFrame:
    """Returns the table `revisions` at a vintage, whatever the dates of the revised values."""
    keyings = keyed_parts(
        connection, sources, lists_at(connection, sources, vintage).names, vintage
    )
    histories = _histories(connection, sources, keyings, vintage)
    return _as_published(_revisions(connection, histories, keyings, date.max, vintage))


def loads_in_use(
    connection: Connection, sources: Mapping[str, SourceOptions], vintage: int
) -> list[int]:
    """Returns the loads of which some rows count at a vintage, whatever their dates."""
    lists = lists_at(connection, sources, vintage)
    keyings = keyed_parts(connection, sources, lists.names, vintage)
    histories = _histories(connection, sources, keyings, vintage).values()
    frames = [
        levels.index_series(connection, sources, date.max, vintage)[0],
        levels.curve_quotes(connection, sources, date.max, vintage),
        *levels.plan_series(connection, sources, vintage)[0],
    ]
    of_ledgers = [load_id for history in histories for load_id in history.live]
    return [*of_ledgers, *lists.loads, *_loads_in(frames)]


def _loads_in(frames: list[pd.DataFrame]) -> set[int]:
    return {int(load_id) for rows in frames for load_id in rows["load_id"].dropna().unique()}


def _histories(
    connection: Connection,
    sources: Mapping[str, SourceOptions],
    keyings: dict[str, Keying],
    vintage: int,
) -> dict[str, LedgerHistory]:
    """Returns the comparisons of each ledger's loads, also for one that the settings now lack."""
    query = """SELECT source FROM loads_at(?) WHERE kind = 'flow' AND refusal IS NULL
        GROUP BY source ORDER BY min(load_id)"""
    return {
        name: ledger_history(
            connection,
            name,
            sources[name].covers if name in sources else None,
            keyings[name].description if name in keyings else "",
            vintage,
        )
        for (name,) in connection.execute(query, [vintage]).fetchall()
    }


def _ledgers(
    connection: Connection,
    sources: Mapping[str, SourceOptions],
    keyings: dict[str, Keying],
    histories: dict[str, LedgerHistory],
    as_of: date,
    indices: pd.DataFrame,
    subtotals: dict[str, list[str]],
) -> tuple[dict[str, Ledger], list[tuple[str, str]]]:
    """Returns the ledgers that begin before `as_of`, and why any of them cannot be totalled."""
    ledgers, faults = {}, []
    for name, history in histories.items():
        has_begun = any(comparison.load.first_date < as_of for comparison in history.comparisons)
        if (source := sources.get(name)) and source.kind == "flow" and has_begun:
            rates = {
                series_id: indices[indices["series_id"] == series_id]
                for series_id in source.rates.values()
            }
            subtotal_parts = set(subtotals.get(name, []))
            try:
                ledgers[name] = ledger_series(
                    connection,
                    name,
                    source,
                    history,
                    as_of,
                    rates,
                    subtotal_parts,
                    keyings[name].spellings,
                )
            except InputError as error:
                faults.append((name, str(error)))
    return ledgers, faults


def _joined(frames: list[pd.DataFrame], columns: list[str], files: pd.Series) -> pd.DataFrame:
    """Returns the frames as one, by series and date. `files` gives each load's file."""
    if not (filled := [frame for frame in frames if len(frame)]):
        return pd.DataFrame(columns=columns).astype({"date": "datetime64[s]", "value": float})
    rows = pd.concat(filled).sort_values(["series_id", "date"], kind="stable")
    return rows.assign(file=rows["load_id"].map(files))[columns].reset_index(drop=True)


def _list_errors(
    sources: Mapping[str, SourceOptions], faults: list[tuple[str, str]]
) -> Iterator[Notice]:
    """Yields an error for each fault of a list, and a warning for each of a sheet."""
    for name, reason in faults:
        if isinstance(sources.get(name), SheetSource):
            yield Notice(name, None, "sheets", "warning", reason)
        elif name in sources and sources[name].kind == "list":
            yield Notice(name, name, "unreadable_files", "error", reason)


def _keyless_load_notices(
    observations: pd.DataFrame, keyings: dict[str, Keying]
) -> Iterator[Notice]:
    """Yields a warning for each source with rows that were read without one of today's keys."""
    for name, keying in keyings.items():
        if not keying.lacking:
            continue
        rows = observations[observations["load_id"].isin(keying.lacking)]
        if len(rows):
            detail = (
                f"load {rows['load_id'].iloc[0]:.0f} ({rows['file'].iloc[0]}) was read before "
                "split_by had all of its columns. It counts under (blank), also where a later file "
                "has the same rows. Put the file back into the inbox, or withdraw the load."
            )
            yield Notice(name, None, "reading", "warning", detail)


def _revisions(
    connection: Connection,
    histories: dict[str, LedgerHistory],
    keyings: dict[str, Keying],
    as_of: date,
    vintage: int,
) -> pd.DataFrame:
    """Returns each value and each ledger's day before `as_of` that a later load changed."""
    ids = [comparison_id for history in histories.values() for comparison_id in history.ids]
    query = f"""FROM (({sql("warehouse/revised_values")}) UNION ALL {revised_days(ids)})
        WHERE date < $as_of ORDER BY load_id, part, date, contract"""
    rows = connection.execute(query, {"vintage": vintage, "as_of": as_of}).df()
    # A stored comparison spells parts as they were spelled when it was made.
    for name, parts in rows.groupby("source")["part"]:
        if name in keyings and keyings[name].description:
            rows.loc[parts.index, "part"] = parts.map(keyings[name].spellings.of)
    return rows


def _as_published(revisions: pd.DataFrame) -> pd.DataFrame:
    """Returns the revisions with each part written as in a series' id."""
    return revisions.assign(part=revisions["part"].map(shown_part).astype(str))


def _revisions_by_series(of_levels: pd.DataFrame, ledgers: dict[str, Ledger]) -> pd.DataFrame:
    """Returns the revisions of indices, plans and curves and the ledgers' changes, by series."""
    change = of_levels["new_value"] - of_levels["old_value"]
    of_levels = with_series_ids(of_levels).assign(change=change)
    of_flows = [ledger.changes for ledger in ledgers.values() if len(ledger.changes)]
    return pd.concat([of_levels, *of_flows], ignore_index=True)[_CHANGES]


def _subtotal_series(series: pd.DataFrame, parts: dict[str, list[str]]) -> pd.DataFrame:
    """Returns the ids of the series whose parts are subtotals. `parts` has those by source."""
    pairs = [(source, part) for source, names in parts.items() for part in names]
    return series.loc[series.set_index(["source", "part"]).index.isin(pairs), ["series_id"]]


def _money(
    observations: pd.DataFrame,
    series: pd.DataFrame,
    subtotals: pd.DataFrame,
    sources: Mapping[str, SourceOptions],
) -> pd.DataFrame:
    """Returns the ledgers' and plans' observations, without subtotals and with debits negated."""
    names = [name for name, source in sources.items() if source.kind in ("flow", "plan")]
    rows = observations[observations["source"].isin(names)]
    rows = rows[~rows["series_id"].isin(subtotals["series_id"])]
    is_debit = rows["series_id"].isin(series["series_id"][series["direction"] == "debit"])
    return rows.assign(value=rows["value"].where(~is_debit, -rows["value"]))


def _currencies(ledgers: dict[str, Ledger]) -> pd.DataFrame:
    rows = [
        (series_id, ledger.currency)
        for ledger in ledgers.values()
        if ledger.currency
        for series_id in ledger.series["series_id"]
    ]
    return pd.DataFrame(rows, columns=["series_id", "currency"])
