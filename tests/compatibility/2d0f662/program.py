"""A user's program for commit 2d0f662, on simulated data. Run it in a folder with its settings.

Never edit it to make it pass: later releases must keep it working.
"""

import subprocess
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

import forecasting


def freightcast(*arguments):
    command = ["freightcast", *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def published(sql):
    with duckdb.connect("published/forecasts.duckdb", read_only=True) as connection:
        return connection.sql(sql).df()


rng = np.random.default_rng(0)
months, days = (pd.date_range("2019-01-01", "2024-06-30", freq=step) for step in ("MS", "D"))
walk = pd.Series(100 * np.exp(rng.normal(0, 0.05, len(months)).cumsum()).round(3), months)

frame = pd.DataFrame({"unique_id": "a", "ds": months, "y": walk.to_numpy()})
result = forecasting.forecast(frame, horizon=10, models=["naive", "ets"], kind="index")
assert list(result.query("model == 'naive'")["point"]) == [walk.iloc[-1]] * 10
assert (result["lower_95"] <= result["lower_80"]).all() and result["horizon"].max() == 10
weekdays = pd.DataFrame({"series_id": "a", "date": days, "value": 5.0})
weekdays.loc[days.day_of_week > 4, "value"] = np.nan
assert forecasting.forecast(weekdays, 1, ["naive"], kind="flow")["point"][0] == 20 * 5

Path("inbox").mkdir()
trading = days[days.day_of_week < 5]
index = pd.Series(900 * np.exp(rng.normal(0, 0.01, len(trading)).cumsum()), trading).round(2)
index.rename_axis("date").to_csv("inbox/bdti.csv", header=["value"])
oil = (index / 10 + rng.normal(0, 1, len(index))).round(2).rename_axis("Date")
oil.to_csv("inbox/brent.csv", header=["Price"], sep=";", decimal=",", date_format="%d/%m/%Y")
pd.DataFrame({"date": months, "value": 0.5}).to_csv("inbox/usd.csv", index=False)
ledger = pd.DataFrame({"Date": days, "Reference": [f"SIM-{n}" for n in range(len(days))]})
ledger["Vessel"] = rng.choice(["Aster", "Birch"], len(days))
ledger["Currency"] = rng.choice(["EUR", "USD"], len(days))
ledger["Amount"] = (rng.lognormal(7, 0.3, len(days)) * rng.choice([1, -0.5], len(days))).round(2)
ledger[:1500].to_csv("inbox/ledger 1.csv", index=False)
freightcast("ingest", ".")
ledger.loc[1450, "Amount"] += 10
ledger[1400:].to_csv("inbox/ledger 2.csv", index=False)

assert freightcast("inspect", "inbox/bdti.csv", "--csv").count("\n") == 1 + len(trading)
freightcast("run", ".", "--as-of", "2024-07-01")
euros = ledger["Amount"] * ledger["Currency"].map({"EUR": 1, "USD": 0.5})
net = published("FROM latest_budget_totals WHERE series_id = 'net' AND fiscal_year = 2024").iloc[0]
assert np.isclose(net["actual_to_date"], euros[days.year == 2024].sum())
assert net["months_actual"] == 6 and net["lower_80"] < net["point"] < net["upper_80"]
assert net["target"] == 50_000 and 0 <= net["probability_above_target"] <= 1
debits = published("FROM latest_observations WHERE series_id = 'ledger.Aster.debit'")["value"]
assert np.isclose(debits.sum(), -euros[(ledger["Vessel"] == "Aster") & (euros < 0)].sum())
assert "bdti" in set(published("FROM latest_scenarios WHERE scenario = 'dear_oil'")["series_id"])
assert np.allclose(published("SELECT new_value - old_value FROM latest_revisions"), [[10]])
for name in ("report.html", "budget.xlsx", "forecasts.parquet"):
    assert len(list(Path("published/runs").glob(f"*/{name}"))) == 1

(run_id,) = freightcast("query", ".", "SELECT run_id FROM latest_runs", "--csv").split()[1:]
assert "ledger 2.csv" in freightcast("loads", ".") and "ledger" in freightcast("revisions", ".")
freightcast("withdraw", ".", str(published("FROM latest_loads")["load_id"].max()))
freightcast("repeat", ".", run_id)
points = published("SELECT DISTINCT fiscal_year, point FROM budget_totals WHERE series_id = 'net'")
assert points["fiscal_year"].is_unique and len(published("FROM runs")) == 2
assert run_id in freightcast("status", ".")
