"""Simulated payments, and a workspace that fetches them from a server."""

import pandas as pd

from forecasting.config import load_settings
from forecasting.ingest.reader import read_file
from forecasting.sources.fetching import fetched, saved_file
from tests.servers import paged
from tests.workspaces import make_workspace

DAYS = pd.date_range("2024-01-01", periods=25)
ROWS = [{"id": f"P{n}", "date": f"{d:%F}", "amount": 100.25 + n} for n, d in enumerate(DAYS)]
AMOUNTS = [row["amount"] for row in ROWS]
WHOLE = {"x": sum(AMOUNTS)}


def in_pages(wrap):
    """`wrap` takes ten rows, and the place of the next ones or None."""

    def page_of(parameters):
        start = int(parameters.get("at", 10 * (int(parameters.get("page", 1)) - 1)))
        return wrap(ROWS[start : start + 10], start + 10 if start + 10 < len(ROWS) else None)

    return paged(page_of)


def address(at):
    return at and f"/prices.csv?at={at}"


def as_csv(rows):
    return pd.DataFrame(rows, columns=list(ROWS[0])).to_csv(index=False)


def link(at):
    return {"Link": f'</first>; rel="first", <{address(at)}>; rel="next"'} if at else {}


def fetching(folder, url, more=""):
    more = more if "retries" in more else f"retries = 0\n{more}"
    return make_workspace(folder, f'[series.x]\nkind = "flow"\nurl = "{url}"\n{more}')


def fetch(folder, url, more=""):
    """Returns the amounts that `check` would read, which is quicker than to load them."""
    workspace = fetching(folder, url, more)
    source = load_settings(workspace).sources["x"]
    with (
        fetched(source, workspace.root, saved_file(workspace, "x", source)) as path,
        read_file(path, source) as reading,
    ):
        return [float(value) for batch in reading.records for value in batch["amount"].to_pylist()]
