"""Each snippet of settings, as a whole review on simulated files of the kinds that it names.

test_recipes.py runs those for real accounting services, and tests/pretrained that for Chronos-2.
"""

import sqlite3
import tomllib
from contextlib import closing
from datetime import date

import pandas as pd
import pytest
import tomlkit

from forecasting import review
from forecasting.config import parse_settings
from tests.manual.pages import IN_STEPS, ON_PAPER, is_recipe, snippets
from tests.servers import Server, reply
from tests.sources.services import CLIENT_ID, CLIENT_SECRET, TokenServer
from tests.workspaces import drop, index_file, make_workspace, table_of

AS_OF, FIRST, LAST = date(2026, 7, 15), "2023-01-01", "2026-06-30"
SHIPS, ACCOUNTS = ["Alder", "Birch"], ["Crew", "Insurance", "Repairs", "5100", "6100"]
LISTS = {
    "vessel": pd.DataFrame(
        {"vessel": [*SHIPS, "Willow"], "segment": "Panamax", "premium": 1.1, "sold": None}
    ).assign(delivered=["2020-01-01", "2020-01-01", "2027-02-01"]),
    "charter": pd.DataFrame(
        {"charter": ["TC 1", "TC 2"], "vessel": SHIPS, "floor": [9000, None]}
    ).assign(rate=12_000, amended=None),
}


def simulated(name, source):
    if source.kind == "list":
        names = {"delivered": source.start or "start", "sold": source.end or "end"}
        return LISTS[name].rename(columns=names)
    if source.kind == "curve":
        return pd.DataFrame({"date": "2026-07-14", "delivery": ["Aug 2026", "Cal27"], "value": 1e4})
    if source.spread and source.kind == "flow":
        quarters = pd.date_range(FIRST, LAST, freq="QE")
        return pd.DataFrame({"date": quarters, "amount": 900 + 7 * quarters.month})
    if source.spread:
        return pd.DataFrame({"period": ["2026", "2027"], "value": [365, 730]})
    if source.year:
        months = {
            f"{day:%b}": 90 + day.month for day in pd.date_range("2027", periods=12, freq="MS")
        }
        return pd.DataFrame({"line": ["Pilotage", "Total Marine Fuels"]}).assign(**months)
    last = "2027-12-31" if source.kind == "plan" else LAST
    rows = index_file(len(name), FIRST, last, "D" if source.kind == "index" else "MS", step=0.005)
    rows["value"] *= 100
    for column in source.split_keys:
        items = SHIPS if column.lower() == "vessel" else ACCOUNTS
        rows = pd.DataFrame({column: items}).merge(rows, how="cross")
    if source.select:  # As its page shows the file.
        days, cents = rows["date"].dt.strftime("D%Y%m%d"), (100 * rows["value"]).astype(int)
        return pd.DataFrame({"day": days, "ship": rows["vessel"], "cents": cents})
    if source.kind == "flow":  # Sums that agree by chance would look like subtotals.
        rows["value"] += rows.index + 150_000 * (rows["date"] == "2026-03-01")  # For a one-off.
    if source.cumulative:
        rows["value"] = rows.groupby([*source.split_keys, rows["date"].dt.year])["value"].cumsum()
    rows = rows.rename(columns={"value": source.value_column or "value"})
    if source.kind == "index":
        rows = rows.assign(**source.where)
    return rows.assign(currency="USD") if source.rates else rows


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(text, id=page)
        for page, text in snippets("toml")
        if page not in IN_STEPS | ON_PAPER and not is_recipe(text) and "pretrained" not in text
    ],
)
def test_a_snippet_gives_a_review_that_leaves_nothing_out(text, tmp_path, monkeypatch, request):
    if parse_settings(text).review.store:
        request.getfixturevalue("s3")
    settings = tomllib.loads(text)
    settings.setdefault("series", {})["other"] = {"kind": "index", "files": ["inbox/other.csv"]}
    settings["review"] = settings.get("review", {}) | {"backtest_years": 0, "workers": 1}
    for series in (
        series for series in settings["series"].values() if series["kind"] in ("index", "flow")
    ):
        series.setdefault("models", ["naive"])  # For speed.
    workspace = make_workspace(tmp_path / "workspace", "")
    monkeypatch.setenv("BDI_KEY", "a simulated key")
    monkeypatch.setenv("ERP_URL", f"sqlite:///{tmp_path / 'erp.db'}")
    monkeypatch.setenv("ID", CLIENT_ID)
    monkeypatch.setenv("SECRET", CLIENT_SECRET)
    with Server(reply()) as server, TokenServer() as tokens:
        for name, source in parse_settings(tomlkit.dumps(settings)).sources.items():
            rows = simulated(name, source)
            if source.url:
                pages = [rows.to_csv(index=False), rows[:0].to_csv(index=False)]
                server.replies[:] = map(reply, pages if source.page_parameter else pages[:1])
                address = server.url.removesuffix("/prices.csv")
                settings["series"][name]["url"] = source.url.replace("https://example.com", address)
                if source.oauth:
                    settings["series"][name]["oauth"]["token_url"] = tokens.url
            elif source.database:
                with closing(sqlite3.connect(tmp_path / "erp.db")) as database:
                    names = {"date": "booked", "value": "amount"}
                    rows.rename(columns=names).to_sql("payments", database)
            elif source.files:
                file = drop(
                    workspace, source.files[0].removeprefix("inbox/").replace("*", ""), rows
                )
                if file.suffix == ".xlsx":
                    rows.to_excel(file, sheet_name="2026", index=False)
        workspace.settings_file.write_text(tomlkit.dumps(settings), encoding="utf-8")
        published = review.run_review(workspace, AS_OF)
    assert not published.left_out and len(table_of(published.folder, "budget_totals"))
    failed = table_of(published.folder, "checks").query("not passed")
    assert set(failed["name"]) <= {"no_ledger", "unlisted"}, failed.to_dict("records")
