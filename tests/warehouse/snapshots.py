"""What a run would see of a workspace."""

from datetime import date

from forecasting import review
from forecasting.config import load_settings
from forecasting.warehouse.database import open_warehouse
from forecasting.warehouse.snapshot import take_snapshot
from forecasting.warehouse.versions import current_vintage


def snapshot(workspace, vintage=None, as_of=date(2025, 1, 1)):
    review.ingest(workspace)
    with open_warehouse(workspace, "a test", 5) as connection:
        vintage = vintage or current_vintage(connection)
        return take_snapshot(connection, load_settings(workspace).sources, as_of, vintage)


def values(workspace, vintage=None):
    return snapshot(workspace, vintage).observations["value"].tolist()


def totals(workspace, vintage=None):
    rows = snapshot(workspace, vintage).observations
    return rows.groupby("series_id")["value"].sum().round(2).to_dict()
