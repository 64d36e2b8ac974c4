"""The list of loads at each vintage, and taking a load out of it or putting it back."""

import pandas as pd

from forecasting.errors import SettingsError
from forecasting.warehouse.database import Connection, one_row, transaction
from forecasting.warehouse.readings import PROOF


def current_vintage(connection: Connection) -> int:
    """Returns the number that names the warehouse's present state.

    It goes up with each load, and each time that loads are ended or restored.
    """
    query = """SELECT coalesce(greatest(max(load_id), max(ended_at),
        (SELECT max(restored_at) FROM undone_withdrawals)), 0) FROM loads"""
    return one_row(connection, query)[0]


def list_loads(connection: Connection, vintage: int) -> pd.DataFrame:
    """Returns every load up to a vintage, with the status that it had then."""
    query = f"""
        SELECT load_id, source, file, sha256, loaded_at, row_count, first_date, last_date, refusal,
            CASE WHEN ended_at <= $vintage THEN end_reason
                WHEN load_id NOT IN (SELECT load_id FROM loads_at($vintage)) THEN 'withdrawn'
                WHEN refusal IS NOT NULL THEN 'refused' ELSE 'loaded' END AS status,
            (SELECT max(detail) FROM load_notes AS notes
                WHERE notes.load_id = loads.load_id AND name = '{PROOF}') AS proof
        FROM loads WHERE load_id <= $vintage ORDER BY load_id"""
    return connection.execute(query, {"vintage": vintage}).df()


def end_loads(connection: Connection, load_ids: list[int], reason: str) -> None:
    """Stops these loads from counting, from the next vintage on. Their rows stay."""
    if load_ids:
        query = """UPDATE loads SET ended_at = ?, end_reason = ?
            WHERE load_id IN (SELECT unnest(?)) AND ended_at IS NULL"""
        connection.execute(query, [current_vintage(connection) + 1, reason, load_ids])


def withdraw(connection: Connection, load_id: int) -> str:
    """Takes a load out of later runs, and returns its file's name.

    Its rows stay, so earlier runs can still be repeated.
    """
    file, state = _find(connection, load_id)
    if state:
        raise _not_possible(load_id, f"is already {state}")
    end_loads(connection, [load_id], "withdrawn")
    return file


def restore(connection: Connection, load_id: int) -> str:
    """Undoes a withdrawal for later runs, and returns the name of the load's file.

    Runs made in between still repeat without the load.
    """
    file, state = _find(connection, load_id)
    if state != "withdrawn":
        raise _not_possible(load_id, "is not withdrawn")
    with transaction(connection):
        query = """INSERT INTO undone_withdrawals
            SELECT load_id, ended_at, ? FROM loads WHERE load_id = ?"""
        connection.execute(query, [current_vintage(connection) + 1, load_id])
        query = "UPDATE loads SET ended_at = NULL, end_reason = NULL WHERE load_id = ?"
        connection.execute(query, [load_id])
    return file


def _find(connection: Connection, load_id: int) -> tuple[str, str | None]:
    """Returns a load's file, and why it has ended or None. Raises if there is no such load."""
    query = "SELECT file, end_reason FROM loads WHERE load_id = ? AND refusal IS NULL"
    if not (row := connection.execute(query, [load_id]).fetchone()):
        raise _not_possible(load_id, "does not exist")
    return row[0], row[1]


def _not_possible(load_id: int, why: str) -> SettingsError:
    return SettingsError(f"Load {load_id} {why}. `freightcast loads` lists the loads.")
