"""Which total confirms each load's reading, and how much money is in loads that none confirms."""

import json
from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from forecasting.ingest.control import Control, controls, proof_by
from forecasting.warehouse.database import Connection
from forecasting.warehouse.notices import Notice
from forecasting.warehouse.options import SourceOptions
from forecasting.warehouse.readings import READ_AS

CONTROL = "control"
_LAYOUTS = f"""SELECT load_id, read_options, is_report, any_value(detail) FROM loads
    LEFT JOIN (FROM load_notes WHERE name = '{READ_AS}') USING (load_id)
    WHERE kind = 'flow' AND refusal IS NULL GROUP BY ALL"""


def with_proofs(
    connection: Connection,
    loads: pd.DataFrame,
    money: pd.DataFrame,
    sources: Mapping[str, SourceOptions],
    as_of: date,
) -> tuple[pd.DataFrame, list[Notice]]:
    """Returns (the loads with `proof` and `untied` filled in, a warning for each failed control).

    A `control` figure that agrees with the data joins the proof of the loads that it covers.
    `untied` is the gross money of a ledger's load that nothing confirms. `money` has the source,
    date, value and load_id of the observations that may be added up.
    """
    agreeing: dict[int, list[Control]] = {}
    notices = []
    for name, source in sources.items():
        if not source.control:
            continue
        rows = money[money["source"] == name]
        reach = loads["last_date"][(loads["source"] == name) & (loads["status"] == "loaded")].max()
        for control in controls(source) if len(rows) else ():
            # Until a period is over and loaded, its sum is only a part.
            is_over = source.kind == "plan" or control.last < np.datetime64(as_of, "M")
            inside = rows[control.holds(rows["date"].to_numpy())]
            if control.agrees(total := inside["value"].sum()):
                for load_id in inside["load_id"][inside["value"] != 0].dropna().unique():
                    agreeing.setdefault(int(load_id), []).append(control)
            elif is_over and np.datetime64(reach, "M") >= control.last:
                notices.append(Notice(name, None, CONTROL, "warning", control.mismatch(total)))
    proofs = [
        "; and ".join(filter(None, (proof_by(agreeing.get(load_id, [])), stored))) or None
        for load_id, stored in zip(loads["load_id"], loads["proof"].fillna(""), strict=True)
    ]
    loads = loads.assign(proof=pd.Series(proofs, loads.index, str))
    sizes = money["value"].abs().groupby(money["load_id"]).sum()
    untied = loads["load_id"].where(loads["load_id"].isin(_untied(connection, loads))).map(sizes)
    return loads.assign(untied=untied.astype(float)), notices


def _untied(connection: Connection, loads: pd.DataFrame) -> list[int]:
    """Returns the ids of ledgers' loads with no proof, unless read like a load that has one."""
    layouts = {
        load_id: {"settings": settings, "is report": is_report} | json.loads(choices or "{}")
        for load_id, settings, is_report, choices in connection.execute(_LAYOUTS).fetchall()
    }
    untied = []
    ledgers = loads[loads["load_id"].isin(layouts) & (loads["status"] == "loaded")]
    for _, of_source in ledgers.groupby("source"):
        is_tied = of_source["proof"].notna()
        tied = [layouts[load_id] for load_id in of_source["load_id"][is_tied]]
        untied += [
            load_id
            for load_id in of_source["load_id"][~is_tied]
            if not any(
                all(
                    layout.get(aspect, choice) == choice
                    for aspect, choice in layouts[load_id].items()
                )
                for layout in tied
            )
        ]
    return untied
